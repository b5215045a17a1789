"""A matched filter for a known beat, in noise whose spectrum and level change with time.

docs/deep-bss.md gives the equations. Signals are accelerations at 100 Hz.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from bsssense.beats.settings import ENROLLING, FS
from bsssense.dsp.stft import istft, stft
from bsssense.typedefs import ComplexArray, FloatArray

FINE = 4  # beats are timed at this many times the sampling rate
LENGTH, LEAD = 256, 96  # samples of a beat's waveform, and how many of them come before the beat
FRAME = 64  # samples
_HOP = FRAME // 4
_F_HZ = fft.rfftfreq(FRAME, 1 / FS)
_SPECTRUM_FRAMES = 94  # 15 s
_LEVEL_SPAN = (5, 7)  # frames and bins: 0.8 s and 11 Hz
_CENTRE = 15  # samples from a beat's time to the middle of its energy


class Noise(NamedTuple):
    """Both are [frames, bins]."""

    spectra: ComplexArray  # of the signal
    precision: FloatArray  # one over the noise's power density; zero outside the radar's band


def local_noise(x: FloatArray, frame_rate_hz: float) -> Noise:
    """A spectrum that changes slowly, times a level that changes quickly."""
    spectra = stft(x.astype(np.float32), FRAME)
    power = spectra.real**2 + spectra.imag**2
    power += 1e-12 * power.mean() + 1e-30
    # Above half the frame rate there is only leakage, which whitening would raise.
    band = ((_F_HZ > 1) & (min(45, 0.48 * frame_rate_hz) > _F_HZ)).astype(np.float32)
    in_band = np.maximum(ndimage.uniform_filter1d(band, _LEVEL_SPAN[1]), 1e-3)
    level = np.ones(1, np.float32)
    for _ in range(2):
        spectrum = _smoothed(power / level, (_SPECTRUM_FRAMES, 1))
        level = _smoothed(power / spectrum * band, _LEVEL_SPAN) / in_band + 0.05
    window_energy = FRAME * 3 / 8
    return Noise(
        spectra, band * window_energy / (_smoothed(power / level, (_SPECTRUM_FRAMES, 1)) * level)
    )


def _smoothed(power: FloatArray, size: tuple[int, int]) -> FloatArray:
    """A running sum can leave a small negative number after a loud stretch."""
    return np.maximum(ndimage.uniform_filter(power, size), 1e-30)


def match_log_ratio(x: FloatArray, waveform: FloatArray, frame_rate_hz: float) -> FloatArray:
    """For each sample, the log-likelihood ratio of this beat starting there against noise alone."""
    scale = np.abs(x).max() or 1.0
    noise, beat = local_noise(x / scale, frame_rate_hz), (waveform / scale).astype(np.float32)
    size = fft.next_fast_len(len(x) + LENGTH, real=True)
    weighted = fft.rfft(istft(noise.spectra * noise.precision, len(x)), size)
    pattern = fft.rfft(np.roll(np.pad(beat, (0, size - LENGTH)), -LEAD))
    fine = FINE * fft.irfft(weighted * pattern.conj(), FINE * size)
    match = np.roll(fine, FINE // 2)[: FINE * len(x)].reshape(-1, FINE)

    step = LENGTH // FRAME
    density = ndimage.uniform_filter1d(np.abs(fft.rfft(beat)) ** 2, step + 1)[::step]
    centres = (np.arange(len(noise.precision)) + 1) * _HOP - FRAME / 2
    energy = np.interp(np.arange(len(x)) + _CENTRE, centres, 2 * noise.precision @ density / FRAME)
    energy = energy.astype(np.float32).clip(1e-6, 1e6)
    # The noise model is only an estimate, so the match's variance is measured. 0.455 is the median
    # of a squared standard normal variable.
    variance = energy * np.median(match[:, 0] ** 2 / energy) / 0.455
    gain = 1 / (1 + ENROLLING.variation * energy)
    log_ratio = gain[:, None] * match - (gain**2 * variance / 2)[:, None]
    return np.log(np.exp(log_ratio.clip(-20, 20)) @ np.full(FINE, 1 / FINE))
