"""What a method finds in a recording."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import TYPE_CHECKING, Protocol

import numpy as np

from bsssense.errors import InputError
from bsssense.lazy import load
from bsssense.reprs import short_repr
from bsssense.signals._freeze import freeze
from bsssense.signals.chest import ChestSignal
from bsssense.signals.enrollment import Enrollment
from bsssense.signals.hrv import HRV, hrv_of
from bsssense.signals.trend import TREND_WINDOW_S, Trend, checked_window_s, trend_edges_s
from bsssense.signals.vibration import Cancellation
from bsssense.signals.windows import HeartRate, RateWindows, merged_spans_s, windows_between
from bsssense.typedefs import BoolArray, FloatArray

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

MIN_INTERVALS_FOR_RATE = 3
# For a stretch of a stored result, whose method cannot be asked again:
_MIN_SHARE_FOR_RATE = 0.15  # of the time in reliable 30 s windows; noise has a few by chance
_MIN_SHARE_FOR_HRV = 0.5  # of the time in reliable intervals


class Intervals(Protocol):
    """A method's decoded beats, from which it answers for any window. It must be picklable."""

    def between(self, start_s: float, end_s: float) -> "Vitals":
        """The answers for this window, from the same function that answers the whole recording.

        The arguments count from the first analysed sample. The result's `duration_s` is
        `end_s - start_s`, and its times count from `start_s`.
        """


