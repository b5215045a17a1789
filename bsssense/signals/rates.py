"""The heart rate over time, from any method."""

import numpy as np

from bsssense.signals.vitals import MIN_INTERVALS_FOR_RATE, Vitals
from bsssense.signals.windows import RateWindows, merged_spans_s
from bsssense.typedefs import FloatArray

WINDOW_S = 30.0


def window_edges_s(duration_s: float) -> FloatArray:
    return np.r_[np.arange(0, duration_s, WINDOW_S), duration_s]


def rate_windows(vitals: Vitals) -> RateWindows:
    """The method's own windows or, from beats, one for each 30 s.

    A window with enough reliable intervals takes its rate from those alone, and is reliable.
    """
    if own := vitals.windows or vitals.rates:
        return own
    edges_s = vitals.start_s + window_edges_s(vitals.duration_s)
    start_s = edges_s[:-1]
    middle_s = vitals.beats_s[1:] - vitals.ibi_ms / 2000 - vitals.start_s
    window = np.clip(middle_s // WINDOW_S, 0, len(start_s) - 1).astype(int)
    slots = len(start_s)
    reliable = np.bincount(window[vitals.reliable], minlength=slots) >= MIN_INTERVALS_FOR_RATE
    used = vitals.reliable | ~reliable[window]
    count = np.bincount(window[used], minlength=slots)
    total_ms = np.bincount(window[used], vitals.ibi_ms[used], minlength=slots)
    rate_bpm = 60_000 * count / np.where(count, total_ms, np.nan)
    return RateWindows(start_s, edges_s[1:], rate_bpm, reliable)


def rate_spans_s(vitals: Vitals) -> FloatArray:
    """The stretches that the recording's rate stands for: its reliable windows, as [spans, 2]."""
    windows = rate_windows(vitals)
    return merged_spans_s(windows.start_s[windows.reliable], windows.end_s[windows.reliable])
