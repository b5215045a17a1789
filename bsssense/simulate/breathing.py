"""The chest's displacement from breathing."""

import numpy as np

from bsssense.simulate.spectral import wander
from bsssense.typedefs import FloatArray


def breathing_m(
    rng: np.random.Generator, length: int, fs: float, rate_bpm: float, unevenness: float = 1.0
) -> FloatArray:
    """Breaths a few millimetres deep: quicker in than out, with a rest after each."""
    breath = 60 / rate_bpm * fs
    turns = np.arange(length) / breath + rng.random()
    turns += 0.05 * unevenness * wander(rng, length, 1.5 * breath)
    angle = 2 * np.pi * turns
    wave = 0.5 - 0.5 * np.cos(angle + rng.uniform(0, 0.4) * (1 - np.cos(angle)))
    wave += rng.uniform(0, 0.5) * wave * (wave - 1)
    depth_m = rng.uniform(2e-3, 6e-3) * np.exp(0.1 * unevenness * wander(rng, length, 2 * breath))
    return depth_m * (wave - 0.5)
