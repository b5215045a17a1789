"""Cut a long recording into overlapping pieces, and join their phases with no jump."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from bsssense.dsp.overlap import OverlapAdd
from bsssense.typedefs import FloatArray


def overlapping_pieces(start: int, stop: int, length: int, margin: int, total: int) -> list[slice]:
    """Equal pieces of about `length`, each widened by `margin` within `total` samples."""
    edges = np.linspace(start, stop, max(1, round((stop - start) / length)) + 1).astype(int)
    return [slice(max(a - margin, 0), min(b + margin, total)) for a, b in pairwise(edges.tolist())]


def join_phases(
    pieces: Iterable[tuple[slice, FloatArray, FloatArray | float]], total: int
) -> FloatArray:
    """Cross-fade the steps of (piece, phase, weight of each step), so that offsets cancel."""
    steps = OverlapAdd(total)
    for piece, phase, weight in pieces:
        fade = np.hanning(len(phase) + 1)[1:-1] * weight
        steps.add(slice(piece.start + 1, piece.stop), np.diff(phase), fade)
    return np.cumsum(steps.mean())
