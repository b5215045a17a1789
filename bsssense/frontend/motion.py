"""From a chest signal of any kind to its motion, and to the network's input."""

import numpy as np

from bsssense.dsp.filters import bridge_gaps, remove_jumps, resample, smooth_second_derivative
from bsssense.frontend.iq import iq_phase_rad
from bsssense.signals import ChestSignal
from bsssense.signals.capture import SPEED_OF_LIGHT
from bsssense.signals.chest import unwrapped
from bsssense.typedefs import FloatArray

NETWORK_FS = 100.0
_STRAIGHT_HZ = 0.03  # below this ratio of mean acceleration to mean velocity, motion is a ramp


def chest_motion(signal: ChestSignal) -> FloatArray:
    """The chest's motion as real samples, with each gap filled by a straight line.

    Args:
        signal: A chest signal of any kind.

    Returns:
        Shape [samples], at the signal's own rate. Phase and I/Q give unwrapped phase in radians.
            A displacement or an acceleration keeps its unit.

    Examples:
        >>> chest_motion(ChestSignal([3.0, np.nan, -3.0], fs=20)).round(2).tolist()
        [3.0, 3.14, 3.28]
    """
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
    # A ramp leaves only rounding errors, which can be periodic and look like a pulse.
    if np.abs(x).sum() < _STRAIGHT_HZ * NETWORK_FS * abs(steady[-1]):
        return np.zeros_like(x)
    return x


def acceleration(signal: ChestSignal, motion: FloatArray | None = None) -> FloatArray:
    """The chest's acceleration at 100 Hz, which is the network's input.

    Phase jumps are removed, and the motion is resampled and differentiated twice. A signal that
    is an acceleration already loses its mean and is resampled.

    Args:
        signal: A chest signal of any kind.
        motion: The result of `chest_motion(signal)`, if you have it already. This saves time.

    Returns:
        Shape [samples], in rad/s² for phase and I/Q, and in m/s² for a displacement. An
            acceleration keeps its unit.

    Examples:
        >>> t_s = np.arange(500) / 50
        >>> x = acceleration(ChestSignal(1.5 * t_s**2, fs=50, kind="displacement"))
        >>> x.shape, round(float(x[500]), 2)
        ((1000,), 3.0)
    """
    motion = chest_motion(signal) if motion is None else motion
    if signal.kind == "acceleration":
        return resample(motion - motion.mean(), signal.fs, NETWORK_FS)
    return differentiate(motion, signal.fs)


def metres_per_unit(signal: ChestSignal) -> float:
    """Metres for each unit of `chest_motion`, or 0 if unknown. The default carrier is 60 GHz."""
    if signal.kind in ("phase", "iq"):
        return SPEED_OF_LIGHT / (signal.carrier_hz or 60e9) / (4 * np.pi)
    return float(signal.kind == "displacement")
