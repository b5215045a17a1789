"""From evidence for a beat at every sample, to beats and how far to believe them."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from bsssense.beats._second_sounds import ghosts, second_sounds
from bsssense.beats.calibration import Calibration
from bsssense.beats.evidence import Evidence
from bsssense.beats.peaks import highest_near, refined_peaks
from bsssense.beats.reliability import Clues, Origin, clues, confidence
from bsssense.beats.settings import ANSWERS, FS, Tracking
from bsssense.beats.template import template_evidence, whitened
from bsssense.beats.tracker import Track, log_odds_of, track
from bsssense.errors import InputError
from bsssense.typedefs import FloatArray


class Decoded(NamedTuple):
    beats_s: FloatArray
    confidence: FloatArray  # of each interval: the chance that it is right to within 50 ms
    origin: Origin
    clues: Clues | None = None  # what the gate judged by; None if there is no interval
    peaks_s: FloatArray = np.empty(0)  # each beat's own peak of evidence,
    peak_heights: FloatArray = np.empty(0)  # and its log-odds; far below zero if it has none


def find_beats(x: FloatArray, probability: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Beat times in seconds, and each interval's confidence.

    `x` is the network's input and `probability` its third output, both at 100 Hz.
    """
    x, probability = np.asarray(x, float), np.asarray(probability, float)
    if x.ndim != 1 or x.shape != probability.shape or not np.isfinite(x + probability).all():
        raise InputError("x and probability must be two rows of finite numbers, of one length.")
    return decode(x, Evidence(x, log_odds_of(probability), Calibration()), Origin())[:2]


def decode(x: FloatArray, evidence: Evidence, origin: Origin) -> Decoded:
    """Track, look again through the person's own beat, and judge each interval."""
    _, log_odds, calibration, settings, white, *_ = evidence
    assert log_odds is not None
    if len(x) < FS:
        return Decoded(np.empty(0), np.empty(0), origin)
    log_odds, white = log_odds.copy(), whitened(x) if white is None else white
    found = _without_second_sounds(log_odds, 0.0, white, settings)
    for _ in range(settings.template_passes):
        trust = np.maximum(np.r_[0, found.certainty], np.r_[found.certainty, 0])
        match = template_evidence(white, found.beats_s, trust)
        weight = _template_weight(found.beats_s, len(x), settings)
        if weight.any():
            blurred = ndimage.gaussian_filter1d(np.exp(match), settings.template_blur_s * FS)
            extra = weight * np.log(blurred).clip(settings.template_worst)
            found = _without_second_sounds(log_odds, extra, white, settings)
    if len(found.beats_s) < 2:
        return Decoded(found.beats_s, np.empty(0), origin)
    judged = clues(found, log_odds, match, x, white, origin)
    peaks, inside = highest_near(log_odds, found.beats_s * FS, ANSWERS.peak_reach)
    own = refined_peaks(log_odds, peaks) / FS, np.where(inside, log_odds[peaks], -14)
    return Decoded(found.beats_s, confidence(judged, calibration.gate), origin, judged, *own)


def _template_weight(beats_s: FloatArray, length: int, settings: Tracking) -> FloatArray:
    """For each sample, by how unsteady the rhythm is around it."""
    if len(beats_s) < 3:
        return np.zeros(length)
    changes = ndimage.median_filter(np.abs(np.diff(np.log(np.diff(beats_s)))), 41, mode="mirror")
    weights = np.interp(changes, settings.template_changes, settings.template_weights)
    return np.interp(np.arange(length) / FS, beats_s[1:-1], weights)


def _without_second_sounds(
    log_odds: FloatArray, extra: FloatArray | float, white: FloatArray, settings: Tracking
) -> Track:
    """Track, and again if second sounds were counted. Their evidence is taken out of `log_odds`."""
    found = track(log_odds + extra, settings)
    faint = ghosts(log_odds, white, found.beats_s, settings.ghost_fainter)
    echoes_s = found.beats_s[second_sounds(white, found.beats_s) | faint]
    if len(echoes_s) == 0:
        return found
    echoes = np.bincount(np.round(echoes_s * FS).astype(int), minlength=len(log_odds))
    dips = ndimage.gaussian_filter1d(echoes.astype(float), settings.echo_s * FS)
    log_odds -= settings.echo_cost * np.minimum(dips * 3.5 * settings.echo_s * FS, 1)
    return track(log_odds + extra, settings)
