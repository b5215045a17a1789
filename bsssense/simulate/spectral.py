"""Spectral tools for making signals. They treat a signal as one period, which is fast."""

from functools import lru_cache

import numpy as np
from scipy import fft

from bsssense.typedefs import FloatArray


@lru_cache(maxsize=8)
def frequencies_hz(length: int, fs: float) -> FloatArray:
    return fft.rfftfreq(length, 1 / fs)


def smoothing_gain(f_hz: FloatArray) -> FloatArray:
    """What the differentiator at 100 Hz lets through of a true second derivative."""
    return (np.sinc(f_hz / 50) * np.cos(np.pi * f_hz / 100)) ** 2 * (f_hz < 50)


def smooth(acceleration: FloatArray, fs: float) -> FloatArray:
    """A true acceleration as the differentiator would give it."""
    length = acceleration.shape[-1]
    return fft.irfft(fft.rfft(acceleration) * _smoothing(length, fs), length)


@lru_cache(maxsize=8)
def _smoothing(length: int, fs: float) -> FloatArray:
    return smoothing_gain(frequencies_hz(length, fs))


@lru_cache(maxsize=8)
def _level_gain(length: int, fs: float) -> FloatArray:
    f_hz = frequencies_hz(length, fs)
    return smoothing_gain(f_hz) * f_hz**8 / (f_hz**8 + 5.0**8) / (1 + (f_hz / 30) ** 8)


def level(acceleration: FloatArray, fs: float) -> float:
    """The level that SIR compares: the median 1 s RMS, after smoothing and a 5-30 Hz band-pass."""
    length = len(acceleration)
    band = fft.irfft(fft.rfft(acceleration) * _level_gain(length, fs), length)
    second = min(round(fs), length)
    power = np.sort((band[: length // second * second].reshape(-1, second) ** 2).mean(axis=1))
    return float(np.sqrt(power[len(power) // 2]))


def scaled_to_sir(vehicle: FloatArray, heart: FloatArray, fs: float, sir_db: float) -> FloatArray:
    """The vehicle's acceleration, scaled to lie `sir_db` under the heart's."""
    vehicle_level = level(vehicle, fs)
    return vehicle * (level(heart, fs) * 10 ** (-sir_db / 20) / (vehicle_level or 1.0))


def displacement_m(acceleration: FloatArray, fs: float, corner_hz: float = 0.6) -> FloatArray:
    """Integrate twice, without the drift under `corner_hz`."""
    length = acceleration.shape[-1]
    squared = frequencies_hz(length, fs) ** 2
    gain = -(squared**2) / (squared**3 + corner_hz**6) / (2 * np.pi) ** 2
    return fft.irfft(fft.rfft(acceleration) * gain, length)


def wander(rng: np.random.Generator, length: int, samples_per_knot: float) -> FloatArray:
    """A smooth random curve of about unit size, which takes a new value at every knot."""
    at = np.arange(length) / samples_per_knot + rng.random()
    knot = at.astype(int)
    values = rng.standard_normal(knot[-1] + 2)
    part = at - knot
    return values[knot] + np.diff(values)[knot] * (part * part * (3 - 2 * part))


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())
