"""Play a record at another speed, with no filter."""

import numpy as np

from bsssense.dsp.compiled import compiled
from bsssense.typedefs import FloatArray


@compiled(fastmath=True)
def sample_at(x: FloatArray, at: float) -> float:
    """Cubic interpolation, wrapping round at the ends."""
    i = int(np.floor(at))
    part, n = at - i, len(x)
    a, b, c, d = x[(i - 1) % n], x[i % n], x[(i + 1) % n], x[(i + 2) % n]
    cubic = 2 * a - 5 * b + 4 * c - d + part * (3 * (b - c) + d - a)
    return b + 0.5 * part * (c - a + part * cubic)


@compiled(fastmath=True)
def play(x: FloatArray, start: float, speed: float, length: int) -> FloatArray:
    """`length` samples from position `start` on, `speed` samples apart, with no filter."""
    out = np.empty(length)
    for i in range(length):
        out[i] = sample_at(x, start + speed * i)
    return out
