"""Score one result against its reference, and pool scores. docs/evaluation.md is the protocol."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bsssense.errors import InputError
from bsssense.signals.rates import WINDOW_S
from bsssense.signals.vitals import MIN_INTERVALS_FOR_RATE, RateWindows, Vitals
from bsssense.typedefs import BoolArray, FloatArray, IntArray

MIN_INTERVAL_S, MAX_INTERVAL_S = 0.25, 2.5
MAX_LAG_S = 0.5
MIN_WINDOW_S = 10.0
GUESS_BPM = 75.0
CLOSE_MS = 50.0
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


def score(
    vitals: Vitals, beats_s: ArrayLike | None = None, *, heart_rate_bpm: float | None = None
) -> Score:
    """Score `vitals` against reference beats on the recording's clock, or else one heart rate."""
    truth = _truth(vitals.duration_s, beats_s, heart_rate_bpm)
    if vitals.windows is not None and len(vitals.beats_s) < 2:
        return _score_rates(vitals.windows, truth)
    return _score_beats(vitals, truth)


def yardsticks(
    duration_s: float, beats_s: ArrayLike | None = None, *, heart_rate_bpm: float | None = None
) -> dict[str, Score]:
    """`guess` is 75 bpm throughout; `even` gives each interval its window's true mean."""
    truth = _truth(duration_s, beats_s, heart_rate_bpm)
    guess = _score_beats(Vitals(duration_s), truth)
    window = truth.window_of(truth.middle_s) if len(truth.ibi_ms) else np.empty(0, int)
    mean_ms = np.bincount(window, truth.ibi_ms)[window] / np.bincount(window)[window]
    return {"guess": guess, "even": replace(guess, ibi_ms=mean_ms, rate_bpm=guess.true_bpm)}


@dataclass(frozen=True, eq=False)
class _Truth:
    beats_s: FloatArray
    middle_s: FloatArray
    ibi_ms: FloatArray
    edges_s: FloatArray  # of the windows that count
    window_bpm: FloatArray  # NaN in a window with no reference interval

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
            **rest,
        )


def _truth(duration_s: float, reference_s: ArrayLike | None, rate_bpm: float | None) -> _Truth:
    nothing = np.empty(0)
    if reference_s is None:
        if rate_bpm is None or not 0 < rate_bpm < 1000:
            raise InputError("Give the reference as beat times, or as a heart rate in bpm.")
        middle_s = np.arange(30 / rate_bpm, duration_s, 60 / rate_bpm)
        return _Truth(nothing, middle_s, nothing, np.array([0, duration_s]), np.array([rate_bpm]))

    beats_s = np.unique(np.asarray(reference_s, float))
    beats_s = beats_s[(beats_s >= 0) & (beats_s <= duration_s)]
    length_s = np.diff(beats_s)
    kept = (length_s > MIN_INTERVAL_S - _SLACK) & (length_s < MAX_INTERVAL_S + _SLACK)
    windows = int((duration_s + WINDOW_S - MIN_WINDOW_S + _SLACK) // WINDOW_S)
    edges_s = np.minimum(WINDOW_S * np.arange(windows + 1), duration_s)
    truth = _Truth(beats_s, _middles(beats_s)[kept], 1000 * length_s[kept], edges_s, nothing)
    return replace(truth, window_bpm=truth.rates_bpm(truth.middle_s, truth.ibi_ms))


def _middles(beats_s: FloatArray) -> FloatArray:
    return (beats_s[:-1] + beats_s[1:]) / 2


def _lag_s(beats_s: FloatArray, reference_s: FloatArray) -> float:
    if not len(beats_s) or not len(reference_s):
        return 0.0
    nearest_s = beats_s[np.searchsorted(_middles(beats_s), reference_s)]
    return float(np.clip(np.median(nearest_s - reference_s), -MAX_LAG_S, MAX_LAG_S))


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
    )


Errors = Callable[[Score], NDArray[Any] | None]


def hr_errors_bpm(s: Score) -> FloatArray:
    return np.abs(s.rate_bpm - s.true_bpm)


def ibi_errors_ms(s: Score) -> FloatArray | None:
    return None if s.ibi_ms is None else np.abs(s.ibi_ms - s.true_ibi_ms)


def _window_ibi_errors_ms(s: Score) -> FloatArray:
    return np.abs(60_000 / s.rate_bpm - 60_000 / s.true_bpm)


def _gated_hr_errors_bpm(s: Score) -> FloatArray:
    return np.abs(s.gated_bpm - s.true_bpm)[~np.isnan(s.gated_bpm)]


def _gated_ibi_errors_ms(s: Score) -> FloatArray | None:
    errors_ms = ibi_errors_ms(s)
    return None if errors_ms is None else errors_ms[s.covered[: len(errors_ms)]]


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


def _spread(name: str, unit: str, errors: Errors) -> dict[str, Figure]:
    statistics = {"mae": "mean", "rmse": "rms", "median": "median"}
    return {f"{name}_{key}_{unit}": Figure(errors, how) for key, how in statistics.items()}


FIGURES = {
    **_spread("hr", "bpm", hr_errors_bpm),
    **_spread("ibi", "ms", ibi_errors_ms),
    "ibi_within_50ms": Figure(ibi_errors_ms, "close"),
    **_spread("window_ibi", "ms", _window_ibi_errors_ms),
    "coverage": Figure(lambda s: s.covered, "mean"),
    **_spread("gated_hr", "bpm", _gated_hr_errors_bpm),
    **_spread("gated_ibi", "ms", _gated_ibi_errors_ms),
    "gated_ibi_within_50ms": Figure(_gated_ibi_errors_ms, "close"),
}


def pool(scores: Sequence[Score]) -> dict[str, Any]:
    """Every figure over all windows and intervals of `scores`; None where one does not apply."""
    octaves = np.concatenate([np.empty(0), *(np.log2(s.gated_bpm / s.true_bpm) for s in scores)])
    return {
        "recordings": len(scores),
        "windows": len(octaves),
        "intervals": sum(len(s.true_ibi_ms) for s in scores),
        **{name: figure.value(scores) for name, figure in FIGURES.items()},
        # Nearer, as a ratio, to twice or half the truth than to the truth.
        "doubled_or_halved": int(np.sum(np.abs(octaves) > 0.5)),
    }
