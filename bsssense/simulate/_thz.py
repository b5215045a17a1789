"""A terahertz continuous-wave radar with two I/Q pairs that looks at one chest."""

import numpy as np

from bsssense.dsp.checks import real_row
from bsssense.signals import CwCapture
from bsssense.signals.capture import SPEED_OF_LIGHT
from bsssense.typedefs import FloatArray

GAINS = np.array([[1.0], [0.6]])  # the second pair hears the other polarisation, and less of it


def simulate_thz(
    displacement_m: FloatArray,
    fs: float,
    *,
    carrier_hz: float = 220e9,
    snr_db: float = 20.0,
    seed: int = 0,
) -> CwCapture:
    """Four channels, each with an offset, a slow drift and noise of its own.

    `snr_db` holds for each sample of the first pair. At 220 GHz a millimetre turns the phase by
    9 radians, so choose `fs` high enough to follow a breath: 200 Hz or more.
    """
    phase_rad = 4 * np.pi * carrier_hz / SPEED_OF_LIGHT * real_row(displacement_m)
    rng = np.random.default_rng(seed)

    def normal(count: int) -> np.ndarray:
        return rng.standard_normal((2, count, 2)) @ [1, 1j] / np.sqrt(2)

    echoes = GAINS * np.exp(1j * (phase_rad + rng.uniform(0, 2 * np.pi, (2, 1))))
    clutter = 3 * normal(1) + normal(1) * np.linspace(0, 1, len(phase_rad))
    noise = 10 ** (-snr_db / 20) * normal(len(phase_rad))
    return CwCapture(echoes + clutter + noise, fs, carrier_hz)
