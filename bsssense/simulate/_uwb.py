"""An impulse ultra-wideband radar that looks at one chest."""

import numpy as np

from bsssense.dsp.checks import real_row
from bsssense.errors import InputError
from bsssense.signals import UwbCapture
from bsssense.signals.capture import SPEED_OF_LIGHT
from bsssense.typedefs import FloatArray

GATE_M = 0.006
# Still reflectors: their place along the gates, and their echo over the chest's.
CLUTTER = ((0.15, 1.0), (0.45, 0.7), (0.95, 0.5))


def simulate_uwb(
    displacement_m: FloatArray,
    fs: float,
    *,
    range_m: float = 7.0,
    gates: int = 1494,
    pulse_s: float = 1e-9,
    snr_db: float = 2.0,
    seed: int = 0,
) -> UwbCapture:
    """Simulate the echoes of an impulse UWB radar: one chest among static clutter.

    Args:
        displacement_m: The chest's displacement in metres, shape [pulses].
        fs: The number of pulses in a second.
        range_m: The chest's distance in metres.
        gates: The number of range gates. They are 6 mm apart.
        pulse_s: The pulse's length in seconds. The pulse is a Gaussian's first derivative, and
            this length spans six standard deviations.
        snr_db: The mean power of the whole matrix, clutter included, over that of the noise.
        seed: Fixes the noise.

    Returns:
        A capture whose real `samples` have the shape [pulses, gates].

    Examples:
        >>> breathing_m = 0.004 * np.sin(2 * np.pi * 0.25 * np.arange(100) / 20)
        >>> simulate_uwb(breathing_m, fs=20, range_m=1.0, gates=256).samples.shape
        (100, 256)
    """
    if not (0 < range_m < gates * GATE_M and pulse_s > 0):
        raise InputError(
            f"The chest must lie within the gates, 0 to {gates * GATE_M:g} m, and the pulse must "
            f"have a length; they are {range_m} m and {pulse_s} s."
        )
    ranges_m = np.arange(gates, dtype=np.float32) * GATE_M
    width_m = pulse_s / 6 * SPEED_OF_LIGHT / 2

    def echo(at_m: FloatArray | float) -> FloatArray:
        u = (ranges_m - np.asarray(at_m, np.float32)) / width_m
        return -u * np.exp(-np.minimum(u**2, 60) / 2)

    echoes = echo(range_m + real_row(displacement_m)[:, None])
    for place, size in CLUTTER:
        echoes += size * echo(place * gates * GATE_M)
    noise_rms = np.sqrt(np.mean(echoes**2) * 10 ** (-snr_db / 10))
    echoes += noise_rms * np.random.default_rng(seed).standard_normal(echoes.shape, np.float32)
    return UwbCapture(echoes, fs, GATE_M)
