"""How far to believe each interval."""

import numpy as np
from scipy import ndimage, special

from bsssense._types import FloatArray
from bsssense.beats._tracker import Track

RELIABLE_FROM = 0.8
# A logistic regression on `clues`, from `scripts/validate.py --fit-gate`.
_WEIGHTS = np.array([-2.06, 0.34, 0.19, -0.14, 0.07, 0.16, 3.47, 0.6, -0.26])
_COMPANY = 21  # intervals
_COMPANY_SHARE = 0.25


def clues(track: Track, log_odds: FloatArray, match: FloatArray) -> FloatArray:
    """[interval, clue], from the network's and the template's evidence at 100 Hz.

    How odd an interval's length is would be a good clue, but gating by it would shrink the HRV.
    """
    beats = np.round(track.beats_s * 100).astype(int)
    heights, fits = np.clip(log_odds[beats], -8, 2.5), match[beats]
    between = np.minimum(np.c_[beats[:-1] + 12, beats[1:] - 12].ravel(), len(log_odds) - 1)
    rivals = np.maximum.reduceat(log_odds, between)[::2]
    weaker, poorer_fit = np.minimum(heights[1:], heights[:-1]), np.minimum(fits[1:], fits[:-1])

    def nearby(values: FloatArray, count: int) -> FloatArray:
        return ndimage.uniform_filter1d(values, count, mode="reflect")

    columns = [
        np.ones(len(weaker)),
        special.logit(np.clip(track.certainty, 0.01, 0.999)),
        weaker,
        np.maximum(heights[1:], heights[:-1]),
        np.clip(rivals, -4, 2),
        nearby(weaker, 9),
        nearby(track.certainty, 31),
        poorer_fit / 5,
        nearby(poorer_fit, 31) / 5,
    ]
    return np.stack(columns, axis=1)


def confidence(interval_clues: FloatArray) -> FloatArray:
    """The chance that each interval is right to within 50 ms."""
    chance = special.expit(interval_clues @ _WEIGHTS)
    # Hours of vibration hold a few good-looking intervals by luck, but a heart holds many.
    company = ndimage.uniform_filter1d(1.0 * (chance > RELIABLE_FROM), _COMPANY, mode="reflect")
    return chance * np.clip(company / _COMPANY_SHARE, 0.5, 1)
