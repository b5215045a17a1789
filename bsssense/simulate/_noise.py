"""A radar's noise floor, given as the RMS displacement that it adds to a chest's phase."""

import numpy as np

from bsssense.errors import InputError
from bsssense.signals import ChestSignal
from bsssense.signals.capture import SPEED_OF_LIGHT
from bsssense.simulate.spectral import log_uniform
from bsssense.typedefs import FloatArray

NOISE_FLOOR_M = (2e-6, 9e-6)  # the range in real FMCW recordings, as white noise at 100 Hz


def random_noise_m(seed: int) -> float:
    """The noise floor of one radar, drawn from the range of real ones."""
    return log_uniform(np.random.default_rng([seed, 2]), *NOISE_FLOOR_M)


def noise_rad(noise_m: float, carrier_hz: float) -> float:
    if not 0 <= noise_m <= 1e-3:
        raise InputError(f"noise_m is {noise_m}; it must be 0 to 0.001 m. A real radar has 5e-6.")
    return 4 * np.pi * noise_m * carrier_hz / SPEED_OF_LIGHT


def phase_signal(
    displacement_m: FloatArray, fs: float, carrier_hz: float, noise_m: float, seed: int
) -> ChestSignal:
    """The unwrapped phase of a displacement, with white noise."""
    phase_rad = 4 * np.pi * displacement_m * carrier_hz / SPEED_OF_LIGHT
    if size_rad := noise_rad(noise_m, carrier_hz):
        phase_rad += np.random.default_rng([seed, 3]).normal(0, size_rad, len(phase_rad))
    return ChestSignal(phase_rad, fs, "phase", carrier_hz)
