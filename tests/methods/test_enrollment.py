"""The driver's own beat: learned when parked, and used in vibration that hides it otherwise."""

import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bsssense import ChestSignal, InputWarning, Stream, analyze
from bsssense.beats.enrollment import QuietStretch, learned_beat, quiet_stretches
from bsssense.beats.matched_filter import LEAD, LENGTH, match_log_ratio
from bsssense.beats.relearn import clearest_beat
from bsssense.evaluation import score_beats
from bsssense.simulate import simulate_drive
from bsssense.simulate.heart import heart_acceleration
from bsssense.simulate.rhythm import beat_times_s
from bsssense.simulate.spectral import displacement_m

SEEDS = (1, 2, 3)
PARKED = 4000  # samples


def radar(moved_m, seed=0):
    noise_m = np.random.default_rng(seed).normal(0, 2e-6, len(moved_m))
    return ChestSignal(moved_m + noise_m, 100, "displacement")


@cache
def drive(seed, sir_db=-13):
    """The parked start, the rough minute after it, both in one, and the rough minute's beats."""
    made = simulate_drive(100, sir_db=sir_db, seed=seed)
    moving = np.clip((np.arange(10_000) - PARKED) / 100, 0, 1)
    whole = radar(made.heart_m + made.breathing_m + moving * made.vehicle_m)
    parked, rough = (replace(whole, samples=part) for part in np.split(whole.samples, [PARKED]))
    return parked, rough, whole, made.beats_s[made.beats_s > 40] - 40


def f1(beats_s, true_s):
    return score_beats(beats_s[beats_s > 0], true_s)["beat_f1"]


def quietly(*arguments, **options):
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        return analyze(*arguments, **options)


@cache
def mean_f1(method, enrolled):
    found = [
        quietly(drive(k)[1], method, enrollment=drive(k)[0] if enrolled else None) for k in SEEDS
    ]
    return np.mean([f1(v.beats_s, drive(k)[3]) for v, k in zip(found, SEEDS, strict=True)])


@pytest.mark.parametrize("method", ["deep-bss", "template"])
def test_an_enrollment_finds_beats_that_are_lost_without_it(method):
    assert mean_f1(method, True) > max(mean_f1(method, False) + 0.1, 0.8)


def test_a_parked_start_gains_as_much_as_a_separate_enrollment():
    found = [analyze(drive(k)[2]) for k in SEEDS]
    scores = [f1(v.beats_s - 40, drive(k)[3]) for v, k in zip(found, SEEDS, strict=True)]
    assert np.mean(scores) > max(mean_f1("deep-bss", True) - 0.08, mean_f1("deep-bss", False) + 0.1)
    learned = found[0].enrollment
    assert not learned.given and learned.used == pytest.approx(0.6, abs=0.03)
    assert np.array(learned.stretches_s) == pytest.approx(np.array([[0, 40]]), abs=2)


@pytest.mark.parametrize("given", [True, False])
def test_a_stream_uses_an_enrollment_or_learns_as_it_goes(given):
    def streamed(signal, start_s, **options):
        stream = Stream(100, "displacement", **options)
        beats = stream.push(signal.samples) + stream.finish()
        return np.array([beat.time_s for beat in beats]) - start_s, stream.latest.enrollment

    parked, rough, whole, true_s = drive(1)
    beats_s, learned = streamed(rough, 0, enrollment=parked) if given else streamed(whole, 40)
    assert learned.given == given and learned.used > 0.5
    assert f1(beats_s, true_s) > f1(analyze(rough).beats_s, true_s) + 0.1


@pytest.mark.parametrize("wrong", ["another person", "noise", "flat", "one second"])
def test_a_wrong_enrollment_gets_a_warning_and_costs_nothing(wrong):
    _, rough, _, true_s = drive(1, -5)
    enrollment = {
        "another person": drive(2)[0],
        "noise": radar(np.zeros(3000)),
        "flat": ChestSignal(np.zeros(3000), 100, "displacement"),
        "one second": replace(drive(1)[0], samples=drive(1)[0].samples[:100]),
    }[wrong]
    with pytest.warns(InputWarning, match="enrollment"):
        found = analyze(rough, enrollment=enrollment)
    assert f1(found.beats_s, true_s) >= f1(analyze(rough).beats_s, true_s) - 0.02


def test_a_wrong_enrollment_leaves_the_recordings_own_parked_start_in_use():
    found = quietly(drive(1)[2], enrollment=drive(2)[0])
    np.testing.assert_array_equal(found.beats_s, analyze(drive(1)[2]).beats_s)


