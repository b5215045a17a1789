"""The four channels of a continuous-wave radar, from a table or from arrays."""

import re

import numpy as np

from bsssense._errors import InputError
from bsssense.io._channels import Channels, key_of, sampled
from bsssense.signals import CwCapture

_KEYS = ("i1", "q1", "i2", "q2")


def is_cw(channels: Channels) -> bool:
    return set(_KEYS) <= _by_key(channels).keys()


def cw_capture(
    channels: Channels, fs: float | None = None, time_unit: str | None = None
) -> CwCapture:
    names = _by_key(channels)
    read = sampled(channels, [names[key] for key in _KEYS], fs, time_unit)
    i1, q1, i2, q2 = read.values
    try:
        iq = np.stack([read.grid.place(i1 + 1j * q1), read.grid.place(i2 + 1j * q2)])
        return CwCapture(iq, read.grid.fs, channels.number("carrier_hz"))
    except InputError as error:
        raise InputError(f"{channels.path}: {error}") from None


def _by_key(channels: Channels) -> dict[str, str]:
    """`I1`, `i_1` and `I1 (V)` name the same channel."""
    found = ((re.fullmatch(r"([iq])_?([12])(_.*)?", key_of(name)), name) for name in channels.names)
    return {match[1] + match[2]: name for match, name in found if match}
