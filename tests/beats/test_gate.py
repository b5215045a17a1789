"""The gate: its stored coefficients, its fit, its rule for a rate, and its vetoes."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

from bsssense import ChestSignal, InputError, analyze
from bsssense.beats._not_a_heart import is_not_a_heart
from bsssense.beats.calibration import Calibration, default_calibration, weighted_sum
from bsssense.beats.features import Origin
from bsssense.beats.fitting import Known, fitted
from bsssense.frontend import acceleration
from bsssense.simulate import simulate_drive

SHIPPED = default_calibration("network")
T_S = np.arange(6000) / 100


@pytest.fixture(scope="module")
def answers():
    return analyze(simulate_drive(60, sir_db=6, seed=1).signal()).intervals


def test_a_calibration_is_stored_by_name_and_in_any_order():
    stored = {key: dict(reversed(value.items())) for key, value in SHIPPED.stored().items()}
    assert Calibration.of(stored) == SHIPPED
    assert weighted_sum({"b": 2, "a": 1}, {"a": 10, "b": 100, "unused": 5}) == 210


def test_an_unknown_feature_is_refused_and_not_ignored():
    with pytest.raises(InputError, match="upgrade bsssense"):
        weighted_sum({"from_a_later_release": 1.0}, {"constant": 1.0})


def test_a_positional_gate_gives_way_to_the_default_and_keeps_its_hrv_fits():
    old = Calibration.of({"gate": [1.0] * 16, "rate": [1.0] * 14, "jitter": [3.0, 2.0]})
    assert old == SHIPPED._replace(jitter={"constant": 3.0, "log_faintness": 2.0})


@pytest.mark.parametrize(
    ("log_odds", "half_bpm", "given"), [(3, 2, True), (0, 2, False), (3, 40, False)]
)
def test_a_rate_needs_both_its_confidence_and_its_range(answers, log_odds, half_bpm, given):
    fixed = SHIPPED._replace(rate={"constant": log_odds}, rate_range={"constant": np.log(half_bpm)})
    vitals = replace(answers, calibration=fixed).between(0, 60)
    assert vitals.coverage > 0.9  # reliable intervals alone give no rate
    assert (vitals.heart_rate_bpm is not None) == given


def test_a_window_holds_the_beats_and_the_rate_of_its_own_time():
    slow, fast = (simulate_drive(60, heart_rate_bpm=bpm, seed=1) for bpm in (60, 90))
    joined = np.r_[slow.heart_m, fast.heart_m] + simulate_drive(120).breathing_m
    windows = analyze(ChestSignal(joined, 100, "displacement")).intervals
    early, late = windows.between(0, 58), windows.between(62, 120)
    assert (early.heart_rate_bpm, late.heart_rate_bpm) == pytest.approx((60, 90), abs=1.5)
    assert len(late.beats_s) == np.count_nonzero(fast.beats_s > 2)
    assert windows.between(200, 230).heart_rate_bpm is None


def test_the_fit_recovers_a_planted_chance_of_being_right(answers):
    rng, found, known = np.random.default_rng(0), answers.decoded, []
    for person in range(40):
        height = rng.uniform(-2, 2, len(found.vetoed))
        wrong = rng.random(len(height)) > expit(1.5 * height)
        errors_s = 0.06 * wrong * (-1.0) ** np.cumsum(wrong)
        true_s = found.beats_s + np.r_[0, np.cumsum(errors_s)]
        planted = found._replace(features=found.features | {"height": height})
        known.append(Known(planted, true_s, 60, str(person)))
    prior = SHIPPED._replace(interval={"constant": 0.0})
    assert fitted(known, prior).interval["height"] == pytest.approx(1.5, abs=0.25)


def vetoed(moved_m, beats_s, fs=100, tonality=0.15):
    x = acceleration(ChestSignal(moved_m, 100, "displacement"))
    return is_not_a_heart(
        beats_s, x, Origin(fs, "phase"), np.full(len(beats_s) - 1, tonality)
    ).all()


def test_each_veto_rejects_its_signal_and_spares_a_heart():
    drive = simulate_drive(60, seed=1, heart_rate_bpm=70, breathing_rate_bpm=15)
    jitter_s = np.random.default_rng(0).normal(0, 0.02, 200)

    def every(interval_s, steady=False):
        beats_s = np.arange(0.5, 59, interval_s)
        return beats_s if steady else beats_s + jitter_s[: len(beats_s)].cumsum()

    fan_m = 1e-4 * np.sin(2 * np.pi * 1.313 * T_S)
    assert not vetoed(drive.displacement_m, drive.beats_s)
    assert not vetoed(drive.displacement_m, every(0.857, steady=True))  # a paced heart
    assert vetoed(drive.displacement_m, drive.beats_s, tonality=0.6)  # a tone
    assert vetoed(drive.breathing_m, every(2.0))  # breathing in and out
    assert vetoed(fan_m, every(1 / 1.313, steady=True))
    assert vetoed(drive.vehicle_m + 1e-9 * T_S**3, every(0.85, steady=True), fs=20)  # a glitch