@pytest.mark.parametrize("seed", SEEDS)
def test_an_enrollment_creates_no_heart_in_an_empty_seat(seed):
    empty = simulate_drive(60, sir_db=-6, seed=10 + seed)
    with pytest.warns(InputWarning, match="enrollment"):
        found = analyze(radar(empty.vehicle_m + empty.breathing_m), enrollment=drive(seed)[0])
    assert found.heart_rate_bpm is None and found.coverage < 0.01


def test_a_rate_far_from_the_parked_one_is_found():
    def heart_m(rate_bpm, length):
        beats_s = beat_times_s(np.random.default_rng(0), length / 100, rate_bpm)
        return displacement_m(
            heart_acceleration(np.random.default_rng(4), beats_s, length, 100), 100
        )

    shaking_m = simulate_drive(60, sir_db=-4, seed=1).vehicle_m
    found = quietly(radar(heart_m(100, 6000) + shaking_m), enrollment=radar(heart_m(60, 4000)))
    assert found.rate.bpm == pytest.approx(100, abs=3)


def test_an_enrollment_may_have_another_unit_and_frame_rate():
    parked, rough, _, true_s = drive(1)
    phase = ChestSignal(4 * np.pi / 3.9e-3 * parked.samples[::2], 50, "phase", 77e9)
    assert f1(quietly(rough, enrollment=phase).beats_s, true_s) > 0.8


def burst(t_s):
    return np.exp(-0.5 * ((t_s - 0.05) / 0.03) ** 2) * np.sin(2 * np.pi * 17 * t_s)


@settings(max_examples=5)
@given(st.integers(0, 99), st.floats(-8, 8))
def test_the_mean_beat_is_recovered_from_rough_beat_times(seed, log_scale):
    rng = np.random.default_rng(seed)
    beats_s = np.cumsum(rng.uniform(0.8, 1.0, 43))
    x = burst(np.arange(4000)[:, None] / 100 - beats_s).sum(axis=1) + rng.normal(0, 0.15, 4000)
    rough_s = beats_s + rng.normal(0, 0.008, len(beats_s))
    found = learned_beat([QuietStretch(10**log_scale * x, rough_s, np.ones(42))], 100)
    t_s = (np.arange(LENGTH) - LEAD) / 100
    true = np.array([burst(t_s - lag_s) for lag_s in np.arange(-0.01, 0.01, 0.001)])
    assert (true @ found.waveform / 10**log_scale).max() / (true[0] @ true[0]) > 0.8
    assert max(np.corrcoef(row, found.waveform)[0, 1] for row in true) > 0.95


@pytest.mark.parametrize("seed", SEEDS)
def test_beats_that_change_to_the_second_sound_midway_still_give_one_shape(seed):
    rng = np.random.default_rng(seed)
    beats_s = np.cumsum(rng.normal(0.8, 0.01, 73))
    since_s = np.arange(6000)[:, None] / 100 - beats_s
    second = np.exp(-0.5 * ((since_s - 0.4) / 0.04) ** 2) * np.sin(2 * np.pi * 9 * since_s)
    x = (burst(since_s) + second).sum(axis=1) + rng.normal(0, 0.25, 6000)
    steady, changing = (
        [QuietStretch(x, times_s, np.ones(72))]
        for times_s in (beats_s, beats_s + 0.35 * (beats_s > 30))
    )
    best = learned_beat(steady, 100).clarity
    assert learned_beat(changing, 100).clarity < best - 0.1
    assert clearest_beat(changing, 100).clarity > best - 0.04


def test_the_match_is_a_likelihood_ratio_that_averages_one_in_noise():
    noise = np.random.default_rng(0).standard_normal(30_000) * np.repeat([1, 3, 1], 10_000)
    waveform = burst((np.arange(LENGTH) - LEAD) / 100)
    assert np.exp(match_log_ratio(noise, waveform, 100)).mean() == pytest.approx(1, abs=0.1)


def test_quiet_stretches_are_the_start_and_the_stops():
    level = np.repeat([1, 5, 1, 5, 1, 5], [2000, 3000, 300, 3000, 1500, 2000])
    noise = np.random.default_rng(0).standard_normal(len(level))
    assert quiet_stretches(level * noise) == [slice(0, 2000), slice(8300, 9800)]
    assert quiet_stretches(noise) == []


def test_a_smooth_road_is_not_learned_from_beside_a_parked_minute():
    levels = np.repeat([1, 2, 6], [6000, 3000, 6000])
    shaking = levels * np.random.default_rng(0).standard_normal(len(levels))
    assert quiet_stretches(shaking) == [slice(0, 6000)]
    assert quiet_stretches(shaking[6000:]) == [slice(0, 3000)]
