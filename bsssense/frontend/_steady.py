"""Tell a seated person from what moves only for a while."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bsssense._types import FloatArray

BLOCK_S = 5.0  # holds most of a breath


def steady_motion(echoes: NDArray[Any], fs: float) -> FloatArray:
    """The moving power in each cell of `echoes` [time, ...]: its median over blocks of time."""
    blocks = np.array_split(echoes, max(1, round(len(echoes) / max(BLOCK_S * fs, 8))))
    return np.median([block.var(axis=0) for block in blocks], axis=0)
