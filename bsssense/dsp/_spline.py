"""A low-pass filter whose cut-off changes with time: a least-squares B-spline fit."""

from functools import lru_cache

import numpy as np
from scipy import fft

from bsssense.typedefs import FloatArray


def spline_lowpass(x: FloatArray, cutoff_rad: FloatArray, degree: int) -> FloatArray:
    """Fit a spline whose knots are the extrema of cos(integral of the cut-off).

    The cut-off is in radians per sample, and `x` must fade to zero at both ends. The spline is
    a function of that integral, in which the knots are evenly spaced: all basis functions then
    have one shape, and the normal equations become a division of spectra.
    """
    knots_per_sample = cutoff_rad / np.pi
    fraction, span = np.modf(np.cumsum(knots_per_sample))
    powers = np.ones((degree + 1, len(x)))
    for power in range(degree):
        np.multiply(powers[power], fraction, out=powers[power + 1])
    basis = _pieces(degree) @ powers
    which = span.astype(np.intp) + np.arange(degree, -1, -1)[:, None]

    size = fft.next_fast_len(int(span[-1]) + 3 * degree + 1, real=True)
    moments = np.bincount(which.ravel(), (basis * (x * knots_per_sample)).ravel(), size)
    weights = fft.irfft(fft.rfft(moments) / _gram_spectrum(size, degree), size)
    return np.einsum("ij,ij->j", basis, weights[which])


@lru_cache(maxsize=8)
def _pieces(degree: int) -> FloatArray:
    """The polynomial pieces [piece, power] of the uniform B-spline, each on 0..1."""
    pieces = np.ones((1, 1))
    for d in range(1, degree + 1):
        # A B-spline is the moving average, over one knot span, of the next lower degree's.
        integrals = pieces / np.arange(1, d + 1)
        pieces = np.zeros((d + 1, d + 1))
        pieces[:-1, 1:] += integrals
        pieces[1:, 1:] -= integrals
        pieces[1:, 0] = integrals.sum(axis=1)
    return pieces


@lru_cache(maxsize=256)
def _gram_spectrum(size: int, degree: int) -> FloatArray:
    aliases = fft.rfftfreq(size) + np.arange(-8, 9)[:, None]
    return (np.sinc(aliases) ** (2 * degree + 2)).sum(axis=0)
