"""From the network's output to beats. It needs no torch."""

import numpy as np
from scipy import ndimage

from bsssense.beats._second_sounds import second_sounds
from bsssense.beats._template import template_evidence, whitened
from bsssense.beats.reliability import Clues, clues, confidence
from bsssense.beats.tracker import Track, log_odds_of, track
from bsssense.errors import InputError
from bsssense.typedefs import FloatArray

_TEMPLATE_WEIGHT = 0.35
_TEMPLATE_LIMIT = 10.0


def find_beats(x: FloatArray, probability: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Beat times in seconds, and each interval's confidence.

    `x` is the network's input and `probability` its third output, both at 100 Hz.
    """
    x, probability = np.asarray(x, float), np.asarray(probability, float)
    if x.ndim != 1 or x.shape != probability.shape or not np.isfinite(x + probability).all():
        raise InputError("x and probability must be two rows of finite numbers, of one length.")
    beats_s, found = beats_and_clues(x, probability)
    return beats_s, np.empty(0) if found is None else confidence(found)


def beats_and_clues(x: FloatArray, probability: FloatArray) -> tuple[FloatArray, Clues | None]:
    """Beats and, if there is an interval between them, what the gate judges by."""
    if len(x) < 100:
        return np.empty(0), None
    white = whitened(x)
    log_odds = log_odds_of(probability)
    first = _without_second_sounds(log_odds, 0.0, white)
    trust = np.maximum(np.r_[0, first.certainty], np.r_[first.certainty, 0])
    match = template_evidence(white, first.beats_s, trust).clip(-_TEMPLATE_LIMIT, _TEMPLATE_LIMIT)
    found = _without_second_sounds(log_odds, _TEMPLATE_WEIGHT * match, white)
    if len(found.beats_s) < 2:
        return found.beats_s, None
    return found.beats_s, clues(found, log_odds, match, x, white)


def _without_second_sounds(
    log_odds: FloatArray, extra: FloatArray | float, white: FloatArray
) -> Track:
    """Track, and again if second sounds were counted. Their evidence is taken out of `log_odds`."""
    found = track(log_odds + extra)
    echoes_s = found.beats_s[second_sounds(white, found.beats_s)]
    if len(echoes_s) == 0:
        return found
    dips = np.bincount(np.round(echoes_s * 100).astype(int), minlength=len(log_odds))
    log_odds -= 6 * np.minimum(ndimage.gaussian_filter1d(25.0 * dips, 7), 1)
    return track(log_odds + extra)
