"""Score one result against its reference, and pool scores. docs/evaluation.md is the protocol."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bsssense.errors import InputError
from bsssense.signals.hrv import HRV, hrv_of, normal_intervals
from bsssense.signals.rates import WINDOW_S
from bsssense.signals.vitals import MIN_INTERVALS_FOR_RATE, Vitals, starting_at
from bsssense.signals.windows import HeartRate, RateWindows
from bsssense.typedefs import BoolArray, FloatArray, IntArray

MIN_INTERVAL_S, MAX_INTERVAL_S = 0.25, 2.5
MAX_LAG_S = 0.5
MIN_WINDOW_S = 10.0
GUESS_BPM = 75.0
CLOSE_MS, CLOSE_BPM = 50.0, 5.0
BEAT_TOLERANCE_S = 0.075
# Beats on a sampling grid fall exactly on these limits; rounding must not decide the side.
_SLACK = 1e-6


@dataclass(frozen=True, eq=False)
class Score:
    """One method on one recording."""

    lag_s: float
    worst_s: float  # the time of the largest error
    # One value for each reference interval. A reference that is one heart rate has no IBIs;
    # `covered` and `confidence` then refer to even intervals at that rate.
    true_ibi_ms: FloatArray
    ibi_ms: FloatArray | None  # None from a method that gives only rates
    covered: BoolArray
    confidence: FloatArray | None
    # One value for each window.
    true_bpm: FloatArray
    rate_bpm: FloatArray
    gated_bpm: FloatArray  # NaN where too little is reliable
    # What the user was told of the whole recording, and the truth of it.
    overall_bpm: float = np.nan
    true_hrv: HRV | None = None
    answer_bpm: float | None = None
    rate: HeartRate | None = None
    hrv: HRV | None = None
    # Beats that are right, estimated, and in the reference. None from a method with no beats.
    beat_counts: tuple[int, int, int] | None = None


# One heart rate for the recording, or the rows of times in seconds and of rates at those times.
Rates = float | FloatArray | None


def score(
    vitals: Vitals,
    beats_s: ArrayLike | None = None,
    *,
    heart_rate_bpm: Rates = None,
    regular: bool | None = None,
) -> Score:
    """Score `vitals` against reference beats on the recording's clock, or else heart rates.

    `regular` says which rhythm the reference has, where its intervals are not to decide that.
    """
    if start_s := vitals.start_s:  # only a stretch was analysed, and only that is scored
        vitals = starting_at(vitals, 0.0)
        beats_s = None if beats_s is None else np.asarray(beats_s, float) - start_s
        if heart_rate_bpm is not None and np.ndim(heart_rate_bpm) == 2:
            heart_rate_bpm = np.asarray(heart_rate_bpm, float) - [[start_s], [0]]
    truth = _truth(vitals.duration_s, beats_s, heart_rate_bpm, regular)
    if vitals.windows is not None and len(vitals.beats_s) < 2:
        scored = _score_rates(vitals.windows, truth)
    else:
        scored = _score_beats(vitals, truth)
    return replace(scored, answer_bpm=vitals.heart_rate_bpm, rate=vitals.rate, hrv=vitals.hrv)


def yardsticks(
    duration_s: float, beats_s: ArrayLike | None = None, *, heart_rate_bpm: Rates = None
) -> dict[str, Score]:
    """`guess` has a beat every 800 ms; `even` gives each interval its window's true mean."""
    truth = _truth(duration_s, beats_s, heart_rate_bpm)
    guess = _score_beats(Vitals(duration_s), truth)
    window = truth.window_of(truth.middle_s) if len(truth.ibi_ms) else np.empty(0, int)
    mean_ms = np.bincount(window, truth.ibi_ms)[window] / np.bincount(window)[window]
    even = replace(guess, ibi_ms=mean_ms, rate_bpm=guess.true_bpm, beat_counts=None)
    return {"guess": guess, "even": even}


