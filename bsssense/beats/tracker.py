"""From evidence for a beat at every sample, to beats."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal, special

from bsssense.beats.peaks import refined_peaks
from bsssense.beats.rhythm import LONGEST_S, SHORTEST_S, pair_probabilities
from bsssense.dsp.compiled import compiled
from bsssense.typedefs import FloatArray, IntArray

_FS = 100
_SHARPNESS = 1.25
_SURE = 1.5
_SPACING = 20  # samples between candidates, at most


class Track(NamedTuple):
    beats_s: FloatArray
    certainty: FloatArray  # of each interval, among all the ways to read the evidence


def log_odds_of(probability: FloatArray) -> FloatArray:
    """The beat head's output as the tracker takes it, finite also at 0 and 1."""
    return special.logit(np.clip(probability, 1e-6, 1 - 1e-6))


def track(log_odds: FloatArray) -> Track:
    """The best chain of beats over the whole signal, from the log-odds of a beat at 100 Hz."""
    log_odds = np.clip(log_odds, -14, 14)
    peaks = _candidates(log_odds)
    times_s = refined_peaks(log_odds, peaks) / _FS

    duration_s = len(log_odds) / _FS
    pairs = pair_probabilities(times_s, _scores(log_odds, peaks), duration_s)
    path = _best_path(times_s, pairs, duration_s)
    return Track(times_s[path], pairs[path[1:], np.diff(path) - 1].astype(float))


def _candidates(log_odds: FloatArray) -> IntArray:
    """Every peak, and enough points between them that a beat can fall where there is none."""
    peaks, _ = signal.find_peaks(log_odds, distance=7)
    edges = np.r_[0, peaks, len(log_odds) - 1]
    places = np.r_[0, np.cumsum(np.ceil(np.diff(edges) / _SPACING))]
    count = np.arange(1, places[-1])
    # Evenly spaced points would look like a perfectly steady heart.
    jitter = 0.4 * (count**2 * 0.618 % 1 - 0.5) * ~np.isin(count, places)
    return np.interp(count + jitter, places, edges).round().astype(int)


def _scores(log_odds: FloatArray, peaks: IntArray) -> FloatArray:
    """The log of the evidence round each candidate, against the evidence nearby.

    Evidence that averages one favours neither more beats nor fewer, however faint it is.
    """
    odds = np.exp(_SHARPNESS * log_odds)
    usual = ndimage.uniform_filter1d(special.expit(log_odds) ** _SHARPNESS, 6 * _FS)[peaks]
    starts = np.r_[0, (peaks[1:] + peaks[:-1] + 1) // 2]
    # A point between peaks must not borrow the shoulder of the one beside it.
    own = np.minimum(np.add.reduceat(odds, starts), odds[peaks] * np.diff(starts, append=len(odds)))
    scores = np.log(own / _FS / np.maximum(usual, 1e-12))
    # Where the network is sure of a beat, no rhythm may overrule it: early beats are real.
    return scores + _SURE * np.maximum(log_odds[peaks], 0)


@compiled()
def _best_path(times_s: FloatArray, pairs: FloatArray, duration_s: float) -> IntArray:
    """The path that expects the most true intervals, each weighted by its length squared.

    In faint evidence short intervals are each more probable, only because they can be placed in
    fewer ways. The second power of the length makes up for that.
    """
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
                through = gain[i - k - 1] + interval_s**2 * pairs[i, k] - cost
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
