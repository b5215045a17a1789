"""From evidence for a beat at every sample, to beats."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from bsssense.beats.peaks import highest_near, refined_peaks
from bsssense.beats.rhythm import LONGEST, SHORTEST, log_likelihood, pair_probabilities
from bsssense.beats.settings import ANSWERING, FS, STEP_S, TRACKING, RatePrior, Tracking
from bsssense.dsp.compiled import compiled
from bsssense.typedefs import FloatArray, IntArray

_STEP = round(STEP_S * FS)  # samples
_BLOCK, _CONTEXT = 12_000, 2_000  # steps; they bound the memory
_WITHIN_50_MS = np.array([0.2, 0.65, 0.9, 1, 0.9, 0.65, 0.2], np.float32)  # by steps of error
_AT_THE_BEAT = np.array([0.6, 1, 0.6], np.float32)
_EDGE = 50  # samples
_ROUGH_SHARE = 0.15  # of an interval
_BEAT_COST = 1e-4  # where all chains are worth nothing, the one with fewest beats wins
_ANY_RATE = RatePrior(pull=0.0, fast_cost=0.0)


class Track(NamedTuple):
    """The chances are those of the rhythm model, over all possible chains of beats."""

    beats_s: FloatArray
    p_within_50_ms: FloatArray  # for each interval
    p_within_15_percent: FloatArray


def log_odds_of(probability: FloatArray) -> FloatArray:
    """The beat head's output as the tracker takes it, finite also at 0 and 1."""
    return special.logit(np.clip(probability, 1e-6, 1 - 1e-6))


def track(log_odds: FloatArray, settings: Tracking = TRACKING) -> Track:
    """The best chain of beats over the whole signal, from the log-odds of a beat at 100 Hz."""
    log_odds = _shifted(log_odds, settings)
    evidence = _evidence(log_odds, settings)
    gain, waits, beat_chances, interval_chances = np.zeros(len(evidence)), [], [], []
    for first in range(0, len(evidence), _BLOCK):
        low = max(first - _CONTEXT, 0)
        pairs = pair_probabilities(
            evidence[low : first + _BLOCK + _CONTEXT], settings.rhythm, settings.prior
        )
        is_beat, right, counted = _expected(pairs)
        own = slice(first - low, min(first - low + _BLOCK, len(pairs)))
        near = np.convolve(is_beat, _AT_THE_BEAT, "same")
        weights = settings.interval_share, settings.count_cost
        wait = _extend(gain[low:], own.start, own.stop, near, right, counted, *weights)
        waits.append(wait)
        beat_chances.append(is_beat[own])
        interval_chances.append(_chances(right, own.start, wait))
    steps = _without_inferred_ends(_chain(gain, np.concatenate(waits)), log_odds, settings)
    on_grid = _STEP * steps + (_STEP - 1) / 2
    at = on_grid + _STEP * _off_centre(steps, np.concatenate(beat_chances))
    at = _towards_peaks(at, log_odds, settings)
    while len(close := np.flatnonzero(np.diff(at) < _STEP * SHORTEST - 0.5)):
        at[close], at[close + 1] = on_grid[close], on_grid[close + 1]
    return Track(at / FS, *np.concatenate(interval_chances)[steps[1:]].clip(0, 1).T)


def support_a_second(log_odds: FloatArray, settings: Tracking = TRACKING) -> float:
    """The log-likelihood ratio of all chains of beats together, over the signal's length."""
    evidence = _evidence(_shifted(log_odds, settings), settings)
    return log_likelihood(evidence, settings.rhythm, settings.prior) / (len(evidence) * STEP_S)


def log_support(log_odds: FloatArray, log_ratio: FloatArray | float = 0.0) -> float:
    """How much likelier a heart at any rate is than none: about zero for noise.

    The odds are measured against their own mean. `log_ratio` is a likelihood ratio already.
    """
    odds = np.exp(log_odds)
    usual = ndimage.uniform_filter1d(odds, round(TRACKING.normalising_span_s * FS))
    return log_likelihood(_on_grid(odds / usual * np.exp(log_ratio)), TRACKING.rhythm, _ANY_RATE)


def _shifted(log_odds: FloatArray, settings: Tracking) -> FloatArray:
    return np.clip(log_odds - settings.logit_offset, -14, 14)


def _evidence(log_odds: FloatArray, settings: Tracking) -> FloatArray:
    """For each step. Where it is faint it averages one, or noise would favour a fast heart."""
    odds = np.exp(
        settings.logit_gain * log_odds + settings.positive_logit_gain * np.maximum(log_odds, 0)
    )
    usual = ndimage.uniform_filter1d(odds / (1 + odds), round(settings.normalising_span_s * FS))
    return _on_grid(odds / np.maximum(usual, 1e-12))


