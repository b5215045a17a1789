import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bsssense import ChestSignal, InputError, Vibration
from bsssense.dsp.filters import bandpass, smooth_second_derivative
from bsssense.frontend import locate_chest
from bsssense.simulate import Reflector, simulate_cabin, simulate_capture
from bsssense.simulate.movements import chest_movement_m

TIME_S = np.arange(4000) / 200


def level(displacement_m):
    x = bandpass(smooth_second_derivative(displacement_m, 100), 100, 5, 30, order=4)
    return np.median(x.reshape(-1, 100).std(axis=1))


def strongest_hz(displacement_m):
    return np.abs(np.fft.rfft(np.diff(displacement_m, 2), 1000)).argmax() / 10


def test_the_heart_has_its_true_size_and_the_car_the_ratio_asked_for():
    parked, moving, set_level = (
        simulate_cabin(40, seed=1, **options).displacement_m
        for options in ({"parked": True}, {}, {"sir_db": -6})
    )
    assert level(parked) == pytest.approx(0.03, rel=0.1)
    assert 0.05 < level(moving - parked) < 0.4
    assert level(set_level - parked) == pytest.approx(0.06, rel=0.15)


def test_a_given_heart_and_car_are_what_the_chest_and_the_phone_show():
    heart = ChestSignal(np.sin(2 * np.pi * 13 * TIME_S), 200, "acceleration")
    car = Vibration(9.8 + np.outer([1, 1, 0.5], np.sin(2 * np.pi * 8 * TIME_S)), 200)
    parked = simulate_cabin(10, heart=heart, beats_s=[1, 2, 11], parked=True)
    moving = simulate_cabin(10, heart=heart, car=car)
    assert_array_equal(parked.beats_s, [1, 2])
    assert strongest_hz(parked.displacement_m) == 13
    assert strongest_hz(moving.displacement_m) == pytest.approx(8, abs=0.2)
    assert np.linalg.norm(moving.vibration.samples.std(axis=1)) == pytest.approx(1.06, rel=0.05)


def test_the_heart_fades_away_from_the_sternum():
    body = simulate_cabin(20, parked=True, movements=False).reflectors[:-6]
    levels = np.array([level(point.displacement_m) for point in body]) / 0.09
    assert len(body) >= 30
    assert np.median(levels) < 0.5
    assert np.sum(levels > 0.5) > 1


def test_a_passenger_sits_on_the_other_side_and_leaves_the_driver_as_it_was():
    alone, together = simulate_cabin(5, seed=2), simulate_cabin(5, seed=2, passenger=True)
    assert_allclose(alone.displacement_m, together.displacement_m)
    passenger = together.reflectors[len(alone.reflectors) - 6]
    assert passenger.azimuth_deg < -10 < 5 < alone.reflectors[0].azimuth_deg


def test_a_long_drive_starts_parked_and_has_stops_and_other_roads():
    log = simulate_cabin(900, parked_s=30, changing_roads=True, movements=False, fs=20)
    start, second = round(-log.log_offset_s * log.vibration.fs), round(log.vibration.fs)
    axes = log.vibration.samples[:, start : start + 900 * second]
    levels = np.linalg.norm(axes.reshape(3, -1, 5 * second).std(axis=2), axis=0)
    standing = levels < 0.15 * np.median(levels)
    assert standing[:6].all()
    assert not standing[7:30].any()
    assert 0.02 < standing[30:].mean() < 0.3


def test_an_enrollment_is_the_same_heart_parked_and_in_another_posture():
    heart = ChestSignal(np.sin(2 * np.pi * 13 * np.arange(8000) / 200), 200, "acceleration")
    options = {"heart": heart, "beats_s": [1, 12, 26], "enrollment_s": 10}
    drive, unmoved = simulate_cabin(10, shift_m=0.01, **options), simulate_cabin(10, **options)
    assert strongest_hz(drive.enrollment.displacement_m) == 13
    assert (list(drive.enrollment.beats_s), list(drive.beats_s)) == ([1], [1])
    assert_array_equal(drive.enrollment.displacement_m, unmoved.enrollment.displacement_m)
    before, after = unmoved.reflectors[0], drive.reflectors[0]
    turn_rad = np.radians(
        [after.azimuth_deg - before.azimuth_deg, after.elevation_deg - before.elevation_deg]
    )
    shift_m = np.vstack([after.displacement_m - before.displacement_m, before.range_m * turn_rad])
    assert_allclose(np.linalg.norm(shift_m, axis=0), 0.01, rtol=0.5)


@pytest.mark.parametrize("radar", [{}, {"board": "1843", "chirps": 2, "samples": 72}])
def test_the_noise_floor_of_a_capture_is_that_of_the_chest_s_phase(radar):
    chest = Reflector(0.7, 20, 0, 0.3, 2e-3 * np.sin(np.arange(1000) / 50))
    capture = simulate_capture([chest, Reflector(1.0, amplitude=4)], 10, noise_m=5e-6, **radar)
    phase_rad = locate_chest(capture, combine=False).signal.samples
    found_m = phase_rad * 299_792_458 / capture.carrier_hz / (4 * np.pi)
    assert np.diff(found_m, 3).std() / np.sqrt(20) == pytest.approx(5e-6, rel=0.1)


def test_movements_shift_the_chest_by_millimetres_and_spare_the_heart_s_band():
    moved_m = [chest_movement_m(np.random.default_rng(seed), 6000, 100) for seed in range(10)]
    assert 0.5e-3 < np.median(np.ptp(moved_m, axis=1)) < 10e-3
    assert np.median([level(row) for row in moved_m]) < 0.003


@pytest.mark.parametrize(
    "bad",
    [
        {"duration_s": 1e6},
        {"seed": -1},
        {"parked_s": -1},
        {"enrollment_s": np.nan},
        {"enrollment_s": 1e6},
        {"shift_m": 1},
        {"sir_db": 0, "parked": True},
        {"car": Vibration(np.ones((100, 2)), 100)},
        {"heart": ChestSignal(np.ones(100), 100, "acceleration")},
        {"heart": ChestSignal(np.ones(1000), 100, "phase")},
    ],
)
def test_impossible_cabins_are_refused(bad):
    with pytest.raises(InputError):
        simulate_cabin(**{"duration_s": 5} | bad)
