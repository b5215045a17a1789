"""A gyroscope's three axes, sampled at the times of the accelerometer's samples."""

import re
import warnings

import numpy as np
from numpy.typing import NDArray

from bsssense.errors import InputError, InputWarning
from bsssense.io import physics
from bsssense.io.channels import Channels
from bsssense.io.grid import MAX_FILLED_S
from bsssense.io.text.fields import column_key
from bsssense.io.timebase import Sampled, sampled
from bsssense.io.units import GRAVITY_M_S2
from bsssense.typedefs import FloatArray

MIN_COVERED = 0.8  # of the accelerometer's samples
_SENSOR = r"gyr[a-z]*(_[a-z]{{2,}})?|[a-z]*rotation_?rate|ang(ular)?_?(vel(ocity)?|rate|speed)"
_ANY_END = r"(_(?![xyz](_|$)).*)?"
_AXIS_NAMES = (
    rf"(.*_)?({_SENSOR})_?{{}}{_ANY_END}",
    r"(.*_)?{}_?(axis_)?gyr.*",
    r"(.*_|[a-z])?{}(_axis)?_((rad|deg)_s(ec)?(_1)?|dps)",
    r"(w|omega|g)_?{}",
)


def gyroscope_axes(channels: Channels) -> list[str] | None:
    """The channels that are named like a gyroscope's x, y and z."""
    keys = {name: column_key(name) for name in (*channels.value_names, *channels.texts)}
    for pattern in _AXIS_NAMES:
        found = [[n for n in keys if re.fullmatch(pattern.format(a), keys[n])] for a in "xyz"]
        if all(found):
            names = [each[0] for each in found]
            return (
                None if keys[names[0]] in ("gx", "g_x") and _is_gravity(channels, names) else names
            )
    return None


def _is_gravity(channels: Channels, names: list[str]) -> bool:
    """`gx` may name either sensor. Gravity is a vector of constant length, 1 g."""
    if set(names) & set(channels.texts):
        return False
    length = np.linalg.norm(channels.load(names), axis=0)
    return any(np.mean(np.abs(length / one_g - 1) < 0.05) > 0.8 for one_g in (1, GRAVITY_M_S2))


def gyroscope_rows(
    channels: Channels,
    names: list[str],
    accelerometer: Sampled,
    count: int,
    fs: float | None,
    time_unit: str | None,
) -> tuple[FloatArray, float]:
    """The rows [3, count] in the file's unit, and the share of them that was measured.

    Where the gyroscope has no samples its median stands in, so that the accelerometer's are kept.
    """
    where = f"{channels.path}: {', '.join(names)}"
    # The two sensors share their clock, so its faults have been reported already.
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        read = physics.without_dropouts(sampled(channels, names, fs, time_unit), where)
    own = np.array([read.grid.place(values.real) for values in read.values])
    present = np.flatnonzero(np.isfinite(own).all(axis=0))
    if len(present) < 20 or not np.ptp(own[:, present], axis=1).any():
        raise InputError(f"{where} hold no measurements.")

    wanted = _positions(read, accelerometer, count, where)
    longest_step = max(MAX_FILLED_S * read.grid.fs, 2 * np.median(np.diff(present)))
    distance = np.abs(wanted - np.interp(wanted, present, present))  # beyond the two ends
    gap = np.diff(present)[np.clip(np.searchsorted(present, wanted) - 1, 0, len(present) - 2)]
    covered = (distance < 1) & (gap <= longest_step)
    share = covered.sum() / np.isfinite(accelerometer.grid.place(accelerometer.values[0])).sum()
    if share < MIN_COVERED:
        raise InputError(f"{where} cover only {share:.0%} of the accelerometer's time.")
    rows = np.median(own[:, present], axis=1, keepdims=True).repeat(count, axis=1)
    rows[:, covered] = _resampled(
        own, present, wanted[covered], read.grid.fs / accelerometer.grid.fs
    )
    return rows, min(float(share), 1.0)


def _positions(read: Sampled, accelerometer: Sampled, count: int, where: str) -> FloatArray:
    """The place of each accelerometer sample among the gyroscope's, in samples."""
    time_s = np.arange(count) / accelerometer.grid.fs
    own, other = read.clock, accelerometer.clock
    if own and other:
        time_s = (other.first_s - own.first_s + other.pace * time_s) / own.pace
    elif abs(read.grid.position[-1] / read.grid.fs - time_s[-1]) > MAX_FILLED_S:
        raise InputError(f"{where} have no time stamps, and last another time.")
    return time_s * read.grid.fs


def _resampled(
    own: FloatArray, present: NDArray[np.intp], at: FloatArray, ratio: float
) -> FloatArray:
    """`ratio` is the gyroscope's rate over the accelerometer's."""
    nearest = np.round(at).astype(int).clip(0, own.shape[1] - 1)
    if ratio == 1 and np.abs(at - nearest).max() < 1e-6 and np.isfinite(own[:, nearest]).all():
        return own[:, nearest]
    from scipy.interpolate import make_interp_spline
    from scipy.signal import butter, sosfiltfilt

    values = own[:, present]
    ratio /= float(np.median(np.diff(present)))
    if ratio > 1.2:  # what the slower rate cannot hold would alias
        values = sosfiltfilt(butter(8, 0.9 / ratio, output="sos"), values, padlen=19)
    return make_interp_spline(present, values, axis=1)(at.clip(present[0], present[-1]))