def _on_grid(ratio: FloatArray) -> FloatArray:
    whole = len(ratio) // _STEP * _STEP
    return ratio[:whole].reshape(-1, _STEP).mean(axis=1).clip(1e-6, 1e8)


@compiled(fastmath=True)
def _expected(pairs: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """What the rhythm model expects at each step `t`.

    Returns:
        The chance of a beat. For [t, d], how many true intervals within 50 ms of `d` have their
        midpoint before `t`. How many intervals have passed, with a share of the one under way.
    """
    count, reach = pairs.shape
    is_beat, right = np.zeros(count, np.float32), np.zeros((count + 1, reach + 3), np.float32)
    rate_change = np.zeros(count + 1)
    for t in range(count):
        for d in range(SHORTEST, reach):
            if pairs[t, d] > 1e-4:
                is_beat[t] += pairs[t, d] / 2
                is_beat[t - d] += pairs[t, d] / 2
                rate_change[t - d + 1] += pairs[t, d] / d
                rate_change[t + 1] -= pairs[t, d] / d
                for k in range(len(_WITHIN_50_MS)):
                    right[t - d // 2 + 1, d + k - 3] += pairs[t, d] * _WITHIN_50_MS[k]
    for t in range(count):
        earlier, later = right[t], right[t + 1]
        for d in range(len(later)):
            later[d] += earlier[d]
    return is_beat, right, np.cumsum(np.cumsum(rate_change))


@compiled(fastmath=True)
def _extend(
    gain: FloatArray,
    first: int,
    end: int,
    near: FloatArray,
    right: FloatArray,
    counted: FloatArray,
    share: float,
    count_cost: float,
) -> IntArray:
    """Fill in the gain of the best chain that ends at each step, and give its last interval.

    The best chain expects the most time inside right intervals, and between right beats. Where
    nothing is clear, that would favour a fast heart. So each interval should also span about one
    expected interval. `counted` is the expected number of intervals up to each step.
    """
    waits = np.zeros(end - first, np.int64)
    for t in range(first, end):
        best = 0.0 if t < LONGEST else -1e9
        # At an unlikely step, a chain is needed only as a last resort.
        for d in range(SHORTEST, min(LONGEST, t) + 1, 1 if near[t] > 0.01 else 16):
            worth = share * (right[t, d] - right[t - d, d])
            worth += (1 - share) * (near[t] + near[t - d]) / 2
            through = gain[t - d] + d * STEP_S * worth - _BEAT_COST
            through -= count_cost * (counted[t] - counted[t - d] - 1) ** 2
            if through > best:
                best, waits[t - first] = through, d
        gain[t] = best
    return waits


@compiled(fastmath=True)
def _chances(right: FloatArray, first: int, waits: IntArray) -> FloatArray:
    """[step, 2]: that the interval which ends there is right, and that it is within 15%."""
    chances, mass = np.zeros((len(waits), 2)), _WITHIN_50_MS.sum()
    for i, wait in enumerate(waits):
        t, slack = first + i, max(int(_ROUGH_SHARE * wait), 3)
        chances[i, 0] = right[t, wait] - right[t - wait, wait]
        for d in range(max(wait - slack, 0), min(wait + slack + 1, right.shape[1])):
            chances[i, 1] += (right[t, d] - right[t - wait, d]) / mass
    return chances


def _chain(gain: FloatArray, waits: IntArray) -> IntArray:
    steps = [max(len(gain) - LONGEST, 0) + int(gain[-LONGEST:].argmax())]
    while wait := int(waits[steps[-1]]):
        steps.append(steps[-1] - wait)
    return np.array(steps[::-1])


def _without_inferred_ends(steps: IntArray, log_odds: FloatArray, settings: Tracking) -> IntArray:
    """A beat near an end that is inferred from the rhythm, with no peak, may lie outside."""
    at = _STEP * steps
    kept = (np.minimum(at, len(log_odds) - at) > _EDGE) | (log_odds[at] > settings.end_log_odds)
    return steps[np.logical_or.accumulate(kept) & np.logical_or.accumulate(kept[::-1])[::-1]]


def _off_centre(steps: IntArray, is_beat: FloatArray) -> FloatArray:
    """How far from its step each beat is expected."""
    apart = np.arange(-2, 3)
    chance = is_beat.take(steps[:, None] + apart, mode="clip")
    return chance @ apart / (chance.sum(axis=1) + 1e-9)


def _towards_peaks(at: FloatArray, log_odds: FloatArray, settings: Tracking) -> FloatArray:
    """A clear beat takes its time from its own peak, so that no rhythm smooths it."""
    peaks, inside = highest_near(log_odds, at, ANSWERING.peak_reach)
    clear = (
        np.interp(log_odds[peaks], [settings.faint_log_odds, settings.clear_log_odds], [0, 1])
        * inside
    )
    return (at + clear * (refined_peaks(log_odds, peaks) - at)).clip(0, len(log_odds) - 1)
