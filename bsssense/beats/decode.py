"""From evidence for a beat at every sample, to beats and the features of their intervals."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from bsssense.beats._not_a_heart import is_not_a_heart
from bsssense.beats._second_sounds import second_sounds, spurious_alternate_beats
from bsssense.beats.calibration import Features
from bsssense.beats.evidence import Evidence, Match, summed
from bsssense.beats.features import Observed, Origin, interval_features
from bsssense.beats.mean_beat import mean_beat_evidence, whitened
from bsssense.beats.peaks import highest_near, refined_peaks
from bsssense.beats.settings import ANSWERING, FS, Tracking
from bsssense.beats.tracker import Track, track
from bsssense.dsp.filters import running_median
from bsssense.signals.chest import is_whole
from bsssense.typedefs import BoolArray, FloatArray

_NONE, _NO_FLAGS = np.empty(0), np.empty(0, bool)


class Decoded(NamedTuple):
    """All that the gate needs. With fewer than two beats, the rest is empty."""

    beats_s: FloatArray
    # For each beat:
    peaks_s: FloatArray = _NONE  # its own peak of evidence,
    peak_log_odds: FloatArray = _NONE  # which is far below zero if it has none
    # For each interval:
    features: Features = {}  # noqa: RUF012
    p_within_15_percent: FloatArray = _NONE
    vetoed: BoolArray = _NO_FLAGS  # it is part of something that is not a heart
    missing: BoolArray = _NO_FLAGS  # some of its samples are

    def part(self, first: int, end: int, start_s: float) -> "Decoded":
        """The beats `first` to `end`, with times counted from `start_s`."""
        beats, intervals = slice(first, end), slice(first, max(end - 1, first))
        return Decoded(
            self.beats_s[beats] - start_s,
            self.peaks_s[beats] - start_s,
            self.peak_log_odds[beats],
            {name: values[intervals] for name, values in self.features.items()},
            self.p_within_15_percent[intervals],
            self.vetoed[intervals],
            self.missing[intervals],
        )


def decode(
    x: FloatArray, evidence: Evidence, origin: Origin, match: Match | None = None
) -> Decoded:
    """Track; then, where the rhythm is irregular, track again with the mean of the beats found."""
    assert evidence.log_odds is not None
    if len(x) < FS:
        return Decoded(_NONE)
    log_odds, settings = summed(evidence, match)
    white = whitened(x) if evidence.white is None else evidence.white
    found = _track_first_sounds(log_odds, 0.0, white, settings, evidence.log_odds)
    trust = np.maximum(np.r_[0, found.p_within_50_ms], np.r_[found.p_within_50_ms, 0])
    fit = mean_beat_evidence(white, found.beats_s, trust)
    weight = _mean_beat_weight(found.beats_s, len(x), settings)
    if match is not None:  # an enrollment gives the same shape, with less noise
        weight *= ~match.accepted
    if weight.any():
        blurred = ndimage.gaussian_filter1d(np.exp(fit), settings.mean_beat_blur_s * FS)
        extra = weight * np.log(blurred).clip(settings.mean_beat_floor)
        found = _track_first_sounds(log_odds, extra, white, settings, evidence.log_odds)
    beats_s = found.beats_s
    if len(beats_s) < 2:
        return Decoded(beats_s)

    seen = Observed(x, white, evidence.log_odds, log_odds, fit)
    features = interval_features(found, seen, match, origin)
    peaks_s, peak_log_odds = _own_peaks(log_odds, beats_s)
    if match is not None:
        # The match has side lobes, so a beat that the method sees clearly is timed by the method.
        blind_s, blind = _own_peaks(evidence.log_odds, beats_s)
        clear = blind > settings.faint_log_odds
        peaks_s, peak_log_odds = np.where(clear, [blind_s, blind], [peaks_s, peak_log_odds])
    vetoed = is_not_a_heart(beats_s, x, origin, features["tonality"])
    return Decoded(
        beats_s,
        peaks_s,
        peak_log_odds,
        features,
        found.p_within_15_percent,
        vetoed | (len(vetoed) < ANSWERING.fewest_intervals),
        ~is_whole(origin.missing_s, origin.fs, beats_s[:-1], beats_s[1:]),
    )


def _own_peaks(log_odds: FloatArray, beats_s: FloatArray) -> tuple[FloatArray, FloatArray]:
    peaks, is_peak = highest_near(log_odds, beats_s * FS, ANSWERING.peak_reach)
    return refined_peaks(log_odds, peaks) / FS, np.where(is_peak, log_odds[peaks], -14)


def _mean_beat_weight(beats_s: FloatArray, length: int, settings: Tracking) -> FloatArray:
    """For each sample, by how irregular the rhythm is around it."""
    if len(beats_s) < 3:
        return np.zeros(length)
    changes = running_median(np.abs(np.diff(np.log(np.diff(beats_s)))), 41)
    weights = np.interp(changes, settings.mean_beat_changes, settings.mean_beat_weights)
    return np.interp(np.arange(length) / FS, beats_s[1:-1], weights)


def _track_first_sounds(
    log_odds: FloatArray,
    extra: FloatArray | float,
    white: FloatArray,
    settings: Tracking,
    blind_log_odds: FloatArray,
) -> Track:
    """Track, and again if second sounds were counted. Their evidence is taken out of `log_odds`."""
    found = track(log_odds + extra, settings)
    wrong = second_sounds(white, found.beats_s)
    if settings.alternate_margin is not None:
        # The matched filter's output varies so much that beats would alternate by chance.
        margin = settings.alternate_margin
        wrong |= spurious_alternate_beats(blind_log_odds, white, found.beats_s, margin)
    if not wrong.any():
        return found
    places = np.bincount(np.round(found.beats_s[wrong] * FS).astype(int), minlength=len(log_odds))
    width = settings.second_sound_width_s * FS
    dips = ndimage.gaussian_filter1d(places.astype(float), width)
    log_odds -= settings.second_sound_cost * np.minimum(dips * 3.5 * width, 1)
    return track(log_odds + extra, settings)
