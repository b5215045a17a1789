"""From evidence for a beat at every sample, to beats."""

from typing import NamedTuple

import numba
import numpy as np
from scipy import ndimage, signal, special

from bsssense._types import FloatArray, IntArray
from bsssense.beats._peaks import refined_peaks
from bsssense.beats._rhythm import LONGEST_S, SHORTEST_S, pair_probabilities

_EVIDENCE_WEIGHT = 1.0
_SHARPNESS = 1.5
_BEAT_BONUS = 0.0
_SPAN_S = 6
_RATE_S = 10
_FAINT = 0.8
_CANDIDATE_SPACING_S = 0.2


class Track(NamedTuple):
    beats_s: FloatArray
    certainty: FloatArray  # of each interval, among all the ways to read the evidence


def track(log_odds: FloatArray, fs: float, extra=0.0) -> Track:
    """The chain of beats whose intervals are most likely to be right, over the whole signal."""
    own = log_odds
    log_odds = np.clip(log_odds + extra, -14, 14)
    peaks = _candidates(log_odds, fs)
    times_s = refined_peaks(log_odds, peaks) / fs
    # Evidence that averages one favours neither more beats nor fewer, however faint it is.
    usual = ndimage.uniform_filter1d(special.expit(log_odds) ** _SHARPNESS, round(_SPAN_S * fs))
    starts = np.r_[0, (peaks[1:] + peaks[:-1] + 1) // 2]
    evidence = (
        np.add.reduceat(np.exp(_SHARPNESS * log_odds), starts)
        / fs
        / np.maximum(usual[peaks], 1e-12)
    )
    scores = _EVIDENCE_WEIGHT * np.log(evidence) + _BEAT_BONUS
    density_hz = ndimage.uniform_filter1d(special.expit(own), round(_RATE_S * fs))[peaks] / 0.0752
    expected_hz = density_hz + 1.25 * np.clip(1 - density_hz / _FAINT, 0, 1)
    duration_s = len(log_odds) / fs
    pairs = pair_probabilities(times_s, scores, expected_hz, duration_s)
    path = _best_path(times_s, pairs, duration_s)
    return Track(times_s[path], pairs[path[1:], np.diff(path) - 1].astype(float))


def _candidates(log_odds: FloatArray, fs: float) -> IntArray:
    """Every peak, and enough points between them that a beat can fall where there is none."""
    peaks, _ = signal.find_peaks(log_odds, distance=max(0.07 * fs, 1))
    edges = np.unique(np.r_[0, peaks, len(log_odds) - 1])
    parts = np.ceil(np.diff(edges) / (_CANDIDATE_SPACING_S * fs)).astype(int)
    between = np.interp(np.arange(1, parts.sum()), np.r_[0, np.cumsum(parts)], edges)
    return between.round().astype(int)


@numba.njit(cache=True)
def _best_path(times_s: FloatArray, pairs: FloatArray, duration_s: float) -> IntArray:
    """The path that expects to spend the most time inside true intervals."""
    count, reach = pairs.shape
    opens = np.zeros(count)  # the chance of being the first beat, less that of being the last
    for i in range(count):
        for k in range(min(reach, i)):
            opens[i] -= pairs[i, k]
            opens[i - k - 1] += pairs[i, k]
    gain = np.full(count, -np.inf)
    before = np.full(count, -1)
    end, end_gain = 0, -np.inf
    for i in range(count):
        if times_s[i] < LONGEST_S:
            gain[i] = max(opens[i], 0.0) * (times_s[i] + 0.2)
        for k in range(min(reach, i)):
            interval_s = times_s[i] - times_s[i - k - 1]
            if SHORTEST_S <= interval_s <= LONGEST_S:
                # An interval that the model all but rules out is a last resort.
                cost = 0.05 if pairs[i, k] < 1e-3 else 0.0
                through = gain[i - k - 1] + interval_s * pairs[i, k] - cost
                if through > gain[i]:
                    gain[i], before[i] = through, i - k - 1
        closing = gain[i] + max(-opens[i], 0.0) * (duration_s - times_s[i] + 0.2)
        if duration_s - times_s[i] < LONGEST_S and closing > end_gain:
            end, end_gain = i, closing
    path = np.empty(count, np.int64)
    at = count
    while end >= 0:
        at -= 1
        path[at], end = end, before[end]
    return path[at:]