@dataclass(frozen=True, eq=False)
class _Truth:
    beats_s: FloatArray
    middle_s: FloatArray
    ibi_ms: FloatArray
    edges_s: FloatArray  # of the windows that count
    window_bpm: FloatArray  # NaN in a window with no reference interval
    overall_bpm: float = np.nan
    hrv: HRV | None = None

    def window_of(self, time_s: FloatArray) -> IntArray:
        return np.searchsorted(self.edges_s, time_s + _SLACK, "right") - 1

    def rates_bpm(self, middle_s: FloatArray, ibi_ms: FloatArray, at_least: int = 1) -> FloatArray:
        """60 over the mean interval in each window; NaN where there are too few."""
        slots = len(self.edges_s) + 1  # the windows, and one before and after them
        slot = self.window_of(middle_s) + 1
        count = np.bincount(slot, minlength=slots)[1:-1]
        total_ms = np.bincount(slot, ibi_ms, minlength=slots)[1:-1]
        return 60_000 * count / np.where(count >= at_least, total_ms, np.nan)

    def scored(
        self, rate_bpm: FloatArray, gated_bpm: FloatArray, ibi_ms: FloatArray | None, **rest: Any
    ) -> Score:
        known = ~np.isnan(self.window_bpm)
        rate_bpm = np.nan_to_num(rate_bpm, nan=GUESS_BPM)
        time_s, errors = _middles(self.edges_s)[known], (rate_bpm - self.window_bpm)[known]
        if ibi_ms is not None and len(ibi_ms):
            time_s, errors = self.middle_s, ibi_ms - self.ibi_ms
        return Score(
            worst_s=float(time_s[np.abs(errors).argmax()]) if len(errors) else 0.0,
            true_ibi_ms=self.ibi_ms,
            ibi_ms=ibi_ms,
            true_bpm=self.window_bpm[known],
            rate_bpm=rate_bpm[known],
            gated_bpm=gated_bpm[known],
            overall_bpm=self.overall_bpm,
            true_hrv=self.hrv,
            **rest,
        )


