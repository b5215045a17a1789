"""An accelerometer's log, as phyphox, Sensor Logger, Physics Toolbox and others write it."""

import re
from pathlib import Path

import numpy as np

from bsssense.errors import InputError
from bsssense.io.channels import Channels, key_of, open_channels, sampled
from bsssense.signals import Vibration
from bsssense.typedefs import StrPath

GRAVITY_M_S2 = 9.80665
_AXIS_NAMES = (r"gf{}", r"((linear_)?acc[a-z]*?_?|a)?{}(_(m_s_?2|g))?")


def read_vibration(
    path: StrPath,
    *,
    fs: float | None = None,
    column: str | None = None,
    time_unit: str | None = None,
) -> Vibration:
    """Read an accelerometer's log, in m/s². `column` names its axes, as `"x,y,z"`."""
    channels = open_channels(Path(path))
    names = _axis_names(channels, column)
    read = sampled(channels, names, fs, time_unit)
    xyz = np.array([read.grid.place(values) for values in read.values])
    if not np.isfinite(xyz).all(axis=0).any():
        raise InputError(f"{path} has no row with all three axes. Check the recording.")
    mean = np.linalg.norm(np.nanmean(xyz, axis=1))
    if re.fullmatch(r"gf.|.*_g", key_of(names[0])) or 0.9 < mean < 1.1:
        xyz = xyz * GRAVITY_M_S2
    return Vibration(xyz, read.grid.fs, read.start_epoch_s)


def _axis_names(channels: Channels, column: str | None) -> list[str]:
    if column is not None and column.count(",") == 2:
        return [channels.find(name.strip()) for name in column.split(",")]
    for pattern in _AXIS_NAMES if column is None else ():
        found = [
            [name for name in channels.names if re.fullmatch(pattern.format(axis), key_of(name))]
            for axis in "xyz"
        ]
        if all(found):
            return [names[0] for names in found]
    raise InputError(
        f"{channels.path} has {channels.listing()}. "
        "Name the accelerometer's three axes with --column X,Y,Z."
    )
