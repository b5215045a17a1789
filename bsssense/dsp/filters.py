"""Filters and resampling. Each works along the last axis and adds no delay."""

from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
import scipy  # scipy.signal takes most of a second to load, so it loads only when it is used
from numpy.typing import NDArray
from scipy import fft, ndimage, special

from bsssense.typedefs import FloatArray, IntArray

DIFFERENTIATOR_TAPS = np.array([1, 2, -1, -4, -1, 2, 1]) / 16
_TI_PERIOD = 128  # frames after which TI's vital-signs demo chooses its range bin anew
_FALSE_ALARM_RATE = 1e-3  # of the test for such periodic steps


def running_median(x: NDArray[Any], size: int) -> NDArray[Any]:
    """The median of the `size` values round each one in a row, which is mirrored at its ends.

    With `mode="mirror"`, SciPy 1.17 gives arbitrary values for a row of `size // 2` values.
    """
    if len(x) > size or not len(x):
        return ndimage.median_filter(x, size, mode="mirror")
    padded = np.pad(x, size, "reflect")
    return ndimage.median_filter(padded, size, mode="nearest")[size:-size]


def smooth_second_derivative(x: FloatArray, fs: float) -> FloatArray:
    """The seven-point least-squares differentiator. The three samples at each end are zero."""
    result = ndimage.correlate1d(np.asarray(x, float), DIFFERENTIATOR_TAPS * fs**2)
    result[..., :3] = result[..., -3:] = 0
    return result


def smoothed(second_difference: FloatArray) -> FloatArray:
    """The differentiator's smoothing, which follows its second difference."""
    return ndimage.correlate1d(second_difference, np.array([1, 4, 6, 4, 1]) / 16)


@lru_cache(maxsize=64)
def _butterworth(order: int, low_hz: float, high_hz: float, fs: float) -> FloatArray:
    if high_hz >= fs / 2:
        return scipy.signal.butter(order, low_hz, "highpass", fs=fs, output="sos")
    if low_hz <= 0:
        return scipy.signal.butter(order, high_hz, "lowpass", fs=fs, output="sos")
    return scipy.signal.butter(order, [low_hz, high_hz], "bandpass", fs=fs, output="sos")


def bandpass(x: FloatArray, fs: float, low_hz: float, high_hz: float, order: int = 2) -> FloatArray:
    """Butterworth filter, run both ways. An edge at 0 or above the Nyquist rate is left out."""
    padding = min(x.shape[-1] - 1, round(fs / (low_hz or high_hz)) + 6 * order)
    return scipy.signal.sosfiltfilt(_butterworth(order, low_hz, high_hz, fs), x, padlen=padding)


def fft_bandpass(
    x: FloatArray, fs: float, low_hz: float, high_hz: float, order: int = 2
) -> FloatArray:
    """`bandpass` for one row and a lower edge above 0, but for its ends. It is slower on a long
    row, and does not load scipy.signal."""
    # A sine transform continues the row by odd reflection, as the filter's padding does.
    spectrum = fft.dst(x - np.linspace(x[0], x[-1], len(x)))
    warped = np.tan(np.pi / 2 * np.arange(1, len(x) + 1) / len(x))
    low, high = np.tan(np.pi * np.array([low_hz, high_hz]) / fs)
    off = low / warped if high_hz >= fs / 2 else (warped - low * high / warped) / (high - low)
    return fft.idst(spectrum / (1 + off ** (2 * order)))


@lru_cache(maxsize=32)
def _antialias(up: int, down: int) -> FloatArray:
    # Breathing is 60 dB above the heart sounds, so SciPy's default window would leak too much.
    half = 16 * max(up, down)
    taps = np.sinc(np.arange(-half, half + 1) / max(up, down)) * np.kaiser(2 * half + 1, 11.0)
    for phase in range(up):  # every polyphase branch must have the same gain at 0 Hz
        taps[phase::up] /= taps[phase::up].sum()
    return taps


