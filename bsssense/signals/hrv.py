"""Heart-rate variability, and how it is worked out from intervals."""

from dataclasses import dataclass, field

import numpy as np

from bsssense.reprs import short_repr
from bsssense.typedefs import BoolArray, FloatArray

MIN_INTERVALS_FOR_HRV = 5
Range = tuple[float, float]
_BANDS = ((0.04, 0.15, 120.0), (0.15, 0.4, 60.0))  # LF and HF: hertz, and the seconds needed
_SPECTRUM_SHARE = 0.8  # of the time must be known; the rest is bridged
_GRID_HZ = 4.0
_LEAST_LEFT = 0.15  # of a power, once the jitter's is taken out


@dataclass(frozen=True)
class HRV:
    """Heart-rate variability. A figure that a method cannot give is None.

    Args:
        mean_nn_ms: The mean interval between normal beats, in milliseconds.
        sdnn_ms: The standard deviation of those intervals, dividing by N - 1.
        rmssd_ms: The root mean square of the differences between successive intervals.
        pnn50: The percentage of those differences that exceed 50 ms.
        lf_ms2: The power from 0.04 to 0.15 Hz in ms². It needs 120 s with few gaps.
        hf_ms2: The power from 0.15 to 0.4 Hz in ms². It needs 60 s with few gaps.
        jitter_ms: The error in timing one beat. It has been taken out of all figures.
        sdnn_range_ms: The (low, high) range that holds the true SDNN nine times in ten.
        rmssd_range_ms: The same for RMSSD.

    Examples:
        >>> HRV(mean_nn_ms=812.345, sdnn_ms=41.0, rmssd_ms=28.5)
        HRV(mean_nn_ms=812.3, sdnn_ms=41, rmssd_ms=28.5)
    """

    mean_nn_ms: float
    sdnn_ms: float
    rmssd_ms: float
    pnn50: float | None = field(default=None, compare=False)
    lf_ms2: float | None = field(default=None, compare=False)
    hf_ms2: float | None = field(default=None, compare=False)
    jitter_ms: float | None = field(default=None, compare=False)
    sdnn_range_ms: Range | None = field(default=None, compare=False)
    rmssd_range_ms: Range | None = field(default=None, compare=False)

    __repr__ = short_repr


def hrv_of(beats_s: FloatArray, usable: BoolArray, jitter_ms: float | None = None) -> HRV | None:
    """Of the usable intervals; None if they are too few. RMSSD takes only usable neighbours."""
    ibi_ms = 1000 * np.diff(beats_s)
    nn_ms, steps_ms = ibi_ms[usable], differences(ibi_ms, usable, 1)
    if len(nn_ms) < MIN_INTERVALS_FOR_HRV or len(steps_ms) < 2:
        return None
    # The jitter's variance counts twice in an interval, and six times in a difference of two.
    noise, measured = (jitter_ms or 0.0) ** 2, float(np.mean(steps_ms**2))
    left = _less(measured, 6 * noise)
    large = np.abs(steps_ms) * np.sqrt(left / (measured or 1.0)) > 50 + 1e-6
    return HRV(
        float(nn_ms.mean()),
        _less(nn_ms.var(ddof=1), 2 * noise) ** 0.5,
        left**0.5,
        float(100 * large.mean()),
        *_band_powers_ms2(beats_s[1:][usable], nn_ms, noise),
        jitter_ms,
    )


def differences(values: FloatArray, usable: BoolArray, order: int) -> FloatArray:
    """Those of this order that take usable values only."""
    steps = np.diff(np.where(usable, values, np.nan), order)
    return steps[~np.isnan(steps)]


def is_regular(intervals: FloatArray) -> bool:
    """Whether an interval usually lies within 6% of the one before."""
    return len(intervals) < 2 or bool(
        np.median(np.abs(np.diff(intervals))) < 0.06 * intervals.mean()
    )


def normal_intervals(intervals: FloatArray, regular: bool | None = None) -> BoolArray:
    """On a regular rhythm, those within 20% of the median of the 11 around them; or else all."""
    if len(intervals) < 2 or not (is_regular(intervals) if regular is None else regular):
        return np.ones(len(intervals), bool)
    padded = np.pad(intervals, 5, constant_values=np.nan)
    usual = np.nanmedian(np.lib.stride_tricks.sliding_window_view(padded, 11), axis=1)
    return np.abs(intervals - usual) <= 0.2 * usual


def _less(power: float, noise: float) -> float:
    return float(max(power - noise, _LEAST_LEFT * power))


def _band_powers_ms2(
    ends_s: FloatArray, nn_ms: FloatArray, noise: float
) -> tuple[float | None, float | None]:
    """By Welch's method, on a spline through the intervals."""
    span_s, mean_s = ends_s[-1] - ends_s[0] + nn_ms[0] / 1000, nn_ms.mean() / 1000
    if nn_ms.sum() / 1000 < _SPECTRUM_SHARE * span_s or span_s < 0.95 * _BANDS[1][2]:
        return None, None
    from scipy import fft, ndimage

    # Fill each gap with a straight line first, so that the spline cannot overshoot in it.
    places = np.r_[0, np.cumsum(np.maximum(np.round(np.diff(ends_s) * 1000 / nn_ms[1:]), 1))]
    whole_ms = np.interp(np.arange(places[-1] + 1), places, nn_ms)
    at = np.interp(np.arange(ends_s[0], ends_s[-1], 1 / _GRID_HZ), ends_s, places)
    series = ndimage.map_coordinates(whole_ms, at[None], order=3, mode="nearest")
    size = min(len(series) * 2 // 3, round(256 * _GRID_HZ))
    starts = np.linspace(0, len(series) - size, -(-4 * len(series) // size) - 3).astype(int)
    pieces, window = series[starts[:, None] + np.arange(size)], np.hanning(size)
    spectra = fft.rfft((pieces - pieces.mean(axis=1, keepdims=True)) * window, 4096)
    density = 2 * (np.abs(spectra) ** 2).mean(axis=0) / (window @ window) / _GRID_HZ
    f_hz = fft.rfftfreq(4096, 1 / _GRID_HZ)
    jitter = 8 * noise * mean_s * np.sin(np.pi * f_hz * mean_s) ** 2

    def power(low_hz: float, high_hz: float, needed_s: float) -> float | None:
        band = (f_hz >= low_hz) & (f_hz < high_hz)
        enough = span_s >= 0.95 * needed_s
        return _less(density[band].sum(), jitter[band].sum()) * f_hz[1] if enough else None

    return power(*_BANDS[0]), power(*_BANDS[1])
