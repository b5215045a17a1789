"""From stamped rows to evenly spaced samples.

Stamps that scatter around a fixed rate show when the logger wrote, so the samples stay as they
are. Stamps that wander away from every fixed rate show when they were taken: those are resampled.
"""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bsssense.errors import InputError, InputWarning
from bsssense.io.text.stamps import typical_step
from bsssense.signals.chest import MAX_DURATION_S, MAX_SAMPLES
from bsssense.typedefs import FloatArray

MAX_FILLED_S = 0.05  # a shorter hole hides no heartbeat, and is interpolated
_CATCH_UP_ROWS = 64  # a logger that stalls is back on time within this many rows
_TREND_S = 10.0
_BLOCK_ROWS = 100_000
_OVERLAP_ROWS = 32


@dataclass(frozen=True)
class Grid:
    """`position` is each row's place, in samples; whole numbers if the rate is fixed."""

    fs: float
    position: NDArray

    def place(self, values: NDArray) -> NDArray:
        """The values at the grid's rate, with NaN in the gaps."""
        count = int(self.position.max() + 1e-6) + 1
        if self.is_fixed and count == len(values):
            return values
        placed = np.full(count, np.nan, values.dtype)
        for start in range(0, len(values), _BLOCK_ROWS):
            # Each block starts inside the last one, and overwrites that one's inexact end.
            rows = slice(max(start - _OVERLAP_ROWS, 0), start + _BLOCK_ROWS + _OVERLAP_ROWS)
            first = int(self.position[start]) if start else 0
            at = np.arange(first, int(self.position[rows].max() + 1e-6) + 1)
            if not self.is_fixed or len(at) > len(self.position[start : rows.stop]):
                placed[at] = self._interpolated(self.position[rows], values[rows], at)
        if self.is_fixed:
            placed[self.position] = values
        return placed

    @property
    def is_fixed(self) -> bool:
        return self.position.dtype.kind == "i"

    def _interpolated(self, position: NDArray, values: NDArray, at: NDArray) -> NDArray:
        from scipy.interpolate import make_interp_spline

        # A spline through two rows at nearly the same time would swing with their noise.
        apart = np.r_[True, position[1:] - np.maximum.accumulate(position)[:-1] > 0.1]
        position, values = position[apart], values[apart]
        present = np.isfinite(values)
        if present.sum() < 4:
            return np.full(len(at), np.nan)
        is_gap = np.diff(position) > max(MAX_FILLED_S * self.fs, 1 if self.is_fixed else 4)
        is_gap |= ~present[1:] | ~present[:-1]
        before = np.clip(np.searchsorted(position, at, "right") - 1, 0, len(is_gap) - 1)
        spline = make_interp_spline(position[present], values[present])
        return np.where(is_gap[before], np.nan, spline(at))


def even_grid(stamps_s: FloatArray, where: str) -> Grid:
    """Find the rate and each row's place. `where` names the stamps in messages."""
    time_s = stamps_s - stamps_s[0]
    step_s = typical_step(time_s)
    _check_order(time_s, step_s, where)
    steps = _clean_steps(np.diff(time_s), step_s)
    if steps is None:
        time_s = _spread_ties(time_s, step_s)
        steps = _jittery_steps(time_s, typical_step(time_s))
    step_s = _mean_step_s(time_s, steps)
    if time_s[-1] > MAX_DURATION_S or time_s[-1] / step_s > MAX_SAMPLES:
        row = int(np.argmax(np.diff(time_s))) + 2
        raise InputError(
            f"{where} spans {time_s[-1] / 86_400:.3g} days at {1 / step_s:.4g} Hz; the limit is 7 "
            f"days and {MAX_SAMPLES:,} samples. Check the stamp in row {row:,}, or split the file."
        )
    index = np.r_[0, np.cumsum(steps)].astype(np.int64)
    late_s = time_s - index * step_s
    if np.ptp(late_s) > 1.5 * step_s:
        if not _wanders(late_s):
            late_s = _trend(late_s, round(_TREND_S / step_s))
        stride = 1 + len(index) // _BLOCK_ROWS
        drift_s = np.polyval(np.polyfit(index[::stride], late_s[::stride], 1), index)
        if np.ptp(late_s - drift_s) > 1.5 * step_s:
            message = f"{where} is uneven; the samples were resampled to {1 / step_s:.4g} Hz."
            warnings.warn(message, InputWarning, stacklevel=2)
            return Grid(1 / step_s, index + (late_s - late_s[0]) / step_s)
        step_s += (drift_s[-1] - drift_s[0]) / index[-1]
    uncertainty_s = min(_spread(np.diff(time_s)[steps == 1]), step_s) + 1e-6
    return Grid(_simplest_rate(1 / step_s, uncertainty_s / time_s[-1]), index)