def _truth(
    duration_s: float, reference_s: ArrayLike | None, rate_bpm: Rates, regular: bool | None = None
) -> _Truth:
    nothing = np.empty(0)
    windows = int((duration_s + WINDOW_S - MIN_WINDOW_S + _SLACK) // WINDOW_S)
    edges_s = np.minimum(WINDOW_S * np.arange(windows + 1), duration_s)
    if reference_s is None:
        if rate_bpm is None:
            raise InputError("Give the reference as beat times, or as a heart rate in bpm.")
        if np.ndim(rate_bpm) == 0:
            rate_bpm, edges_s = np.array([[0.0], [rate_bpm]]), np.array([0, duration_s])
        return _rate_truth(duration_s, np.asarray(rate_bpm, float), edges_s)

    beats_s = np.unique(np.asarray(reference_s, float))
    beats_s = beats_s[(beats_s >= 0) & (beats_s <= duration_s)]
    length_s = np.diff(beats_s)
    kept = (length_s > MIN_INTERVAL_S - _SLACK) & (length_s < MAX_INTERVAL_S + _SLACK)
    truth = _Truth(beats_s, _middles(beats_s)[kept], 1000 * length_s[kept], edges_s, nothing)
    return replace(
        truth,
        window_bpm=truth.rates_bpm(truth.middle_s, truth.ibi_ms),
        overall_bpm=60_000 / truth.ibi_ms.mean() if kept.any() else np.nan,
        hrv=hrv_of(beats_s, kept & normal_intervals(length_s, regular)),
    )


def _rate_truth(duration_s: float, rates: FloatArray, edges_s: FloatArray) -> _Truth:
    """Coverage then counts even intervals at the mean rate."""
    if rates.ndim != 2 or len(rates) != 2 or not ((rates[1] > 0) & (rates[1] < 1000)).all():
        raise InputError("Give the reference as beat times, or as a heart rate in bpm.")
    time_s, rate_bpm = rates[:, (rates[0] >= 0) & (rates[0] <= duration_s)]
    if not len(time_s):
        raise InputError("No rate of the reference lies within the recording. Check its times.")
    count, total = (np.histogram(time_s, edges_s, weights=w)[0] for w in (None, rate_bpm))
    mean_bpm, nothing = float(rate_bpm.mean()), np.empty(0)
    middle_s = np.arange(30 / mean_bpm, duration_s, 60 / mean_bpm)
    window_bpm = total / np.where(count, count, np.nan)
    return _Truth(nothing, middle_s, nothing, edges_s, window_bpm, mean_bpm)


def _middles(beats_s: FloatArray) -> FloatArray:
    return (beats_s[:-1] + beats_s[1:]) / 2


def _lag_s(beats_s: FloatArray, reference_s: FloatArray) -> float:
    if not len(beats_s) or not len(reference_s):
        return 0.0
    nearest_s = beats_s[np.searchsorted(_middles(beats_s), reference_s)]
    return float(np.clip(np.median(nearest_s - reference_s), -MAX_LAG_S, MAX_LAG_S))


def _beat_counts(vitals: Vitals, reference_s: FloatArray) -> tuple[int, int, int]:
    if not len(reference_s):
        return 0, 0, 0
    beats_s = vitals.beats_s
    if len(beats_s) < 2:  # no answer
        beats_s = np.arange(0, vitals.duration_s, 60 / GUESS_BPM)
    beats_s = beats_s - _lag_s(beats_s, reference_s)
    nearest = np.searchsorted(_middles(reference_s), beats_s)
    close = np.abs(beats_s - reference_s[nearest]) < BEAT_TOLERANCE_S + _SLACK
    return len(np.unique(nearest[close])), len(beats_s), len(reference_s)


def _score_beats(vitals: Vitals, truth: _Truth) -> Score:
    lag_s = _lag_s(vitals.beats_s, truth.beats_s)
    beats_s, own_ms, reliable = vitals.beats_s - lag_s, vitals.ibi_ms, vitals.reliable
    covered = np.zeros(len(truth.middle_s), bool)
    confidence = None
    if len(own_ms):
        index = np.searchsorted(beats_s, truth.middle_s, "right") - 1
        nearest = np.clip(index, 0, len(own_ms) - 1)
        ibi_ms = own_ms[nearest][: len(truth.ibi_ms)]
        covered = (index == nearest) & reliable[nearest]
        if vitals.confidence is not None:
            confidence = np.where(index == nearest, vitals.confidence[nearest], 0.0)
    else:
        ibi_ms = np.full(len(truth.ibi_ms), 60_000 / GUESS_BPM)
    middle_s = _middles(beats_s)
    return truth.scored(
        truth.rates_bpm(middle_s, own_ms),
        truth.rates_bpm(middle_s[reliable], own_ms[reliable], MIN_INTERVALS_FOR_RATE),
        lag_s=lag_s,
        ibi_ms=ibi_ms,
        covered=covered,
        confidence=confidence,
        beat_counts=_beat_counts(vitals, truth.beats_s),
    )


def _score_rates(windows: RateWindows, truth: _Truth) -> Score:
    def mean_bpm(chosen: BoolArray) -> FloatArray:
        """The chosen rates, each weighted by the time that it shares with the scored window."""
        start_s, end_s = windows.start_s[chosen], windows.end_s[chosen]
        rate_bpm = windows.heart_rate_bpm[chosen]
        reach_s = np.maximum.accumulate(end_s)
        means = np.full(len(truth.window_bpm), np.nan)
        for i in range(len(means)):
            low_s, high_s = truth.edges_s[i : i + 2]
            near = slice(np.searchsorted(reach_s, low_s), np.searchsorted(start_s, high_s))
            shared_s = (end_s[near].clip(max=high_s) - start_s[near].clip(min=low_s)).clip(min=0)
            if shared_s.sum() > _SLACK:
                means[i] = np.average(rate_bpm[near], weights=shared_s)
        return means

    answered = np.isfinite(windows.heart_rate_bpm) & (windows.heart_rate_bpm > 0)
    trusted = answered & windows.reliable
    begun = np.searchsorted(windows.start_s[trusted], truth.middle_s, "right")
    reach_s = np.r_[-np.inf, np.maximum.accumulate(windows.end_s[trusted])]
    return truth.scored(
        mean_bpm(answered),
        mean_bpm(trusted),
        lag_s=0.0,
        ibi_ms=None,
        covered=truth.middle_s < reach_s[begun],
        confidence=None,
        beat_counts=None if len(truth.beats_s) else (0, 0, 0),
    )


Errors = Callable[[Score], NDArray[Any] | None]


def hr_errors_bpm(s: Score) -> FloatArray:
    return np.abs(s.rate_bpm - s.true_bpm)


def ibi_errors_ms(s: Score) -> FloatArray | None:
    return None if s.ibi_ms is None else np.abs(s.ibi_ms - s.true_ibi_ms)


def _beats_matched(s: Score) -> BoolArray | None:
    """One value for each estimated and each reference beat. Their mean is F1."""
    if s.beat_counts is None:
        return None
    right, estimated, reference = s.beat_counts
    return np.arange(estimated + reference) < 2 * right


def _window_ibi_errors_ms(s: Score) -> FloatArray:
    return np.abs(60_000 / s.rate_bpm - 60_000 / s.true_bpm)


def _gated_hr_errors_bpm(s: Score) -> FloatArray:
    return np.abs(s.gated_bpm - s.true_bpm)[~np.isnan(s.gated_bpm)]


def _gated_ibi_errors_ms(s: Score) -> FloatArray | None:
    errors_ms = ibi_errors_ms(s)
    return None if errors_ms is None else errors_ms[s.covered[: len(errors_ms)]]


def _answer_errors_bpm(s: Score) -> FloatArray:
    return _known([abs((s.answer_bpm or np.nan) - s.overall_bpm)])


def _rate_in_range(s: Score) -> FloatArray:
    if s.answer_bpm is None or s.rate is None or np.isnan(s.overall_bpm):
        return np.empty(0)
    return np.array([float(s.rate.low_bpm <= s.overall_bpm <= s.rate.high_bpm)])


def _hrv_errors_ms(name: str) -> Errors:
    return lambda s: _known([abs(getattr(s.hrv, name, np.nan) - getattr(s.true_hrv, name, np.nan))])


def _hrv_in_range(name: str) -> Errors:
    def held(s: Score) -> FloatArray:
        span_ms = getattr(s.hrv, f"{name}_range_ms", None)
        if span_ms is None or s.true_hrv is None:
            return np.empty(0)
        return np.array([float(span_ms[0] <= getattr(s.true_hrv, f"{name}_ms") <= span_ms[1])])

    return held


def _known(values: list[float]) -> FloatArray:
    return np.array([value for value in values if not np.isnan(value)])


@dataclass(frozen=True)
class Figure:
    """One column of the table: a statistic of the pooled errors."""

    errors: Errors
    statistic: str  # mean, rms, median, or close: the share within 50 ms

    def terms(self, scores: Sequence[Score]) -> FloatArray:
        """What to average, or to take the median of. Empty where the figure does not apply."""
        parts = [self.errors(s) for s in scores]
        given = [part for part in parts if part is not None]
        if len(given) < len(parts):
            return np.empty(0)
        values = np.concatenate([np.empty(0), *given])
        if self.statistic == "close":
            return (values < CLOSE_MS + _SLACK).astype(float)
        return values**2 if self.statistic == "rms" else values

    def value(self, scores: Sequence[Score]) -> float | None:
        terms = self.terms(scores)
        if not len(terms):
            return None
        centre = np.median(terms) if self.statistic == "median" else terms.mean()
        return float(np.sqrt(centre) if self.statistic == "rms" else centre)


@dataclass(frozen=True)
class Correlation:
    """Pearson's r between the estimated and the true heart rate of all windows."""

    def sums(self, scores: Sequence[Score]) -> FloatArray:
        """The sums of 1, x, y, x², y² and xy. Those of several subjects can be added."""
        x, y = np.hstack([np.empty((2, 0)), *((s.rate_bpm, s.true_bpm) for s in scores)])
        return np.array([len(x), x.sum(), y.sum(), x @ x, y @ y, x @ y])

    def of_sums(self, sums: FloatArray) -> FloatArray:
        """From [..., 6]. NaN where either rate is constant."""
        count, *rest = np.moveaxis(sums, -1, 0)
        x, y, xx, yy, xy = rest / np.where(count, count, np.nan)
        variances = np.array([xx - x * x, yy - y * y])
        product = np.where(variances > _SLACK, variances, np.nan).prod(axis=0)
        return np.clip((xy - x * y) / np.sqrt(product), -1, 1)

    def value(self, scores: Sequence[Score]) -> float | None:
        r = float(self.of_sums(self.sums(scores)))
        return None if np.isnan(r) else r


def _spread(name: str, unit: str, errors: Errors) -> dict[str, Figure]:
    statistics = {"mae": "mean", "rmse": "rms", "median": "median"}
    return {f"{name}_{key}_{unit}": Figure(errors, how) for key, how in statistics.items()}


FIGURES = {
    **_spread("hr", "bpm", hr_errors_bpm),
    "hr_mape_percent": Figure(lambda s: 100 * hr_errors_bpm(s) / s.true_bpm, "mean"),
    "beat_f1": Figure(_beats_matched, "mean"),
    **_spread("ibi", "ms", ibi_errors_ms),
    "ibi_within_50ms": Figure(ibi_errors_ms, "close"),
    **_spread("window_ibi", "ms", _window_ibi_errors_ms),
    "coverage": Figure(lambda s: s.covered, "mean"),
    **_spread("gated_hr", "bpm", _gated_hr_errors_bpm),
    **_spread("gated_ibi", "ms", _gated_ibi_errors_ms),
    "gated_ibi_within_50ms": Figure(_gated_ibi_errors_ms, "close"),
    "answered": Figure(lambda s: np.array([float(s.answer_bpm is not None)]), "mean"),
    "answer_mae_bpm": Figure(_answer_errors_bpm, "mean"),
    "answer_within_5bpm": Figure(lambda s: 1.0 * (_answer_errors_bpm(s) <= CLOSE_BPM), "mean"),
    "rate_in_range": Figure(_rate_in_range, "mean"),
    "hrv_given": Figure(lambda s: np.array([float(s.hrv is not None)][: bool(s.true_hrv)]), "mean"),
    "rmssd_mae_ms": Figure(_hrv_errors_ms("rmssd_ms"), "mean"),
    "sdnn_mae_ms": Figure(_hrv_errors_ms("sdnn_ms"), "mean"),
    "rmssd_in_range": Figure(_hrv_in_range("rmssd"), "mean"),
    "sdnn_in_range": Figure(_hrv_in_range("sdnn"), "mean"),
}
STATISTICS: dict[str, Figure | Correlation] = {**FIGURES, "hr_pearson_r": Correlation()}


def pool(scores: Sequence[Score]) -> dict[str, Any]:
    """Every figure over all windows and intervals of `scores`; None where one does not apply."""
    octaves = np.concatenate([np.empty(0), *(np.log2(s.gated_bpm / s.true_bpm) for s in scores)])
    return {
        "recordings": len(scores),
        "windows": len(octaves),
        "intervals": sum(len(s.true_ibi_ms) for s in scores),
        **{name: figure.value(scores) for name, figure in STATISTICS.items()},
        # Nearer, as a ratio, to twice or half the truth than to the truth.
        "doubled_or_halved": int(np.sum(np.abs(octaves) > 0.5)),
    }
