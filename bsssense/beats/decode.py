"""From the network's output to beats. It needs no torch."""

from collections.abc import Sequence
from typing import NamedTuple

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


class Decoded(NamedTuple):
    beats_s: FloatArray
    certainty: FloatArray  # of each interval, among all the ways to read the evidence
    confidence: FloatArray  # of each interval: the chance that it is right to within 50 ms
    # At 100 Hz: the network's evidence, that of the person's own beat, and the whitened input.
    log_odds: FloatArray
    match: FloatArray
    white: FloatArray
    clues: Clues | None  # what the gate judged by; None if there is no interval


def find_beats(x: FloatArray, probability: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Beat times in seconds, and each interval's confidence.

    `x` is the network's input and `probability` its third output, both at 100 Hz.
    """
    x, probability = np.asarray(x, float), np.asarray(probability, float)
    if x.ndim != 1 or x.shape != probability.shape or not np.isfinite(x + probability).all():
        raise InputError("x and probability must be two rows of finite numbers, of one length.")
    found = decode(x, probability)
    return found.beats_s, found.confidence


def decode(x: FloatArray, probability: FloatArray, gate: Sequence[float] | None = None) -> Decoded:
    """As `find_beats`, with all that was found on the way, and the gate of some weights."""
    log_odds, none = log_odds_of(probability), np.empty(0)
    if len(x) < 100:
        return Decoded(none, none, none, log_odds, np.zeros(len(x)), np.zeros(len(x)), None)
    white = whitened(x)
    first = _without_second_sounds(log_odds, 0.0, white)
    trust = np.maximum(np.r_[0, first.certainty], np.r_[first.certainty, 0])
    match = template_evidence(white, first.beats_s, trust).clip(-_TEMPLATE_LIMIT, _TEMPLATE_LIMIT)
    found = _without_second_sounds(log_odds, _TEMPLATE_WEIGHT * match, white)
    if len(found.beats_s) < 2:
        return Decoded(found.beats_s, none, none, log_odds, match, white, None)
    judged = clues(found, log_odds, match, x, white)
    return Decoded(*found, confidence(judged, gate), log_odds, match, white, judged)


def beats_and_clues(x: FloatArray, probability: FloatArray) -> tuple[FloatArray, Clues | None]:
    found = decode(x, probability)
    return found.beats_s, found.clues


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
