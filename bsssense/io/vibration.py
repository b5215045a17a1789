"""An accelerometer's log, as phyphox, Sensor Logger, Physics Toolbox and others write it."""

import re

import numpy as np

from bsssense.errors import InputError, warn
from bsssense.io import physics
from bsssense.io.channels import Channels, key_of
from bsssense.io.formats import open_channels
from bsssense.io.text.decoding import as_stored
from bsssense.io.timebase import sampled
from bsssense.io.units import GRAVITY_M_S2, UNITS, checked_unit, named_unit
from bsssense.signals import Vibration
from bsssense.typedefs import FloatArray, StrPath

_UNIT = r"(_(m_?s_?2|m_s_s|m?g))?"
_AXIS_NAMES = (
    r"gf{}" + _UNIT,
    r"((linear_)?acc[a-z]*?_?|a_?)?{}" + _UNIT,
    r"(?!.*(gyr|mag|grav)).*acc.*?_?{}(_axis)?" + _UNIT,
    r"{}_?(acc[a-z]*|axis)" + _UNIT,
)


def read_vibration(
    path: StrPath,
    *,
    fs: float | None = None,
    column: str | None = None,
    time_column: str | None = None,
    time_unit: str | None = None,
    unit: str | None = None,
) -> Vibration:
    """Read an accelerometer's log, in any format that `read` takes, and convert it to m/s².

    `column` lists the axes, as `"x,y,z"`, and `unit` is `m/s2`, `g` or `mg`. The other arguments
    are those of `read`. Absolute stamps give `start_epoch_s`.
    """
    path = as_stored(path)
    unit = None if unit is None else checked_unit(unit, "acceleration")
    channels = open_channels(path).timed_by(time_column)
    names = _axis_names(channels) if column is None else channels.find_all(column)
    label = f"column{'s' * (len(names) > 1)} {', '.join(names)}"
    where = f"{path}: {label}"
    read = physics.measured(sampled(channels, names, fs, time_unit), where)
    axes = np.array([read.grid.place(values) for values in read.values])
    if np.iscomplexobj(axes) or not np.isfinite(axes).all(axis=0).any():
        raise InputError(f"{path} has no row with a real number on each axis. Check the log.")
    size_m_s2, unit_text = (
        (UNITS[unit][1], f"{unit} (as given)") if unit else _unit(channels, names, axes)
    )
    axes *= size_m_s2
    physics.check_shake(axes, where)
    reading = f"{label}, acceleration in {unit_text}; {read.rate_text}"
    try:
        return Vibration(axes, read.grid.fs, read.start_epoch_s, reading)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def named_axes(channels: Channels) -> list[str] | None:
    """The channels that are named like an accelerometer's x, y and z."""
    free = channels.value_names
    for pattern in _AXIS_NAMES:
        found = [[n for n in free if re.fullmatch(pattern.format(a), key_of(n))] for a in "xyz"]
        if all(found):
            return [names[0] for names in found]
    return None


def _axis_names(channels: Channels) -> list[str]:
    free = channels.value_names
    is_bare = len(free) == 3 and all(name.rpartition(":")[2].isdigit() for name in free)
    if names := free if is_bare else named_axes(channels):
        return names
    raise InputError(
        f"{channels.path} has {channels.listing()}. Name the accelerometer's three axes with "
        "--column X,Y,Z; beside a recording, that is --vibration-column, or vibration_column."
    )


def _unit(channels: Channels, names: list[str], axes: FloatArray) -> tuple[float, str]:
    """The unit's size in m/s², and its name with how that is known. Gravity is the yardstick."""
    path, key, gravity = channels.path, key_of(names[0]), physics.gravity_size(axes)
    fits = (
        unit
        for unit in ("m/s2", "g", "mg")
        if abs((gravity or 0) * UNITS[unit][1] / GRAVITY_M_S2 - 1) < 0.1
    )
    seen, named = next(fits, None), "g" if key.startswith("gf") else named_unit(key)
    if named in ("g", "mg") and seen == "m/s2":
        warn(f"{path} says {named}, but its gravity is {gravity:.3g}, so it was read as m/s2.")
    elif named is not None and UNITS[named][0] == "acceleration":
        if named == "m/s2" and seen in ("g", "mg"):
            warn(
                f"{path} says m/s2, but holds a steady {gravity:.3g}. "
                f"If that is gravity, its unit is {seen}."
            )
        return UNITS[named][1], f"{named} (by its name)"
    # Sensor Logger's file of this name is in m/s², without gravity: a steady 1 is the car's own.
    if path.with_name("Gravity.csv").is_file() and path.stem.lower() == "accelerometer":
        return 1.0, "m/s2 (as Sensor Logger writes it)"
    if seen is not None:
        if seen != "m/s2":
            warn(
                f"{path} has no unit, and was read as {seen} since it holds a steady {gravity:.3g}."
            )
        return UNITS[seen][1], f"{seen} (by its gravity)"
    if gravity is not None and gravity > physics.MAX_SHAKE_M_S2:
        warn(f"{path} has no unit; its steady {gravity:.5g} was taken for gravity.")
        return GRAVITY_M_S2 / gravity, f"counts, {gravity:.5g} to a g (by its gravity)"
    return 1.0, "m/s2 (assumed)"
