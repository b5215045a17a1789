"""A heart rate with its verdict: for one recording, and for each of its windows."""

from dataclasses import dataclass, fields, replace

import numpy as np

from bsssense.errors import InputError
from bsssense.reprs import short_repr
from bsssense.signals._freeze import freeze
from bsssense.typedefs import BoolArray, FloatArray


@dataclass(frozen=True)
class HeartRate:
    """The best estimate of a heart rate, and whether to believe it.

    Args:
        bpm: The rate in beats a minute.
        reliable: Whether the method gives it as its answer.
        confidence: The probability that it is within 5 bpm of the truth, from 0 to 1.
        low_bpm: The lower end of a range that holds the true rate nine times in ten.
        high_bpm: The upper end of that range.

    Examples:
        >>> HeartRate(71.23456, True, 0.98, 70.5, 72.0)
        HeartRate(bpm=71.23, reliable=True, confidence=0.98, low_bpm=70.5, high_bpm=72)
    """

    bpm: float
    reliable: bool
    confidence: float
    low_bpm: float
    high_bpm: float

    __repr__ = short_repr


@dataclass(frozen=True, eq=False)
class RateWindows:
    """The heart rate in each window. Windows are in order of time, and may overlap.

    Args:
        start_s: The start of each window in seconds, shape [windows].
        end_s: The end of each window in seconds, shape [windows].
        heart_rate_bpm: Each window's rate, or NaN where it has none, shape [windows].
        reliable: Whether to believe each rate, shape [windows].
        confidence: As in `HeartRate`, shape [windows]. None if the method has none.
        low_bpm: As in `HeartRate`, shape [windows], or None.
        high_bpm: As in `HeartRate`, shape [windows], or None.

    Examples:
        >>> RateWindows([0, 30], [30, 60], [72, np.nan], [True, False])
        RateWindows(windows=2, reliable=1)
    """

    start_s: FloatArray
    end_s: FloatArray
    heart_rate_bpm: FloatArray
    reliable: BoolArray
    confidence: FloatArray | None = None
    low_bpm: FloatArray | None = None
    high_bpm: FloatArray | None = None

    def __post_init__(self) -> None:
        count = len(freeze(self, "start_s", float))
        freeze(self, "end_s", float, count)
        freeze(self, "heart_rate_bpm", float, count)
        freeze(self, "reliable", bool, count)
        for name in ("confidence", "low_bpm", "high_bpm"):
            if getattr(self, name) is not None:
                freeze(self, name, float, count)
        if np.any(np.diff(self.start_s) < 0) or not np.all(self.end_s > self.start_s):
            raise InputError("Windows must be in order of time, and end after they start.")
        if not np.all(self.heart_rate_bpm[self.reliable] > 0):
            raise InputError("A reliable window needs a heart rate above zero.")

    def __repr__(self) -> str:
        return short_repr(self, windows=len(self.start_s), reliable=int(self.reliable.sum()))


def windows_between(windows: RateWindows, start_s: float, end_s: float) -> RateWindows:
    """Those that lie at least half in this stretch, or fill half of it, cut to the stretch."""
    starts_s, ends_s = np.maximum(windows.start_s, start_s), np.minimum(windows.end_s, end_s)
    shorter_s = np.minimum(windows.end_s - windows.start_s, end_s - start_s)
    kept = ends_s - starts_s >= shorter_s / 2
    columns = {field.name: getattr(windows, field.name) for field in fields(windows)}
    columns |= {"start_s": starts_s, "end_s": ends_s}
    return replace(windows, **{name: x[kept] for name, x in columns.items() if x is not None})


def merged_spans_s(start_s: FloatArray, end_s: FloatArray) -> FloatArray:
    """Join spans that touch or overlap. They are in order of their starts. Gives [spans, 2]."""
    end_s = np.maximum.accumulate(end_s)
    is_first = start_s > np.r_[-np.inf, end_s][:-1]
    return np.c_[start_s[is_first], end_s[np.roll(is_first, -1)]]
