"""What a method finds in a recording."""

from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from bsssense.errors import InputError
from bsssense.signals.enrollment import Enrollment
from bsssense.signals.hrv import HRV, hrv_of
from bsssense.signals.vibration import Cancellation
from bsssense.typedefs import BoolArray, FloatArray

MIN_INTERVALS_FOR_RATE = 3


def _freeze(owner: object, name: str, dtype: type, length: int | None = None) -> NDArray[Any]:
    array: NDArray[Any] = np.array(getattr(owner, name), dtype=dtype)
    if array.ndim != 1 or length not in (None, len(array)):
        wanted = "one row" if length is None else f"{length} values"
        raise InputError(f"{name} has shape {array.shape}; it must hold {wanted}.")
    array.flags.writeable = False
    object.__setattr__(owner, name, array)
    return array


@dataclass(frozen=True)
class HeartRate:
    """The best guess at a rate, and whether to believe it.

    `confidence` is the chance that it is within 5 bpm. The range holds the truth nine times in ten.
    """

    bpm: float
    reliable: bool
    confidence: float
    low_bpm: float
    high_bpm: float


@dataclass(frozen=True, eq=False)
class RateWindows:
    """The heart rate in each window.

    Windows are in order of time and may overlap. A window with no rate holds NaN. The last
    three are as in `HeartRate`, where the method has them.
    """

    start_s: FloatArray
    end_s: FloatArray
    heart_rate_bpm: FloatArray
    reliable: BoolArray
    confidence: FloatArray | None = None
    low_bpm: FloatArray | None = None
    high_bpm: FloatArray | None = None

    def __post_init__(self) -> None:
        count = len(_freeze(self, "start_s", float))
        _freeze(self, "end_s", float, count)
        _freeze(self, "heart_rate_bpm", float, count)
        _freeze(self, "reliable", bool, count)
        for name in ("confidence", "low_bpm", "high_bpm"):
            if getattr(self, name) is not None:
                _freeze(self, name, float, count)
        if np.any(np.diff(self.start_s) < 0) or not np.all(self.end_s > self.start_s):
            raise InputError("Windows must be in order of time, and end after they start.")
        if not np.all(self.heart_rate_bpm[self.reliable] > 0):
            raise InputError("A reliable window needs a heart rate above zero.")


class Intervals(Protocol):
    """A method's decoded beats, from which it answers for any window. It must be picklable."""

    def between(self, start_s: float, end_s: float) -> "Vitals":
        """The answers for this window, from the same function that answers the whole recording.

        Its `duration_s` is `end_s - start_s`, and its times count from `start_s`.
        """


@dataclass(frozen=True, eq=False)
class Vitals:
    """Beats over the whole recording, and which of their intervals to believe.

    `reliable` and `confidence` (0 to 1, where the method has one) hold one value for each
    interval. `heartbeat` is the waveform that the method took for the heart, at `heartbeat_fs`.
    `cancellation` tells what an accelerometer's log took out, and `reading` how a file was read.

    `windows` is for a method that finds no beats. One that judges its rate apart from its
    intervals gives `rate` for the recording and `rates` for each 30 s, and may give its own HRV
    as `variability`. `why_no_rate` and `why_no_hrv` say what is wrong, and what to change.
    """

    duration_s: float
    beats_s: FloatArray = field(default_factory=lambda: np.empty(0))
    reliable: BoolArray = field(default_factory=lambda: np.empty(0, bool))
    breathing_rate_bpm: float | None = None
    confidence: FloatArray | None = None
    windows: RateWindows | None = None
    heartbeat: FloatArray | None = field(default=None, repr=False)
    heartbeat_fs: float | None = None
    cancellation: Cancellation | None = None
    reading: str | None = None
    rate: HeartRate | None = None
    rates: RateWindows | None = field(default=None, repr=False)
    variability: HRV | None = None
    why_no_rate: str | None = None
    why_no_hrv: str | None = None
    interference: FloatArray | None = field(default=None, repr=False)
    enrollment: Enrollment | None = None
    intervals: Intervals | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if not self.duration_s > 0:
            raise InputError(f"duration_s is {self.duration_s}; it must be above zero.")
        beats_s = _freeze(self, "beats_s", float)
        if not np.isfinite(beats_s).all() or np.any(np.diff(beats_s) <= 0):
            raise InputError("beats_s must be finite and rise strictly.")
        intervals = max(len(beats_s) - 1, 0)
        _freeze(self, "reliable", bool, intervals)
        if self.confidence is not None:
            _freeze(self, "confidence", float, intervals)
        if (self.heartbeat is None) != (self.heartbeat_fs is None):
            raise InputError("Give heartbeat and heartbeat_fs together.")
        if self.interference is not None and np.shape(self.interference) != np.shape(
            () if self.heartbeat is None else self.heartbeat
        ):
            raise InputError("interference must have as many samples as heartbeat.")

    @property
    def ibi_ms(self) -> FloatArray:
        return np.diff(self.beats_s) * 1000

    @property
    def coverage(self) -> float:
        """The share of the recording's time inside reliable intervals, or reliable windows."""
        if self.windows is None:
            covered_s = np.diff(self.beats_s)[self.reliable].sum()
        else:
            start_s = self.windows.start_s[self.windows.reliable]
            end_s = np.maximum.accumulate(self.windows.end_s[self.windows.reliable])
            covered_s = (end_s - np.maximum(start_s, np.r_[-np.inf, end_s][:-1])).sum()
        return min(float(covered_s) / self.duration_s, 1.0)

    @property
    def heart_rate_bpm(self) -> float | None:
        """The answer: `rate` if it is reliable. Without one, the median of the reliable windows'
        rates, or 60 over the mean reliable interval."""
        if self.rate is not None:
            return self.rate.bpm if self.rate.reliable else None
        if self.windows is not None:
            rates_bpm = self.windows.heart_rate_bpm[self.windows.reliable]
            return float(np.median(rates_bpm)) if len(rates_bpm) else None
        nn_ms = self.ibi_ms[self.reliable]
        return float(60_000 / nn_ms.mean()) if len(nn_ms) >= MIN_INTERVALS_FOR_RATE else None

    @property
    def hrv(self) -> HRV | None:
        """The method's own estimate, or else that of the reliable intervals."""
        if self.why_no_hrv or self.variability:
            return self.variability
        return hrv_of(self.beats_s, self.reliable)
