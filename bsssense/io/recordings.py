"""One way in for every recording."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bsssense.errors import InputError
from bsssense.io._cw import cw_capture, is_cw
from bsssense.io._uwb import is_uwb, uwb_capture
from bsssense.io.arrays import ARRAY_SUFFIXES, load_arrays
from bsssense.io.channels import array_channels, open_channels
from bsssense.io.chest import chest_signal
from bsssense.io.radar import is_capture, read_capture
from bsssense.io.radar.find import MARKS, SUFFIXES
from bsssense.io.text.decoding import open_text
from bsssense.io.text.stamps import checked_unit_s
from bsssense.signals import ChestSignal, CwCapture, RadarCapture, UwbCapture
from bsssense.signals.chest import checked_kind, checked_rate
from bsssense.typedefs import StrPath


def read(
    path: StrPath,
    *,
    fs: float | None = None,
    kind: str | None = None,
    column: str | None = None,
    time_unit: str | None = None,
    radar: StrPath | Mapping[str, Any] | None = None,
    board: StrPath | None = None,
) -> ChestSignal | RadarCapture | UwbCapture | CwCapture:
    """Read a chest signal (NPZ, NPY, MAT, a text table or WFDB) or a raw radar capture.

    The arguments settle what the file leaves open: its rate in Hz, its `kind`, the `column` or
    variable that holds it (`"a,b"` for I and Q), and the unit of its time column (`s`, `ms`,
    `us` or `ns`). A raw capture needs its settings file, `radar`, and may need its `board`.
    """
    path = Path(path)
    if is_capture(path, radar):
        if any(given is not None for given in (kind, column, time_unit)):
            raise InputError(
                f"{path} is a raw capture, which its settings describe. "
                "Leave out --kind, --column and --time-unit."
            )
        return read_capture(path, radar, board, fs=fs)
    if board is not None:
        raise InputError(f"--board goes with a raw capture. Give {path} --radar, or leave it out.")
    fs = None if fs is None else checked_rate(fs)
    kind = None if kind is None else checked_kind(kind)
    if time_unit is not None:
        checked_unit_s(time_unit)

    if path.suffix.lower() in ARRAY_SUFFIXES:
        arrays = load_arrays(path)
        if column is None and is_uwb(arrays):
            return uwb_capture(arrays, path, fs)
        channels = array_channels(path, arrays)
    else:
        _refuse_settings(path)
        channels = open_channels(path)
    if column is None and is_cw(channels):
        return cw_capture(channels, fs, time_unit)
    return chest_signal(channels, fs, kind, column, time_unit)


def _refuse_settings(path: Path) -> None:
    if path.suffix.lower() not in SUFFIXES:
        return
    with open_text(path) as text:
        head = text.read(2**16)
    if re.search("|".join(MARKS), head, re.IGNORECASE | re.MULTILINE):
        raise InputError(
            f"{path} holds a radar's settings, not a recording. "
            "Give the capture's .bin file, and this one with --radar."
        )
