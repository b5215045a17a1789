"""A hidden Markov model of rhythm: how likely each pair of times is to be a beat interval.

The state at a beat is a slowly changing mean interval, and either one of four kinds of rhythm or
"premature". docs/deep-bss.md gives the equations. Times are in steps of the grid.

From each state the wait for the next beat passes a delay and then a chain of leaky stages. That
gives it a gamma distribution, at a cost that does not grow with the distribution's width.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from bsssense.beats.settings import LONGEST_S, SHORTEST_S, STEP_S, RatePrior, Rhythm
from bsssense.dsp.compiled import compiled
from bsssense.typedefs import FloatArray, IntArray

SHORTEST, LONGEST = round(SHORTEST_S / STEP_S), round(LONGEST_S / STEP_S)
# Sizes are constants, and tables flat, so that the compiler can vectorise over the states.
_KINDS, _MEANS = 4, 64
_MEANS_S = np.geomspace(0.31, 1.75, _MEANS)
# A row for each kind, one for the wait before a premature beat, and one for the pause after it.
_EARLY, _PAUSE, _STATES = range(_KINDS * _MEANS, (_KINDS + 3) * _MEANS, _MEANS)
_NORMAL = _EARLY  # states
_NEAR, _FAR, _LEAK, _ODD, _ODD_LEAK, _UP = range(0, 6 * _STATES, _STATES)
_STAGES, _ODD_STAGES = 5, 3
_ROW = 512
_RING = 128 * _ROW  # a power of two, with more rows than any delay
_NEGLIGIBLE = 1e-4  # the product of the chances of a pair's two beats
_FLOOR = np.float32(1e-9)  # no state dies out for good


class _Model(NamedTuple):
    delays: IntArray  # of each state
    table: FloatArray  # the weights and leaks of each state's stages
    density: FloatArray  # [wait, state]
    survival: FloatArray  # [wait, state]: the chance of a longer wait


def pair_probabilities(evidence: FloatArray, rhythm: Rhythm, prior: RatePrior) -> FloatArray:
    """[t, d]: the chance of a beat at step `t`, and of the one before it at `t - d`.

    `evidence` is the likelihood ratio for a beat at each step.
    """
    evidence = evidence.astype(np.float32)
    past, log_past = _filtered(evidence, rhythm, prior, backward=False)
    future, log_future = _filtered(evidence[::-1].copy(), rhythm, prior, backward=True)
    log_past -= _log_total(past, log_past, rhythm)
    return _joined(past, log_past, future, log_future, evidence, _model(rhythm).density)


def log_likelihood(evidence: FloatArray, rhythm: Rhythm, prior: RatePrior) -> float:
    """Of all chains of beats together, against no beats at all."""
    total = _log_total(*_filtered(evidence.astype(np.float32), rhythm, prior, False), rhythm)
    # The pass starts with a weight of one in each state, at each step before the signal.
    return total - float(np.log(_model(rhythm).survival.sum()))


def _filtered(
    evidence: FloatArray, rhythm: Rhythm, prior: RatePrior, backward: bool
) -> tuple[FloatArray, FloatArray]:
    """One pass: the states after a beat at each step, and the logarithms of their scales."""
    model, states = _model(rhythm), np.empty((len(evidence), _STATES), np.float32)
    shares = np.array([rhythm.premature_shares, rhythm.shares_after_pause], np.float32)
    # Backward in time, the pause comes before the premature beat.
    entering, leaving = shares[::-1] if backward else shares
    first, second = (_PAUSE, _EARLY) if backward else (_EARLY, _PAUSE)
    off_usual = np.log(_MEANS_S / prior.usual_interval_s) ** 2
    too_fast = np.maximum(np.log(prior.fast_interval_s / _MEANS_S), 0)
    near = prior.near_gain * np.exp(-off_usual / (2 * prior.near_spread**2))
    weights = np.exp(near - prior.pull * off_usual - prior.fast_cost * too_fast).astype(np.float32)
    transitions = np.float32(rhythm.switch), entering, leaving, first, second, weights
    return states, _forward(evidence, model.delays, model.table, *transitions, states)


def _log_total(states: FloatArray, log_scales: FloatArray, rhythm: Rhythm) -> float:
    """Some beat is the last, and its wait outlasts the signal."""
    survival = _model(rhythm).survival
    last = slice(None, -len(survival) - 1, -1)
    waiting = (states[last] * survival[: len(states)]).sum(axis=1)
    return float(np.logaddexp.reduce(log_scales[last] + np.log(waiting + 1e-30)))


@cache
def _model(rhythm: Rhythm) -> _Model:
    ratio, spread, drift, odd, premature = np.repeat(
        [
            (*[1.0] * _KINDS, rhythm.premature_ratio, rhythm.pause_ratio),
            (*rhythm.spreads, rhythm.premature_spread, rhythm.pause_spread),
            (*rhythm.drifts, 0, 0),
            (*rhythm.odd_shares, 0, 0),
            (*rhythm.premature_shares, 0, 0),
        ],
        _MEANS,
        axis=1,
    )
    mean_s = np.resize(_MEANS_S, _STATES)
    mean = np.maximum(ratio * mean_s / STEP_S, SHORTEST + 1)
    variance = (np.hypot(spread * mean_s, rhythm.timing_s) / STEP_S) ** 2

    # A stage that holds a beat for `held` steps on average adds a variance of held * (1 + held).
    held = np.sqrt(0.25 + (variance - 1 / 6).clip(1e-3) / _STAGES) - 0.5
    held = np.minimum(held, (mean - SHORTEST - 1e-6) / _STAGES)
    late, delay = np.modf(mean - _STAGES * held)
    near, far = (1 - odd - premature) * np.array([1 - late, late])
    leak = 1 / (1 + held)
    odd_leak = 1 / (1 + (rhythm.odd_ratio * mean - SHORTEST).clip(3) / _ODD_STAGES)
    up = (drift / np.log(_MEANS_S[1] / _MEANS_S[0])) ** 2 / 2 * (mean_s > _MEANS_S[0])

    wait = np.arange(2 * LONGEST)[:, None]
    density = (
        near * _negative_binomial(wait - delay, _STAGES, leak)
        + far * _negative_binomial(wait - delay - 1, _STAGES, leak)
        + odd * _negative_binomial(wait - SHORTEST, _ODD_STAGES, odd_leak)
    ).astype(np.float32)
    density[density < 1e-12] = 0  # products of such numbers are slow
    table = np.r_[near, far, leak, odd, odd_leak, up, 0].astype(np.float32)
    return _Model(delay.astype(int), table, density, np.cumsum(density[:0:-1], axis=0)[::-1])


def _negative_binomial(steps: np.ndarray, stages: int, leak: FloatArray) -> FloatArray:
    """The chance of taking so many steps through the stages."""
    ways = special.binom(np.arange(steps.max() + 1) + stages - 1, stages - 1)
    count = steps.clip(0).astype(int)
    return ways[count] * (steps >= 0) * leak**stages * (1 - leak) ** count


@compiled(fastmath=True, error_model="numpy")
def _forward(
    evidence: FloatArray,
    delays: IntArray,
    table: FloatArray,
    switch: float,
    entering: FloatArray,
    leaving: FloatArray,
    first: int,
    second: int,
    rate_weights: FloatArray,
    states: FloatArray,
) -> FloatArray:
    """Fill in the states after a beat at each step, and give the logarithm of their scale.

    From each kind, the share `entering` passes the rows `first` and `second`, and returns to each
    kind with the share `leaving`.
    """
    # The latest rows of states. Before the signal, a beat is as likely at any time.
    ring, wrap = np.ones(_RING, np.float32), np.uint32(_RING - 1)
    delayed_at = (np.arange(_STATES) + _RING - delays * _ROW).astype(np.uint32)
    delayed = np.empty(_STATES, np.float32)
    stages = np.ones((1 + _STAGES + _ODD_STAGES) * _STATES, np.float32)
    arrived = np.zeros(_STATES + 2, np.float32)  # with a zero at each end
    any_kind, entered, returned, premature = np.zeros((4, _MEANS), np.float32)
    log_scales, log_scale, level = np.empty(len(evidence)), 0.0, np.float32(1)
    stay, first_at, second_at = np.float32(1 - _KINDS * switch), np.uint32(first), np.uint32(second)
    for t in range(len(evidence)):
        row = np.uint32(t * _ROW) & wrap
        soonest = np.uint32(row + _RING - SHORTEST * _ROW) & wrap
        for s in range(_STATES):
            delayed[s] = ring[(row + delayed_at[s]) & wrap]
        for s in range(_STATES):
            usual = table[_NEAR + s] * delayed[s] + table[_FAR + s] * stages[s]
            stages[s] = delayed[s]
            for stage in range(1, 1 + _STAGES):
                held = stages[stage * _STATES + s]
                usual = stages[stage * _STATES + s] = held + table[_LEAK + s] * (usual - held)
            arrived[s + 1] = usual
        for s in range(_NORMAL):
            odd = ring[soonest + s]
            for stage in range(1 + _STAGES, 1 + _STAGES + _ODD_STAGES):
                held = stages[stage * _STATES + s]
                odd = stages[stage * _STATES + s] = held + table[_ODD_LEAK + s] * (odd - held)
            arrived[s + 1] += table[_ODD + s] * odd

        total = np.float32(0)
        for m in range(_MEANS):
            premature[m] = arrived[first_at + np.uint32(m + 1)]
            returned[m] = arrived[second_at + np.uint32(m + 1)]
            any_kind[m] = entered[m] = 0
        for kind in range(_KINDS):
            for m in range(_MEANS):
                arrived[kind * _MEANS + m + 1] += leaving[kind] * returned[m]
                any_kind[m] += arrived[kind * _MEANS + m + 1]
        for m in range(_MEANS):
            total += any_kind[m] + premature[m]

        # At a beat the mean may drift, and the kind change.
        share, weight, now = np.float32(1) / total, total * evidence[t], states[t]
        for kind in range(_KINDS):
            for m in range(_MEANS):
                s = kind * _MEANS + m
                own = arrived[s + 1]
                drifted = table[_UP + s] * (arrived[s] - own)
                drifted += table[_UP + s + 1] * (arrived[s + 2] - own)
                moved = stay * own + drifted + switch * any_kind[m]
                delayed[s] = share * rate_weights[m] * moved + _FLOOR
                entered[m] += entering[kind] * delayed[s]
        for m in range(_MEANS):
            delayed[first_at + np.uint32(m)] = entered[m]
            delayed[second_at + np.uint32(m)] = share * rate_weights[m] * premature[m]
        for s in range(_STATES):
            now[s] = delayed[s]
        for s in range(_STATES):
            ring[row + s] = delayed[s] * weight
        log_scales[t] = log_scale + np.log(weight)

        level = max(np.float32(0.97) * level, weight)
        if not 1e-1 < level < 1e14:  # keep within what a float32 holds
            factor = np.float32(1e3) / level
            for start in range(0, _RING, _ROW):
                for s in range(_STATES):
                    ring[start + s] *= factor
            for i in range(len(stages)):
                stages[i] *= factor
            level, log_scale = level * factor, log_scale - np.log(factor)
    return log_scales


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
    is_beat = np.empty(count)  # roughly, which is enough to skip the negligible pairs
    for t in range(count):
        back, fit = count - 1 - t, np.float32(0)
        for s in range(_NORMAL):
            fit += past[t, s] * future[back, s]
        for m in range(_MEANS):
            fit += past[t, _PAUSE + m] * future[back, _EARLY + m]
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
