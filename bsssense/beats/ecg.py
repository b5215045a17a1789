"""R peaks of a reference ECG, whichever way its QRS points."""

import numpy as np
from scipy import ndimage, signal

from bsssense.dsp.filters import bandpass, bridge_gaps, resample
from bsssense.typedefs import FloatArray, IntArray

_WORK_FS = 250.0
_QRS_BAND_HZ = (10.0, 30.0)  # above the T wave, however tall, and below mains hum
_T_BAND_HZ = (2.0, 8.0)
_REFRACTORY_S = 0.22
_T_WAVE_S = 0.40
_LEVEL_SPAN_S = 9
_REACH = round(0.08 * _WORK_FS)  # samples from the middle of a QRS complex to its ends


def r_peaks_s(ecg: FloatArray, fs: float) -> FloatArray:
    """The time of each QRS complex's main peak. NaN marks missing samples, which hold no beats."""
    ecg = np.where(np.isfinite(ecg), ecg, np.nan)
    missing = np.isnan(ecg)
    if (~missing).sum() < fs or np.nanmin(ecg) == np.nanmax(ecg):
        return np.empty(0)
    x = resample(bridge_gaps(ecg - np.nanmedian(ecg)), fs, _WORK_FS)
    x = _without_hum(x, fs)
    complexes = _qrs_complexes(x)
    if not len(complexes):
        return np.empty(0)
    peaks_s = _main_peaks(bandpass(x, _WORK_FS, 1.0, 40.0), complexes) / _WORK_FS
    in_gap = ndimage.binary_erosion(missing, np.ones(round(0.02 * fs) | 1), border_value=1)
    return peaks_s[~in_gap[np.minimum(np.round(peaks_s * fs).astype(int), len(ecg) - 1)]]


def _without_hum(x: FloatArray, fs: float) -> FloatArray:
    """Take out 50 and 60 Hz, at the frequencies to which the ECG's own rate folds them."""
    for mains_hz in (50.0, 60.0):
        folded_hz = abs(mains_hz - fs * round(mains_hz / fs))
        if folded_hz > 25:
            x = signal.filtfilt(*signal.iirnotch(folded_hz, 12, _WORK_FS), x, padtype="even")
    return x


def _strength(x: FloatArray, band_hz: tuple[float, float]) -> FloatArray:
    band = bandpass(x, _WORK_FS, *band_hz, order=3)
    return np.sqrt(ndimage.gaussian_filter1d(band**2, 0.03 * _WORK_FS))


def _qrs_complexes(x: FloatArray) -> IntArray:
    """Bursts of quick change that stand out against the beats around them."""
    strength = _strength(x, _QRS_BAND_HZ)
    found = signal.find_peaks(np.r_[0, strength, 0], distance=_REFRACTORY_S * _WORK_FS)[0] - 1
    tallest = ndimage.maximum_filter1d(strength, round(2 * _WORK_FS))[:: round(_WORK_FS)]
    level = ndimage.median_filter(tallest, _LEVEL_SPAN_S, mode="reflect")
    level = np.maximum(level, 0.1 * np.percentile(level, 90))  # a loose lead holds only noise
    found = found[strength[found] > 0.3 * np.interp(found / _WORK_FS, np.arange(len(level)), level)]
    if not len(found):
        return found
    height = strength[found]
    sharpness = height / (_strength(x, _T_BAND_HZ)[found] + 1e-300)
    is_blunt = sharpness < 0.5 * np.percentile(sharpness, 75)
    # The beat before the first wave may lie before the recording's start.
    follows = np.diff(found, prepend=0) < _T_WAVE_S * _WORK_FS
    rise = height / np.r_[height[0], height[:-1]]
    is_t_wave = follows & ((rise < 0.6) | (is_blunt & (rise < 1.5)))
    is_p_wave = np.r_[(follows & (rise > 2))[1:], False]
    is_whole = (found >= _REACH) & (found < len(x) - _REACH)
    return found[is_whole & ~is_t_wave & ~is_p_wave]


def _main_peaks(x: FloatArray, complexes: IntArray) -> FloatArray:
    """One direction serves the whole recording, so that no beat is timed by R and the next by S."""
    around = np.clip(complexes[:, None] + np.arange(-_REACH, _REACH + 1), 1, len(x) - 2)
    swing = x[around] - x[around[:, [0, -1]]].mean(axis=1, keepdims=True)
    if np.median(-swing.min(axis=1)) > 1.25 * np.median(swing.max(axis=1)):
        x = -x
    at = around[np.arange(len(around)), x[around].argmax(axis=1)]
    before, top, after = x[at - 1], x[at], x[at + 1]
    bend = np.minimum(before - 2 * top + after, -1e-300)
    return at + np.clip(0.5 * (before - after) / bend, -0.5, 0.5)
