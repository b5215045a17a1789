import numpy as np
import pytest

from bsssense.frontend.fmcw.live import LiveChest
from bsssense.simulate import Reflector, simulate_capture, simulate_drive


def test_the_live_phase_follows_a_driver_who_leans_back():
    chest_m = simulate_drive(27, sir_db=6, seed=3).displacement_m
    lean_m = 0.15 * np.clip(np.arange(2700) / 100 - 13, 0, 1)
    driver = Reflector(0.7, 20, displacement_m=chest_m + lean_m)
    capture, live = simulate_capture([driver], 27, samples=64, snr_db=30), LiveChest(None)
    phase_rad = np.concatenate([live.phase_rad(capture, stop) for stop in range(300, 2701, 150)])
    for still in (slice(0, 1200), slice(2100, 2700)):
        assert np.corrcoef(np.diff(phase_rad[still], 2), np.diff(chest_m[still], 2))[0, 1] > 0.9


def test_the_place_is_known_from_the_first_block_with_the_echo_over_the_noise():
    driver = Reflector(0.7, 20, -10, displacement_m=3e-3 * np.sin(2 * np.arange(300) / 100))
    capture, live = simulate_capture([driver], 3, samples=64, snr_db=0), LiveChest(None)
    assert live.place is None
    live.phase_rad(capture, 300)
    assert live.place.range_m == pytest.approx(0.7, abs=0.04)
    assert (live.place.azimuth_deg, live.place.elevation_deg) == pytest.approx((20, -10), abs=2)
    # The gain of 12 antennas, and of 64 samples under a Hann window.
    assert live.place.echo_db == pytest.approx(10 * np.log10(12 * 64 / 1.5), abs=2)
