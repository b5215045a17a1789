"""The shipped weights, on simulated people whom they never saw."""

import doctest

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import logit

from bsssense import ChestSignal, analyze
from bsssense.beats.causes import shaking_m_s2
from bsssense.evaluation.protocol import pool, score
from bsssense.frontend import acceleration
from bsssense.methods import _analyze
from bsssense.models.weights import weights_path
from bsssense.simulate import simulate_drive

T = np.arange(12_000) / 100


def figures(drives, method="deep-bss", **options):
    return pool([score(analyze(d.signal(), method, **options), d.beats_s) for d in drives])


def two_bursts(beats_s, second=0.6, systole_s=0.33):
    """A heart that owes nothing to our simulator."""
    since_s = T[:, None] - beats_s

    def burst(t_s, f_hz):
        return (np.exp(-0.5 * (t_s / 0.025) ** 2) * np.sin(2 * np.pi * f_hz * t_s)).sum(axis=1)

    noise = 0.03 * np.random.default_rng(0).standard_normal(len(T))
    x = burst(since_s, 14) + second * burst(since_s - systole_s, 21) + noise
    return ChestSignal(x, 100, "acceleration")


@pytest.mark.parametrize(
    ("options", "within_50ms"),
    [
        ({}, 0.98),
        ({"sir_db": 0}, 0.9),
        ({"sir_db": 6, "rhythm": "fibrillation"}, 0.9),
        ({"sir_db": 6, "rhythm": "premature"}, 0.9),
        ({"sir_db": 6, "heart_rate_bpm": 42}, 0.95),
        ({"sir_db": 6, "heart_rate_bpm": 170}, 0.95),
        ({"fs": 20}, 0.9),
        ({"fs": 333.3}, 0.98),
    ],
)
def test_planted_beats_are_found(options, within_50ms):
    found = figures([simulate_drive(40, seed=seed, **options) for seed in range(5)])
    assert found["ibi_within_50ms"] >= within_50ms
    assert found["gated_ibi_within_50ms"] >= 0.95
    assert found["doubled_or_halved"] == 0


def test_the_beat_head_beats_the_papers_recipe_and_that_beats_plain_peaks():
    drives = [simulate_drive(40, sir_db=-3, seed=seed) for seed in range(6)]
    head, separated, plain = (
        found["ibi_within_50ms"]
        for found in (
            figures(drives),
            figures(drives, settings={"beat_head": False}),
            figures(drives, "peaks"),
        )
    )
    assert head > separated > plain


def test_hrv_is_that_of_the_planted_beats():
    drive = simulate_drive(120, sir_db=6, seed=2, rhythm="fibrillation")
    true_ms, hrv = np.diff(drive.beats_s) * 1000, analyze(drive.signal()).hrv
    assert hrv.sdnn_ms == pytest.approx(true_ms.std(), rel=0.1)
    assert hrv.rmssd_ms == pytest.approx(np.sqrt(np.mean(np.diff(true_ms) ** 2)), rel=0.1)


@pytest.mark.parametrize("interval_s", [0.66, 0.8, 1.2, 1.4])
@pytest.mark.parametrize("second", [0.6, 1.0, 1.5])
def test_a_loud_second_sound_does_not_double_the_rate(interval_s, second):
    beats_s = np.cumsum(np.random.default_rng(1).normal(interval_s, 0.025, 200))
    vitals = analyze(two_bursts(beats_s, second))
    assert 60 / np.diff(vitals.beats_s).mean() == pytest.approx(60 / interval_s, abs=1.5)
    # The model card states this limit: so slow a heart with so loud a second sound gets no rate.
    if (interval_s, second) != (1.4, 1.5) or vitals.heart_rate_bpm is not None:
        assert vitals.heart_rate_bpm == pytest.approx(60 / interval_s, abs=1.5)


