"""From a chest signal of any kind to its motion, and to the network's input."""

import numpy as np

from bsssense.dsp.filters import bridge_gaps, remove_jumps, resample, smooth_second_derivative
from bsssense.frontend.iq import iq_phase_rad
from bsssense.signals import ChestSignal
from bsssense.signals.capture import SPEED_OF_LIGHT
from bsssense.signals.chest import unwrapped
from bsssense.typedefs import FloatArray

NETWORK_FS = 100.0
_STRAIGHT_HZ = 0.03  # mean acceleration over mean velocity; a chest's is far more


def chest_motion(signal: ChestSignal) -> FloatArray:
    """Real samples without gaps: unwrapped phase, or displacement or acceleration as given."""
    present = ~np.isnan(signal.samples)
    values = signal.samples[present]
    if signal.kind == "iq":
        values = iq_phase_rad(values, signal.fs)
    elif signal.kind == "phase":
        values = unwrapped(values)
    motion = np.full(len(present), np.nan)
    motion[present] = values
    return bridge_gaps(motion)


def differentiate(motion: FloatArray, fs: float) -> FloatArray:
    """Phase or displacement at any rate, to the differentiator's output at 100 Hz."""
    steady = remove_jumps(motion - motion[0], fs)
    x = smooth_second_derivative(resample(steady, fs, NETWORK_FS), NETWORK_FS)
    # All that a straight line leaves is its rounding, whose pattern can repeat like a pulse.
    if np.abs(x).sum() < _STRAIGHT_HZ * NETWORK_FS * abs(steady[-1]):
        return np.zeros_like(x)
    return x


def acceleration(signal: ChestSignal, motion: FloatArray | None = None) -> FloatArray:
    """The network's input, at 100 Hz. Pass `motion` where `chest_motion` has run already."""
    motion = chest_motion(signal) if motion is None else motion
    if signal.kind == "acceleration":
        return resample(motion - motion.mean(), signal.fs, NETWORK_FS)
    return differentiate(motion, signal.fs)


def metres_per_unit(signal: ChestSignal) -> float:
    """Of the signal's motion, at 60 GHz unless it says otherwise; 0 where the unit is unknown."""
    if signal.kind in ("phase", "iq"):
        return SPEED_OF_LIGHT / (signal.carrier_hz or 60e9) / (4 * np.pi)
    return float(signal.kind == "displacement")
