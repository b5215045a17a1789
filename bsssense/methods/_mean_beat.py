"""A person's mean beat, and a matched filter for it. Signals are at 100 Hz, beats at 400 Hz."""

import numpy as np
from scipy import fft, ndimage

from bsssense.beats.mean_beat import whitened
from bsssense.dsp.filters import resample
from bsssense.dsp.stft import istft, stft
from bsssense.frontend.motion import NETWORK_FS as FS
from bsssense.typedefs import FloatArray, IntArray

FINE = 4  # samples of a beat in one of the signal
_OFFSETS = np.arange(-80, 220)  # from 0.2 s before a beat to 0.55 s after it
_TAPER = np.sin(np.pi / 2 * np.clip(np.minimum(_OFFSETS + 80, 219 - _OFFSETS) / 60, 0, 1)) ** 2
_SHIFTS = np.arange(-10, 11)
_BAND_HZ = (2.5, 42.0)  # under it, breathing spoils the mean beat
_DEFLECTION = 1.8  # a beat's match, in standard deviations of the noise's


def mean_beat(x: FloatArray, at: IntArray, trust: FloatArray) -> tuple[FloatArray, IntArray]:
    """The mean of the beats near the fine samples `at`, and where each lines up with it."""
    around = _windows(whitened(x.astype(float)))[at[:, None] + _SHIFTS - _SHIFTS[0]]
    chosen = np.full(len(at), len(_SHIFTS) // 2)
    for _ in range(3):
        own = around[np.arange(len(at)), chosen] * trust[:, None]
        others = (own.sum(axis=0) - own) / (FINE * trust.sum())
        chosen = ((around @ others[:, :, None])[..., 0] - 0.02 * _SHIFTS**2).argmax(axis=1)
    at = at + _SHIFTS[chosen]
    beats = _windows(x)[(at - _SHIFTS[0]).clip(0)]
    weights = trust / (np.maximum(beats.var(axis=1), np.median(beats.var(axis=1))) + 1e-30)
    return weights @ beats / weights.sum() * _TAPER, at


def beat_train(beat: FloatArray, at: IntArray, trust: FloatArray, length: int) -> FloatArray:
    """A signal of `length` samples that holds the beat at each place, scaled by its trust."""
    places = (at[:, None] + _OFFSETS).clip(0, FINE * length - 1)
    return np.bincount(places.ravel(), np.outer(trust, beat).ravel(), FINE * length)[::FINE].astype(
        float
    )


def match(x: FloatArray, beat: FloatArray, frame_rate_hz: float) -> FloatArray:
    """The matched filter's output at each fine sample, in standard deviations."""
    spectra = stft(x, 128)
    power = np.abs(spectra) ** 2 + 1e-30
    usual = ndimage.gaussian_filter1d(np.minimum(power, 4 * power.mean(axis=0)).mean(axis=0), 1)
    noise = usual * (0.2 + 0.8 * ndimage.uniform_filter(power / usual, (5, 21)).clip(0))
    length = fft.next_fast_len(len(x) + len(beat), real=True)
    f_hz = fft.rfftfreq(length, 1 / FS)
    band = (f_hz > _BAND_HZ[0]) & (f_hz < min(_BAND_HZ[1], 0.45 * frame_rate_hz))
    centred = np.roll(np.pad(beat, (0, FINE * length - len(beat))), _OFFSETS[0])
    product = (
        fft.rfft(istft(spectra / noise, len(x)), length) * fft.rfft(centred)[: len(band)].conj()
    )
    output = fft.irfft(product * band, FINE * length)[: FINE * len(x)]
    return output / (output.std() + 1e-300)


def match_log_odds(matched: FloatArray) -> FloatArray:
    """At 100 Hz."""
    odds = np.exp(_DEFLECTION * matched - _DEFLECTION**2 / 2)
    return np.log(ndimage.uniform_filter1d(odds, FINE)[::FINE].clip(1e-6))


def on_peaks(at: IntArray, matched: FloatArray) -> IntArray:
    return at + _SHIFTS[matched.take(at[:, None] + _SHIFTS, mode="clip").argmax(axis=1)]


def _windows(x: FloatArray) -> FloatArray:
    """Row `i` is the beat at the fine sample `i + _SHIFTS[0]`."""
    padding = (-_OFFSETS[0] - _SHIFTS[0], _OFFSETS[-1] + 2 * _SHIFTS[-1] + FINE)
    fine = np.pad(resample(x.astype(float), FS, FINE * FS), padding)
    return np.lib.stride_tricks.sliding_window_view(fine, len(_OFFSETS))
