import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import find_peaks

from bsssense import InputError
from bsssense.dsp import dacm, music, os_cfar


@pytest.mark.parametrize("rate", [1e-2, 1e-3])
def test_cfar_raises_false_alarms_at_the_set_rate(rate):
    noise = np.random.default_rng(0).exponential(7.0, size=(200, 16, 128))
    assert os_cfar(noise, rate).mean() == pytest.approx(rate, rel=0.15)


def test_cfar_finds_a_weak_target_beside_a_strong_one():
    power = np.random.default_rng(0).exponential(size=(16, 64))
    power[0, 30], power[0, 32] = 1e6, 60
    assert np.argwhere(os_cfar(power)).tolist() == [[0, 30], [0, 32]]


@pytest.mark.parametrize(
    ("power", "rate"), [(-np.ones((8, 8)), 0.1), (np.ones((2, 64)), 0.1), (np.ones((8, 8)), 1e6)]
)
def test_cfar_refuses_decibels_small_maps_and_impossible_rates(power, rate):
    with pytest.raises(InputError):
        os_cfar(power, rate)


def test_music_resolves_two_sources_inside_one_beam():
    angles_deg = np.arange(-60, 61)
    steering = np.exp(1j * np.pi * np.outer(np.sin(np.radians(angles_deg)), np.arange(8)))
    waves = np.random.default_rng(0).standard_normal((400, 10, 2)) @ [1, 1j]
    snapshots = waves[:, :2] @ steering[[63, 70]] + 0.1 * waves[:, 2:]
    spectrum = music(snapshots, steering, 2)
    assert angles_deg[find_peaks(spectrum, height=spectrum.max() / 100)[0]].tolist() == [3, 10]


@given(st.floats(0.1, 30), st.floats(1e-6, 1e6))
def test_dacm_follows_a_phase_of_many_turns_at_any_gain(swing_rad, gain):
    phase_rad = swing_rad * np.sin(np.linspace(0, 10, 5000))
    assert_allclose(dacm(gain * np.exp(1j * (phase_rad + 1))), phase_rad, atol=0.002 * swing_rad)
