import numpy as np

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
