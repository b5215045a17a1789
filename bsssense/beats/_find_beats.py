"""`find_beats`: the tracker and the gate, for a network that was run elsewhere."""

import numpy as np

from bsssense.beats.calibration import default_calibration
from bsssense.beats.decode import decode
from bsssense.beats.evidence import Evidence
from bsssense.beats.features import Origin
from bsssense.beats.gate import interval_confidence
from bsssense.beats.tracker import log_odds_of
from bsssense.errors import InputError
from bsssense.typedefs import FloatArray


def find_beats(x: FloatArray, probability: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Find the beats in a network's output, such as that of an export.

    Args:
        x: The network's input: the chest's acceleration at 100 Hz in any unit, shape [samples].
        probability: Its third output, the probability of a beat, shape [samples].

    Returns:
        The beat times in seconds, shape [beats]; and for each interval the chance that it is right
        to within 50 ms, by the shipped network's calibration, shape [beats - 1].

    Examples:
        >>> bumps = np.exp(-0.5 * ((np.arange(1000) % 80 - 40) / 3) ** 2)
        >>> beats_s, confidence = find_beats(np.diff(bumps, prepend=0), 0.01 + 0.9 * bumps)
        >>> beats_s[:3].round(2).tolist()
        [0.4, 1.2, 2.0]
    """
    x, probability = np.asarray(x, float), np.asarray(probability, float)
    if x.ndim != 1 or x.shape != probability.shape or not np.isfinite(x + probability).all():
        raise InputError("x and probability must be two rows of finite numbers, of one length.")
    calibration = default_calibration("network")
    found = decode(x, Evidence(x, log_odds_of(probability), calibration), Origin())
    return found.beats_s, interval_confidence(found, calibration)
