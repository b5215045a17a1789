"""Find second heart sounds, and silences, that were taken for beats.

In a fast heart each beat looks like the one before it. Where both sounds were counted, the
"beats" alternate between two shapes, and the gap from the first to the second never changes.
"""

import numpy as np
from scipy import ndimage

from bsssense.beats.mean_beat import pieces
from bsssense.beats.settings import FS
from bsssense.beats.settings import SECOND_SOUNDS as RULES
from bsssense.dsp.filters import running_median
from bsssense.typedefs import BoolArray, FloatArray


def second_sounds(white: FloatArray, beats_s: FloatArray) -> BoolArray:
    """Which of the beats are the second sound of the one before, in the whitened signal."""
    intervals_s = np.diff(beats_s)
    found = np.zeros(len(beats_s), bool)
    if np.count_nonzero(intervals_s < RULES.longest_systole_s) < 4 or len(intervals_s) < 8:
        return found

    def nearby(values: FloatArray | BoolArray) -> FloatArray:
        return ndimage.uniform_filter1d(values.astype(float), RULES.neighbours, mode="constant")

    def mean_nearby(values: FloatArray, chosen: BoolArray) -> FloatArray:
        return nearby(values * chosen) / np.maximum(nearby(chosen), 1e-6)

    # Systole is the shorter and the steadier part of a beat.
    padded_s = np.pad(intervals_s, 2, "reflect")
    change_s = np.minimum(np.abs(padded_s[4:] - intervals_s), np.abs(padded_s[:-4] - intervals_s))
    size_s = intervals_s + 6 * np.minimum(change_s, 0.015)
    systole = ndimage.correlate1d(size_s, [0.25, -1, 1.5, -1, 0.25], mode="mirror") < 0
    systole &= intervals_s < RULES.longest_systole_s
    off_s = np.abs(intervals_s - mean_nearby(intervals_s, systole))
    systole &= off_s < RULES.odd_s
    alternation = _alternation(white, beats_s)
    mean = mean_nearby(alternation, systole)
    variance = np.maximum(mean_nearby(alternation**2, systole) - mean**2, 0) + 0.003
    found[1:] = (
        systole
        & (mean_nearby(systole, np.ones_like(systole)) > RULES.least_share)
        & (mean_nearby(off_s, systole) < RULES.steady_s)
        & (mean > RULES.least_alternation)
        & (mean**2 * nearby(systole) * RULES.neighbours > RULES.standard_errors**2 * variance)
    )
    return found


def spurious_alternate_beats(
    log_odds: FloatArray, white: FloatArray, beats_s: FloatArray, margin: float
) -> BoolArray:
    """Which beats only fill the pause of a slow heart: every other one, if it is `margin` log-odds
    fainter, or far quieter in the whitened signal.

    The network expects a beat about there, and a steady rhythm adds up that small evidence.
    """
    if len(beats_s) < RULES.alternate_neighbours:
        return np.zeros(len(beats_s), bool)
    beats, turn = np.round(beats_s * FS).astype(int), (-1) ** np.arange(len(beats_s))

    def usually_under(values: FloatArray) -> FloatArray:
        under = ndimage.correlate1d(values, [0.5, -1, 0.5], mode="mirror")
        return turn * running_median(turn * under, RULES.alternate_neighbours)

    heights = ndimage.maximum_filter1d(log_odds, 7)[beats]
    power = (white.take(beats[:, None] + np.arange(25), mode="clip") ** 2).mean(axis=1)
    silent = (usually_under(np.log(power + 1e-9)) > RULES.alternate_quieter) & (heights < 0.5)
    return silent | ((usually_under(heights) > margin) & (heights < RULES.alternate_log_odds))


def _alternation(white: FloatArray, beats_s: FloatArray) -> FloatArray:
    """For each interval: how much more its beats resemble the next but one than each other."""
    around = pieces(white.astype(np.float32), np.round(beats_s * FS).astype(int), 8, 18)
    around /= np.sqrt(np.einsum("bsw,bsw->bs", around, around))[:, :, None] + 1e-30
    unshifted = around[:, around.shape[1] // 2, :, None]
    beside, apart = ((around[step:] @ unshifted[:-step]).max(axis=(1, 2)) for step in (1, 2))
    return (np.r_[apart, apart[-1]] + np.r_[apart[0], apart]) / 2 - beside
