"""The chest wall's acceleration under a beating heart, in m/s^2."""

import numpy as np

from bsssense.simulate.rhythm import beat_strength, systole_s
from bsssense.simulate.spectral import log_uniform, wander
from bsssense.typedefs import FloatArray


def heart_acceleration(
    rng: np.random.Generator, beats_s: FloatArray, length: int, fs: float
) -> FloatArray:
    """One person's heartbeats: two bursts a beat, on the slow pulse of the chest wall."""
    intervals_s = np.diff(beats_s, prepend=2 * beats_s[0] - beats_s[1])
    second_sound_s = beats_s + systole_s(intervals_s) + rng.uniform(-0.03, 0.03)
    first = _bursts(rng, beats_s, (0.02, 0.12), 5, length, fs)
    second = _bursts(rng, second_sound_s, (-0.01, 0.05), 3, length, fs)
    filling = _bursts(rng, second_sound_s, (0.08, 0.2), 2, length, fs, top_hz=12.0)
    bursts = first + log_uniform(rng, 0.25, 1.2) * second + log_uniform(rng, 0.05, 0.4) * filling
    bursts *= 0.02 * np.exp(0.15 * wander(rng, length, 2 * fs)) / bursts.std()
    return bursts + log_uniform(rng, 0.1e-3, 0.3e-3) * pulse_acceleration(rng, beats_s, length, fs)


def pulse_acceleration(
    rng: np.random.Generator, beats_s: FloatArray, length: int, fs: float
) -> FloatArray:
    """The second derivative of a pulse 1 m high, which rises in systole and falls back after it."""
    interval_s = float(np.diff(beats_s).mean())
    tau_s = np.arange(-0.3, 1.2, 1 / fs)
    rise_s = rng.uniform(0.06, 0.18)
    fall_s = rise_s + float(systole_s(np.array(interval_s))) * rng.uniform(0.6, 1.2)
    pulse = (1 + np.tanh((tau_s - rise_s) / log_uniform(rng, 0.035, 0.1))) / 2
    pulse *= (1 - np.tanh((tau_s - fall_s) / log_uniform(rng, 0.05, 0.2))) / 2
    centre_s, width_s = rng.uniform((0.0, 0.04), (0.55, 0.09), (3, 2)).T[:, :, None]
    pulse += rng.normal(0, 0.15, 3) @ np.exp(-0.5 * ((tau_s - centre_s) / width_s) ** 2)
    shape = np.diff(pulse, 2) * fs**2

    first, part = np.divmod((beats_s + tau_s[1]) * fs, 1)
    between = shape[1:] + part[:, None] * (shape[:-1] - shape[1:])
    strength = beat_strength(beats_s) * np.exp(0.1 * rng.standard_normal(len(beats_s)))
    return _add_at(first + 1, between * strength[:, None], length)


def _bursts(
    rng: np.random.Generator,
    anchors_s: FloatArray,
    delay_s: tuple[float, float],
    count: int,
    length: int,
    fs: float,
    top_hz: float = 32.0,
) -> FloatArray:
    """A sum of wavelets after each anchor; their shape is the person's, and varies a little."""
    first = np.floor((anchors_s - 0.2) * fs)
    tau_s = (first[:, None] + np.arange(round(0.65 * fs))) / fs - anchors_s[:, None]
    waves = np.zeros_like(tau_s)
    each = (len(anchors_s), 1)
    for _ in range(count):
        f_hz = log_uniform(rng, 6.0, top_hz)
        width_s = min(rng.uniform(0.3, 0.7) / f_hz, 0.06)
        t_s = tau_s - rng.uniform(*delay_s) - rng.normal(0, 0.002, each)
        height = rng.uniform(0.4, 1.0) * rng.normal(1, 0.2, each) * (f_hz < 0.45 * fs or 0.01)
        carrier = np.cos(2 * np.pi * (f_hz * t_s + rng.random()))
        waves += height * np.exp(-0.5 * (t_s / width_s) ** 2) * carrier
    waves -= np.hanning(waves.shape[1]) * waves.mean(axis=1, keepdims=True) * 2  # no net push
    return _add_at(first, waves * np.sqrt(beat_strength(anchors_s))[:, None], length)


def _add_at(first: FloatArray, waves: FloatArray, length: int) -> FloatArray:
    at = first.astype(int)[:, None] + np.arange(waves.shape[1])
    inside = (at >= 0) & (at < length)
    return np.bincount(at[inside], waves[inside], length).astype(float)
