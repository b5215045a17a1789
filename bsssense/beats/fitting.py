"""Fit the gate to one source of evidence, on recordings whose true beats are known."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from bsssense.beats import gate
from bsssense.beats.calibration import Calibration, Coefficients, Features
from bsssense.beats.decode import Decoded
from bsssense.beats.variability import timed
from bsssense.signals import RateWindows
from bsssense.signals.hrv import hrv_of, normal_intervals
from bsssense.signals.rates import window_edges_s
from bsssense.typedefs import BoolArray, FloatArray

_RANGE_HOLDS = 0.9  # how often a range holds the truth
_HRV_RANGE_HOLDS = 0.95  # only the narrow ones are given, and those hold it less often
_NOBODY_WEIGHTS = (1.5, 6.0)  # of an interval and of a rate: a heart that is not there is worst
_WRONG_WEIGHT = 1.3  # of a wrong interval: strangers are harder than the few people here
_FEWEST = 30  # rows for one fit
_FOLDS = 3
_PENALTIES = (0.3, 1.5, 6.0)  # on the distance from the prior; cross-validation picks one
# A fit may not turn these round, or it would be wrong on signals unlike the validation cases.
_NEVER_AGAINST = (
    *("tracker_logit", "tracker_nearby", "tracker_15_percent_nearby", "tracker_15_percent"),
    *("height", "height_weaker_side", "height_nearby", "blind_height", "interval_confidence"),
    *("mean_beat_fit", "mean_beat_fit_nearby", "height_around", "stillness"),
)
_NEVER_FOR = ("tonality", "single_burst", "jolt", "second_sounds", "too_fast", "unsupported")

Loss = Callable[[FloatArray, FloatArray], tuple[FloatArray, FloatArray]]


class Known(NamedTuple):
    found: Decoded
    true_s: FloatArray  # none if nobody is there
    duration_s: float
    person: str
    weight: float = 1.0

    def row_weight(self, of_nobody: float) -> float:
        return self.weight * (1.0 if len(self.true_s) else of_nobody)


class _Rows(NamedTuple):
    """The rows of one recording in a regression."""

    features: Features
    target: FloatArray | BoolArray
    weights: FloatArray  # zero leaves a row out
    person: str


def fitted(recordings: Sequence[Known], prior: Calibration) -> Calibration:
    """Each model is drawn towards the prior, so a few recordings hardly move it."""
    known = [each for each in recordings if each.found.features and each.weight]
    rows = [_interval_rows(each) for each in known]
    calibration = prior._replace(interval=_regression(rows, _logistic, prior.interval, scale=10))
    # A recording's rate comes from its reliable windows, so the windows are fitted first.
    for with_whole in (False, True):
        rated = [pair for each in known for pair in _rated(each, calibration, with_whole)]
        rows = [
            _Rows(
                groups.features,
                error <= gate.RIGHT_BPM,
                each.row_weight(_NOBODY_WEIGHTS[1]) * groups.possible,
                each.person,
            )
            for each, groups, error in rated
        ]
        calibration = calibration._replace(rate=_regression(rows, _logistic, prior.rate))
    rows = [
        _Rows(
            groups.range_features(groups.confidence(calibration)),
            np.nan_to_num(error),
            each.weight * (groups.possible & np.isfinite(error)),
            each.person,
        )
        for each, groups, error in rated
    ]
    calibration = calibration._replace(rate_range=_regression(rows, _quantile, prior.rate_range))
    return _with_hrv(known, calibration)


def right_intervals(beats_s: FloatArray, true_s: FloatArray) -> BoolArray:
    """Which intervals are within 50 ms of the true one at their midpoint."""
    if len(true_s) < 2:
        return np.zeros(len(beats_s) - 1, bool)
    middles_s = (beats_s[1:] + beats_s[:-1]) / 2
    lag_s = np.median(beats_s[np.searchsorted(middles_s, true_s)] - true_s)
    at = np.searchsorted(true_s, middles_s - lag_s) - 1
    inside = (middles_s - lag_s > true_s[0] - 1) & (middles_s - lag_s < true_s[-1] + 1)
    return inside & (np.abs(np.diff(true_s).take(at, mode="clip") - np.diff(beats_s)) <= 0.05)


def _interval_rows(each: Known) -> _Rows:
    found, right = each.found, right_intervals(each.found.beats_s, each.true_s)
    weights = (
        np.where(right, 1, _WRONG_WEIGHT)
        * each.row_weight(_NOBODY_WEIGHTS[0])
        * ~(found.vetoed | found.missing)
    )
    # It depends on the signal's scale, which must not change a beat or an interval's confidence.
    features = {name: values for name, values in found.features.items() if name != "stillness"}
    return _Rows(features, right, weights, each.person)


def _rated(
    each: Known, calibration: Calibration, with_whole: bool
) -> list[tuple[Known, gate.Groups, FloatArray]]:
    """The windows, and perhaps the whole recording, with the error of each one's rate in bpm."""
    found, edges_s = each.found, window_edges_s(each.duration_s)
    confidence = gate.interval_confidence(found, calibration)
    windows = gate.grouped(found, confidence, gate.window_of(found, edges_s), len(edges_s) - 1)
    spans = [(windows, edges_s)]
    if with_whole and len(edges_s) > 2:
        rates = RateWindows(edges_s[:-1], edges_s[1:], *windows.rates(calibration, gate.RATE_FROM))
        chosen, left_out = gate.in_reliable_windows(found, rates)
        spans.append((gate.grouped(found, confidence, chosen - 1, 1, left_out), edges_s[[0, -1]]))
    return [
        (each, groups, np.abs(groups.rate_bpm - _true_bpm(each.true_s, edges_s)))
        for groups, edges_s in spans
    ]


