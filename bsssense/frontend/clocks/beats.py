"""Match a reference's beats with those that the radar saw, by their series of intervals.

Beats that coincide only propose a line, since those of any two steady hearts may coincide. The
evidence is how much easier the radar's intervals are to predict once the reference's have been
subtracted from them. Another person's intervals only add to the error.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bsssense.frontend.clocks.model import PIECE_S, Limits, Line, Part
from bsssense.typedefs import FloatArray, IntArray

_LONGEST_S = 2.5  # a longer interval is a gap
_COINCIDENT_S = 0.025  # the spread of beats about a line that is roughly right
_JITTER_S = 0.008  # and about the exact line
_SHIFTS = np.r_[-32:-7, 8:33]  # in beats; nearer intervals tell of this one in any rhythm
_RIVALS = 4  # the best of those shifts; their mean holds only what repeats
_ERROR_SCALES_S = np.geomspace(0.0015, 0.3, 12)
_MAX_ORDER = 6  # of the autoregression: enough for the rhythm that breathing gives
_RECENT = 5  # beats
_MOST_PIECES = 24  # through whose pairs lines are tried
_MOST_BEATS = 2000  # by which those lines are judged


class BeatMatch:
    """From two rows of increasing beat times. `confidence` is that of each radar interval."""

    # A radar may follow the second heart sound for a while, up to 0.4 s late. That is no jump.
    limits = Limits(
        0.02, max_drift=5e-3, min_jump_s=0.45, window=12, proposals=4, max_p_chance=1e-4
    )

    def __init__(
        self, radar_s: FloatArray, reference_s: FloatArray, confidence: FloatArray | None = None
    ) -> None:
        self._radar_s, self._reference_s = radar_s, reference_s
        self._between_s = (reference_s[:-1] + reference_s[1:]) / 2
        self._intervals_s = np.diff(reference_s, append=np.inf)  # the one that each beat starts
        self.other_span_s = float(reference_s[0]), float(reference_s[-1])
        self._piece = (radar_s[1:] // PIECE_S).astype(int).clip(min=0)  # of each radar interval
        self.promise = np.bincount(self._piece, confidence).astype(float)

    def scores(self, pieces: IntArray, first: int, count: int) -> FloatArray:
        """A sum over the piece's beats: positive for one near a reference beat, else negative."""
        step_s, spans_s = self.limits.step_s, PIECE_S * (pieces[:, None] + np.array([0, 1]))
        start, stop = round(spans_s.min() / step_s), round(spans_s.max() / step_s)
        times_s = step_s * np.arange(start + first, stop + first + count)
        distance_s = np.abs(times_s - self._reference_s[self._nearest(times_s)])
        near = np.exp(-0.5 * (np.minimum(distance_s / _COINCIDENT_S, 6)) ** 2)
        each = ((near - 0.2) * (distance_s < _LONGEST_S / 2)).astype(np.float32)
        scores = np.zeros((len(spans_s), count), np.float32)
        for row, (low, high) in zip(scores, np.searchsorted(self._radar_s, spans_s), strict=True):
            for at in np.round(self._radar_s[low:high] / step_s).astype(int) - start:
                row += each[at : at + count]
        return scores

    def along(self, line: Line, edges_s: FloatArray) -> FloatArray:
        times_s = self._radar_s[slice(*np.searchsorted(self._radar_s, edges_s[[0, -1]]))]
        other_s = line.other_s(times_s)
        errors = (other_s - self._reference_s[self._nearest(other_s)]) / _JITTER_S
        # Cauchy's distribution about the reference's beat, against any place in one second.
        ratios = 0.2 + 0.8 / (np.pi * _JITTER_S * (1 + errors**2))
        return np.histogram(times_s, edges_s, weights=np.log(ratios))[0]

    def evidence(self, line: Line, pieces: IntArray) -> FloatArray:
        blocks = np.array_split(pieces, -(-len(pieces) // self.limits.window))
        return np.concatenate([self._block_evidence(line, block) for block in blocks])

    def _block_evidence(self, line: Line, pieces: IntArray) -> FloatArray:
        index = self._intervals_in(pieces)
        # Only an interval's start chooses its partner, so that its length cannot.
        start_s = line.other_s(self._radar_s[index])
        partner = self._nearest(start_s)
        paired = self._intervals_s[partner] < _LONGEST_S
        paired &= np.abs(start_s - self._reference_s[partner]) < self._intervals_s[partner]
        index, partner = index[paired], partner[paired]
        if len(index) < 3:
            return np.zeros(len(pieces))
        own_s = self._radar_s[index + 1] - self._radar_s[index]
        left_s = own_s - self._intervals_s[partner] / (1 + line.drift)
        # A rhythm that repeats itself matches some beats earlier or later too, and so shows no lag.
        shifted_s = self._intervals_s.take(partner + _SHIFTS[:, None], mode="clip")
        rivals_s = own_s - np.minimum(shifted_s, _LONGEST_S) / (1 + line.drift)
        best_s = rivals_s[np.log(np.abs(rivals_s) + _JITTER_S).sum(axis=1).argsort()[:_RIVALS]]
        members = self._piece[index] == pieces[:, None]
        others = [_log_likelihoods(x, members) for x in (own_s, best_s.mean(axis=0))]
        return _log_likelihoods(left_s, members) - max(others, key=np.sum)

    def refined(self, parts: Sequence[Part]) -> list[Line]:
        """Least squares, on the beats near the line that most of them agree with."""
        pairs = [self._pairs(*part) for part in parts]
        lines = [self._consensus(line, *pair) for (line, _), pair in zip(parts, pairs, strict=True)]
        drift = max(zip(lines, parts, strict=True), key=lambda both: len(both[1][1]))[0].drift
        for _ in range(3):
            centres, products, squares = [], 0.0, 0.0
            for line, (times_s, lags_s) in zip(lines, pairs, strict=True):
                weights = 1 / (1 + ((lags_s - line.lag_at(times_s)) / _COINCIDENT_S) ** 2) ** 2
                time_s, lag_s = np.average([times_s, lags_s], axis=1, weights=weights)
                products += weights @ ((times_s - time_s) * (lags_s - lag_s))
                squares += weights @ (times_s - time_s) ** 2
                centres.append((time_s, lag_s))
            if squares:
                drift = np.clip(products / squares, -self.limits.max_drift, self.limits.max_drift)
            lines = [Line.through(time_s, lag_s, drift) for time_s, lag_s in centres]
        return lines

    def _pairs(self, line: Line, pieces: IntArray) -> tuple[FloatArray, FloatArray]:
        """The radar's beats in these pieces, and the lag from each to its partner."""
        times_s = self._radar_s[self._intervals_in(pieces) + 1]
        first_s, last_s = line.recording_s(
            np.array(self.other_span_s) + np.array([-1, 1]) * _LONGEST_S
        )
        inside = (times_s > first_s) & (times_s < last_s)
        times_s = times_s[inside] if inside.any() else times_s
        return times_s, self._reference_s[self._nearest(line.other_s(times_s))] - times_s

    def _consensus(self, line: Line, times_s: FloatArray, lags_s: FloatArray) -> Line:
        """Of the lines through the middle lags of two groups of beats, the one near most beats."""
        groups = np.array_split(
            np.arange(len(times_s)), np.clip(len(times_s) // 8, 1, _MOST_PIECES)
        )
        at_s = np.array([times_s[group].mean() for group in groups])
        errors_s = lags_s - line.lag_at(times_s)
        error_s = np.array([np.sort(errors_s[group])[len(group) // 2] for group in groups])
        a, b = np.triu_indices(len(groups))
        slopes = (error_s[b] - error_s[a]) / np.maximum(at_s[b] - at_s[a], 1e-9)
        some = slice(None, None, len(times_s) // _MOST_BEATS + 1)
        along_s = error_s[a, None] + slopes[:, None] * (times_s[some] - at_s[a, None])
        misses_s = np.minimum(np.abs(along_s - errors_s[some]), 6 * _COINCIDENT_S)
        support = np.exp(-0.5 * (misses_s / _COINCIDENT_S) ** 2).sum(axis=1)
        best = (support * (np.abs(line.drift + slopes) <= self.limits.max_drift)).argmax()
        time_s, drift = at_s[a[best]], line.drift + slopes[best]
        return Line.through(time_s, line.lag_at(time_s) + error_s[a[best]], drift)

    def _intervals_in(self, pieces: IntArray) -> IntArray:
        index = np.arange(*np.searchsorted(self._piece, [pieces[0], pieces[-1] + 1]))
        return index[np.isin(self._piece[index], pieces)]

    def _nearest(self, times_s: FloatArray) -> IntArray:
        return np.searchsorted(self._between_s, times_s)


def _log_likelihoods(series_s: FloatArray, members: FloatArray) -> FloatArray:
    """How well the series is predicted in each piece of `members`, shape [pieces, values].

    The errors follow Student's t with 3 degrees of freedom, averaged over scales and predictors.
    """
    centred_s = series_s - np.median(series_s)
    # A repeat of an earlier value predicts a drifting rate, bigeminy and trigeminy.
    repeats_s = [centred_s - np.r_[np.zeros(back), centred_s[:-back]] for back in (1, 2, 3)]
    errors_s = np.array(
        [centred_s, *repeats_s, _timing_errors(centred_s), _autoregression_errors(centred_s)]
    )[..., None]
    each = -2 * np.log1p((errors_s / _ERROR_SCALES_S) ** 2 / 3) - np.log(_ERROR_SCALES_S)
    return np.logaddexp.reduce(members @ each, axis=(0, 2))


def _timing_errors(centred_s: FloatArray) -> FloatArray:
    """If the beats only jitter about even times, the last few show where the next will be."""
    late_s = np.r_[np.zeros(_RECENT), np.cumsum(centred_s)]
    return late_s[_RECENT:] - np.sort(sliding_window_view(late_s[:-1], _RECENT))[:, _RECENT // 2]


def _autoregression_errors(centred_s: FloatArray) -> FloatArray:
    """Those of an autoregression that single wrong beats do not steer."""
    order = min(_MAX_ORDER, max(len(centred_s) // 8, 1))
    limit_s = 4 * np.median(np.abs(centred_s)) + _ERROR_SCALES_S[0]
    past = sliding_window_view(
        np.r_[np.zeros(order), centred_s[:-1].clip(-limit_s, limit_s)], order
    )
    errors_s = centred_s
    for _ in range(3):
        scale_s = 3 * np.median(np.abs(errors_s)) + _ERROR_SCALES_S[0]
        weighted = past.T / (1 + (errors_s / scale_s) ** 2)
        gains = np.linalg.solve(weighted @ past + 1e-9 * np.eye(order), weighted @ centred_s)
        errors_s = centred_s - past @ gains
    return errors_s
