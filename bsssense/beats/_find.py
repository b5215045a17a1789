"""From the network's output to beats. It needs no torch."""

import numpy as np
from scipy import special

from bsssense._types import FloatArray
from bsssense.beats._gate import confidence
from bsssense.beats._template import template_evidence
from bsssense.beats._tracker import track
from bsssense.frontend._motion import NETWORK_FS

_TEMPLATE_WEIGHT = 0.25


def find_beats(x: FloatArray, probability: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Beat times and each interval's confidence, from the network's input and beat probability."""
    log_odds = special.logit(np.clip(probability.astype(float), 1e-6, 1 - 1e-6))
    found = track(log_odds, NETWORK_FS)
    if len(found.beats_s) < 2:
        return found.beats_s, np.empty(0)
    trust = np.maximum(np.r_[0, found.certainty], np.r_[found.certainty, 0])
    match = template_evidence(x, found.beats_s, trust)
    found = track(log_odds, NETWORK_FS, _TEMPLATE_WEIGHT * np.clip(match, -10, 10))
    return found.beats_s, confidence(found, probability, NETWORK_FS)
