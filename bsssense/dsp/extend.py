"""Extend a signal past its ends, so that a decomposition has no edge effects."""

import numpy as np
from scipy import signal

from bsssense.typedefs import FloatArray

MAX_ORDER = 48


def extended(x: FloatArray, margin: int) -> FloatArray:
    """Add `margin` samples at each end, by linear prediction, that fade to zero."""
    if not x.any():
        return np.pad(x, margin)
    predictor = _burg(x, min(MAX_ORDER, len(x) // 3))
    limit = 2 * np.abs(x).max()
    fade = np.cos(np.linspace(0, np.pi / 2, margin)) ** 2

    def onwards(row: FloatArray) -> FloatArray:
        state = signal.lfiltic([1], predictor, row[::-1][: len(predictor) - 1])
        ahead = signal.lfilter([1], predictor, np.zeros(margin), zi=state)[0]
        # Rounding can make the predictor of a noiseless signal unstable.
        return np.clip(ahead, -limit, limit) * fade

    return np.concatenate([onwards(x[::-1])[::-1], x, onwards(x)])


def _burg(x: FloatArray, order: int) -> FloatArray:
    predictor = np.ones(1)
    forward, backward = x[1:], x[:-1]
    for _ in range(max(order, 1)):
        # The added term acts as very weak white noise, and keeps the poles off the unit circle.
        energy = forward @ forward + backward @ backward + 1e-10 * (x @ x)
        reflection = -2 * (forward @ backward) / energy
        predictor = np.append(predictor, 0) + reflection * np.append(0, predictor[::-1])
        forward, backward = (
            (forward + reflection * backward)[1:],
            (backward + reflection * forward)[:-1],
        )
    return predictor
