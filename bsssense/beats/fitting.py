"""Fit a calibration to one source of evidence, on recordings whose true beats are known."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from bsssense.beats import rate
from bsssense.beats.calibration import Calibration, Weights
from bsssense.beats.decode import Decoded
from bsssense.beats.reliability import RELIABLE_FROM, confidence
from bsssense.beats.variability import timed
from bsssense.signals.hrv import hrv_of, normal_intervals
from bsssense.signals.rates import window_edges_s
from bsssense.typedefs import BoolArray, FloatArray

_HELD = 0.9  # how often a range holds the truth
_NOBODY_WEIGHT = 6.0  # a heart that is not there is the worst thing to report
_CAUTION = 1.3  # a wrong interval counts more: strangers are harder than the few people here
_FEWEST = 30  # rows for one fit


class Known(NamedTuple):
    found: Decoded
    true_s: FloatArray  # none if nobody is there
    duration_s: float
    weight: float = 1.0


def fitted(recordings: Sequence[Known], calibration: Calibration) -> Calibration:
    """Each fit is drawn towards the given one, which few recordings therefore hardly move."""
    known = [each for each in recordings if each.found.clues is not None and each.weight]
    if known:
        calibration = calibration._replace(gate=_gate(known, calibration.gate))
        known = [each._replace(found=regated(each.found, calibration)) for each in known]
        calibration = _with_hrv(known, _with_rate(known, calibration))
    return calibration


def regated(found: Decoded, calibration: Calibration) -> Decoded:
    if found.clues is None:
        return found
    return found._replace(confidence=confidence(found.clues, calibration.gate))


def right_intervals(beats_s: FloatArray, true_s: FloatArray) -> BoolArray:
    """Which intervals are within 50 ms of the true one at their midpoint."""
    if len(true_s) < 2:
        return np.zeros(len(beats_s) - 1, bool)
    middles_s = (beats_s[1:] + beats_s[:-1]) / 2
    lag_s = np.median(beats_s[np.searchsorted(middles_s, true_s)] - true_s)
    at = np.searchsorted(true_s, middles_s - lag_s) - 1
    return np.abs(np.diff(true_s).take(at, mode="clip") - np.diff(beats_s)) <= 0.05


def _gate(known: Sequence[Known], prior: Weights) -> Weights:
    rows = []
    for found, true_s, _, weight in known:
        assert found.clues is not None
        right = right_intervals(found.beats_s, true_s)
        weights = np.where(right, 1, _CAUTION) * (weight if len(true_s) else _NOBODY_WEIGHT)
        table = np.c_[found.clues.for_gate(), right, weights]
        rows.append(table[~(found.clues.no_heart | found.clues.hidden | found.clues.missing)])
    table = np.concatenate(rows)
    return _logistic(table, np.pad(prior, (0, table.shape[1] - 2 - len(prior))), pull=25.0)


def _with_rate(known: Sequence[Known], calibration: Calibration) -> Calibration:
    def errors_bpm(each: Known, stretches: rate.Stretches, edges_s: FloatArray) -> FloatArray:
        intervals_s = np.diff(each.true_s)
        middles_s = (each.true_s[1:] - intervals_s / 2)[intervals_s < 2.5]
        number, total_s = (
            np.histogram(middles_s, edges_s, weights=weights)[0]
            for weights in (None, intervals_s[intervals_s < 2.5])
        )
        return np.abs(stretches.rate_bpm - 60 * number / np.where(number, total_s, np.nan))

    windows, rows = [], []
    for each in known:
        edges_s = window_edges_s(each.duration_s)
        group = rate.window_of(each.found, edges_s)
        found = rate.stretches(each.found, group, len(edges_s) - 1, RELIABLE_FROM)
        windows.append((found, errors_bpm(each, found, edges_s), 0.0))
        weights = np.full(len(edges_s) - 1, each.weight if len(each.true_s) else _NOBODY_WEIGHT)
        rows.append(np.c_[found.clues, windows[-1][1] <= rate.RIGHT_BPM, weights][found.possible])
    calibration = calibration._replace(rate=_logistic(np.concatenate(rows), calibration.rate, 0.4))

    rating, rows = rate.Rating(calibration, RELIABLE_FROM, rate.RATE_FROM), []
    for each, own_windows in zip(known, windows, strict=True):
        chosen, left = rate.for_the_recording(
            each.found, rating.windows(each.found, each.duration_s)
        )
        whole = rate.stretches(each.found, chosen - 1, 1, RELIABLE_FROM)
        overall = whole, errors_bpm(each, whole, np.array([0, each.duration_s])), left
        for found, errors, unseen in (own_windows, overall):
            chance = found.confidence(calibration)
            table = np.c_[
                found.range_clues(chance, unseen), errors, np.full(len(errors), each.weight)
            ]
            rows.append(table[found.possible & np.isfinite(errors)])
    return calibration._replace(rate_range=_range(np.concatenate(rows), calibration.rate_range))


def _with_hrv(known: Sequence[Known], calibration: Calibration) -> Calibration:
    cases = []
    for found, true_s, _, weight in known:
        beats, truth = (
            timed(found, RELIABLE_FROM),
            hrv_of(true_s, normal_intervals(np.diff(true_s))),
        )
        measured = beats and hrv_of(beats.beats_s, beats.usable)
        if beats and measured and truth:
            cases.append((beats, measured.rmssd_ms, truth, weight))
    if len(cases) < _FEWEST:
        return calibration

    def cost(weights: FloatArray) -> float:
        total = 0.0
        for beats, rmssd_ms, truth, weight in cases:
            left = max(rmssd_ms**2 - 6 * beats.jitter_ms(tuple(weights)) ** 2, 0.15 * rmssd_ms**2)
            total += weight * np.log1p(abs(left**0.5 - truth.rmssd_ms) / 10)
        return total + np.sum((weights - calibration.jitter) ** 2)

    jitter = _rounded(optimize.minimize(cost, calibration.jitter, method="Nelder-Mead").x)
    rows: dict[str, list[FloatArray]] = {"sdnn": [], "rmssd": []}
    for beats, _, truth, weight in cases:
        hrv = hrv_of(beats.beats_s, beats.usable, beats.jitter_ms(jitter))
        for name, own in rows.items():
            value_ms, true_ms = getattr(hrv, f"{name}_ms"), getattr(truth, f"{name}_ms")
            clues = beats.range_clues(value_ms, beats.jitter_ms(jitter))
            own.append(np.r_[clues, abs(value_ms - true_ms), weight])
    return calibration._replace(
        jitter=jitter,
        sdnn_range=_range(np.array(rows["sdnn"]), calibration.sdnn_range),
        rmssd_range=_range(np.array(rows["rmssd"]), calibration.rmssd_range),
    )


def _logistic(table: FloatArray, prior: Weights | FloatArray, pull: float) -> Weights:
    def loss(z: FloatArray, right: FloatArray) -> tuple[FloatArray, FloatArray]:
        return np.logaddexp(0, z) - right * z, special.expit(z) - right

    return _regression(table, loss, prior, pull)


def _range(table: FloatArray, prior: Weights) -> Weights:
    """A quantile regression for the log of the error, with its corner rounded."""

    def loss(z: FloatArray, error: FloatArray) -> tuple[FloatArray, FloatArray]:
        over = 20 * (np.log(error + 0.02) - z)
        return (np.logaddexp(0, over) - (1 - _HELD) * over) / 20, 1 - _HELD - special.expit(over)

    return _regression(table, loss, prior, 0.2)


def _regression(
    table: FloatArray,
    loss: Callable[[FloatArray, FloatArray], tuple[FloatArray, FloatArray]],
    prior: Weights | FloatArray,
    pull: float,
) -> Weights:
    """A row is clues, a target and a weight. `loss` gives its value and its slope."""
    if len(table) < _FEWEST:
        return _rounded(np.asarray(prior))
    clues, target, weights = table[:, :-2], table[:, -2], table[:, -1]

    def cost(fit: FloatArray) -> tuple[float, FloatArray]:
        (value, slope), away = loss(clues @ fit, target), fit - prior
        return weights @ value + pull * away @ away / 2, weights * slope @ clues + pull * away

    return _rounded(optimize.minimize(cost, np.asarray(prior), jac=True).x)


def _rounded(weights: FloatArray) -> Weights:
    return tuple(weights.round(2).tolist())
