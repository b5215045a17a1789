"""A body of many points in a moving cabin, and the seat that shakes it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from bsssense import InputWarning, Vibration, analyze
from bsssense.cli._findings import find
from bsssense.dsp.filters import bandpass
from bsssense.frontend import locate_chest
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
    found = find("two.bin", capture, "cfar-dacm", None, None, {}, None)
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
