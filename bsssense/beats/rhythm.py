"""A hidden Markov model of rhythm: how likely each pair of candidates is to be a beat interval.

The hidden state is a slowly changing mean interval and one of three kinds of rhythm, from steady
to fibrillating. The evidence picks the kind, so an irregular heart is not pulled towards its mean.
"""

from functools import cache

import numpy as np

from bsssense.dsp.compiled import compiled
from bsssense.typedefs import FloatArray

SHORTEST_S, LONGEST_S = 0.27, 2.5
_STEP_S = 0.005
_MEANS_S = np.geomspace(0.31, 1.75, 56)
# For each kind of rhythm: the spread of log interval, and how often the mean moves one step.
_SPREADS = np.array([0.025, 0.07, 0.24])
_DRIFTS = np.array([0.07, 0.12, 0.04])
_TIMING_S = 0.012  # how far off a candidate's own time may be
_ECTOPIC = np.array([[0.05], [0.15], [0.05]])
_SWITCH = 0.004
_RESTING_S = 0.8
_RATE_PULL = 0.5  # towards a resting rate, for each beat; it decides where nothing else does
# Both sounds of a heart at 90 bpm look like a steady 180, which is rare in a seat.
_RACING_S, _RACING_COST = 0.46, 4.0
_BLOCK, _CONTEXT = 4000, 400  # candidates


@cache
def _tables() -> tuple[FloatArray, FloatArray]:
    """For [interval step, state]: the interval's density, and the chance that it lasts longer."""
    interval_s = np.maximum(np.arange(round(LONGEST_S / _STEP_S) + 2) * _STEP_S, 1e-3)[
        :, None, None
    ]

    def log_normal(spread: FloatArray | float) -> FloatArray:
        spread = np.hypot(spread, _TIMING_S / _MEANS_S)
        z = np.log(interval_s / _MEANS_S) / spread
        return np.exp(-0.5 * z * z) / (spread * interval_s * np.sqrt(2 * np.pi))

    density = (1 - _ECTOPIC) * log_normal(_SPREADS[:, None]) + _ECTOPIC * log_normal(0.4)
    longer = np.cumsum(density[::-1], axis=0)[::-1] * _STEP_S
    density *= np.exp(-_RATE_PULL * np.log(_MEANS_S / _RESTING_S) ** 2)
    density *= np.exp(-_RACING_COST * np.maximum(np.log(_RACING_S / _MEANS_S), 0))
    density, longer = (x.reshape(len(x), -1).astype(np.float32) + 1e-9 for x in (density, longer))
    return density, longer


def pair_probabilities(times_s: FloatArray, scores: FloatArray, duration_s: float) -> FloatArray:
    """[i, k]: the chance that candidate i is a beat and candidate i - k - 1 the one before it.

    A candidate's score is the log of its evidence. Work goes block by block, in bounded memory.
    """
    count = len(times_s)
    reach = int((np.arange(count) - np.searchsorted(times_s, times_s - LONGEST_S)).max()) + 1
    pairs = np.zeros((count, reach), np.float32)
    density, longer = _tables()
    for first in range(0, count, _BLOCK):
        low, high = max(first - _CONTEXT, 0), min(first + _BLOCK + _CONTEXT, count)
        start_s = times_s[low] if low else 0.0
        end_s = times_s[high - 1] if high < count else duration_s
        since_s, until_s = times_s[low:high] - start_s, end_s - times_s[low:high]
        own = scores[low:high]
        past = _forward(since_s, own, density, longer, _DRIFTS, _SWITCH)
        future = _forward(until_s[::-1].copy(), own[::-1].copy(), density, longer, _DRIFTS, _SWITCH)
        block = _joined(since_s, until_s, *past, *future, density, longer, reach)
        pairs[first : first + _BLOCK] = block[first - low :][:_BLOCK]
    return pairs


@compiled(fastmath=True)
def _forward(
    times_s: FloatArray,
    scores: FloatArray,
    density: FloatArray,
    longer: FloatArray,
    drifts: FloatArray,
    switch: float,
) -> tuple[FloatArray, FloatArray]:
    """The states after a beat at each candidate, summing to one, and the log of their true sum."""
    count, size = len(times_s), density.shape[1]
    means = size // len(drifts)
    states = np.empty((count, size), np.float32)
    log_sums = np.empty(count)
    arrived = np.empty(size, np.float32)
    first = 0
    for i in range(count):
        while times_s[i] - times_s[first] > LONGEST_S:
            first += 1
        scale = 0.0 if times_s[i] < LONGEST_S else -1e300
        last = first
        while times_s[i] - times_s[last] >= SHORTEST_S:
            scale = max(scale, log_sums[last])
            last += 1
        opening = np.float32(np.exp(-scale) if times_s[i] < LONGEST_S else 0.0)
        row = longer[int(min(times_s[i], LONGEST_S) / _STEP_S + 0.5)]
        for s in range(size):
            arrived[s] = opening * row[s] + np.float32(1e-20)
        for j in range(first, last):
            if log_sums[j] - scale > -25:
                weight = np.float32(np.exp(log_sums[j] - scale))
                row = density[int((times_s[i] - times_s[j]) / _STEP_S + 0.5)]
                for s in range(size):
                    arrived[s] += weight * states[j, s] * row[s]
        total = np.float32(0)
        for s in range(size):
            total += arrived[s]
        log_sums[i] = scale + np.log(total) + scores[i]
        for m in range(means):
            any_kind = arrived[m] + arrived[means + m] + arrived[2 * means + m]
            for kind in range(len(drifts)):
                s = kind * means + m
                beside = arrived[s - (m > 0)] + arrived[s + (m < means - 1)]
                moved = arrived[s] + drifts[kind] * (beside - 2 * arrived[s])
                states[i, s] = (moved + switch * (any_kind - 3 * arrived[s])) / total + 1e-8
    return states, log_sums


@compiled(fastmath=True)
def _joined(
    since_s: FloatArray,
    until_s: FloatArray,
    past: FloatArray,
    log_past: FloatArray,
    future: FloatArray,
    log_future: FloatArray,
    density: FloatArray,
    longer: FloatArray,
    reach: int,
) -> FloatArray:
    """Join the two passes over every pair. `future` runs from the last candidate to the first."""
    count, size = past.shape
    top, total = -1e300, 0.0
    for i in range(count):
        if until_s[i] < LONGEST_S:
            top = max(top, log_past[i])
    for i in range(count):
        if until_s[i] < LONGEST_S:
            for s in range(size):
                ending = past[i, s] * longer[int(until_s[i] / _STEP_S + 0.5), s]
                total += np.exp(log_past[i] - top) * ending
    log_total = top + np.log(total)

    pairs = np.zeros((count, reach), np.float32)
    for i in range(count):
        for k in range(min(reach, i)):
            j = i - k - 1
            interval_s = since_s[i] - since_s[j]
            log_weight = log_past[j] + log_future[count - 1 - i] - log_total
            if SHORTEST_S <= interval_s <= LONGEST_S and log_weight > -12:
                row = density[int(interval_s / _STEP_S + 0.5)]
                fit = np.float32(0)
                for s in range(size):
                    fit += past[j, s] * row[s] * future[count - 1 - i, s]
                pairs[i, k] = min(fit * np.exp(log_weight), 1.0)
    return pairs
