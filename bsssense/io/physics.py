"""Checks of values against what a body or a car can do, for files and for live input.

A check that knows the cause repairs the data and warns. Any other warns or refuses.
`where` names the file and the column in messages.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from bsssense.errors import InputError, warn
from bsssense.io.grid import Grid, even_grid
from bsssense.io.timebase import Sampled
from bsssense.io.units import GRAVITY_M_S2
from bsssense.signals.capture import SPEED_OF_LIGHT
from bsssense.typedefs import BoolArray, FloatArray

TURN = 2 * np.pi
MAX_EMPTY_S = 1800.0  # a recording may be mostly gap up to this much
REPORTED_GAP_S = 2.0
STUCK_S = 2.0
MAX_BREATH_M = 0.05
MIN_BREATH_M = 1e-5
MAX_ACCELERATION_M_S2 = 2 * GRAVITY_M_S2
INTERVAL_RANGE_S = (0.2, 3.0)
# What loggers write when they have no value: zero, the ends of an integer's range, or nines.
_LARGE_FILLERS = {2.0**n - less for n in (15, 16, 23, 31, 32) for less in (0, 1)}
_LARGE_FILLERS |= {10.0**n - less for n in range(3, 10) for less in (0.1, 1)}
_FILLERS = np.array([0, -1, *(s * m for m in (*_LARGE_FILLERS, 99, 99.9, 9.99) for s in (1, -1))])
_OUTLIER_SWINGS = 30  # times the signal's usual swing
_PERIODS = np.array([np.pi, TURN, np.radians(TURN), 180, 360, *2.0 ** np.arange(33)])
_BLOCK = 2**18


def check_gaps(grid: Grid, where: str) -> None:
    """Warn of long gaps. Refuse gaps so long that the clock has more likely been set."""
    steps = np.diff(grid.position)
    gaps = np.flatnonzero(steps > REPORTED_GAP_S * grid.fs)
    if not len(gaps):
        return
    row, empty_s = gaps[steps[gaps].argmax()], steps[gaps].sum() / grid.fs
    cause = f"{where}: the time jumps by {_span(steps[row] / grid.fs)} in row {row + 2:,}"
    way_out = f"If its clock was set, give --time-column none --fs {grid.fs:.6g}"
    if empty_s > max(MAX_EMPTY_S, len(steps) / grid.fs):
        raise InputError(f"{cause} of the data. {way_out}; if it paused, split the file there.")
    more = f", the longest of {len(gaps):,} jumps," * (len(gaps) > 1)
    warn(f"{cause} of the data{more} which is kept as a gap. {way_out}.")


def _span(seconds: float) -> str:
    return f"{seconds / 3600:.3g} h" if seconds >= 3600 else f"{seconds:.4g} s"


def without_dropouts(read: Sampled, where: str, is_phase: bool = False) -> Sampled:
    """Without the rows that no sensor measured: a logger's fillers, and values that it held."""
    check_gaps(read.grid, where)
    if _is_held(_parts(read.values, slice(_BLOCK))):
        read = _without_held_rows(read, where)
    count, fs = len(read.values[0]), read.grid.fs
    blocks = np.linspace(0, count, max(count // _BLOCK, 1) + 1).astype(int)
    rows = map(slice, blocks[:-1], blocks[1:])
    lost = np.concatenate([dropouts(_parts(read.values, at), fs, is_phase) for at in rows])
    if lost.any():
        first = int(lost.argmax())
        value = " and ".join(f"{row[first]:g}" for row in read.values)
        cause = f"{where} sticks at one value, or leaps to one that no motion explains"
        if np.count_nonzero(~lost) < 4:
            raise InputError(f"{cause}, throughout. Check that it is the right column.")
        warn(
            f"{cause}, in {lost.sum():,} of {count:,} samples: first to {value} at "
            f"{read.grid.position[first] / fs:.2f} s. They count as missing."
        )
        # Rows that are left out get interpolated, if few; the first and last keep the duration.
        kept = ~lost
        kept[[0, -1]] = True
        values = [np.where(lost, np.nan, row)[kept] for row in read.values]
        read = replace(read, values=values, grid=Grid(fs, read.grid.position[kept]))
        read = read.noting(f"{lost.sum():,} of {count:,} samples left out")
    check_variety(_parts(read.values, slice(_BLOCK)), where)
    return read


def _parts(values: Sequence[NDArray[Any]], rows: slice) -> FloatArray:
    """[channels, rows], with I and Q as two channels."""
    cut = [row[rows] for row in values]
    return np.array(
        [p for row in cut for p in ((row.real, row.imag) if row.dtype.kind == "c" else (row,))]
    )


def _changes(parts: FloatArray) -> BoolArray:
    return np.r_[True, (parts[:, 1:] != parts[:, :-1]).any(axis=0)]


def _has_fine_steps(x: FloatArray) -> bool:
    """Whether steps are far above the resolution, so that a value does not repeat by chance."""
    levels, steps = np.unique(x[np.isfinite(x)]), np.abs(np.diff(x))
    steps = steps[steps > 0]
    return (
        len(levels) > 50
        and np.median(steps) > 10 * np.percentile(np.diff(levels), 5)
        and np.median(steps) > 5 * steps.min()
    )


def _is_held(parts: FloatArray) -> bool:
    """A logger that polls faster than its sensor measures writes most values more than once."""
    lengths = np.diff(np.flatnonzero(_changes(parts)))
    return len(lengths) > 50 and bool(np.mean(lengths > 1) > 0.2) and _has_fine_steps(parts[0])


def _without_held_rows(read: Sampled, where: str) -> Sampled:
    fresh = _changes(_parts(read.values, slice(None)))
    grid = even_grid(read.grid.position[fresh] / read.grid.fs, f"{where}, without its repeats,")
    warn(
        f"{where} repeats its values: {read.grid.fs:.4g} rows a second hold {grid.fs:.4g} new "
        "ones, and only those are used. If that is not the sensor's rate, correct --fs."
    )
    read = replace(read, values=[row[fresh] for row in read.values], grid=grid)
    return read.noting(f"repeats left out, which leaves {grid.fs:.6g} Hz")


def dropouts(parts: FloatArray, fs: float, is_phase: bool) -> BoolArray:
    """Which samples of [channels, samples] are fillers, outliers, or one value that stuck."""
    starts = np.flatnonzero(_changes(parts))
    lengths = np.diff(starts, append=parts.shape[1])
    if len(starts) == 1:  # no signal at all, which analysis reports
        return np.zeros(parts.shape[1], bool)
    lost = lengths >= STUCK_S * fs  # no chest is still for so long
    for runs in parts[:, starts]:
        for find in (_fillers, _outliers):
            at = np.flatnonzero(np.isfinite(runs) & ~lost)
            if len(at) > 20:
                lost[at[find(runs[at], fs, is_phase)]] = True
    return np.repeat(lost, lengths)


def is_filler(x: FloatArray) -> BoolArray:
    """Which values are ones that loggers write when they have none."""
    return np.isin(x, _FILLERS)


def _fillers(x: FloatArray, fs: float, is_phase: bool) -> BoolArray:
    """The usual fillers, where they lie far from the true values on both sides."""
    marked = is_filler(x)
    true = np.flatnonzero(~marked)
    if not marked.any() or len(true) < 10:
        return np.zeros(len(x), bool)
    after = np.searchsorted(true, np.flatnonzero(marked))
    away = x[marked] - x[true[np.clip([after - 1, after], 0, len(true) - 1)]]
    if is_phase and np.ptp(x) <= TURN + 0.01:
        away = (away + np.pi) % TURN - np.pi
    usual = np.percentile(np.abs(np.diff(x[true])), 90)
    # A filler may be a true value: between the two sides on a steep slope, or between equal pulses.
    far = (np.abs(away).min(axis=0) > 10 * usual) & (usual > 0)
    marked[marked] = far & (away[0] * away[1] > 0)
    return marked


def _outliers(x: FloatArray, fs: float, is_phase: bool) -> BoolArray:
    """Up to three values in a row that leap far out of the signal, and come back."""
    limit = max(_OUTLIER_SWINGS * _swing(x, fs, 5), (TURN + 0.02) * is_phase)
    if not 0 < limit < np.abs(np.diff(x)).max():
        return np.zeros(len(x), bool)
    around = sliding_window_view(np.pad(x, 3, "reflect"), 7)
    return np.abs(x - np.median(around, axis=1)) > limit


def _swing(x: FloatArray, fs: float, percent: float = 0) -> float:
    """The range of the values within 5 s, in a typical stretch."""
    size = min(max(round(5 * fs), 20), len(x))
    stretches = x[: len(x) // size * size].reshape(-1, size)[:: 1 + len(x) // size // 200]
    return float(np.median(np.ptp(np.percentile(stretches, [percent, 100 - percent], 1), axis=0)))


def check_variety(parts: FloatArray, where: str) -> None:
    """Warn of [channels, samples] that only rise, copy each other, or repeat earlier stretches."""
    parts = parts[:, np.isfinite(parts).all(axis=0)]
    if parts.shape[1] < 50 or not np.ptp(parts, axis=1).any():
        return
    x, steps = parts[0], np.diff(parts, axis=1)
    if np.any((steps >= 0).all(axis=1) & ((steps > 0).mean(axis=1) > 0.5)):
        warn(f"{where} only rises, as a clock or a counter does. Check --column.")
    elif len(parts) == 2 and (not np.ptp(parts, axis=1).all() or np.array_equal(*parts)):
        warn(f"{where}: one channel is constant, or a copy of the other. Check the wiring.")
    elif _has_fine_steps(x):
        runs = sliding_window_view(x, 8) @ np.sqrt(np.arange(2, 10))  # one number for each run
        share = 1 - len(np.unique(runs)) / len(runs)
        if share > 0.2:
            warn(
                f"{where}: {share:.0%} of it repeats earlier stretches exactly, which no "
                "measurement does. Check that the logger does not write a buffer twice."
            )


def wrap_period(x: FloatArray, is_phase: bool) -> float | None:
    """The span at which finite values wrap around, if analysis would not unwrap them itself."""
    span, steps = float(np.ptp(x)), np.diff(x)
    sizes = np.abs(steps)
    if len(x) < 20 or (is_phase and 0.9 * TURN < span <= TURN + 0.01):
        return None
    in_degrees = x.min() > -181 and x.max() < (181 if x.min() < -1 else 361)
    if is_phase and in_degrees and span > 330 and sizes.max() > 270:
        return 360.0
    # Wrapped radians that have since been smoothed, shifted or rounded span more than a turn.
    misses = np.abs(sizes[sizes > np.pi] / TURN - 1)
    if is_phase and span > TURN and len(misses) >= 3 and np.percentile(misses, 90) < 0.1:
        return TURN
    wraps = sizes > span / 2
    if wraps.sum() < 2 or wraps.mean() > 0.2:
        return None
    # At a wrap, what is left of the span is a step like any other.
    left = np.median(span - sizes[wraps])
    if not left < min(2 * np.percentile(sizes[~wraps], 95), 0.1 * span):
        return None
    slopes = np.convolve(np.where(wraps, 0, steps), [0.5, 0, 0.5], "same")
    period = max(float(np.median(np.abs(steps - slopes)[wraps])), span)
    nearest = _PERIODS[np.abs(_PERIODS / period - 1).argmin()]
    return float(nearest) if abs(nearest / period - 1) < 0.01 else period


def check_size(x: FloatArray, fs: float, kind: str, carrier_hz: float | None, where: str) -> None:
    """Warn if a breath is not of millimetres. `x` is unwrapped radians, or metres."""
    swing = _swing(x, fs)
    if kind == "phase":
        # Without a carrier, the highest of the usual bands gives the smallest motion.
        moved_m = swing * SPEED_OF_LIGHT / (carrier_hz or 81e9) / (2 * TURN)
        if moved_m > MAX_BREATH_M:
            warn(
                f"{where} swings by {swing:.3g} rad in a breath, which is {moved_m:.2g} m or more. "
                "If it is in degrees, give --unit deg. The rates do not depend on the scale."
            )
    elif swing and not MIN_BREATH_M < swing < MAX_BREATH_M:
        warn(
            f"{where} swings by {swing:.3g} m in a breath, where a chest moves by millimetres. "
            "Give its unit with --unit. The rates do not depend on the scale."
        )


def gravity_size(axes: FloatArray) -> float | None:
    """The length of gravity in a log of [axes, samples], in its unit; None if it was removed."""
    mean = np.nanmean(axes, axis=1, keepdims=True)
    pull, shake = np.linalg.norm(mean), np.nanmedian(np.linalg.norm(axes - mean, axis=0))
    return float(pull) if len(axes) == 3 and pull > 2 * shake else None


def check_acceleration(axes_m_s2: FloatArray, where: str) -> None:
    size_m_s2 = np.nanmedian(np.linalg.norm(axes_m_s2[:3], axis=0))
    if size_m_s2 > MAX_ACCELERATION_M_S2:
        warn(f"{where} shakes at {size_m_s2 / GRAVITY_M_S2:.3g} g, as no car does. Check its unit.")


def are_beat_intervals(intervals_s: FloatArray) -> bool:
    """Whether nearly all could be intervals between beats; a few missed or extra ones may be."""
    low_s, high_s = INTERVAL_RANGE_S
    return bool(
        len(intervals_s) and np.mean((intervals_s > low_s) & (intervals_s < high_s)) >= 0.75
    )


def is_too_regular(intervals_s: FloatArray) -> bool:
    """Whether the intervals are too regular for a heart, as those of a counter or a clock are."""
    if len(intervals_s) < 3:
        return False
    # Packets that arrive once a second jitter, but stay in step with the seconds.
    in_step = len(intervals_s) >= 20 and abs(np.exp(1j * TURN * intervals_s.cumsum()).mean()) > 0.9
    return bool(in_step or np.mean(np.abs(intervals_s - np.median(intervals_s)) < 1e-6) > 0.8)


def is_ac_coupled(iq: NDArray[Any]) -> bool:
    """Whether I and Q have passed a high-pass filter, as in a sound card.

    They then follow the chest's speed: their mean is zero, and they loop through it at each turn
    of the breath. Direct I and Q move on an arc, or on a line if the arc is short.
    """
    iq = iq[:: 1 + len(iq) // _BLOCK]
    iq = iq[np.isfinite(iq)]
    if len(iq) < 100 or not (power := np.mean(np.abs(iq) ** 2)):
        return False
    near, far = np.percentile(np.abs(iq), [10, 90])
    return bool(abs(iq.mean()) ** 2 < 0.01 * power and near < 0.3 * far)
