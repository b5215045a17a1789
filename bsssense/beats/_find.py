"""From the network's output to beats. It needs no torch."""

import numpy as np
from scipy import special

from bsssense._types import FloatArray
from bsssense.beats._gate import confidence
from bsssense.beats._tracker import track
from bsssense.frontend._motion import NETWORK_FS


def find_beats(x: FloatArray, probability: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Beat times and each interval's confidence, from the network's input and beat probability."""
    found = track(special.logit(np.clip(probability, 1e-6, 1 - 1e-6)), NETWORK_FS)
    return found.beats_s, confidence(found, probability, NETWORK_FS)
