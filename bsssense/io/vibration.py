"""An accelerometer log, as phyphox, Sensor Logger, Physics Toolbox and others write it."""

import re

import numpy as np

from bsssense.errors import InputError, warn
from bsssense.io import physics
from bsssense.io._gyroscope import gyroscope_axes, gyroscope_rows
from bsssense.io.channels import Channels, key_of
from bsssense.io.formats import open_channels
from bsssense.io.phone_export import accelerometer_file, gyroscope_file, with_pauses
from bsssense.io.text.decoding import as_stored
from bsssense.io.text.fields import column_key
from bsssense.io.timebase import Sampled, sampled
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
_NOT_VIBRATION = r"(mag|magnet[a-z]*(_field)?|compass|gravity|orientation)(_?uncalibrated)?"
_OTHER_STRUCT = re.compile(rf"(.*_)?({_NOT_VIBRATION}|gyr[a-z]*|angular_[a-z]+)_[xyz]")


def read_vibration(
    path: StrPath,
    *,
    fs: float | None = None,
    column: str | None = None,
    time_column: str | None = None,
    time_unit: str | None = None,
    unit: str | None = None,
    sheet: str | int | None = None,
    skip_rows: int | None = None,
) -> Vibration:
    """Read an accelerometer log, with the gyroscope that was recorded with it.

    The gyroscope is taken from the same file, or from the table that the app wrote beside it,
    such as `Gyroscope.csv`. A pause that phyphox lists in `meta/time.csv` becomes a gap.

    Args:
        path: A file in any format that `read` takes, or a phone app's export as a folder or ZIP.
        fs: The sampling rate in Hz, if the file has none or a wrong one.
        column: The columns to read, by name or by number from 1, such as `"x,y,z"`. No others
            are read, so naming the accelerometer's three leaves the gyroscope out.
        time_column: The column of time stamps, or `"none"` to ignore the stamps.
        time_unit: The unit of the time stamps: `s`, `ms`, `us` or `ns`.
        unit: The accelerometer's unit: `m/s2`, `g` or `mg`.
        sheet: The sheet of an Excel workbook, by name or by number from 1.
        skip_rows: How many lines at the top of a table to pass over.

    Returns:
        The log. Its `samples` have shape [axes, samples]: first the accelerometer in m/s², then
        any gyroscope in the file's own unit. Absolute stamps give `start_epoch_s`.

    Examples:
        >>> import pathlib, tempfile
        >>> rows = np.random.default_rng(0).normal([0, 0, 9.8, 0, 0, 0], 0.1, (500, 6))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "phone.csv")
        ...     np.savetxt(path, rows, header="x y z gyro_x gyro_y gyro_z")
        ...     read_vibration(path, fs=100).samples.shape
        ...     read_vibration(path, fs=100, column="x,y,z").samples.shape
        (6, 500)
        (3, 500)
    """
    unit = None if unit is None else checked_unit(unit, "acceleration")
    with accelerometer_file(as_stored(path)) as file:
        channels = with_pauses(open_channels(file, sheet, skip_rows)).timed_by(time_column)
        names, gyroscope = _chosen_axes(channels, column)
        label = f"column{'s' * (len(names) > 1)} {', '.join(names)}"
        where = f"{file}: {label}"
        read = physics.without_dropouts(sampled(channels, names, fs, time_unit), where)
        axes = np.array([read.grid.place(values) for values in read.values])
        if np.iscomplexobj(axes) or not np.isfinite(axes).all(axis=0).any():
            raise InputError(f"{file} has no row with a real number on each axis. Check the log.")
        size_m_s2, unit_text = (
            (UNITS[unit][1], f"{unit} (as given)") if unit else _unit(channels, names, axes)
        )
        axes *= size_m_s2
        physics.check_acceleration(axes, where)
        reading = f"{label}, acceleration in {unit_text}; {read.rate_text}"
        if gyroscope or column is None:
            axes, note = _with_gyroscope(axes, read, channels, gyroscope, fs, time_unit)
            reading += note
        try:
            return Vibration(axes, read.grid.fs, read.start_epoch_s, reading)
        except InputError as error:
            raise InputError(f"{file}: {error}") from None


def named_axes(channels: Channels) -> list[str] | None:
    """The channels that are named like an accelerometer's x, y and z."""
    free = [n for n in channels.value_names if not _OTHER_STRUCT.fullmatch(column_key(n))]
    for pattern in _AXIS_NAMES:
        found = [[n for n in free if re.fullmatch(pattern.format(a), key_of(n))] for a in "xyz"]
        if all(found):
            return [names[0] for names in found]
    return None


def _chosen_axes(channels: Channels, column: str | None) -> tuple[list[str], list[str] | None]:
    """The accelerometer's channels, and the gyroscope's if they are in the same file."""
    path, free, gyroscope = channels.path, channels.value_names, gyroscope_axes(channels)
    if column is not None:
        names = channels.find_all(column)
        if gyroscope and set(gyroscope) < set(names):
            return [name for name in names if name not in gyroscope], gyroscope
        return names, None
    is_bare = len(free) == 3 and all(name.rpartition(":")[2].isdigit() for name in free)
    found = free if is_bare else named_axes(channels)
    if found is None:
        raise InputError(
            f"{path} has {channels.listing()}. Name the accelerometer's three axes with "
            "--column X,Y,Z; beside a recording, that is --vibration-column, or vibration_column."
        )
    if re.fullmatch(_NOT_VIBRATION, column_key(path.stem)) and key_of(found[0]) == "x":
        raise InputError(
            f"{path} is not an accelerometer's file, by its name. Give the app's "
            "Accelerometer.csv or, if this is the right file, name its columns."
        )
    return found, gyroscope


def _with_gyroscope(
    axes: FloatArray,
    read: Sampled,
    channels: Channels,
    names: list[str] | None,
    fs: float | None,
    time_unit: str | None,
) -> tuple[FloatArray, str]:
    """Add a gyroscope's rows, and give the words for `reading`. A faulty one is left out."""
    try:
        if names:
            source = f"columns {', '.join(names)}"
        elif beside := gyroscope_file(channels.path):
            source, channels = beside.name, with_pauses(open_channels(beside))
            if read.clock:  # its own stamps give its rate, which may be another
                channels, fs = channels.timed_by(read.clock.name), None
            else:
                channels = channels.timed_by("none")
            names = gyroscope_axes(channels) or _chosen_axes(channels, None)[0]
        else:
            return axes, ""
        rows, share = gyroscope_rows(channels, names, read, axes.shape[1], fs, time_unit)
    except InputError as error:
        warn(f"The gyroscope was left out. {error}")
        return axes, ""
    extent = f", for {share:.0%} of the time" if share < 0.99 else ""
    return np.vstack([axes, rows]), f"; a gyroscope from {source}{extent}"


def _unit(channels: Channels, names: list[str], axes: FloatArray) -> tuple[float, str]:
    """The unit's size in m/s², and its name with how that is known. Gravity is the check."""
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
    if gravity is not None and gravity > physics.MAX_ACCELERATION_M_S2:
        warn(f"{path} has no unit; its steady {gravity:.5g} was taken for gravity.")
        return GRAVITY_M_S2 / gravity, f"counts, {gravity:.5g} to a g (by its gravity)"
    return 1.0, "m/s2 (assumed)"
