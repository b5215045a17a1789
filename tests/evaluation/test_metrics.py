import math
from itertools import pairwise
from statistics import correlation, mean, median

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from bsssense import RateWindows, Vitals
from bsssense.evaluation.protocol import pool, score, yardsticks

STEADY_S = np.arange(0.5, 60, 1.0)


def found(beats_s, duration_s=60.0, reliable=True):
    return Vitals(duration_s, beats_s, np.broadcast_to(reliable, max(len(beats_s) - 1, 0)))


def rates(*windows, duration_s=60.0):
    return Vitals(duration_s, windows=RateWindows(*zip(*windows, strict=True)))


def oracle(estimate, reliable, reference, duration):
    """The protocol, sentence by sentence, in loops."""
    truths = [(a, b) for a, b in pairwise(reference) if 0.25 <= b - a <= 2.5]
    lag = 0
    if estimate and reference:
        lag = median(min((e - r for e in estimate), key=abs) for r in reference)
        lag = max(-0.5, min(0.5, lag))
    own = [(a - lag, b - lag) for a, b in pairwise(estimate)]
    errors = {"ibi": [], "gated_ibi": [], "hr": [], "window_ibi": [], "gated_hr": []}
    for a, b in truths:
        middle = (a + b) / 2
        distances = [max(c - middle, middle - d, 0) for c, d in own]
        i = distances.index(min(distances)) if own else None
        length = own[i][1] - own[i][0] if own else 0.8
        errors["ibi"].append(1000 * abs(length - (b - a)))
        if own and distances[i] == 0 and reliable[i]:
            errors["gated_ibi"].append(errors["ibi"][-1])

    def inside(intervals, start):
        return [b - a for a, b in intervals if start <= (a + b) / 2 < min(start + 30, duration)]

    for start in range(0, math.ceil(duration), 30):
        if duration - start >= 10 and inside(truths, start):
            true, guessed = mean(inside(truths, start)), mean(inside(own, start) or [0.8])
            errors["hr"].append(abs(60 / guessed - 60 / true))
            errors["window_ibi"].append(1000 * abs(guessed - true))
            trusted = inside([i for i, ok in zip(own, reliable, strict=True) if ok], start)
            if len(trusted) >= 3:
                errors["gated_hr"].append(abs(60 / mean(trusted) - 60 / true))
    return errors


@given(st.lists(st.integers(0, 10**6), min_size=1, max_size=3))
def test_every_figure_equals_a_plain_reading_of_the_protocol(seeds):
    scores, errors = [], {}
    for seed in seeds:
        rng = np.random.default_rng(seed)
        duration_s = rng.uniform(4, 100)
        steps_s = rng.choice([0.2, 0.6, 0.9, 2.7], 200, p=[0.05, 0.45, 0.45, 0.05])
        reference = np.cumsum(steps_s + rng.uniform(-0.1, 0.1, 200))
        reference = reference[reference < duration_s]
        kept = reference[rng.random(len(reference)) < rng.choice([0, 0.03, 0.8, 1])]
        estimate = kept + rng.uniform(-0.7, 0.7) + rng.normal(0, 0.03, len(kept))
        estimate = np.sort(np.r_[estimate, rng.uniform(0, duration_s, rng.integers(3))])
        reliable = rng.random(max(len(estimate) - 1, 0)) < 0.7
        scores.append(score(Vitals(duration_s, estimate, reliable), reference))
        for name, values in oracle(list(estimate), reliable, list(reference), duration_s).items():
            errors.setdefault(name, []).extend(values)

    expected = {"coverage": len(errors["gated_ibi"]) / len(errors["ibi"])}
    for name, e in errors.items():
        unit = "bpm" if name.endswith("hr") else "ms"
        expected[f"{name}_mae_{unit}"] = mean(e) if e else None
        expected[f"{name}_median_{unit}"] = median(e) if e else None
        expected[f"{name}_rmse_{unit}"] = math.sqrt(mean(x * x for x in e)) if e else None
        if name in ("ibi", "gated_ibi"):
            expected[f"{name}_within_50ms"] = sum(x <= 50 for x in e) / len(e) if e else None
    row = pool(scores)
    assert {name: row[name] for name in expected} == pytest.approx(expected, abs=1e-6)


@given(st.lists(st.integers(0, 10**6), min_size=1, max_size=3))
def test_beat_f1_pools_the_counts_of_a_one_to_one_match(seeds):
    scores, right, beats = [], 0, 0
    for seed in seeds:
        rng = np.random.default_rng(seed)
        reference = np.cumsum(rng.uniform(0.3, 1.2, rng.integers(10, 45)))
        estimate = rng.choice(reference, rng.integers(3, 60))  # some twice, and some never
        estimate = np.sort(estimate + 0.1 + rng.normal(0, 0.05, len(estimate)))
        scores.append(score(found(estimate), reference))
        close = np.abs(estimate[:, None] - scores[-1].lag_s - reference) <= 0.075
        right += close[linear_sum_assignment(close, maximize=True)].sum()
        beats += len(estimate) + len(reference)
    assert pool(scores)["beat_f1"] == pytest.approx(2 * right / beats)