def _polyphase(x: FloatArray, up: int, down: int) -> FloatArray:
    """As `scipy.signal.resample_poly`, whose import would take a third of a short analysis."""
    taps = _antialias(up, down)
    half = len(taps) // 2
    margin = half // up + 1
    widths = [(0, 0)] * (x.ndim - 1) + [(margin, margin)]
    padded = np.pad(x.astype(np.result_type(x, float)), widths, "reflect", reflect_type="odd")
    y = np.empty((*x.shape[:-1], -(-x.shape[-1] * up // down)), padded.dtype)
    for first in range(min(up, y.shape[-1])):
        newest, phase = divmod(first * down + half, up)
        branch, out = taps[phase::up][::-1].copy(), y[..., first::up]
        windows = np.lib.stride_tricks.sliding_window_view(padded, len(branch), -1)
        start = margin + newest + 1 - len(branch)
        np.einsum("...k,k", windows[..., start::down, :][..., : out.shape[-1], :], branch, out=out)
    return y


def resample(x: FloatArray, fs: float, new_fs: float) -> FloatArray:
    """Band-limited resampling between any two rates; the first sample keeps its time."""
    ratio = Fraction(new_fs / fs).limit_denominator(max(200, round(4 * fs / new_fs)))
    up, down = ratio.numerator, ratio.denominator
    y = x if up == down or not x.size else _polyphase(x, up, down)
    length = int(np.ceil(x.shape[-1] * new_fs / fs - 1e-9))
    step = fs * up / down / new_fs
    if abs(step - 1) * length < 0.01:
        return y[..., :length]
    # The ratio was rounded to a simple fraction. Interpolate to remove the drift that this causes.
    at = np.arange(length)[None] * step
    return np.apply_along_axis(ndimage.map_coordinates, -1, y, at, order=5, mode="nearest")


def remove_jumps(x: FloatArray, fs: float) -> FloatArray:
    """Remove single steps that are much larger than the other steps within a second of them.

    Steps that repeat every 128 frames, as those of TI's demo do, are removed at any size.
    """
    jumps = np.zeros(len(x))
    margin = 2 * round(fs) + 4
    block = max(2**16, 16 * margin)  # so that a day's signal needs little more memory than itself
    for start in range(0, len(x) - 1, block):
        first = max(start - margin, 0)
        found = _jumps(np.diff(x[first : start + block + margin]), fs)
        jumps[start + 1 : start + 1 + block] = found[start - first :][:block]
    return x - np.cumsum(jumps, out=jumps)


def _jumps(steps: FloatArray, fs: float) -> FloatArray:
    excess = steps - running_median(steps, 5)
    size = min(2 * round(fs) + 1, len(steps))
    # In any two seconds, heartbeats have more large steps than this, so they are not removed.
    rank = min(max(5, round(0.06 * fs)), size)
    scale = ndimage.rank_filter(np.abs(excess), -rank, size)
    scale = np.maximum(scale, ndimage.rank_filter(np.abs(np.gradient(steps)), -rank, size))
    jumps = np.where(np.abs(excess) > 5 * scale, excess, 0)
    at = _periodic_steps(excess)
    padded = np.pad(steps - jumps, 1, "reflect")
    jumps[at] = steps[at] - (padded[at] + padded[at + 2]) / 2
    return jumps


def _periodic_steps(excess: FloatArray) -> IntArray:
    """The frames at the position in TI's period, if any, whose steps are significantly larger."""
    sizes, places = np.abs(excess), np.arange(len(excess)) % _TI_PERIOD
    sample = np.sort(sizes[:: 2 * (len(sizes) // 4000) + 1])
    rarity = -np.log(1 - np.searchsorted(sample, sizes) / (len(sample) + 1))
    chances = special.gammaincc(np.bincount(places), np.bincount(places, rarity))
    found = chances.min() < _FALSE_ALARM_RATE / _TI_PERIOD
    return np.flatnonzero(found & (places == chances.argmin()))


def bridge_gaps(x: NDArray[Any]) -> NDArray[Any]:
    """Replace each run of NaN in a row of samples by a straight line."""
    missing = np.isnan(x)
    if not missing.any():
        return x
    bridged = x.copy()
    bridged[missing] = np.interp(np.flatnonzero(missing), np.flatnonzero(~missing), x[~missing])
    return bridged
