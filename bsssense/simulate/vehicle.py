"""A vehicle's vibration at the seat, as acceleration of no particular scale."""

import numpy as np
from scipy import fft, ndimage

from bsssense.simulate.spectral import frequencies_hz, log_uniform, wander
from bsssense.typedefs import FloatArray


def vehicle_acceleration(rng: np.random.Generator, length: int, fs: float) -> FloatArray:
    """One car on one road: body bounce, wheel hop, cabin modes, engine orders and potholes."""
    f_hz = frequencies_hz(length, fs)
    gain = log_uniform(rng, 0.1, 0.6) * (1 + f_hz / 10) ** rng.uniform(-1.5, 0.3)
    gain += log_uniform(rng, 0.5, 4.0) * _resonance(f_hz, rng.uniform(1.0, 2.2), 0.25)
    gain += _resonance(f_hz, rng.uniform(9.0, 15.0), rng.uniform(0.08, 0.25))
    for _ in range(3):
        mode_hz, damping = log_uniform(rng, 3.5, 45.0), rng.uniform(0.03, 0.2)
        gain += log_uniform(rng, 0.1, 1.2) * _resonance(f_hz, mode_hz, damping)

    roughness = rng.uniform(0.1, 0.5) * wander(rng, length, rng.uniform(2, 10) * fs)
    roughness += rng.uniform(0.0, 0.4) * wander(rng, length, rng.uniform(0.15, 0.8) * fs)
    road = rng.standard_normal(length) * np.exp(roughness) + _potholes(rng, length, fs)
    body = fft.irfft(fft.rfft(road) * gain * _causal_phase(gain, length), length)
    return body / body.std() + log_uniform(rng, 0.02, 0.6) * _engine(rng, length, fs)


def on_cracked_road(rng: np.random.Generator, vibration: FloatArray, fs: float) -> FloatArray:
    """Add cracks or slab joints: like knocks about once a second, a road's best try at a heart."""
    length = len(vibration)
    gap_s = log_uniform(rng, 0.35, 1.5)
    count = int(length / fs / gap_s)
    spacing = log_uniform(rng, 0.03, 0.5) * rng.standard_normal(count)
    at = np.cumsum(gap_s * fs * np.exp(spacing + 0.1 * wander(rng, count, 8)))
    height = np.exp(rng.uniform(0.2, 0.6) * rng.standard_normal(count))
    height *= np.where(rng.random(count) < rng.choice([0, 0.15]), -1, 1)
    knocks = fft.rfft(np.bincount(at.astype(int) % length, height, length))
    return _with_knocks(rng, vibration, fs, knocks, both_axles=True)


def with_wheel_knock(rng: np.random.Generator, vibration: FloatArray, fs: float) -> FloatArray:
    """Add one knock for each turn of a wheel, as from a flat spot or a stone in the tread.

    From 6 to 22 km/h a wheel turns 50 to 180 times a minute, as steadily as a heart beats.
    """
    length = len(vibration)
    speed = log_uniform(rng, 0.003, 0.1) * wander(rng, length, rng.uniform(4, 20) * fs)
    turns = np.cumsum(log_uniform(rng, 0.85, 3.0) * np.exp(speed)) / fs + rng.random()
    at = np.interp(np.arange(np.ceil(turns[0]), turns[-1]), turns, np.arange(length))
    height = np.exp(rng.uniform(0.05, 0.3) * rng.standard_normal(len(at)))
    knocks = fft.rfft(np.bincount(at.astype(int), height, length))
    return _with_knocks(rng, vibration, fs, knocks, both_axles=False)


def _with_knocks(
    rng: np.random.Generator, vibration: FloatArray, fs: float, knocks: np.ndarray, both_axles: bool
) -> FloatArray:
    """`knocks` is a spectrum of impulses. They ring with the spectrum of the vibration."""
    length = len(vibration)
    f_hz = frequencies_hz(length, fs)
    gain = np.sqrt(ndimage.uniform_filter1d(np.abs(fft.rfft(vibration)) ** 2, 15).clip(min=0))
    gain = gain * (1 + f_hz / 2) ** rng.uniform(-1.0, 0.3) * f_hz / (f_hz + 0.5)
    gain += 1e-3 * gain.max() + 1e-30
    rear = rng.uniform(0, 1) * np.exp(-2j * np.pi * f_hz * log_uniform(rng, 0.08, 0.35))
    ringing = fft.irfft(
        knocks * gain * _causal_phase(gain, length) * (1 + both_axles * rear), length
    )
    size = log_uniform(rng, 0.4, 3.0) * rng.choice([-1, 1]) * vibration.std()
    return vibration + size * ringing / (ringing.std() or 1.0)


def _resonance(f_hz: FloatArray, centre_hz: float, damping: float) -> FloatArray:
    ratio = f_hz / centre_hz
    return 2 * damping * ratio / np.hypot(1 - ratio**2, 2 * damping * ratio)


def _causal_phase(gain: FloatArray, length: int) -> np.ndarray:
    """The minimum phase for a gain, so that the body rings after a pothole and not before."""
    cepstrum = fft.irfft(np.log(gain), length)
    cepstrum[length // 2 :] = 0
    return np.exp(2j * fft.rfft(cepstrum).imag)


def _potholes(rng: np.random.Generator, length: int, fs: float) -> FloatArray:
    """Knocks in pairs, since the rear axle meets each hole after the front one."""
    count = rng.poisson(length / fs * log_uniform(rng, 0.02, 0.5))
    front = rng.integers(length, size=count)
    rear = front + (fs * 2.7 / rng.uniform(6, 30, count)).astype(int)
    height = np.sqrt(fs) * rng.normal(0, 0.8, count)
    return np.bincount(np.r_[front, rear], np.r_[height, 0.8 * height], length)[:length].astype(
        float
    )


def _engine(rng: np.random.Generator, length: int, fs: float) -> FloatArray:
    """Orders of a crankshaft whose speed wanders; those past the Nyquist rate fold back."""
    speed = rng.uniform(0, 0.2) * wander(rng, length, rng.uniform(3, 15) * fs)
    angle = 2 * np.pi * np.cumsum(rng.uniform(11, 45) * np.exp(speed)) / fs
    orders = np.array([[0.5], [1.0], [2.0]])
    return (rng.random(3) * [0.3, 0.7, 1.4]) @ np.sin(orders * angle + rng.uniform(0, 7, (3, 1)))
