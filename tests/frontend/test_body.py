"""A body of many points in a moving cabin, and the seat that shakes it."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from bsssense import InputWarning, Vibration, analyze
from bsssense.cli._findings import find
from bsssense.dsp.filters import bandpass
from bsssense.evaluation.plan import plan
from bsssense.evaluation.protocol import pool, score
from bsssense.frontend import Search, locate_chest
from bsssense.methods.pipeline import Inputs
from bsssense.simulate import Reflector, simulate_capture, simulate_drive
from bsssense.simulate.cabin import Seat, ride, transmissibility


def level(phase_rad):
    return bandpass(np.diff(phase_rad, 2), 100, 4, 15).std()


@pytest.fixture(scope="module")
def shaken():
    """A chest of three points that shake apart and so fade; a head and a knee shake with it."""
    drive, rng = simulate_drive(20, sir_db=-12, seed=1), np.random.default_rng(0)
    chest_m = drive.displacement_m

    def sway_m():
        return 8e-3 * bandpass(rng.standard_normal(2000), 100, 0.2, 0.8, 4)

    points = [Reflector(0.66 + 0.04 * k, 3.0 * k, 0, 1.0, chest_m + sway_m()) for k in range(3)]
    points += [Reflector(r_m, 0, 0, 0.6, drive.vehicle_m + sway_m()) for r_m in (0.45, 0.95)]
    capture = simulate_capture(points, 20, snr_db=30)
    return drive, replace(capture, samples=capture.read(slice(None)))


def test_far_cells_cancel_the_shaking_and_leave_the_heart(shaken):
    drive, capture = shaken
    heart_rad = 4 * np.pi * drive.heart_m * capture.carrier_hz / 299_792_458
    whole, alone = (locate_chest(capture, combine=c).signal.samples for c in (True, False))
    assert level(whole - heart_rad) < 0.5 * level(alone - heart_rad)
    fast, true = (bandpass(np.diff(x, 2), 100, 8, 25) for x in (whole, heart_rad))
    assert fast @ true / (true @ true) == pytest.approx(1, abs=0.3)


def belly_and_chest(fs=100, seconds=20, bounce_m=0.0, others=(), **radar):
    """The belly's echo is three times the chest's, and holds no heartbeat."""
    drive, rng = simulate_drive(seconds, sir_db=-16, seed=2, fs=fs), np.random.default_rng(0)
    t_s = np.arange(seconds * fs) / fs

    def point(range_m, elevation_deg, size, own_m=0.0):
        sway_m = 8e-3 * bandpass(rng.standard_normal(len(t_s)), fs, 0.2, 0.8, 4)
        moved_m = drive.vehicle_m + bounce_m * np.sin(2 * np.pi * 2.5 * t_s) + sway_m + own_m
        return Reflector(range_m, 0, elevation_deg, size, moved_m)

    points = [point(0.6 + 0.03 * k, -15 + 4 * k, 1.5) for k in range(2)]
    points += [point(0.74, 8, 0.5, drive.heart_m), point(0.82, 25, 0.5), *others]
    capture = simulate_capture(points, seconds, frame_rate_hz=fs, snr_db=30, **radar)
    return drive, replace(capture, samples=capture.read(slice(None)))


def share_right(vitals, drive):
    return pool([score(vitals, drive.beats_s)])["ibi_within_50ms"]


@pytest.mark.parametrize(("method", "fs"), [("deep-bss", 50), ("deep-bss", 160), ("template", 100)])
def test_the_heart_is_found_beside_a_stronger_belly(method, fs):
    drive, capture = belly_and_chest(fs)
    assert share_right(analyze(capture, method), drive) > 0.9
    assert share_right(analyze(locate_chest(capture, combine=False).signal, method), drive) < 0.5


def test_a_bounce_of_more_than_half_a_turn_in_a_frame_keeps_the_phase():
    drive, capture = belly_and_chest(bounce_m=0.012)  # 4.9 rad in a frame
    assert share_right(analyze(capture), drive) > 0.9


@pytest.mark.parametrize("antennas", [1, 4])
def test_range_alone_finds_the_heart(antennas):
    drive, capture = belly_and_chest()
    few = capture.samples[:, :, :antennas]
    capture = replace(capture, samples=few, positions=None, calibration=None)
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        assert share_right(analyze(capture), drive) > 0.9


def test_lost_frames_of_a_shaking_body_stay_missing_and_spoil_no_other():
    drive, capture = belly_and_chest()
    capture.samples[[0, 700, 701, 1500]] = np.nan
    with pytest.warns(InputWarning):
        signal = locate_chest(capture).signal
    assert list(np.flatnonzero(np.isnan(signal.samples))) == [0, 700, 701, 1500]
    assert share_right(analyze(signal), drive) > 0.8


@pytest.mark.parametrize("search", [None, Search(azimuth_deg=(-25, 25))])
def test_a_passengers_clearer_heart_is_not_taken_for_the_drivers(search):
    other = simulate_drive(20, seed=5, heart_rate_bpm=110)
    passenger = Reflector(0.78, 42, 0, 0.7, other.displacement_m + 3 * other.heart_m)
    drive, capture = belly_and_chest(others=[passenger])
    assert share_right(analyze(capture, search=search), drive) > 0.9


def test_the_heart_is_kept_from_one_minute_to_the_next():
    drive, capture = belly_and_chest(seconds=100, samples=64, sample_rate_hz=1.15e6)
    assert len(locate_chest(capture).cells) == 2
    assert share_right(analyze(capture), drive) > 0.95


def test_a_wrong_log_costs_a_capture_nothing(shaken):
    noise = Vibration(np.random.default_rng(1).standard_normal((2000, 3)), 100)
    with pytest.warns(InputWarning, match="matches"):
        wrong = analyze(shaken[1], vibration=noise)
    np.testing.assert_array_equal(wrong.beats_s, analyze(shaken[1]).beats_s)


def test_cfar_dacm_gives_the_place_of_the_person_whose_rate_it_gives():
    ahead, aside = (
        simulate_drive(20, seed=k, fs=20, heart_rate_bpm=r) for k, r in ((0, 66), (1, 96))
    )
    people = [
        Reflector(1.2, 0, 0, 1, ahead.displacement_m),
        Reflector(0.7, 35, 0, 3, aside.displacement_m),
    ]
    capture = simulate_capture(people, 20, board="1843", frame_rate_hz=20, chirps=4)
    found = find(Inputs(capture), *plan(["cfar-dacm"], None, None, {}), origin={})
    assert np.nanmedian(found.vitals.windows.heart_rate_bpm) == pytest.approx(66, abs=3)
    assert found.chest.cell.range_m == pytest.approx(1.2, abs=0.06)


def test_a_seat_passes_the_car_on_as_a_mass_on_a_spring():
    seat = Seat((4.0, 4.0, 2.0), 0.3, 20.0, 0.0, 1.0, 1.0, 10.0, 0.0)
    rng = np.random.default_rng(0)
    car = rng.standard_normal((3, 30_000)) * np.c_[[1, 1e-3, 1e-3]]
    f_hz, powers = signal.welch(np.array([car[0], ride(rng, car, 100, seat=seat).parts[0, 0]]), 100)
    omega = 2 * np.pi * 4
    spring = signal.freqs([0.6 * omega, omega**2], [1, 0.6 * omega, omega**2], 2 * np.pi * f_hz)[1]
    np.testing.assert_allclose(transmissibility(seat, f_hz)[0], spring)
    np.testing.assert_allclose(
        np.sqrt(powers[1] / powers[0])[3:80], np.abs(spring)[3:80], rtol=0.15
    )


def test_with_a_log_the_command_and_analyze_choose_the_same_person():
    ahead, aside = (
        simulate_drive(20, seed=k, fs=20, heart_rate_bpm=r) for k, r in ((0, 66), (1, 96))
    )
    shaking_m = 2e-5 * bandpass(np.random.default_rng(0).standard_normal(400), 20, 3, 9)
    people = [
        Reflector(1.2, 0, 0, 1, ahead.displacement_m + shaking_m),
        Reflector(0.7, 35, 0, 3, aside.displacement_m + shaking_m),
    ]
    capture = simulate_capture(people, 20, board="1843", frame_rate_hz=20, chirps=4)
    log = Vibration(np.diff(shaking_m, 2), 20)
    shown = find(Inputs(capture, None, log), *plan(["cfar-dacm"], None, None, {}), {}).vitals
    found = analyze(capture, "cfar-dacm", vibration=log)
    assert found.cancellation.used
    np.testing.assert_array_equal(found.windows.heart_rate_bpm, shown.windows.heart_rate_bpm)
    assert np.nanmedian(found.windows.heart_rate_bpm) == pytest.approx(66, abs=3)
