"""Phase without an arctangent: extended differentiate-and-cross-multiply."""

import numpy as np

from bsssense.errors import InputError
from bsssense.typedefs import ComplexArray, FloatArray


def dacm(iq: ComplexArray) -> FloatArray:
    """Demodulate I/Q to a phase that never wraps, by differentiating and cross-multiplying.

    A step of d radians counts as sin(d), so sample finely: steps of 0.25 radians come out 1% short.

    Args:
        iq: Complex samples, shape [..., samples]. Their arc must be centred on zero.

    Returns:
        The phase since the first sample, in radians, in the same shape.

    Examples:
        >>> round(float(dacm(np.exp(1j * np.linspace(0, 20, 2001)))[-1]), 2)
        20.0
    """
    iq = np.asarray(iq)
    if iq.dtype.kind != "c" or iq.ndim == 0 or not np.isfinite(iq).all():
        raise InputError("DACM takes finite complex samples. Give I + 1j * Q.")
    i, q = iq.real.astype(float), iq.imag.astype(float)
    cross = i * np.diff(q, prepend=q[..., :1]) - q * np.diff(i, prepend=i[..., :1])
    power = i**2 + q**2
    return np.divide(cross, power, out=np.zeros_like(power), where=power > 0).cumsum(axis=-1)
