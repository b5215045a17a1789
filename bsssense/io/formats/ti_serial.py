"""The bytes that TI's vital-signs demo sends over its serial port, saved to a file.

A packet is a magic word, a header of 36 or 40 bytes in all, and items that each start with a type
and a length. The first item holds the range bins in use and the unwrapped phase.
"""

import os
import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bsssense.errors import InputError
from bsssense.io.arrays import MAX_ARRAY_BYTES
from bsssense.io.channels import Channels
from bsssense.io.text.decoding import checked_file

USUAL_FS = 20.0  # of the profiles that come with the demo; the log does not hold the rate
_MAGIC = bytes([2, 1, 4, 3, 6, 5, 8, 7])
_LOOK_BYTES = 2**16
_XWR14 = 0x1443
_HEADER = {"length": ("<u4", 12), "platform": ("<u2", 16), "frame": ("<u4", 20)}
_ITEM = {"size": ("<u4", 4), "bin": ("<u2", 10), "first": ("<u2", 20), "last": ("<u2", 22)}
_ITEM |= {"phase": ("<f4", 24)}


def is_serial_log(path: Path) -> bool:
    if not path.is_file() or not os.access(path, os.R_OK):
        return False
    with path.open("rb") as file:
        return _MAGIC in file.read(_LOOK_BYTES)


def serial_channels(path: Path) -> Channels:
    raw = checked_file(path, MAX_ARRAY_BYTES).read_bytes()
    starts = np.array([match.start() for match in re.finditer(_MAGIC, raw)])
    packets = max((_packets(raw, starts, size) for size in (40, 36)), key=len)
    if len(packets) < max(len(starts) / 2, 2):
        raise InputError(
            f"{path} is the serial output of a TI demo, but most packets are not whole ones of the "
            "vital-signs demo. Other demos send no phase; record with that one, or with a DCA1000."
        )
    # The demo for the xWR14xx converts to millimetres; the later ones keep the name, but radians.
    name = "displacement_mm" if np.median(packets["platform"]) == _XWR14 else "phase_rad"
    columns = {"frame": packets["frame"], name: packets["phase"]}
    return Channels(
        path,
        list(columns),
        lambda names: [columns[each].astype(float) for each in names],
        usual_fs=(USUAL_FS, "assumed, as is usual for the demo"),
    )


def _packets(raw: bytes, starts: NDArray, header_bytes: int) -> NDArray:
    """The packets that arrived whole, and whose range bins make sense under this header."""
    fields = _HEADER | {name: (kind, header_bytes + at) for name, (kind, at) in _ITEM.items()}
    layout = np.dtype(fields)  # type: ignore[call-overload]
    room = np.diff(starts, append=len(raw))
    starts, room = starts[room >= layout.itemsize], room[room >= layout.itemsize]
    packets = np.frombuffer(b"".join(raw[at : at + layout.itemsize] for at in starts), layout)
    # The length counts up to 31 bytes of padding, which some loggers drop.
    good = (packets["length"] < room + 32) & (packets["size"] >= 64) & (packets["size"] <= 256)
    good &= (packets["first"] <= packets["last"]) & (packets["last"] < 1024)
    return packets[good & (packets["bin"] < 1024)]
