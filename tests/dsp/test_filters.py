import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal

from bsssense.dsp.filters import (
    bandpass,
    bridge_gaps,
    fft_bandpass,
    remove_jumps,
    resample,
    running_median,
    smooth_second_derivative,
)
from bsssense.simulate import simulate_drive


def test_the_differentiator_is_exact_on_a_cubic():
    t = np.arange(200) / 50
    assert_allclose(smooth_second_derivative(t**3 - t, 50)[3:-3], 6 * t[3:-3], atol=1e-8)


@given(st.floats(15, 3000))
def test_resampling_from_any_rate_keeps_time_and_shape(fs):
    def wave(t):
        return 1000 + np.sin(2 * np.pi * 0.3 * t) + 0.01 * np.sin(2 * np.pi * 4 * t)

    y = resample(wave(np.arange(round(40 * fs)) / fs), fs, 100)
    assert abs(len(y) - 4000) <= 4
    assert_allclose(y[150:-150], wave(np.arange(len(y)) / 100)[150:-150], atol=2e-4)


@pytest.mark.parametrize("fs", [20, 100])
@pytest.mark.parametrize("seed", range(4))
def test_phase_jumps_go_and_heartbeats_stay(fs, seed):
    phase = simulate_drive(30, fs=fs, seed=seed).signal().samples
    jumped = (
        phase + 3.0 * (np.arange(len(phase)) > 7 * fs) - 2.5 * (np.arange(len(phase)) > 19 * fs)
    )
    assert_allclose(remove_jumps(phase, fs), phase)
    assert np.abs(np.diff(remove_jumps(jumped, fs) - phase)).max() < 0.4


def test_gaps_are_bridged_by_straight_lines():
    assert bridge_gaps(np.array([np.nan, 1, np.nan, np.nan, 4])).tolist() == [1, 1, 2, 3, 4]


def test_jumps_go_at_any_place_in_a_long_signal():
    smooth = np.sin(np.arange(140_000) / 30)
    for at in (2**16 - 1, 2**16, 2**16 + 1, 2**17 + 1):
        stepped = smooth + 3 * (np.arange(len(smooth)) >= at)
        np.testing.assert_allclose(remove_jumps(stepped, 100), smooth, atol=0.01)


@pytest.mark.parametrize("size", [5, 9, 21, 41])
def test_a_running_median_is_right_for_rows_of_every_length(size):
    rng = np.random.default_rng(0)
    for length in [*range(1, 2 * size)] * 5:
        x = rng.random(length)
        windows = np.lib.stride_tricks.sliding_window_view(np.pad(x, size // 2, "reflect"), size)
        np.testing.assert_array_equal(running_median(x, size), np.median(windows, axis=1))


@given(st.integers(1, 12), st.integers(1, 12), st.integers(2, 300), st.booleans())
def test_resampling_agrees_with_scipy_up_to_the_ends(up, down, length, is_complex):
    x = np.random.default_rng(length).standard_normal((2, 2 * length))
    x = x.view(complex) if is_complex else x[:, :length]
    larger = max(up, down) // np.gcd(up, down)
    taps = signal.firwin(32 * larger + 1, 1 / (larger + 1e-12), window=("kaiser", 11.0))
    expected = signal.resample_poly(x, up, down, axis=1, window=taps, padtype="antireflect")
    assert_allclose(resample(x, 10 * down, 10 * up), expected, atol=1e-4)


@pytest.mark.parametrize("band", [(0.15, 0.5, 4), (0.65, 100, 4), (5, 30, 2)])
def test_the_two_band_passes_agree_away_from_the_ends(band):
    x = 100 + np.random.default_rng(0).standard_normal(20_000).cumsum()
    expected = bandpass(x, 100, *band)[5000:-5000]
    assert_allclose(fft_bandpass(x, 100, *band)[5000:-5000], expected, atol=1e-4 * expected.std())
