"""A hidden Markov model of rhythm: how likely each pair of times is to be a beat interval.

The hidden state is a slowly changing mean interval and a kind of rhythm. The evidence picks the
kind, so an irregular heart is not pulled towards its mean. A beat may fall on any step of a grid,
which lets a steady rhythm add up evidence that has no peak of its own.

Each state's wait for the next beat is a delay and then a chain of leaky stages. That gives a
gamma distribution, at a cost that does not grow with its width. Times are in steps.
"""

from functools import cache

import numpy as np
from scipy import special

from bsssense.beats.settings import LONGEST_S, SHORTEST_S, STEP_S, Rhythm
from bsssense.dsp.compiled import compiled
from bsssense.typedefs import FloatArray, IntArray

SHORTEST, LONGEST = round(SHORTEST_S / STEP_S), round(LONGEST_S / STEP_S)
# Sizes are constants, and tables flat, so that the compiler can vectorise over the states.
_KINDS, _MEANS = 4, 64
_STATES = _KINDS * _MEANS  # those of one kind lie together, in order of their mean
_NEAR, _FAR, _LEAK, _ODD, _ODD_LEAK, _UP = range(0, 6 * _STATES, _STATES)
_STAGES, _ODD_STAGES = 5, 3
_RING = 128 * _STATES  # a power of two, with more rows than any delay
_NEGLIGIBLE = 1e-4  # the product of the chances of a pair's two beats
_FLOOR = np.float32(1e-9)  # no state dies out for good


def pair_probabilities(evidence: FloatArray, rhythm: Rhythm) -> FloatArray:
    """[t, d]: the chance of a beat at step `t`, and of the one before it at `t - d`.

    `evidence` is the likelihood ratio for a beat at each step.
    """
    evidence = evidence.astype(np.float32)
    past, log_past, log_whole = _filtered(evidence, rhythm)
    future, log_future, _ = _filtered(evidence[::-1].copy(), rhythm)
    return _joined(past, log_past - log_whole, future, log_future, evidence, _model(rhythm)[2])


def log_likelihood(evidence: FloatArray, rhythm: Rhythm) -> float:
    return _filtered(evidence.astype(np.float32), rhythm)[2]


def _filtered(evidence: FloatArray, rhythm: Rhythm) -> tuple[FloatArray, FloatArray, float]:
    """The forward pass's states and the logs of their sums, and the whole log-likelihood."""
    delays, table, _, outlasts = _model(rhythm)
    states = np.empty((len(evidence), _STATES), np.float32)
    log_sums = _forward(evidence, delays, table, np.float32(rhythm.switch), states)
    # Some beat is the last, and its wait outlasts the signal.
    last = slice(None, -len(outlasts) - 1, -1)
    waiting = (states[last] * outlasts[: len(states)]).sum(axis=1)
    return states, log_sums, np.logaddexp.reduce(log_sums[last] + np.log(waiting + 1e-30))


@cache
def _model(rhythm: Rhythm) -> tuple[IntArray, FloatArray, FloatArray, FloatArray]:
    """Each state's delay and weights; and for [wait, state], its density and what lies beyond."""
    means_s = np.geomspace(rhythm.fastest_s, rhythm.slowest_s, _MEANS)
    mean_s = np.tile(means_s, _KINDS)
    spread, drift, odd_share = np.repeat(
        [rhythm.spreads, rhythm.drifts, rhythm.odd_shares], _MEANS, 1
    )
    racing = np.maximum(np.log(rhythm.racing_s / mean_s), 0)
    restless = np.log(mean_s / rhythm.resting_s) ** 2
    prior = np.exp(-rhythm.resting_pull * restless - rhythm.racing_cost * racing)

    # A stage that holds a beat for `held` steps on average adds a variance of held * (1 + held).
    mean, variance = mean_s / STEP_S, (np.hypot(spread * mean_s, rhythm.timing_s) / STEP_S) ** 2
    held = np.sqrt(0.25 + (variance - 1 / 6).clip(1e-3) / _STAGES) - 0.5
    held = np.minimum(held, (mean - SHORTEST - 1e-6) / _STAGES)
    late, delay = np.modf(mean - _STAGES * held)
    near, far = prior * (1 - odd_share) * np.array([1 - late, late])
    leak, odd = 1 / (1 + held), prior * odd_share
    odd_leak = 1 / (1 + (rhythm.odd_mean * mean - SHORTEST).clip(3) / _ODD_STAGES)
    up = (drift / np.log(means_s[1] / means_s[0])) ** 2 / 2 * (mean_s > means_s[0])

    wait = np.arange(2 * LONGEST)[:, None]
    density = (
        near * _through(wait - delay, _STAGES, leak)
        + far * _through(wait - delay - 1, _STAGES, leak)
        + odd * _through(wait - SHORTEST, _ODD_STAGES, odd_leak)
    ).astype(np.float32)
    density[density < 1e-12] = 0  # products of such numbers are slow
    table = np.r_[near, far, leak, odd, odd_leak, up, 0].astype(np.float32)
    return delay.astype(int), table, density, np.cumsum(density[:0:-1], axis=0)[::-1]


