import numpy as np
import pytest

from bsssense.beats.breathing import breathing_rate_bpm
from bsssense.simulate import simulate_drive


@pytest.mark.parametrize("rate_bpm", [7, 12, 18, 30])
@pytest.mark.parametrize("sir_db", [None, -6])
def test_the_planted_breathing_rate_is_found(rate_bpm, sir_db):
    drive = simulate_drive(90, sir_db=sir_db, seed=rate_bpm, breathing_rate_bpm=rate_bpm)
    assert breathing_rate_bpm(drive.displacement_m, 100) == pytest.approx(rate_bpm, abs=0.7)


@pytest.mark.parametrize("seed", range(5))
def test_no_breathing_gives_no_rate(seed):
    drive = simulate_drive(120, sir_db=0, seed=seed)
    noise = np.random.default_rng(seed).standard_normal(12_000)
    ramp = np.arange(12_000.0)
    for motion in (drive.heart_m, drive.heart_m + drive.vehicle_m, noise, noise.cumsum(), ramp):
        assert breathing_rate_bpm(motion, 100) is None
