from dataclasses import replace

import numpy as np
import pytest

from bsssense.frontend import Search, find_people, locate_chest
from bsssense.simulate import Reflector, simulate_cabin, simulate_capture, simulate_drive
from bsssense.simulate.scene import plain_scene

SMALL = {"samples": 64, "sample_rate_hz": 1.15e6, "noise_m": 5e-6}
DRIVER, OTHER = (simulate_drive(15, seed=seed, sir_db=0) for seed in (1, 2))


def breathes_like(capture, person, drive):
    phase_rad = locate_chest(capture, person.search, combine=False).signal.samples
    return np.corrcoef(phase_rad, drive.displacement_m)[0, 1] > 0.95


@pytest.mark.parametrize("board", ["6843aop", "1843", "1642"])
def test_two_people_side_by_side_are_each_picked_by_their_limits(board):
    capture = simulate_capture(plain_scene(DRIVER, OTHER), 15, board=board, **SMALL)
    passenger, driver = find_people(capture)
    assert (passenger.place.azimuth_deg, driver.place.azimuth_deg) == (-25, 20)
    assert driver.place.range_m == pytest.approx(0.7, abs=0.04)
    assert breathes_like(capture, driver, DRIVER)
    assert breathes_like(capture, passenger, OTHER)
    (alone,) = find_people(capture, Search(azimuth_deg=(0, 45)))
    assert (alone.place.azimuth_deg, alone.search) == (20, Search(azimuth_deg=(0, 45)))


@pytest.mark.filterwarnings("ignore:.*layout is unknown")
def test_with_no_angles_range_separates_a_back_seat():
    scene = [
        Reflector(range_m, 10, 0, size, drive.displacement_m)
        for range_m, size, drive in ((0.7, 1, DRIVER), (1.5, 0.4, OTHER))
    ]
    capture = replace(simulate_capture(scene, 15, **SMALL), positions=None)
    front, back = find_people(capture)
    assert front.place.echo_db - back.place.echo_db == pytest.approx(8, abs=1.5)
    assert back.place.azimuth_deg is None
    assert breathes_like(capture, back, OTHER)


@pytest.mark.parametrize("passenger", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_a_whole_body_in_a_moving_cabin_is_one_person(seed, passenger):
    capture = simulate_cabin(20, seed=seed, passenger=passenger).capture(**SMALL)
    assert len(find_people(capture)) == 1 + passenger


@pytest.mark.parametrize("error_rad", [0, 0.3])
@pytest.mark.parametrize("angles_deg", [(30, -15), (-12.5, 5), (2.5, 25)])
def test_one_clean_echo_off_the_grid_or_at_uncalibrated_antennas_is_one_person(
    angles_deg, error_rad
):
    chest = Reflector(0.67, *angles_deg, 1, DRIVER.displacement_m)
    capture = simulate_capture([chest], 15, samples=32, sample_rate_hz=0.575e6, snr_db=40)
    errors = np.exp(1j * np.random.default_rng(0).normal(0, error_rad, 12))
    assert len(find_people(replace(capture, calibration=capture.calibration * errors))) == 1


def test_an_empty_seat_among_trembling_fittings_holds_nobody():
    fittings = plain_scene(DRIVER)[2:]
    capture = simulate_capture(fittings, 15, samples=64, sample_rate_hz=1.15e6, snr_db=30)
    assert find_people(capture) == []
    assert find_people(replace(capture, samples=np.full(capture.samples.shape, np.nan))) == []