def test_chance_beat_f1_is_the_share_of_time_near_a_beat_and_no_answer_scores_it():
    reference = np.cumsum(np.random.default_rng(0).uniform(0.6, 1.0, 4000))
    rows = {name: pool([s]) for name, s in yardsticks(3200, reference).items()}
    assert rows["guess"]["beat_f1"] == pytest.approx(150 / 800, abs=0.02)
    assert pool([score(Vitals(3200), reference)])["beat_f1"] == rows["guess"]["beat_f1"]
    assert rows["even"]["beat_f1"] is None


def test_beat_f1_needs_beats_on_both_sides():
    assert pool([score(rates((0, 60, 60, True)), STEADY_S)])["beat_f1"] is None
    by_rate = score(found(STEADY_S), heart_rate_bpm=60)
    assert pool([by_rate])["beat_f1"] is None
    assert pool([by_rate, score(found(STEADY_S), STEADY_S)])["beat_f1"] == 1


def test_mape_and_pearsons_r_are_taken_over_all_windows():
    given_bpm, true_bpm = [66, 72, 100, 91], [60, 80, 100, 70]
    pairs = zip(given_bpm, true_bpm, strict=True)
    row = pool([score(rates((0, 60, a, True)), heart_rate_bpm=b) for a, b in pairs])
    assert row["hr_mape_percent"] == pytest.approx((10 + 10 + 0 + 30) / 4)
    assert row["hr_pearson_r"] == pytest.approx(correlation(given_bpm, true_bpm))
    assert pool([score(Vitals(60), heart_rate_bpm=b) for b in true_bpm])["hr_pearson_r"] is None


def test_a_constant_delay_costs_nothing():
    reference = np.cumsum(np.random.default_rng(0).uniform(0.7, 1.1, 60))
    result = score(found(reference + 0.21), reference)
    assert result.lag_s == pytest.approx(0.21)
    assert pool([result])["ibi_rmse_ms"] == pytest.approx(0, abs=1e-6)


def test_a_missed_beat_spoils_both_of_its_intervals():
    row = pool([score(found(np.delete(STEADY_S, 10)), STEADY_S)])
    assert row["ibi_mae_ms"] == pytest.approx(2 * 1000 / 59)


def test_two_good_beats_do_not_cover_the_recording():
    assert pool([score(found(STEADY_S[10:12]), STEADY_S)])["coverage"] == pytest.approx(1 / 59)


def test_an_error_of_exactly_50_ms_is_within_50_ms():
    jittered = STEADY_S + 0.05 * (np.arange(60) % 2)
    assert pool([score(found(jittered), STEADY_S)])["ibi_within_50ms"] == 1


@pytest.mark.parametrize(("duration_s", "windows"), [(9.9, 0), (10, 1), (39.9, 1), (40, 2)])
def test_a_last_or_only_window_counts_from_ten_seconds(duration_s, windows):
    assert pool([score(Vitals(duration_s), STEADY_S)])["windows"] == windows


def test_reference_beats_outside_the_recording_are_not_asked_for():
    row = pool([score(found(STEADY_S), np.arange(-20.5, 90))])
    assert (row["intervals"], row["coverage"]) == (59, 1)


def test_a_rate_method_is_scored_on_its_mean_rate_and_has_no_ibi_error():
    vitals = rates((0, 20, 60, True), (20, 30, 66, False), (30, 60, np.nan, False))
    result = score(vitals, STEADY_S)
    assert result.rate_bpm == pytest.approx([62, 75])
    row = pool([result, score(Vitals(60), STEADY_S)])
    assert (row["ibi_mae_ms"], row["gated_hr_mae_bpm"]) == (None, pytest.approx(0))
    assert pool([result])["coverage"] == pytest.approx(19 / 59)


def test_a_single_reference_rate_makes_the_recording_one_window():
    row = pool([score(found(STEADY_S, reliable=np.arange(59) < 30), heart_rate_bpm=64)])
    assert (row["windows"], row["intervals"], row["ibi_mae_ms"]) == (1, 0, None)
    assert (row["hr_mae_bpm"], row["coverage"]) == pytest.approx((4, 0.5), abs=0.02)


@pytest.mark.parametrize(
    ("step_s", "reliable", "count"), [(0.5, True, 2), (2, True, 2), (0.5, False, 0), (0.9, True, 0)]
)
def test_doubled_and_halved_windows_count_only_when_marked_reliable(step_s, reliable, count):
    vitals = found(np.arange(0.5, 60, step_s), reliable=reliable)
    assert pool([score(vitals, STEADY_S)])["doubled_or_halved"] == count


def test_the_yardsticks_are_75_bpm_and_each_windows_true_mean():
    reference = np.cumsum(np.r_[0, np.tile([0.9, 1.1], 15), np.tile([0.4, 0.6], 30)])
    rows = {name: pool([s]) for name, s in yardsticks(60.01, reference).items()}
    assert rows["guess"]["hr_mae_bpm"] == pytest.approx((15 + 45) / 2)
    assert rows["guess"]["ibi_mae_ms"] == pytest.approx((30 * 200 + 60 * 300) / 90)
    assert (rows["even"]["hr_mae_bpm"], rows["even"]["ibi_rmse_ms"]) == pytest.approx((0, 100))
    assert pool([yardsticks(60, heart_rate_bpm=70)["guess"]])["hr_mae_bpm"] == 5
