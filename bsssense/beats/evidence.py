"""Evidence for a beat at each sample: the method's own, and that of an enrollment added to it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, special

from bsssense.beats.calibration import Calibration
from bsssense.beats.enrollment import LearnedBeat
from bsssense.beats.matched_filter import match_log_ratio
from bsssense.beats.mean_beat import by_window
from bsssense.beats.settings import CHANCE_LOG_ODDS, ENROLLING, FS, TRACKING, Tracking
from bsssense.beats.tracker import log_support
from bsssense.typedefs import BoolArray, FloatArray

_MINUTE = 60 * FS
_TEST_GAIN = 0.6  # of the method's log-odds in that test, as both see the same energy
_TEST_LIMIT = 5.0  # of one beat's match in that test, so that a few potholes cannot pass it
_FURTHEST_LAG, _CLEAR_CORRELATION = 45, 0.2  # samples; between the match and the method's evidence


class Match(NamedTuple):
    """A learned beat against a recording. Each array has a value for each sample."""

    beat: LearnedBeat
    log_ratio: FloatArray  # zero where the match is not accepted
    accepted: BoolArray
    confirmed: FloatArray  # from 0 where it is only just accepted, to 1
    gain: FloatArray  # in log-likelihood; that of a minute is spread over its samples


class Evidence(NamedTuple):
    """Each array has one value for each sample of the chest's acceleration at 100 Hz."""

    heartbeat: FloatArray  # the waveform that the method takes for the heart
    log_odds: FloatArray | None  # of a beat; with None, the waveform's peaks are picked instead
    calibration: Calibration  # fitted to this source of evidence
    tracking: Tracking = TRACKING
    white: FloatArray | None = None  # the whitened signal, where the method has computed it
    interference: FloatArray | None = None  # what a network has separated from the heartbeat

    def during(self, part: slice) -> "Evidence":
        arrays = {k: v[part] for k, v in self._asdict().items() if isinstance(v, np.ndarray)}
        return self._replace(**arrays)  # type: ignore[arg-type]


def summed(evidence: Evidence, match: Match | None) -> tuple[FloatArray, Tracking]:
    """The log-odds for the tracker, and its settings. All sources of evidence are added here."""
    assert evidence.log_odds is not None
    settings = evidence.tracking
    if match is None or not match.accepted.any():
        return evidence.log_odds.copy(), settings
    weight = 1 - (1 - ENROLLING.blind_weight) * match.confirmed
    own = evidence.log_odds - CHANCE_LOG_ODDS
    own += match.confirmed * np.maximum(ENROLLING.blind_floor - own, 0)
    log_odds = weight * own + CHANCE_LOG_ODDS + match.log_ratio
    return log_odds, enrolled_tracking(settings, match.beat)


def enrolled_tracking(settings: Tracking, beat: LearnedBeat) -> Tracking:
    """The settings for log-odds that hold a match. They expect a rate near that of the beat."""
    prior = replace(
        settings.prior,
        usual_interval_s=beat.interval_s,
        pull=ENROLLING.rate_pull,
        near_gain=ENROLLING.near_gain,
    )
    return replace(settings, prior=prior, logit_gain=1.0, positive_logit_gain=0.0)


def tested_match(
    x: FloatArray, log_odds: FloatArray, beat: LearnedBeat, frame_rate_hz: float, where: BoolArray
) -> Match:
    """Match the beat at the samples `where`, and keep the minutes in which that explains them.

    Another person's beat also fits a heart a little. So the more clearly the method detects a heart
    by itself, the more the match must add.
    """
    # The stretches that are left out have another noise, which must not enter its estimate.
    log_ratio: FloatArray = np.zeros(len(x))
    chosen = x[where]
    if len(chosen) >= FS:
        log_ratio[where] = by_window(
            lambda part: match_log_ratio(chosen[part], beat.waveform, frame_rate_hz), len(chosen)
        )
    log_ratio = _aligned_to(log_odds, log_ratio) * where
    blind = np.where(where, log_odds.clip(-7, 7), CHANCE_LOG_ODDS)
    edges = np.linspace(0, len(x), max(round(len(x) / _MINUTE), 1) + 1).astype(int)
    gains, own = np.zeros((2, len(edges) - 1))
    for minute, part in enumerate(map(slice, edges[:-1], edges[1:])):
        if where[part].any():
            weak = _TEST_GAIN * blind[part]
            gains[minute] = log_support(weak, log_ratio[part].clip(max=_TEST_LIMIT)) - log_support(
                weak
            )
            own[minute] = log_support(TRACKING.logit_gain * blind[part])
    low, high = (
        share * own.clip(0) + constant
        for share, constant in (ENROLLING.accepted_from, ENROLLING.confirmed_from)
    )
    # One minute often says too little, so the minutes around it add a limited amount.
    around = ndimage.convolve1d(np.where(gains, gains - low, 0), [1, 1, 0, 1, 1], mode="constant")
    gain = gains + around.clip(-ENROLLING.most_from_around, ENROLLING.most_from_around)
    accepted = np.repeat(gain > low, np.diff(edges)) & where
    confirmed = np.repeat(((gain - low) / (high - low)).clip(0, 1), np.diff(edges)) * accepted
    sample_gain = np.repeat(gains / np.add.reduceat(1 * where, edges[:-1]).clip(1), np.diff(edges))
    return Match(beat, log_ratio * accepted, accepted, confirmed, sample_gain * accepted)


def _aligned_to(log_odds: FloatArray, log_ratio: FloatArray) -> FloatArray:
    """Shift the match to where the method sees the beats, if that is clearly elsewhere.

    When parked, the method may have taken the second heart sound for the beat.
    """
    detected, matched = (special.expit(each) for each in (log_odds, log_ratio + CHANCE_LOG_ODDS))
    size, lags = (
        fft.next_fast_len(len(detected) + _FURTHEST_LAG, real=True),
        np.arange(-_FURTHEST_LAG, _FURTHEST_LAG + 1),
    )
    spectra = [
        fft.rfft((each - each.mean()).astype(np.float32), size) for each in (detected, matched)
    ]
    agreement = fft.irfft(spectra[0] * spectra[1].conj(), size)[lags]
    correlation = agreement / (len(detected) * detected.std() * matched.std() + 1e-30)
    unshifted = correlation[np.abs(lags) <= 3].max()
    if correlation.max() < max(1.5 * unshifted, _CLEAR_CORRELATION):
        return log_ratio
    return np.roll(log_ratio, lags[correlation.argmax()])
