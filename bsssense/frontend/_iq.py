"""The phase of an I/Q arc."""

import numpy as np

from bsssense._types import ComplexArray, FloatArray


def iq_phase_rad(iq: ComplexArray) -> FloatArray:
    """Unwrapped phase."""
    return np.unwrap(np.angle(iq))
