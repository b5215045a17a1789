"""From the modes of a decomposition to beats: what `vmd`, `vmd-high` and `tvf-emd` share."""

from collections.abc import Sequence

import numpy as np
from scipy.signal import find_peaks

from bsssense.beats.peaks import refined_peaks
from bsssense.dsp.filters import running_median
from bsssense.dsp.overlap import overlap_add
from bsssense.methods.classical._windows import even_windows
from bsssense.methods.classical.spectrum import Band, Spectrum
from bsssense.typedefs import BoolArray, FloatArray

OVERLAP_S = 4.0
STEADY = 0.2  # the share by which a reliable interval may differ from its neighbours' median


def overlapping_windows(count: int, fs: float, window_s: float) -> list[slice]:
    return even_windows(count, fs, window_s, window_s - OVERLAP_S)


def cross_faded(pieces: Sequence[FloatArray], windows: Sequence[slice]) -> FloatArray:
    """Join the windows. A decomposition is least accurate near their ends, so those count less."""
    fades = (np.hanning(len(piece) + 2)[1:-1] for piece in pieces)
    return overlap_add(zip(windows, pieces, fades, strict=True), windows[-1].stop)


def peak_times_s(x: FloatArray, fs: float, height: float, min_interval_s: float) -> FloatArray:
    peaks = find_peaks(x, height=height, distance=max(int(min_interval_s * fs), 1))[0]
    return refined_peaks(x, peaks) / fs


def reliable_intervals(
    beats_s: FloatArray, evidence: FloatArray, fs: float, windows: Sequence[slice], breathing: Band
) -> BoolArray:
    """Which intervals are steady, at a rate that is a significant spectral line of `evidence`.

    Steadiness is not enough, because narrow-band noise has evenly spaced peaks too.
    """
    intervals_s = np.diff(beats_s)
    usual_s = running_median(intervals_s, 9)
    steady = np.abs(intervals_s - usual_s) < STEADY * usual_s
    clear = np.zeros(len(intervals_s), bool)
    middles = (beats_s[1:] + beats_s[:-1]) / 2 * fs
    for window in windows:
        inside = slice(*np.searchsorted(middles, (window.start, window.stop)))
        if steady[inside].sum() >= max(0.7 * len(steady[inside]), 3):
            spectrum = Spectrum.of(evidence[window], fs)
            rate_hz = 1 / intervals_s[inside][steady[inside]].mean()
            clear[inside] |= spectrum.shows_heart(rate_hz, spectrum.breathing_hz(breathing))
    return steady & clear
