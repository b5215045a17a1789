"""Beats as the peaks of a waveform's envelope: the paper's way, with no learned evidence."""

import numpy as np
import scipy
from scipy import ndimage

from bsssense.beats.settings import FS
from bsssense.dsp.filters import bandpass, running_median
from bsssense.signals import Vitals
from bsssense.typedefs import BoolArray, FloatArray, IntArray


def refined_peaks(x: FloatArray, peaks: IntArray) -> FloatArray:
    """Peak positions finer than one sample, from the parabola through three points."""
    inner = np.clip(peaks, 1, len(x) - 2)
    before, at, after = x[inner - 1], x[inner], x[inner + 1]
    curvature = np.minimum(before - 2 * at + after, -1e-30)
    return peaks + np.clip(0.5 * (before - after) / curvature, -0.5, 0.5) * (inner == peaks)


def highest_near(x: FloatArray, at: FloatArray, reach: int) -> tuple[IntArray, BoolArray]:
    """The highest sample within `reach` of each place, and whether it is a peak."""
    near = (np.round(at).astype(int)[:, None] + np.arange(-reach, reach + 1)).clip(0, len(x) - 1)
    highest = x[near].argmax(axis=1)
    return near[np.arange(len(at)), highest], (highest > 0) & (highest < 2 * reach)


def envelope_beats(
    x: FloatArray, fs: float, min_interval_s: float = 0.5
) -> tuple[FloatArray, BoolArray]:
    """Beat times, and which intervals are steady and lie between peaks that stand out."""
    power = ndimage.gaussian_filter1d(bandpass(x, fs, 5.0, 30.0) ** 2, 0.04 * fs)
    envelope = np.sqrt(power)
    typical = ndimage.uniform_filter1d(envelope, round(4 * fs))
    peaks, _ = scipy.signal.find_peaks(
        envelope, height=typical, distance=max(min_interval_s * fs, 1)
    )
    beats_s = refined_peaks(envelope, peaks) / fs
    if len(beats_s) < 2:
        return beats_s, np.empty(0, bool)

    intervals_s = np.diff(beats_s)
    clear = envelope[peaks] > 1.5 * typical[peaks]
    usual_s = running_median(intervals_s, 9)
    good = clear[:-1] & clear[1:] & (np.abs(intervals_s / usual_s - 1) < 0.15) & (intervals_s < 2)
    # Noise makes a few good-looking intervals by chance, but not a long run of them.
    return beats_s, ndimage.binary_opening(good, np.ones(6, bool))


def peak_vitals(
    duration_s: float,
    heartbeat: FloatArray,
    breathing_bpm: float | None,
    min_interval_s: float = 0.5,
) -> Vitals:
    """From a heartbeat's waveform at 100 Hz."""
    beats_s, reliable = envelope_beats(heartbeat, FS, min_interval_s)
    return Vitals(
        duration_s, beats_s, reliable, breathing_bpm, heartbeat=heartbeat, heartbeat_fs=float(FS)
    )