def _through(steps: np.ndarray, stages: int, leak: FloatArray) -> FloatArray:
    """The chance of taking so many steps through the stages: a negative binomial."""
    ways = special.binom(steps.clip(0) + stages - 1, stages - 1) * (steps >= 0)
    return ways * leak**stages * (1 - leak) ** steps.clip(0)


@compiled(fastmath=True, error_model="numpy")
def _forward(
    evidence: FloatArray, delays: IntArray, table: FloatArray, switch: float, states: FloatArray
) -> FloatArray:
    """Fill in the states after a beat at each step, summing to one; give the log of their sum."""
    # The latest rows of states. Before the signal, a beat is as likely at any time.
    ring, wrap = np.ones(_RING, np.float32), np.uint32(_RING - 1)
    delayed_at = (np.arange(_STATES) + _RING - delays * _STATES).astype(np.uint32)
    delayed = np.empty(_STATES, np.float32)
    stages = np.ones((1 + _STAGES + _ODD_STAGES) * _STATES, np.float32)
    arrived = np.zeros(_STATES + 2, np.float32)  # with a zero at each end
    log_sums, log_scale, level = np.empty(len(evidence)), 0.0, np.float32(1)
    stay = np.float32(1 - _KINDS * switch)
    for t in range(len(evidence)):
        row = np.uint32(t * _STATES) & wrap
        soonest = np.uint32(row + _RING - SHORTEST * _STATES) & wrap
        for s in range(_STATES):
            delayed[s] = ring[(row + delayed_at[s]) & wrap]
        total = np.float32(0)
        for s in range(_STATES):
            usual = table[_NEAR + s] * delayed[s] + table[_FAR + s] * stages[s]
            odd, stages[s] = ring[soonest + s], delayed[s]
            for stage in range(1, 1 + _STAGES):
                held = stages[stage * _STATES + s]
                usual = stages[stage * _STATES + s] = held + table[_LEAK + s] * (usual - held)
            for stage in range(1 + _STAGES, 1 + _STAGES + _ODD_STAGES):
                held = stages[stage * _STATES + s]
                odd = stages[stage * _STATES + s] = held + table[_ODD_LEAK + s] * (odd - held)
            arrived[s + 1] = usual + table[_ODD + s] * odd
            total += arrived[s + 1]

        # At a beat the mean may drift, and the kind change.
        share, weight = np.float32(1) / total, total * evidence[t]
        for m in range(_MEANS):
            any_kind = np.float32(0)
            for kind in range(_KINDS):
                any_kind += arrived[kind * _MEANS + m + 1]
            delayed[m] = any_kind
        for kind in range(_KINDS):
            for m in range(_MEANS):
                s = kind * _MEANS + m
                own = arrived[s + 1]
                drifted = table[_UP + s] * (arrived[s] - own)
                drifted += table[_UP + s + 1] * (arrived[s + 2] - own)
                states[t, s] = share * (stay * own + drifted + switch * delayed[m]) + _FLOOR
        for s in range(_STATES):
            ring[row + s] = states[t, s] * weight
        log_sums[t] = log_scale + np.log(weight)

        level = max(np.float32(0.97) * level, weight)
        if not 1e-1 < level < 1e14:  # keep within what a float32 holds
            factor = np.float32(1e3) / level
            for i in range(_RING):
                ring[i] *= factor
            for i in range(len(stages)):
                stages[i] *= factor
            level, log_scale = level * factor, log_scale - np.log(factor)
    return log_sums


@compiled(fastmath=True, error_model="numpy")
def _joined(
    past: FloatArray,
    log_past: FloatArray,
    future: FloatArray,
    log_future: FloatArray,
    evidence: FloatArray,
    density: FloatArray,
) -> FloatArray:
    """Join the two passes over every pair that matters. `future` runs from the last step back."""
    count = len(past)
    is_beat = np.empty(count)  # nearly
    for t in range(count):
        back, fit = count - 1 - t, np.float32(0)
        for s in range(_STATES):
            fit += past[t, s] * future[back, s]
        is_beat[t] = fit / evidence[t] * np.exp(log_past[t] + log_future[back])

    pairs = np.zeros((count, LONGEST + 1), np.float32)
    for t in range(count):
        if is_beat[t] <= _NEGLIGIBLE:
            continue
        back = count - 1 - t
        for d in range(SHORTEST, min(LONGEST, t) + 1):
            if is_beat[t] * is_beat[t - d] > _NEGLIGIBLE:
                fit = np.float32(0)
                for s in range(_STATES):
                    fit += past[t - d, s] * density[d, s] * future[back, s]
                pairs[t, d] = min(fit * np.exp(log_past[t - d] + log_future[back]), 1.0)
    return pairs
