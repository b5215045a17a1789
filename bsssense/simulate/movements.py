"""What a driver does: steering, turning the head and talking. The sizes are our estimates."""

import numpy as np

from bsssense.simulate.spectral import log_uniform, wander
from bsssense.typedefs import FloatArray

_WHEEL_RADIUS_M = 0.18
_HEAD_RADIUS_M = 0.09
# How far the chest moves for each metre of the hands, the face and the jaw.
CHEST_SHARES = np.array([0.015, 0.015, 0.025])


def movements_m(rng: np.random.Generator, length: int, fs: float) -> FloatArray:
    """[3, samples]: the hands along the wheel's rim, the face as it turns, and the jaw."""
    corrections_deg = log_uniform(rng, 0.3, 2) * _smooth(rng, length, rng.uniform(0.6, 1.5) * fs)
    bends_deg = _excursions(rng, length, fs, log_uniform(rng, 25, 120), (1.0, 2.5), (10, 60))
    glances_deg = _excursions(rng, length, fs, log_uniform(rng, 8, 40), (0.35, 0.7), (15, 60))
    speaking = np.tanh(4 * (wander(rng, length, 6 * fs) - rng.uniform(0.5, 2))) / 2 + 0.5
    syllables = _smooth(rng, length, fs / rng.uniform(7, 10))
    return np.array(
        [
            _WHEEL_RADIUS_M * np.radians(corrections_deg + bends_deg),
            _HEAD_RADIUS_M * np.radians(glances_deg),
            rng.uniform(1e-3, 3e-3) * speaking * syllables,
        ]
    )


def chest_movement_m(rng: np.random.Generator, length: int, fs: float) -> FloatArray:
    """What the movements do to the chest, along a radar's line of sight."""
    return (CHEST_SHARES * rng.standard_normal(3)) @ movements_m(rng, length, fs)


def _smooth(rng: np.random.Generator, length: int, samples_per_knot: float) -> FloatArray:
    """`wander` without the steps in its acceleration, which would sound like beats."""
    window = np.hanning(round(samples_per_knot) + 2)
    rough = wander(rng, length + len(window) - 1, samples_per_knot)
    return np.convolve(rough, window / window.sum(), "valid")


def _excursions(
    rng: np.random.Generator,
    length: int,
    fs: float,
    every_s: float,
    move_s: tuple[float, float],
    size: tuple[float, float],
) -> FloatArray:
    """Now and then to one side, and back after a pause, each way with the least jerk."""
    track = np.zeros(length)
    for _ in range(rng.poisson(length / fs / every_s)):
        t = np.linspace(0, 1, round(rng.uniform(*move_s) * fs))
        out = t**3 * (10 - 15 * t + 6 * t**2)
        shape = np.r_[out, np.ones(round(rng.uniform(0.5, 3) * len(t))), out[::-1]]
        start = int(rng.integers(-len(shape), length))
        inside = track[max(start, 0) : max(start + len(shape), 0)]
        inside += rng.choice([-1, 1]) * rng.uniform(*size) * shape[max(-start, 0) :][: len(inside)]
    return track
