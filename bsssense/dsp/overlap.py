"""Weighted overlap-add: one long signal from overlapping pieces, along the last axis."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import DTypeLike

from bsssense.typedefs import FloatArray


def covering_windows(length: int, size: int, overlap: int) -> list[slice]:
    """Windows of one size that overlap by at least `overlap`. The last ends with the signal."""
    last = max(length - size, 0)
    starts = [*range(0, last, size - overlap), last]
    return [slice(start, min(start + size, length)) for start in starts]


def trapezoid(size: int, ramp: int) -> FloatArray:
    """Weights that rise to one over `ramp` samples at each end, and are nowhere zero."""
    rise = np.minimum(np.arange(1, size + 1) / ramp, 1)
    return np.minimum(rise, rise[::-1])


class OverlapAdd:
    """The weighted mean of the pieces added so far; zero where there is none."""

    def __init__(self, shape: int | tuple[int, ...], dtype: DTypeLike = float) -> None:
        self.total = np.zeros(shape, dtype)
        self._weight = np.zeros(self.total.shape[-1], dtype)

    def add(self, part: slice, piece: FloatArray, weight: FloatArray) -> None:
        self.total[..., part] += weight * piece
        self._weight[part] += weight

    def slide(self, added: int, kept: int) -> None:
        """Make room for `added` more samples, and forget all but the last `kept`."""
        padding = [(0, 0)] * (self.total.ndim - 1) + [(0, added)]
        self.total = np.pad(self.total, padding)[..., -kept:]
        self._weight = np.pad(self._weight, (0, added))[-kept:]

    def mean(self) -> FloatArray:
        return self.total / np.where(self._weight > 0, self._weight, 1)


def overlap_add(pieces: Iterable[tuple[slice, FloatArray, FloatArray]], length: int) -> FloatArray:
    """One row from (where, values, weights)."""
    joined = OverlapAdd(length)
    for piece in pieces:
        joined.add(*piece)
    return joined.mean()
