"""Work on a recording one window at a time, so that time grows linearly with its length."""

from collections.abc import Sequence

import numpy as np
from scipy import fft
from scipy.signal import detrend

from bsssense.dsp.filters import remove_jumps, resample
from bsssense.frontend.motion import chest_motion
from bsssense.signals import ChestSignal, RateWindows, Vitals
from bsssense.typedefs import ComplexArray, FloatArray

DRIFT_HZ = 0.6  # lower frequencies are not integrated: the result would be mostly drift
NO_RATES = (np.nan, np.nan, False)


def motion_at(signal: ChestSignal, fs: float) -> FloatArray:
    """The chest's displacement at another rate, with a range of about 1 and no trend."""
    motion = chest_motion(signal)
    if is_still(motion):
        return np.zeros(int(np.ceil(signal.duration_s * fs)))
    to_displacement = _integrated_twice if signal.kind == "acceleration" else remove_jumps
    motion = detrend(to_displacement(motion, signal.fs))
    return resample(motion / (np.ptp(motion) or 1), signal.fs, fs)


def _integrated_twice(acceleration: FloatArray, fs: float) -> FloatArray:
    """These methods need the heart's fundamental. In an acceleration its harmonics are stronger."""
    hz = np.arange(len(acceleration)) * fs / 2 / len(acceleration)
    return fft.idct(fft.dct(acceleration) * -(hz**4) / (hz**6 + DRIFT_HZ**6))


def even_windows(count: int, fs: float, window_s: float, hop_s: float) -> list[slice]:
    """Windows of one length, at most `hop_s` apart, from the first sample to the last."""
    length = min(round(window_s * fs), count)
    hops = int(np.ceil((count - length) / (hop_s * fs) - 0.02))
    if hops == 0:
        return [slice(0, count)]
    starts = np.linspace(0, count - length, hops + 1).round().astype(int)
    return [slice(int(start), int(start) + length) for start in starts]


def is_still(x: FloatArray | ComplexArray) -> bool:
    """Whether `x` is a straight line, to within rounding."""
    return len(x) < 3 or bool(np.abs(np.diff(x, 2)).max() <= 1e-13 * np.abs(x).max())


def breathing_bpm(signal: ChestSignal, rates_hz: Sequence[float]) -> float | None:
    """The median over the windows that show breathing; None unless half of them do."""
    found_hz = [hz for hz in rates_hz if not np.isnan(hz)]
    if signal.kind == "acceleration" or len(found_hz) < max(len(rates_hz) / 2, 1):
        return None
    return float(60 * np.median(found_hz))


def rate_vitals(
    signal: ChestSignal,
    windows: Sequence[slice],
    fs: float,
    found: Sequence[tuple[float, float, bool]],
) -> Vitals:
    """`found` has, for each window: breathing and heart rate in Hz, and whether it is reliable."""
    # Where a sensor's value is stuck, the spectrum holds only filter ringing, which has peaks too.
    ratio = signal.fs / fs
    frozen = [is_still(signal.samples[int(w.start * ratio) : int(w.stop * ratio)]) for w in windows]
    found = [NO_RATES if still else rates for still, rates in zip(frozen, found, strict=True)]
    breathing_hz, heart_hz, reliable = zip(*found, strict=True)
    rates = RateWindows(
        np.array([window.start / fs for window in windows]),
        np.array([min(window.stop / fs, signal.duration_s) for window in windows]),
        60 * np.array(heart_hz),
        np.array(reliable),
    )
    return Vitals(
        signal.duration_s, breathing_rate_bpm=breathing_bpm(signal, breathing_hz), windows=rates
    )