def nobody_there():
    rng, drive = np.random.default_rng(0), simulate_drive(120, sir_db=0, seed=5)
    noise = rng.standard_normal(len(T))
    yield from {"noise": noise, "drift": noise.cumsum(), "zeros": 0 * T, "ramp": T}.items()
    yield from {"vibration": drive.vehicle_m, "breathing": drive.breathing_m}.items()
    yield "a step", 1.0 * (T > 50)
    for f_hz in (0.25, 0.9, 1.2, 2.0, 12.3):
        yield f"{f_hz} Hz", np.sin(2 * np.pi * f_hz * T)
        yield f"{f_hz} Hz in noise", np.sin(2 * np.pi * f_hz * T) + 0.01 * noise


@pytest.mark.parametrize("every", [1, 5])
@pytest.mark.parametrize("samples", [pytest.param(x, id=name) for name, x in nobody_there()])
def test_with_nobody_there_no_heart_is_seen(samples, every):
    vitals = analyze(ChestSignal(samples[::every], 100 / every, "displacement"))
    assert vitals.heart_rate_bpm is None and vitals.hrv is None
    assert vitals.coverage < 0.01


def test_a_heart_that_leaves_is_no_longer_believed_a_second_later():
    drive = simulate_drive(90, sir_db=6, seed=1)
    motion = drive.vehicle_m + drive.heart_m * np.clip(46 - T[:9000], 0, 1)
    vitals = analyze(ChestSignal(motion, 100, "displacement"))
    assert 0.42 < vitals.coverage < 47 / 90
    assert not vitals.reliable[vitals.beats_s[:-1] > 47].any()


def test_beats_under_a_jolt_are_guessed_but_not_believed():
    drive = simulate_drive(30, sir_db=0, seed=3, heart_rate_bpm=70)
    jolt = 1 + 14 * np.exp(-(((T[:3000] - 20) / 2) ** 4))
    vitals = analyze(ChestSignal(drive.heart_m + jolt * drive.vehicle_m, 100, "displacement"))
    under = np.abs(vitals.beats_s[1:] - 20.4) < 1.2
    assert under.any() and not vitals.reliable[under].any()
    assert vitals.coverage > 0.7


@pytest.mark.parametrize("scale", [-1, 1e-9, -1e9])
def test_sign_and_scale_change_nothing(scale):
    motion = simulate_drive(45, sir_db=0, seed=3).displacement_m
    plain, scaled = (analyze(ChestSignal(k * motion, 100, "displacement")) for k in (1, scale))
    assert_allclose(scaled.beats_s, plain.beats_s, atol=1e-4)
    assert_array_equal(scaled.reliable, plain.reliable)


@pytest.mark.parametrize("cut", [1, 7, 1303])
def test_beats_do_not_move_with_the_edges_of_the_windows(cut):
    phase = simulate_drive(100, sir_db=3, seed=4).signal().samples
    whole_s = analyze(ChestSignal(phase, 100)).beats_s
    later_s = analyze(ChestSignal(phase[cut:], 100)).beats_s + cut / 100
    assert_allclose(*(t[(t > 15) & (t < 98)] for t in (later_s, whole_s)), atol=0.03)


def test_the_shipped_weights_are_small():
    assert weights_path(None).stat().st_size < 5e6


def test_the_example_in_the_docstring_runs():
    result = doctest.testmod(_analyze)
    assert result.attempted and not result.failed


def test_two_seconds_of_strong_vibration_give_no_reliable_interval():
    for seed in range(30):
        assert not analyze(simulate_drive(2.1, sir_db=-16, seed=seed).signal()).reliable.any()


def test_the_same_faint_heart_is_believed_more_where_nothing_shakes():
    chest = ChestSignal(simulate_drive(60, sir_db=-9, seed=3).displacement_m, 100, "displacement")
    moved_m = chest.samples / shaking_m_s2(acceleration(chest), 1.0)
    still, shaking = (analyze(ChestSignal(k * moved_m, 100, "displacement")) for k in (0.03, 0.2))
    assert_allclose(still.confidence, shaking.confidence, atol=1e-3)
    assert logit(still.rate.confidence) > logit(shaking.rate.confidence) + 0.5
