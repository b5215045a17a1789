import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from bsssense.frontend.iq import arc_phase_rad, fit_arc, iq_phase_rad

FS = 50.0
TIME_S = np.arange(3000) / FS


def planted(span_rad):
    breath = np.sin(np.pi * 0.25 * TIME_S) ** 4
    return 1 + span_rad * (breath + 0.04 * np.sin(2 * np.pi * 1.2 * TIME_S))


def noise(level, seed=0):
    return level * np.random.default_rng(seed).normal(size=(len(TIME_S), 2)) @ [1, 1j]


def error_rad(found, truth):
    return np.std(found - truth)


def test_offset_gain_and_phase_imbalance_are_removed():
    phase = planted(5)
    iq = 3 + np.cos(phase) + 1j * (-2 + 1.3 * np.sin(phase + np.radians(15)))
    assert error_rad(iq_phase_rad(iq, FS), phase) < 1e-6
    assert error_rad(iq_phase_rad(iq, FS, ellipse=False), phase) > 0.05


@pytest.mark.parametrize("span_rad", [0.05, 0.3, 1.0])
@pytest.mark.parametrize("seed", range(3))
def test_a_short_noisy_arc_keeps_its_waveform(span_rad, seed):
    phase = planted(span_rad)
    found = iq_phase_rad(np.exp(1j * phase) + 4 - 7j + noise(span_rad / 20, seed), FS)
    assert abs(np.corrcoef(found, phase)[0, 1]) > 0.98
    assert np.ptp(found) < 2


def test_a_short_centred_arc_keeps_its_size_and_sign():
    phase = planted(0.1)
    assert error_rad(iq_phase_rad(np.exp(1j * phase) + noise(0.005), FS), phase) < 0.006


def test_an_offset_that_drifts_by_two_radii_is_followed():
    phase = planted(6)
    iq = np.exp(1j * phase) + 2 * TIME_S / TIME_S[-1] + noise(0.005)
    followed, fixed = (np.diff(iq_phase_rad(iq, fs)) for fs in (FS, None))
    assert error_rad(followed, np.diff(phase)) < 0.012 < error_rad(fixed, np.diff(phase))


@pytest.mark.parametrize("span_rad", [0.5, 6.0])
def test_a_clutter_filter_causes_no_spikes(span_rad):
    phase = planted(span_rad)
    iq = np.exp(1j * phase) - np.exp(1j * phase[0])
    steps = np.diff(iq_phase_rad(iq - lfilter([0.01], [1, -0.99], iq) + noise(0.001), FS))
    assert abs(np.corrcoef(steps, np.diff(phase))[0, 1]) > 0.9


@given(
    span_rad=st.floats(0.05, 12),
    level=st.sampled_from([0.001, 0.03, 0.3]),
    drift=st.sampled_from([0, 2]),
    decades=st.integers(-12, 12),
)
def test_scale_changes_nothing_and_conjugation_only_the_sign(span_rad, level, drift, decades):
    iq = np.exp(1j * planted(span_rad)) + 2 + 1j + drift * TIME_S / 60 + noise(level)
    found = iq_phase_rad(iq, FS)
    assert_allclose(iq_phase_rad(iq * 10.0**decades, FS), found, atol=1e-5)
    assert_allclose(iq_phase_rad(iq.conj(), FS), -found, atol=1e-5)


def test_a_fit_on_the_first_seconds_serves_the_rest():
    phase = planted(4)
    iq = 5j + 2 * np.exp(1j * phase)
    assert error_rad(arc_phase_rad(iq[250:], fit_arc(iq[:250])), phase[250:]) < 1e-6


@pytest.mark.parametrize(
    "iq", [[1j], [1, 1j], np.zeros(2000), np.full(2000, 2 + 1j), np.arange(2000), [1, -1] * 1000]
)
def test_degenerate_points_give_a_finite_phase(iq):
    found = iq_phase_rad(np.asarray(iq, complex), FS)
    assert found.shape == (len(iq),)
    assert np.isfinite(found).all()
