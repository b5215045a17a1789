"""A terahertz continuous-wave radar with two I/Q pairs that looks at one chest."""

import numpy as np

from bsssense.dsp.checks import real_row
from bsssense.signals import CwCapture
from bsssense.signals.capture import SPEED_OF_LIGHT
from bsssense.typedefs import FloatArray

GAINS = np.array([[1.0], [0.6]])  # the second pair receives the other, weaker polarisation


def simulate_thz(
    displacement_m: FloatArray,
    fs: float,
    *,
    carrier_hz: float = 220e9,
    snr_db: float = 20.0,
    seed: int = 0,
) -> CwCapture:
    """Simulate two I/Q pairs. Each channel has its own offset, slow drift and noise.

    Args:
        displacement_m: The chest's displacement in metres, shape [samples].
        fs: Its sampling rate in Hz. At 220 GHz a millimetre turns the phase by 9 radians, so a
            breath needs 200 Hz or more.
        carrier_hz: The radar's frequency in Hz.
        snr_db: The signal-to-noise ratio of one sample of the first pair, in dB.
        seed: Fixes the offsets and the noise.

    Returns:
        A capture whose `iq` has the shape [2, samples].

    Examples:
        >>> breathing_m = 0.004 * np.sin(2 * np.pi * 0.25 * np.arange(2000) / 400)
        >>> simulate_thz(breathing_m, fs=400).iq.shape
        (2, 2000)
    """
    phase_rad = 4 * np.pi * carrier_hz / SPEED_OF_LIGHT * real_row(displacement_m)
    rng = np.random.default_rng(seed)

    def normal(count: int) -> np.ndarray:
        return rng.standard_normal((2, count, 2)) @ [1, 1j] / np.sqrt(2)

    echoes = GAINS * np.exp(1j * (phase_rad + rng.uniform(0, 2 * np.pi, (2, 1))))
    clutter = 3 * normal(1) + normal(1) * np.linspace(0, 1, len(phase_rad))
    noise = 10 ** (-snr_db / 20) * normal(len(phase_rad))
    return CwCapture(echoes + clutter + noise, fs, carrier_hz)