def _true_bpm(true_s: FloatArray, edges_s: FloatArray) -> FloatArray:
    intervals_s = np.diff(true_s)
    middles_s = (true_s[1:] - intervals_s / 2)[intervals_s < 2.5]
    number = np.histogram(middles_s, edges_s)[0]
    total_s = np.histogram(middles_s, edges_s, weights=intervals_s[intervals_s < 2.5])[0]
    return 60 * number / np.where(number, total_s, np.nan)


def _with_hrv(known: Sequence[Known], calibration: Calibration) -> Calibration:
    cases = []
    for each in known:
        confidence = gate.interval_confidence(each.found, calibration)
        beats = timed(each.found, confidence, np.ones(len(confidence), bool), gate.RELIABLE_FROM)
        truth = hrv_of(each.true_s, normal_intervals(np.diff(each.true_s)))
        measured = beats and hrv_of(beats.beats_s, beats.usable)
        if beats and measured and truth:
            cases.append((each, beats, measured.rmssd_ms, truth))
    if len(cases) < _FEWEST:
        return calibration
    names, start = list(calibration.jitter), np.array(list(calibration.jitter.values()))

    def cost(values: FloatArray) -> float:
        total, jitter = 0.0, dict(zip(names, values, strict=True))
        for each, beats, rmssd_ms, truth in cases:
            left = max(rmssd_ms**2 - 6 * beats.jitter_ms(jitter) ** 2, 0.15 * rmssd_ms**2)
            total += each.weight * np.log1p(abs(left**0.5 - truth.rmssd_ms) / 10)
        return total + np.sum((values - start) ** 2)

    best = optimize.minimize(cost, start, method="Nelder-Mead", tol=0.01).x
    jitter = dict(zip(names, best.round(2).tolist(), strict=True))
    rows: dict[str, list[_Rows]] = {"sdnn": [], "rmssd": []}
    for each, beats, _, truth in cases:
        jitter_ms = beats.jitter_ms(jitter)
        hrv = hrv_of(beats.beats_s, beats.usable, jitter_ms)
        for name, own in rows.items():
            value_ms, true_ms = getattr(hrv, f"{name}_ms"), getattr(truth, f"{name}_ms")
            error, weight = np.array([[abs(value_ms - true_ms)], [each.weight]])
            own.append(_Rows(beats.range_features(value_ms, jitter_ms), error, weight, each.person))
    loss = partial(_quantile, holds=_HRV_RANGE_HOLDS)
    return calibration._replace(
        jitter=jitter,
        sdnn_range=_regression(rows["sdnn"], loss, calibration.sdnn_range),
        rmssd_range=_regression(rows["rmssd"], loss, calibration.rmssd_range),
    )


def _logistic(z: FloatArray, right: FloatArray) -> tuple[FloatArray, FloatArray]:
    """A loss gives its value and its slope."""
    return np.logaddexp(0, z) - right * z, special.expit(z) - right


def _quantile(
    z: FloatArray, error: FloatArray, holds: float = _RANGE_HOLDS
) -> tuple[FloatArray, FloatArray]:
    """The pinball loss for the logarithm of the error, with its corner rounded."""
    over, missed = 10 * (np.log(error + 0.02) - z), 1 - holds
    return (np.logaddexp(0, over) - missed * over) / 10, missed - special.expit(over)


def _regression(
    rows: Sequence[_Rows], loss: Loss, prior: Coefficients, scale: float = 1
) -> Coefficients:
    """The penalty is the one that predicts best for people who are left out of the fit."""
    if sum(np.count_nonzero(each.weights) for each in rows) < _FEWEST:
        return prior
    names, people = list(rows[0].features), sorted({each.person for each in rows})
    table = np.concatenate(
        [
            np.column_stack(
                np.broadcast_arrays(
                    *each.features.values(), each.target, each.weights, people.index(each.person)
                )
            )[each.weights > 0]
            for each in rows
        ]
    )
    start, folds = np.array([prior.get(name, 0.0) for name in names]), table[:, -1] % _FOLDS
    bounds = [(0 if n in _NEVER_AGAINST else None, 0 if n in _NEVER_FOR else None) for n in names]
    sizes = np.sqrt(np.mean(table[:, :-3] ** 2, axis=0)) + 0.05  # the solver needs equal scales

    def minimum(part: FloatArray, penalty: float) -> FloatArray:
        features, target, weights = part[:, :-3], part[:, -3].copy(), part[:, -2].copy()

        def cost(scaled: FloatArray) -> tuple[float, FloatArray]:
            (value, slope), away = loss(features @ (scaled / sizes), target), scaled / sizes - start
            gradient = weights * slope @ features + penalty * away
            return weights @ value + penalty * away @ away / 2, gradient / sizes

        return optimize.minimize(cost, start * sizes, jac=True, bounds=bounds, tol=1e-6).x / sizes

    def held_out_loss(penalty: float) -> float:
        total = 0.0
        for fold in range(_FOLDS):
            values, held = minimum(table[folds != fold], penalty), table[folds == fold]
            total += held[:, -2] @ loss(held[:, :-3] @ values, held[:, -3])[0]
        return total

    penalty = min((scale * each for each in _PENALTIES), key=held_out_loss)
    return dict(zip(names, minimum(table, penalty).round(2).tolist(), strict=True))
