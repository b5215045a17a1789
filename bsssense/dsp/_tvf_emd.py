"""Empirical mode decomposition with a time-varying filter (Li, Li and Mo, 2017)."""

import numpy as np
from scipy import fft

from bsssense.dsp._spline import spline_lowpass
from bsssense.dsp.checks import real_row
from bsssense.dsp.extend import extended
from bsssense.dsp.filters import running_median
from bsssense.errors import InputError
from bsssense.typedefs import FloatArray, IntArray

MAX_SAMPLES = 1_000_000  # sifting needs over a kilobyte of memory for each sample
MAX_SIFTS = 8
MAX_DEGREE = 30  # past this, the spline's normal equations lose all precision
JUMP = 0.25  # a step of the cut-off by this share marks an intermittence
NEGLIGIBLE = 1e-3  # as a ratio of amplitudes
DESCENT = 0.9  # a mode's cut-off stays under this share of the highest before it


def tvf_emd(
    x: FloatArray, *, bandwidth: float = 0.05, spline_degree: int = 26, max_modes: int = 50
) -> FloatArray:
    """Split a signal into modes by empirical mode decomposition with a time-varying filter.

    Args:
        x: The signal, shape [samples], in any unit. The limit is a million samples.
        bandwidth: A mode is finished when its Loughlin bandwidth is at most this share of its
            frequency.
        spline_degree: The degree of the filter's B-spline, from 3 to 30. A higher one cuts more
            sharply.
        max_modes: The largest number of modes.

    Returns:
        The modes in the unit of `x`, shape [modes + 1, samples], fastest first. The last row is
            the residue, and the rows add up to `x`.

    Examples:
        >>> t = np.arange(600) / 10
        >>> fast, slow = np.cos(2 * np.pi * t), np.cos(2 * np.pi * 0.8 * t)
        >>> bool(np.std(tvf_emd(fast + slow)[0] - fast) < 0.05)
        True
    """
    x = real_row(x)
    if len(x) > MAX_SAMPLES:
        raise InputError(f"TVF-EMD takes up to {MAX_SAMPLES:,} samples. Decimate, or use windows.")
    if not (bandwidth > 0 and 3 <= spline_degree <= MAX_DEGREE and max_modes >= 1):
        raise InputError(
            f"TVF-EMD needs a bandwidth above 0, a spline degree from 3 to {MAX_DEGREE} and 1 or "
            f"more modes, not {bandwidth}, {spline_degree} and {max_modes}."
        )
    scale = np.ptp(x)
    if scale == 0:
        return x[None]
    margin = (fft.next_fast_len(len(x) * 3 // 2 + 2) - len(x)) // 2
    inner = slice(margin, margin + len(x))
    rest = extended((x - x.mean()) / scale, margin)
    floor = NEGLIGIBLE * rest[inner].std()
    modes: list[FloatArray] = []
    highest = np.pi
    while len(modes) < max_modes and rest[inner].std() > floor and len(_maxima(rest[inner])) > 1:
        # The cut-off must fall, so that a filter's leakage does not become a mode of its own.
        mode, highest = _sifted(rest, inner, bandwidth, spline_degree, DESCENT * highest)
        modes.append(mode[inner] * scale)
        rest = rest - mode
    return np.array([*modes, x - sum(modes)])


def _sifted(
    x: FloatArray, inner: slice, bandwidth: float, degree: int, ceiling: float
) -> tuple[FloatArray, float]:
    """Return the fastest mode of `x`, and the highest cut-off that was used."""
    highest = 0.0
    for sift in range(MAX_SIFTS):
        found = _cutoff_and_bandwidth(x, inner, ceiling)
        # A weak tone beside a strong one hardly widens the band, so one sift is always made.
        if found is None or (sift > 0 and found[1] <= bandwidth):
            break
        local_mean = spline_lowpass(x, found[0], degree)
        highest = max(highest, found[0].max())
        x = x - local_mean
        if local_mean[inner].std() < 0.03 * x[inner].std():
            break
    return x, highest or ceiling


def _cutoff_and_bandwidth(
    x: FloatArray, inner: slice, ceiling: float
) -> tuple[FloatArray, float] | None:
    """Read `x` as two tones at each moment, from the extrema of its envelope.

    Returns the frequency midway between them at each sample, and the typical Loughlin bandwidth
    over the mean frequency. None when the envelope has no extrema, as for a single tone.
    """
    spectrum = fft.rfft(x)
    omega = 2 * np.pi * fft.rfftfreq(len(x))
    analytic, turning = fft.ifft([spectrum, spectrum * omega], len(x))[:, inner]
    amplitude = np.abs(analytic)
    moment = (turning * analytic.conj()).real  # frequency times squared amplitude
    lows, highs = _maxima(-amplitude), _maxima(amplitude)
    if len(lows) == 0 or len(highs) == 0:
        return None

    at = np.union1d(lows, highs)
    b1, e1 = np.interp(at, lows, amplitude[lows]), np.interp(at, lows, moment[lows])
    b2, e2 = np.interp(at, highs, amplitude[highs]), np.interp(at, highs, moment[highs])
    a1, a2 = (b1 + b2) / 2, np.maximum((b2 - b1) / 2, 1e-12 * b2)
    cutoff = (e2 - e1) / (4 * a1 * a2)

    power = a1**2 + a2**2
    mean_omega = (e1 + e2) / (2 * power)
    # Neighbouring extrema of the envelope are half a beat of the two tones apart.
    beat_omega = np.pi / np.gradient(at)
    amplitude_change = (np.gradient(a1, at) ** 2 + np.gradient(a2, at) ** 2) / power
    loughlin = np.sqrt(amplitude_change + (a1 * a2 * beat_omega / power) ** 2)
    relative = loughlin / np.maximum(np.abs(mean_omega), 1e-12)

    # Where the second tone is almost zero, the cut-off is a ratio of two rounding errors.
    beating = a2 > max(NEGLIGIBLE * np.sqrt(power.max()), 0.05 * np.quantile(a2, 0.9))
    if not beating.any():
        return None
    typical = np.quantile(relative, 0.5, weights=power / beat_omega, method="inverted_cdf")
    at, cutoff = at[beating], cutoff[beating]
    cutoff = np.clip(cutoff, np.pi / len(x), ceiling)
    cutoff = running_median(cutoff, 9)
    kept = _without_intermittences(cutoff)
    samples = np.arange(len(x)) - inner.start
    return np.interp(samples, at[kept], cutoff[kept]), float(typical)


def _without_intermittences(cutoff: FloatArray) -> IntArray:
    """Leave out the stretches where the faster tone pauses, so that the cut-off drops."""
    steps = np.diff(np.log(cutoff))
    jumps = np.flatnonzero(np.abs(steps) > np.log1p(JUMP))
    rises = steps[jumps] > 0
    has_dropped = np.append(rises, False) | np.append(False, ~rises)
    return np.flatnonzero(~has_dropped[np.searchsorted(jumps, np.arange(len(cutoff)))])


def _maxima(x: FloatArray) -> IntArray:
    return np.flatnonzero((x[1:-1] > x[:-2]) & (x[1:-1] >= x[2:])) + 1
