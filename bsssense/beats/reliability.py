"""How far to believe each interval."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage, optimize, special

from bsssense.beats._second_sounds import second_sounds
from bsssense.beats._template import tonality
from bsssense.beats.tracker import Track
from bsssense.typedefs import BoolArray, FloatArray

RELIABLE_FROM = 0.8
# A logistic regression on `clues`, from `scripts/validate.py --fit-gate`.
_WEIGHTS = np.array([5.47, 0.25, -1.5, 0.41, -0.27, 0.08, 0.46, -0.16, -6.42, -4.73, -0.11, 1.55])
_COMPANY = 41  # intervals
_COMPANY_SHARE = 0.4
_FAINTEST = -1.0  # log-odds
_UNSEEN, _UNSEEN_FIT = -1.0, 0.4
_LOUDEST_JOLT = 4.0  # times the intervals around it
_MOST_TONAL = 0.36
_RIDGE = 4e-5  # the clues overlap, and would otherwise get large weights that cancel
_NOBODY_WEIGHT = 8  # a heart that is not there is the worst thing to report


class Clues(NamedTuple):
    values: FloatArray  # [interval, clue]
    vetoed: BoolArray  # intervals that no clue can save


def clues(
    track: Track, log_odds: FloatArray, match: FloatArray, x: FloatArray, white: FloatArray
) -> Clues:
    """From the network's evidence, the template's, and the signal plain and whitened, at 100 Hz.

    How odd one interval's length is would be a good clue, but gating by it would shrink the HRV.
    """
    beats = np.round(track.beats_s * 100).astype(int)
    heights, fits = np.clip(log_odds[beats], -8, 2.5), match[beats] / 5
    weaker = np.minimum(heights[1:], heights[:-1])
    between = np.minimum(np.c_[beats[:-1] + 12, beats[1:] - 12].ravel(), len(log_odds) - 1)
    rivals = np.maximum.reduceat(log_odds, between)[::2]
    tonal = tonality(white, track.beats_s)[1:]

    def nearby(values: FloatArray, count: int) -> FloatArray:
        return ndimage.uniform_filter1d(values, count, mode="reflect")

    log_interval = np.log(np.diff(track.beats_s))
    changes = np.abs(np.diff(log_interval, prepend=log_interval[0]))
    # Knocks from the road pass best for fibrillation, so that needs more evidence to be believed.
    unsteady = np.minimum(nearby(np.minimum(changes, 0.3), 31) / 0.15, 1)
    jerk = np.add.reduceat(np.abs(np.diff(x, append=x[-1])), beats)[:-1] / np.diff(beats)
    jolted = jerk > _LOUDEST_JOLT * ndimage.median_filter(jerk, 21, mode="mirror")
    columns = [
        np.ones(len(weaker)),
        special.logit(np.clip(track.certainty, 0.01, 0.999)),
        nearby(track.certainty, 31),
        weaker,
        nearby(weaker, 9),
        np.clip(rivals, -4, 2),
        np.minimum(fits[1:], fits[:-1]),
        nearby(fits[1:], 31),
        tonal,
        unsteady,
        unsteady * nearby(weaker, 9),
        unsteady * nearby(weaker, 41),
    ]
    # The tracker can be certain of a rhythm that is no heart, or is twice a heart's.
    doubled = ndimage.maximum_filter1d(second_sounds(white, track.beats_s)[1:], 15)
    vetoed = doubled | (tonal > _MOST_TONAL) | (nearby(heights[1:], 15) < _FAINTEST)
    # A beat that only the rhythm speaks for is a good guess, but it was not seen.
    unseen = (heights < _UNSEEN) & (fits < _UNSEEN_FIT)
    vetoed |= unseen[1:] | unseen[:-1] | jolted
    return Clues(np.stack(columns, axis=1), vetoed)


def confidence(found: Clues, gate: Sequence[float] | None = None) -> FloatArray:
    """The chance that each interval is right to within 50 ms."""
    weights = _WEIGHTS if gate is None else np.asarray(gate)
    chance = special.expit(found.values @ weights) * ~found.vetoed
    # Hours of vibration hold a few good-looking intervals by luck, but a heart holds many.
    company = ndimage.uniform_filter1d(1.0 * (chance > RELIABLE_FROM), _COMPANY, mode="reflect")
    return chance * np.clip(company / _COMPANY_SHARE, 0.5, 1)


def fit_gate(cases: Iterable[tuple[Clues, FloatArray, FloatArray]]) -> list[float]:
    """The gate for one network, from (clues, beats found, true beats) of held-out recordings.

    A recording of nobody has no true beats.
    """
    all_values, all_right, all_weights = [], [], []
    for found, beats_s, true_s in cases:
        kept = ~found.vetoed
        all_values.append(found.values[kept])
        all_right.append(right_intervals(beats_s, true_s)[kept])
        all_weights.append(np.full(kept.sum(), 1 if len(true_s) else _NOBODY_WEIGHT))
    values, right, weights = (np.concatenate(x) for x in (all_values, all_right, all_weights))
    weights = weights / max(weights.sum(), 1)

    def cost(gate: FloatArray) -> tuple[float, FloatArray]:
        z = values @ gate
        loss = weights @ (np.logaddexp(0, z) - right * z) + _RIDGE * gate @ gate / 2
        return loss, weights * (special.expit(z) - right) @ values + _RIDGE * gate

    return optimize.minimize(cost, np.zeros(values.shape[1]), jac=True).x.round(3).tolist()


def right_intervals(beats_s: FloatArray, true_s: FloatArray) -> BoolArray:
    """Which intervals are within 50 ms of the true one at their midpoint."""
    if len(true_s) < 2:
        return np.zeros(len(beats_s) - 1, bool)
    nearest_s = beats_s[np.searchsorted((beats_s[1:] + beats_s[:-1]) / 2, true_s)]
    lag_s = np.median(nearest_s - true_s)
    at = np.searchsorted(true_s, (beats_s[1:] + beats_s[:-1]) / 2 - lag_s) - 1
    return np.abs(np.diff(true_s).take(at, mode="clip") - np.diff(beats_s)) <= 0.05
