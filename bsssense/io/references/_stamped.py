"""Check that intervals add up to their time stamps, and place the beats by them.

A row's lateness is its stamp less the sum of the intervals up to it. While no row is lost, it
stays in a band as wide as the stamps are coarse. A lost row lifts that band for good.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bsssense.typedefs import FloatArray

_EXACT_S = 0.002
_WINDOW_ROWS = 64  # a late row is followed by a punctual one within this many
_MAX_LOSSES = 0.1  # for each row; with more, the rows are not one for each beat
_MAX_SURPLUS = 0.05
_MAX_DRIFT = 0.003
_MAX_FILLED_S = 2.5  # a longer gap is never scored as an interval
_TOLERANCE_S = 0.35


@dataclass(frozen=True, eq=False)
class Placed:
    """Beats on the stamps' clock.

    `is_exact` says that the stamps are the beats' own times, and not times of arrival.
    `gaps_s` holds the start and end of each stretch whose rows were lost, shape [gaps, 2].
    `misfit_s` is by how much intervals and stamps still disagree; 0 if they agree.
    """

    beats_s: FloatArray
    is_exact: bool
    gaps_s: FloatArray
    misfit_s: float = 0.0


def placed(intervals_s: FloatArray, stamps_s: FloatArray) -> Placed | None:
    """None if the rows are not one for each beat. NaN marks a row with no usable stamp."""
    known, sums_s = np.flatnonzero(np.isfinite(stamps_s)), np.cumsum(intervals_s)
    by_end_s, by_start_s = (_jitter((stamps_s - s)[known]) for s in (sums_s, sums_s - intervals_s))
    marks_start = by_end_s >= _EXACT_S and by_start_s < max(_EXACT_S, by_end_s / 2)
    late_s = stamps_s - sums_s + intervals_s * marks_start
    late_s = np.interp(np.arange(len(late_s)), known, late_s[known])
    if (by_start_s if marks_start else by_end_s) < _EXACT_S:
        return _with_gaps(intervals_s, sums_s + late_s, marks_start, True)
    found = _by_arrival(intervals_s, late_s, stamps_s[known])
    if found is None or found.misfit_s:  # a logger may have written a packet twice
        rows = np.sort(np.unique(np.c_[stamps_s, intervals_s], axis=0, return_index=True)[1])
        if 2 < len(rows) < len(intervals_s) and np.isfinite(stamps_s[rows]).sum() > 1:
            again = placed(intervals_s[rows], stamps_s[rows])
            return again if again and not again.misfit_s else found
    return found


def _jitter(late_s: FloatArray) -> float:
    return float(np.median(np.abs(np.diff(late_s))))


def _by_arrival(intervals_s: FloatArray, late_s: FloatArray, stamps_s: FloatArray) -> Placed | None:
    """A row arrives after its beat, never before, so the least late rows set the time."""
    tick_s = _tick_s(stamps_s, late_s)
    band_s = max(tick_s, 1.25 * float(np.percentile(late_s - _least_ahead(late_s, 8), 80)))
    around_s = np.median(sliding_window_view(np.pad(late_s, 3, "edge"), 7), axis=1)
    late_s = np.where(late_s < around_s - band_s - 0.1, around_s, late_s)  # a wrong stamp
    has_row_each_tick = np.mean(np.abs(np.diff(stamps_s) - tick_s) < 0.3 * tick_s) > 0.99
    if has_row_each_tick and np.ptp(late_s) > tick_s + _TOLERANCE_S:
        return None
    lost_s = _lost_s(intervals_s, late_s, band_s)
    late_s, span_s = late_s - np.cumsum(lost_s), intervals_s.sum()
    surplus_s = late_s[0] - late_s[-1] - min(band_s, max(tick_s, 1.0))
    if np.count_nonzero(lost_s) > max(_MAX_LOSSES * len(lost_s), 2):
        return None
    if surplus_s > _MAX_SURPLUS * span_s:
        return None
    blocks = np.array_split(late_s, max(len(late_s) // (2 * _WINDOW_ROWS), 1))
    spreads_s = [np.ptp(np.percentile(block, [5, 90])) for block in blocks]
    misfit_s = max(*spreads_s, surplus_s + band_s - _MAX_DRIFT * span_s) - band_s
    ends_s = np.cumsum(intervals_s + lost_s) + late_s.min()
    return _with_gaps(intervals_s, ends_s, False, False, misfit_s * (misfit_s > _TOLERANCE_S))


def _tick_s(stamps_s: FloatArray, late_s: FloatArray) -> float:
    """The period of a clock that the stamps follow more closely than they do the beats, or 0."""
    steps_s = np.diff(stamps_s)
    steps_s, lag = steps_s[steps_s > 0.1], min(8, len(stamps_s) - 1)
    if not len(steps_s):
        return 0.0
    shortest_s = np.percentile(steps_s, 25, method="lower")
    tick_s = steps_s[np.abs(steps_s / shortest_s - 1) < 0.3].mean()
    spans_s = stamps_s[lag:] - stamps_s[:-lag]
    off_clock_s = np.median(np.abs(spans_s - tick_s * np.round(spans_s / tick_s)))
    off_beats_s = np.median(np.abs(late_s[lag:] - late_s[:-lag]))
    return float(tick_s) if off_clock_s < min(off_beats_s, 0.15 * tick_s) else 0.0


def _least_ahead(late_s: FloatArray, rows: int) -> FloatArray:
    return sliding_window_view(np.pad(late_s, (0, rows - 1), "edge"), rows).min(axis=1)


def _lost_s(intervals_s: FloatArray, late_s: FloatArray, band_s: float) -> FloatArray:
    """The time that was lost before each row."""
    ahead_s, jumps_s = _least_ahead(late_s, _WINDOW_ROWS), np.diff(late_s, prepend=late_s[0])
    lost_s, mended_s, total_s, first = np.zeros(len(late_s)), late_s.copy(), 0.0, 0
    least_s = 0.6 * np.median(intervals_s)
    for row in range(1, len(late_s)):
        before_s = mended_s[max(row - _WINDOW_ROWS, 0) : row].min() + total_s
        rise_s = ahead_s[row] - before_s
        # The loss lies between the first row of a lasting rise, and the first above the old band.
        first = (first or row) if rise_s > least_s else 0
        is_lasting = len(late_s) - row > 2 or rise_s > band_s + 1
        if first and is_lasting and late_s[row] - before_s > band_s + 0.1:
            has_risen = ahead_s[first : row + 1] > ahead_s[row] - 0.1
            at = first + int(np.where(has_risen, jumps_s[first : row + 1], -np.inf).argmax())
            lost_s[at] = _likely_loss_s(ahead_s[at] - before_s, intervals_s, at, band_s)
            total_s, first = total_s + lost_s[at], 0
            mended_s[at:row] -= lost_s[at]
        mended_s[row] -= total_s
    return lost_s


def _likely_loss_s(rise_s: float, intervals_s: FloatArray, row: int, band_s: float) -> float:
    """Coarse stamps measure a short loss badly. It is close to a whole number of intervals."""
    around_s = intervals_s[max(row - 10, 0) : row + 10]
    count = max(round(rise_s / around_s.mean()), 1)
    if band_s < 0.3 or count > 3:
        return rise_s
    reach_s = 2 * np.sqrt(count) * around_s.std()
    return float(np.clip(rise_s, *(count * around_s.mean() + np.array([-reach_s, reach_s]))))


def _with_gaps(
    intervals_s: FloatArray, ends_s: FloatArray, by_start: bool, is_exact: bool, misfit_s: float = 0
) -> Placed:
    """A short gap gets evenly spaced beats, since it would else be scored as one long interval."""
    starts_s = ends_s - intervals_s
    after = 1 + np.flatnonzero(starts_s[1:] - ends_s[:-1] > 0.2)
    gaps_s = np.c_[ends_s[after - 1], starts_s[after]]
    parts = [starts_s, ends_s[-1:]] if by_start else [starts_s[:1], ends_s]
    for row, (start_s, end_s) in zip(after, gaps_s, strict=True):
        usual_s = np.median(intervals_s[max(row - 5, 0) : row + 5])
        count = round((end_s - start_s) / usual_s) if end_s - start_s <= _MAX_FILLED_S else 1
        beats_s = np.linspace(start_s, end_s, max(count, 1) + 1)
        parts.append(beats_s[:-1] if by_start else beats_s[1:])
    beats_s = np.sort(np.concatenate(parts))
    return Placed(beats_s[np.diff(beats_s, prepend=-np.inf) > 1e-4], is_exact, gaps_s, misfit_s)
