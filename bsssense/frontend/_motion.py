"""From a chest signal of any kind to its motion, and to the network's input."""

import numpy as np

from bsssense._types import FloatArray
from bsssense.dsp._filters import bridge_gaps
from bsssense.frontend._iq import iq_phase_rad
from bsssense.signals import ChestSignal


def chest_motion(signal: ChestSignal) -> FloatArray:
    """Real samples without gaps: unwrapped phase, or displacement or acceleration as given."""
    present = ~np.isnan(signal.samples)
    values = signal.samples[present]
    if signal.kind == "iq":
        values = iq_phase_rad(values)
    elif signal.kind == "phase" and np.ptp(values) <= 2 * np.pi + 1e-2:
        # Phase that spans more than a turn is unwrapped already, and its large steps are real.
        values = np.unwrap(values)
    motion = np.full(len(present), np.nan)
    motion[present] = values
    return bridge_gaps(motion)