@dataclass(frozen=True, eq=False)
class Vitals:
    """The beats in a recording, which of their intervals to believe, and the rates from them.

    The answers are the properties `heart_rate_bpm`, `hrv` and `coverage`, and
    `breathing_rate_bpm`. All times are seconds from the recording's first sample, also when only
    a stretch of it was analysed.

    Args:
        duration_s: The length of what was analysed, in seconds.
        beats_s: The best estimate of each beat's time in seconds, shape [beats].
        reliable: Whether to believe each interval between two beats, shape [beats - 1].
        breathing_rate_bpm: Breaths a minute, or None.
        confidence: The confidence in each interval from 0 to 1, shape [beats - 1], or None.
        windows: The rates of a method that finds no beats.
        heartbeat: The waveform that the method took for the heart, shape [samples]. Its first
            sample lies at `start_s`.
        heartbeat_fs: The sampling rate of `heartbeat` and `interference`, in Hz.
        cancellation: What an accelerometer log took out.
        reading: One line that says how the file was read.
        rate: The whole recording's rate, from a method that judges it apart from the intervals.
        rates: The same for each 30 s.
        variability: The method's own estimate of HRV.
        why_no_rate: Why there is no heart rate, and what to change.
        why_no_hrv: Why HRV is withheld.
        interference: The waveform that a network separated from `heartbeat`, shape [samples].
        enrollment: What was learned about this person's beat.
        intervals: The method's own means to answer for any window, which `trend` uses.
        start_s: The time in seconds at which the analysed stretch starts.
        stored_trends: The trends that a result file holds, by their window in seconds.

    Examples:
        >>> vitals = Vitals(10, beats_s=[1, 2, 3, 4, 6], reliable=[True, True, True, False])
        >>> vitals
        Vitals(duration_s=10, heart_rate_bpm=60, coverage=0.3, beats=5)
        >>> vitals.ibi_ms[vitals.reliable]
        array([1000., 1000., 1000.])
    """

    duration_s: float
    beats_s: FloatArray = field(default_factory=lambda: np.empty(0))
    reliable: BoolArray = field(default_factory=lambda: np.empty(0, bool))
    breathing_rate_bpm: float | None = None
    confidence: FloatArray | None = None
    windows: RateWindows | None = None
    heartbeat: FloatArray | None = None
    heartbeat_fs: float | None = None
    cancellation: Cancellation | None = None
    reading: str | None = None
    rate: HeartRate | None = None
    rates: RateWindows | None = None
    variability: HRV | None = None
    why_no_rate: str | None = None
    why_no_hrv: str | None = None
    interference: FloatArray | None = None
    enrollment: Enrollment | None = None
    intervals: Intervals | None = None
    start_s: float = 0.0
    stored_trends: Mapping[float, Trend] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not self.duration_s > 0:
            raise InputError(f"duration_s is {self.duration_s}; it must be above zero.")
        beats_s = freeze(self, "beats_s", float)
        if not np.isfinite(beats_s).all() or np.any(np.diff(beats_s) <= 0):
            raise InputError("beats_s must be finite and rise strictly.")
        intervals = max(len(beats_s) - 1, 0)
        freeze(self, "reliable", bool, intervals)
        if self.confidence is not None:
            freeze(self, "confidence", float, intervals)
        if (self.heartbeat is None) != (self.heartbeat_fs is None):
            raise InputError("Give heartbeat and heartbeat_fs together.")
        if self.interference is not None and (
            self.heartbeat is None or len(self.interference) != len(self.heartbeat)
        ):
            raise InputError("interference must have as many samples as heartbeat.")

    def __repr__(self) -> str:
        hrv = self.hrv
        shown = {
            "start_s": self.start_s or None,
            "duration_s": self.duration_s,
            "heart_rate_bpm": self.heart_rate_bpm,
            "why_no_rate": self.why_no_rate and self.why_no_rate.partition(":")[0],
            "rmssd_ms": hrv and hrv.rmssd_ms,
            "sdnn_ms": hrv and hrv.sdnn_ms,
            "breathing_rate_bpm": self.breathing_rate_bpm,
            "coverage": self.coverage,
            "beats": len(self.beats_s),
        }
        kept = {name: x for name, x in shown.items() if x is not None or name == "heart_rate_bpm"}
        return short_repr(self, **kept)

    @property
    def end_s(self) -> float:
        """The time in seconds at which the analysed stretch ends."""
        return self.start_s + self.duration_s

    @property
    def ibi_ms(self) -> FloatArray:
        """The inter-beat intervals in milliseconds, reliable or not, shape [beats - 1]."""
        return np.diff(self.beats_s) * 1000

    @property
    def coverage(self) -> float:
        """The share of the time inside reliable intervals, or reliable windows, from 0 to 1."""
        return min(float(np.diff(reliable_spans_s(self)).sum()) / self.duration_s, 1.0)

    @property
    def heart_rate_bpm(self) -> float | None:
        """The heart rate in beats a minute, or None if the heart was not seen.

        It is `rate`, if that is reliable. For a method without `rate`, it is the median of the
        reliable windows' rates, or 60 s over the mean reliable interval.
        """
        if self.rate is not None:
            return self.rate.bpm if self.rate.reliable else None
        if self.windows is not None:
            rates_bpm = self.windows.heart_rate_bpm[self.windows.reliable]
            return float(np.median(rates_bpm)) if len(rates_bpm) else None
        nn_ms = self.ibi_ms[self.reliable]
        return float(60_000 / nn_ms.mean()) if len(nn_ms) >= MIN_INTERVALS_FOR_RATE else None

    @property
    def hrv(self) -> HRV | None:
        """The method's own estimate, or else that of the reliable intervals. None if withheld."""
        if self.why_no_hrv or self.variability:
            return self.variability
        return hrv_of(self.beats_s, self.reliable)

    def trend(self, window_s: float = TREND_WINDOW_S) -> "DataFrame":
        """The heart rate, HRV, breathing and coverage in each window of the recording.

        `deep-bss` and `template` answer for each window as they do for a whole recording. For
        other methods, a row comes from the reliable intervals or windows in it, and has no
        breathing rate of its own. A result that was read from a file gives the trends that it
        stores exactly, and others from its reliable intervals and 30 s rates.

        Args:
            window_s: The length of a window in seconds, 10 or more. The last row takes what is
                left, or joins the row before it if that is under a tenth of a window.

        Returns:
            A row for each window, with the columns `start_s`, `end_s`, `coverage` (0 to 1),
                `heart_rate_bpm`, `rmssd_ms`, `sdnn_ms` and `breathing_rate_bpm`. A figure that is
                withheld is NaN.

        Examples:
            >>> beats_s = np.arange(120)
            >>> vitals = Vitals(120, beats_s, reliable=beats_s[1:] < 60)
            >>> vitals.trend(window_s=60).heart_rate_bpm.tolist()
            [60.0, nan]
        """
        from pandas import DataFrame

        return DataFrame(trend_of(self, window_s)._asdict(), copy=True)

    def to_dataframe(self) -> "DataFrame":
        """The beats as a table, with the columns of `beats.csv`.

        Returns:
            A row for each beat: `beat_s`, and the `ibi_ms`, `reliable` and `confidence` of the
                interval that ends at it. The first beat has no interval: NaN, and not reliable.

        Examples:
            >>> table = Vitals(5, [1.0, 1.75, 2.75], [True, False]).to_dataframe()
            >>> table[table.reliable].ibi_ms.tolist()
            [750.0]
        """
        from pandas import DataFrame

        return DataFrame(beat_columns(self), copy=True)

    def plot(self, signal: ChestSignal | None = None, title: str = "") -> "Figure":
        """Draw the waveforms, the beats and the rate, as `plot_vitals` does.

        Args:
            signal: The analysed chest signal, to draw in a first panel.
            title: The figure's title.

        Returns:
            A matplotlib figure. A notebook shows it, and `savefig` saves it.

        Examples:
            >>> Vitals(5, [1, 2, 3], [True, True]).plot().savefig("beats.png")
        """
        figure: Figure = load("plots.overview", "plot_vitals")(self, signal, title)
        return figure


