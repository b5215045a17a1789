import pytest

from bsssense import analyze
from bsssense.simulate import simulate_drive


@pytest.mark.parametrize("method", ["deep-bss", "peaks", "vmd-high"])
def test_the_breathing_rate_of_a_fast_signal_survives_a_methods_resampling(method):
    signal = simulate_drive(45, fs=500, breathing_rate_bpm=16).signal()
    assert analyze(signal, method).breathing_rate_bpm == pytest.approx(16, abs=1)
