import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import signal

from bsssense import InputError
from bsssense.dsp.filters import smooth_second_derivative
from bsssense.simulate import simulate_drive


def level(displacement_m):
    """The protocol's level, by filters in time and not by the simulator's spectral shortcut."""
    band = signal.butter(4, [5, 30], "bandpass", fs=100, output="sos")
    x = signal.sosfiltfilt(band, smooth_second_derivative(displacement_m, 100))
    return np.median(x.reshape(-1, 100).std(axis=1))


@pytest.mark.parametrize("sir_db", [-6, 0, 6])
def test_a_drive_has_the_sir_that_was_asked_for(sir_db):
    drive = simulate_drive(120, sir_db=sir_db, seed=sir_db + 6)
    measured_db = 20 * np.log10(level(drive.heart_m) / level(drive.vehicle_m))
    assert measured_db == pytest.approx(sir_db, abs=0.7)


def test_a_seed_fixes_the_person_whatever_the_road():
    parked, moving = simulate_drive(20, seed=3), simulate_drive(20, seed=3, sir_db=0)
    assert_array_equal(parked.heart_m, moving.heart_m)
    assert not parked.vehicle_m.any()
    assert not np.allclose(parked.heart_m, simulate_drive(20, seed=4).heart_m, atol=1e-6)


def test_each_beat_has_two_bursts_a_systole_apart():
    power = 0
    for seed in range(8):
        drive = simulate_drive(40, seed=seed, heart_rate_bpm=60)
        x = np.diff(drive.heart_m, 3)
        power += np.mean([x[i : i + 80] ** 2 for i in (drive.beats_s[:-2] * 100).astype(int)], 0)
    assert power[2:12].mean() > 8 * power[20:30].mean()
    assert power[36:46].mean() > 4 * power[65:75].mean()


@pytest.mark.parametrize(
    ("rhythm", "low", "high"), [("regular", 0.01, 0.06), ("fibrillation", 0.09, 0.35)]
)
def test_rate_and_variability_are_those_of_the_rhythm(rhythm, low, high):
    intervals_s = np.diff(simulate_drive(200, heart_rate_bpm=80, rhythm=rhythm).beats_s)
    assert 60 / intervals_s.mean() == pytest.approx(80, abs=2)
    assert low < intervals_s.std() / intervals_s.mean() < high


@pytest.mark.parametrize(
    "bad", [{"rhythm": "waltz"}, {"fs": 5}, {"heart_rate_bpm": 0}, {"seed": -1}, {"variability": 9}]
)
def test_impossible_drives_are_refused(bad):
    with pytest.raises(InputError):
        simulate_drive(10, **bad)
