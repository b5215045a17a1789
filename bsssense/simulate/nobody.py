"""What a radar records where there is no heart."""

import numpy as np

from bsssense.dsp.playback import play
from bsssense.signals import ChestSignal
from bsssense.simulate.breathing import breathing_m
from bsssense.simulate.spectral import displacement_m, log_uniform, wander
from bsssense.simulate.vehicle import vehicle_acceleration
from bsssense.typedefs import FloatArray

_RAD_PER_M = 2515.0  # 60 GHz


def _noise(rng: np.random.Generator, length: int, fs: float) -> FloatArray:
    """An echo so faint that its phase walks, or a wall's, whose phase only trembles."""
    steps = rng.standard_normal(length)
    return steps.cumsum() if rng.random() < 0.5 else steps


def _fan(rng: np.random.Generator, length: int, fs: float) -> FloatArray:
    """A motor of nearly constant speed. Its faster orders fold back, as no radar filters them."""
    hz = log_uniform(rng, 0.7, 3.2) if rng.random() < 0.6 else rng.uniform(5, 50)
    speed_hz = hz * (1 + log_uniform(rng, 1e-5, 2e-3) * wander(rng, length, 10 * fs))
    turns = speed_hz.cumsum() / fs
    orders = np.arange(1, rng.integers(2, 6))[:, None]
    sizes = rng.uniform(0.3, 1, orders.shape) / orders ** rng.uniform(0.5, 2.5)
    return (sizes * np.sin(2 * np.pi * (orders * turns + rng.random(orders.shape)))).sum(axis=0)


def _breathing(rng: np.random.Generator, length: int, fs: float) -> FloatArray:
    """A chest whose heart does not show, or a machine that breathes."""
    unevenness = rng.uniform(0, 2) * (rng.random() < 0.7)
    phase_rad = _RAD_PER_M * breathing_m(rng, length, fs, log_uniform(rng, 7, 36), unevenness)
    if rng.random() < 0.5:  # a still object in the same cell gives the breath many harmonics
        return np.unwrap(np.angle(np.exp(1j * phase_rad) + rng.uniform(0.05, 0.6)))
    return phase_rad


def _glitches(rng: np.random.Generator, length: int, fs: float) -> FloatArray:
    """A device that steps, spikes or stumbles once in a fixed number of frames."""
    period = round(fs * log_uniform(rng, 0.45, 2.6))
    shape = [np.ones(1), np.array([1.0, -1.0]), rng.standard_normal(4)][rng.integers(3)]
    kicks = np.zeros(length)
    kicks[rng.integers(period) :: period] = 1
    if rng.random() < 0.5:
        kicks *= rng.standard_normal(length)
    return np.convolve(kicks, shape)[:length].cumsum()


def _vehicle(rng: np.random.Generator, length: int, fs: float) -> FloatArray:
    moved_m = displacement_m(vehicle_acceleration(rng, round(length * 100 / fs) + 9, 100), 100)
    return play(moved_m, 0.0, 100 / fs, length)


SCENES = {
    "noise": _noise,
    "fan": _fan,
    "breathing": _breathing,
    "glitches": _glitches,
    "vehicle": _vehicle,
}


def nobody_there(rng: np.random.Generator, scene: str, duration_s: float, fs: float) -> ChestSignal:
    """The motion of one of `SCENES`, with the receiver's noise on it."""
    length = round(duration_s * fs)
    phase_rad = SCENES[scene](rng, length, fs)
    noise_rad = log_uniform(rng, 2e-3, 0.5) * np.diff(phase_rad).std()
    return ChestSignal(phase_rad + noise_rad * rng.standard_normal(length), fs, "displacement")