def beat_columns(vitals: Vitals) -> dict[str, FloatArray | BoolArray]:
    """A beat's row describes the interval that ends at it, so the first has none."""
    count = len(vitals.beats_s)
    confidence = np.full(count, np.nan) if vitals.confidence is None else vitals.confidence
    return {
        "beat_s": vitals.beats_s,
        "ibi_ms": np.r_[np.nan, vitals.ibi_ms][:count],
        "reliable": np.r_[False, vitals.reliable][:count],
        "confidence": np.r_[np.nan, confidence][:count],
    }


def reliable_spans_s(vitals: Vitals) -> FloatArray:
    """The start and end of each run of reliable intervals or windows, shape [spans, 2]."""
    if (windows := vitals.windows) is not None:
        return merged_spans_s(windows.start_s[windows.reliable], windows.end_s[windows.reliable])
    return merged_spans_s(vitals.beats_s[:-1][vitals.reliable], vitals.beats_s[1:][vitals.reliable])


def starting_at(vitals: Vitals, start_s: float) -> Vitals:
    """The same result on a clock on which its first sample lies at `start_s`."""
    by_s = start_s - vitals.start_s
    if not by_s:
        return vitals

    def windows(own: RateWindows | None) -> RateWindows | None:
        return own and replace(own, start_s=own.start_s + by_s, end_s=own.end_s + by_s)

    def cancellation(own: Cancellation) -> Cancellation:
        offset_s = None if own.offset_s is None else own.offset_s + by_s
        jumps = tuple((at_s + by_s, jump_s) for at_s, jump_s in own.jumps)
        return replace(own, offset_s=offset_s, jumps=jumps, logs=tuple(map(cancellation, own.logs)))

    enrollment = vitals.enrollment
    if enrollment is not None and not enrollment.given:
        stretches_s = tuple((start + by_s, end + by_s) for start, end in enrollment.stretches_s)
        enrollment = replace(enrollment, stretches_s=stretches_s)
    return replace(
        vitals,
        start_s=start_s,
        beats_s=vitals.beats_s + by_s,
        windows=windows(vitals.windows),
        rates=windows(vitals.rates),
        cancellation=vitals.cancellation and cancellation(vitals.cancellation),
        enrollment=enrollment,
        stored_trends={},
    )


def trend_of(vitals: Vitals, window_s: float = TREND_WINDOW_S) -> Trend:
    """`Vitals.trend` as plain columns."""
    window_s = checked_window_s(window_s)
    if window_s in vitals.stored_trends:
        return vitals.stored_trends[window_s]
    edges_s, rows = trend_edges_s(vitals.duration_s, window_s), []
    for from_s, to_s in pairwise(edges_s.tolist()):
        start_s, end_s = vitals.start_s + from_s, vitals.start_s + to_s
        if len(edges_s) == 2:
            part, rate_bpm = vitals, vitals.heart_rate_bpm
        elif vitals.intervals is not None:
            part = vitals.intervals.between(from_s, to_s)
            rate_bpm = part.heart_rate_bpm
        else:
            part, rate_bpm = _from_verdicts(vitals, start_s, end_s)
        hrv = part.hrv if rate_bpm else None
        figures = (rate_bpm, hrv and hrv.rmssd_ms, hrv and hrv.sdnn_ms, part.breathing_rate_bpm)
        rows.append((start_s, end_s, part.coverage, *figures))
    return Trend(*np.array(rows, float).T)


def _from_verdicts(vitals: Vitals, start_s: float, end_s: float) -> tuple[Vitals, float | None]:
    """A stretch and its heart rate, from the beats, windows and verdicts that `vitals` holds."""
    first, stop = np.searchsorted(vitals.beats_s, [start_s, end_s])
    part = Vitals(
        end_s - start_s,
        vitals.beats_s[first:stop],
        vitals.reliable[first : max(stop - 1, first)],
        windows=vitals.windows and windows_between(vitals.windows, start_s, end_s),
    )
    if vitals.rates is None:
        return part, part.heart_rate_bpm
    # This method judges its rate and its HRV itself, so its verdicts on the whole still hold.
    rates = windows_between(vitals.rates, start_s, end_s)
    seen_s = (rates.end_s - rates.start_s)[rates.reliable]
    if seen_s.sum() < _MIN_SHARE_FOR_RATE * part.duration_s:
        return part, None
    whole, hrv = vitals.variability, None
    if whole is not None and part.coverage >= _MIN_SHARE_FOR_HRV:
        hrv = hrv_of(part.beats_s, part.reliable, whole.jitter_ms)
    part = replace(part, variability=hrv, why_no_hrv=None if hrv else "withheld")
    return part, float(np.average(rates.heart_rate_bpm[rates.reliable], weights=seen_s))