def _mean_step_s(time_s: FloatArray, steps: FloatArray) -> float:
    small = steps <= max(4, steps.min())
    return float(np.diff(time_s)[small].sum() / steps[small].sum())


def _check_order(time_s: FloatArray, step_s: float, where: str) -> None:
    if step_s <= 0:
        raise InputError(
            f"{where} does not rise from row to row. Sort the rows by time or, if the stamps "
            "have lost their digits, give the rate with --fs."
        )
    back = np.flatnonzero(np.diff(time_s) < -max(3 * step_s, MAX_FILLED_S))
    if len(back):
        raise InputError(
            f"{where} goes back by {time_s[back[0]] - time_s[back[0] + 1]:.4g} s in row "
            f"{back[0] + 2:,} of the data. Sort the rows by time or, if the clock started again, "
            "split the file there or give --time-column none and the rate."
        )


def _spread_ties(time_s: FloatArray, step_s: float) -> FloatArray:
    """Space out rows that share a stamp: a coarse clock, or samples that came in one packet."""
    tied = np.abs(np.diff(time_s)) < 0.1 * step_s
    starts = np.r_[0, np.flatnonzero(~tied) + 1]
    if tied.mean() < 0.2 or len(starts) < 4:
        return time_s
    counts = np.diff(np.r_[starts, len(time_s)])
    ticks_s = np.diff(time_s[starts])[1:]
    usual = ticks_s <= 2.5 * np.median(ticks_s)
    step_s = ticks_s[usual].sum() / counts[1:-1][usual].sum()
    starts_s = time_s[starts]
    if starts_s[1] <= 2.5 * np.median(ticks_s):  # the first tick is seldom full
        starts_s[0] = starts_s[1] - counts[0] * step_s
    within = np.arange(len(time_s)) - np.repeat(starts, counts)
    return np.repeat(starts_s - starts_s[0], counts) + within * step_s


def _clean_steps(steps_s: FloatArray, step_s: float) -> FloatArray | None:
    """How many samples on each row is from the last, if the stamps are exact enough to say."""
    usual = np.abs(steps_s - np.median(steps_s)) < 0.5 * np.median(steps_s)
    if not usual.any() or np.median(steps_s) < step_s / 3:
        return None
    ratio = steps_s / steps_s[usual].mean()
    whole = np.round(ratio)
    # Double steps at regular intervals are not lost rows, but stamps with too few digits.
    doubles = np.flatnonzero(whole == 2)
    is_rounded = len(doubles) >= 8 and _spread(np.diff(doubles)) <= 2
    is_clean = whole.min() >= 1 and np.all((np.abs(ratio - whole) < 0.35) | (whole > 4))
    return whole if is_clean and not is_rounded else None


def _jittery_steps(time_s: FloatArray, step_s: float) -> FloatArray:
    """Rows are missing only where the stamps fall behind and never catch up."""
    from scipy.ndimage import minimum_filter1d

    steps_s = np.diff(time_s)
    late_s = time_s - np.arange(len(time_s)) * step_s
    floor_s = minimum_filter1d(late_s, _CATCH_UP_ROWS, mode="nearest", origin=-_CATCH_UP_ROWS // 2)
    lasting_s = np.diff(floor_s)
    is_gap = (lasting_s > max(1.5 * step_s, _spread(steps_s))) & (steps_s > 2 * step_s)
    return 1 + np.where(is_gap, np.round(lasting_s / step_s), 0)


def _spread(values: FloatArray) -> float:
    return float(np.ptp(np.percentile(values, [5, 95])))


def _wanders(late_s: FloatArray) -> bool:
    """Jitter is no larger over many rows than over one; uneven steps add up."""
    lag = min(_CATCH_UP_ROWS, len(late_s) // 2)
    return _spread(late_s[lag:] - late_s[:-lag]) >= 4 * _spread(np.diff(late_s))


def _trend(late_s: FloatArray, block: int) -> FloatArray:
    from scipy.interpolate import make_interp_spline

    blocks = np.array_split(late_s, max(len(late_s) // max(block, _CATCH_UP_ROWS), 2))
    sizes = np.array([len(each) for each in blocks])
    centres, medians_s = np.cumsum(sizes) - sizes / 2, [np.median(each) for each in blocks]
    return make_interp_spline(centres, medians_s, k=1)(np.arange(len(late_s)))


def _simplest_rate(fs: float, tolerance: float) -> float:
    """The rate with the fewest digits that the stamps cannot tell from `fs`."""
    rounded = (round(float(fs), digits) for digits in range(6))
    return next((rate for rate in rounded if abs(rate / fs - 1) <= tolerance), float(fs))
