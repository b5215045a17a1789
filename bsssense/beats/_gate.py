"""Which intervals to believe."""

import numpy as np

from bsssense._types import FloatArray
from bsssense.beats._tracker import Track

RELIABLE_FROM = 0.6


def confidence(track: Track, probability: FloatArray, fs: float) -> FloatArray:
    heights = probability[np.round(track.beats_s * fs).astype(int)]
    return track.certainty * np.minimum(heights[1:], heights[:-1]) ** 0.5
