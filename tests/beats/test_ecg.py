import numpy as np
import pytest
from numpy.testing import assert_allclose

from bsssense.beats.ecg import r_peaks_s
from bsssense.io.references import read_reference

BEATS_S = np.cumsum(np.random.default_rng(0).uniform(0.45, 1.3, 30))


def ecg(fs, qrs=1.0, t_wave=0.3, beats_s=BEATS_S):
    lag_s = np.arange(0, beats_s[-1] + 0.6, 1 / fs)[:, None] - beats_s
    waves = [
        (-0.16, 0.025, 0.12),
        (0, 0.011, qrs),
        (0.035, 0.01, -0.2 * qrs),
        (0.24, 0.045, t_wave),
    ]
    return sum(top * np.exp(-0.5 * ((lag_s - at) / width) ** 2).sum(1) for at, width, top in waves)


@pytest.mark.parametrize("fs", [100, 130, 360, 2000])
@pytest.mark.parametrize(("qrs", "t_wave"), [(1, 0.3), (-1, -0.3), (-1, 2.5), (1, 2.5)])
def test_planted_beats_are_found_whatever_the_qrs_and_t_wave(fs, qrs, t_wave):
    assert_allclose(r_peaks_s(ecg(fs, qrs, t_wave), fs), BEATS_S, atol=0.003)


@pytest.mark.parametrize(("fs", "mains_hz"), [(500, 50.05), (256, 60), (100, 60), (130, 50)])
def test_hum_drift_and_noise_move_no_beat(fs, mains_hz):
    x = ecg(fs)
    t = np.arange(len(x)) / fs
    x += np.sin(2 * np.pi * mains_hz * t + 1) + 3 * np.sin(1.5 * t) + 500
    x += np.random.default_rng(0).normal(0, 0.03, len(x))
    assert_allclose(r_peaks_s(x, fs), BEATS_S, atol=0.005)


@pytest.mark.parametrize("bpm", [32, 200])
def test_slow_and_fast_hearts_are_followed(bpm):
    beats_s = 0.5 + np.arange(25) * 60 / bpm
    assert_allclose(r_peaks_s(ecg(250, beats_s=beats_s), 250), beats_s, atol=0.003)


def test_a_gap_holds_no_beats_and_single_nan_lose_none():
    x = ecg(500)
    start_s, end_s = BEATS_S[[10, 20]] + 0.35
    x[round(start_s * 500) : round(end_s * 500)] = x[::97] = np.nan
    assert_allclose(r_peaks_s(x, 500), np.r_[BEATS_S[:11], BEATS_S[21:]], atol=0.003)


@pytest.mark.parametrize("x", [np.ones(999), np.full(999, np.nan), np.arange(5.0), np.empty(0)])
def test_an_ecg_without_a_heart_has_no_beats(x):
    assert len(r_peaks_s(x, 250)) == 0


@pytest.mark.parametrize("name", [f"N_{n}_{part}" for n in ("0011", "0013") for part in (1, 2, 3)])
def test_real_tall_t_waves_are_not_taken_for_beats(real_data, name):
    reference = read_reference(real_data / f"radar/mm100/{name}_ecg.csv")
    true_s = read_reference(real_data / f"radar/mm100/{name}_beats.csv").beats_s
    found_s = r_peaks_s(reference.ecg, reference.fs)
    assert_allclose(found_s[found_s < 9.9], true_s[true_s < 9.9], atol=0.01)
