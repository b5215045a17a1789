"""The two or four channels of a continuous-wave radar, from a table or from arrays."""

import re

import numpy as np

from bsssense.errors import InputError
from bsssense.io.channels import Channels, key_of
from bsssense.io.physics import without_dropouts
from bsssense.io.timebase import sampled
from bsssense.signals import CwCapture


def is_cw(channels: Channels) -> bool:
    return {"i1", "q1"} <= _by_key(channels).keys()


def cw_capture(
    channels: Channels, fs: float | None = None, time_unit: str | None = None
) -> CwCapture:
    names = _by_key(channels)
    if ("i2" in names) != ("q2" in names):
        raise InputError(
            f"{channels.path} has {channels.listing()}: half of the second I/Q pair is missing. "
            f"Complete it, or give --column {names['i1']},{names['q1']} for the first pair alone."
        )
    wanted = [names[key] for key in ("i1", "q1", "i2", "q2") if key in names]
    read = sampled(channels, wanted, fs, time_unit)
    for name, values in zip(wanted, read.values, strict=True):
        if not np.isfinite(values).any():
            raise InputError(f"{channels.path}: {name} is empty. Name a whole pair with --column.")
    label = f"columns {', '.join(wanted)}"
    read = without_dropouts(read, f"{channels.path}: {label}")
    reading = f"{label}, I/Q of a continuous-wave radar; {read.rate_text}"
    try:
        pairs = zip(read.values[::2], read.values[1::2], strict=True)
        iq = np.stack([read.grid.place(i + 1j * q) for i, q in pairs])
        return CwCapture(
            iq, read.grid.fs, channels.number("carrier_hz"), read.start_epoch_s, reading
        )
    except InputError as error:
        raise InputError(f"{channels.path}: {error}") from None


def _by_key(channels: Channels) -> dict[str, str]:
    """`I1`, `i_1` and `I1 (V)` name the same channel."""
    found = ((re.fullmatch(r"([iq])_?([12])(_.*)?", key_of(name)), name) for name in channels.names)
    return {match[1] + match[2]: name for match, name in found if match}
