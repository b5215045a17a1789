import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import make_lsq_spline
from vmdpy import VMD

from bsssense import InputError
from bsssense.dsp import count_noise_modes, eemd, tvf_emd, vmd
from bsssense.dsp._spline import spline_lowpass

T = np.arange(1000) / 40
BREATH, HEART = np.sin(2 * np.pi * 0.3 * T), 0.22 * np.sin(2 * np.pi * 1.2 * T)
NOISE = np.random.default_rng(0).standard_normal(len(T))
ROWS = arrays(float, st.integers(2, 120), elements=st.floats(-1e6, 1e6, width=32))


def likeness(modes, part):
    return np.corrcoef(part, modes)[0, 1:].max()


@pytest.mark.parametrize("tau", [0, 0.1])
def test_vmd_agrees_with_vmdpy(tau):
    x = BREATH + HEART + 0.5 * np.cos(2 * np.pi * 7 * T) + 0.01 * NOISE
    theirs, _, their_centres = VMD(x, 2000, tau, 3, False, 1, 1e-7)
    ours, centres = vmd(x, 3, tau=tau, tolerance=0, max_iterations=len(their_centres) - 1)
    order = np.argsort(their_centres[-1])
    assert_allclose(centres, their_centres[-1, order], atol=1e-6)
    assert_allclose(ours, theirs[order], atol=1e-4)


def test_vmd_keeps_the_last_sample_of_an_odd_length():
    x = np.cos(np.pi * 20 * (np.arange(501) + 0.5) / 501)
    assert_allclose(vmd(x, 1)[0], [x], atol=1e-3)


@given(ROWS, st.sampled_from([2.0**-40, 2.0**40]))
def test_vmd_does_not_depend_on_the_unit(x, scale):
    assert_allclose(vmd(x * scale, 2)[0] / scale, vmd(x, 2)[0], atol=1e-6)


def test_the_spline_filter_is_the_least_squares_fit_on_its_knots():
    x = NOISE * np.hanning(len(T)) ** 4
    knots = np.arange(-31.0, 1031, 10)
    fit = make_lsq_spline(np.arange(len(x)), x, knots, k=3)
    assert_allclose(spline_lowpass(x, np.full(len(x), np.pi / 10), 3), fit(range(1000)), atol=1e-3)


def test_tvf_emd_gives_clean_modes_where_emd_mixes_them():
    x = BREATH + HEART + 0.13 * NOISE
    modes = tvf_emd(x)
    assert likeness(modes, BREATH) > 0.99
    assert likeness(modes, HEART) > 0.97
    assert likeness(eemd(x, trials=1, noise=0), HEART) < 0.9


@pytest.mark.parametrize("size", [0.1, 1, 10])
def test_tvf_emd_parts_tones_at_a_ratio_of_085(size):
    t = np.arange(600) / 10
    fast, slow = np.cos(2 * np.pi * t), size * np.cos(2 * np.pi * 0.85 * t + 1)
    assert np.std(tvf_emd(fast + slow)[0] - fast) < 0.3 * slow.std()


def test_tvf_emd_keeps_an_intermittent_tone_in_one_mode():
    bursts = 0.3 * np.sin(2 * np.pi * 6 * T) * (T % 8 < 3)
    modes = tvf_emd(BREATH + np.sin(2 * np.pi * T) + bursts)
    assert likeness(modes[:1], bursts) > 0.98
    assert likeness(modes, np.sin(2 * np.pi * T)) > 0.98


@given(ROWS)
def test_tvf_emd_modes_are_bounded_and_add_up_to_the_input(x):
    modes = tvf_emd(x)
    assert_allclose(modes.sum(axis=0), x, atol=1e-3)
    assert np.abs(modes).max() <= 20 * np.abs(x).max()


def test_eemd_repeats_with_its_seed_and_not_with_another():
    first, again, other = (eemd(NOISE[:200], trials=2, seed=seed)[0] for seed in (1, 1, 2))
    assert_array_equal(first, again)
    assert not np.allclose(first, other)


def test_the_energy_period_rule_stops_at_the_first_mode_with_a_signal():
    modes = eemd(BREATH + 0.2 * NOISE, trials=4, noise=0.05)
    count = count_noise_modes(modes[:-1])
    assert count >= 2
    assert np.std(modes[count:].sum(axis=0) - BREATH) < 0.12


@pytest.mark.parametrize("split", [lambda x: vmd(x, 2), tvf_emd, eemd])
@pytest.mark.parametrize("x", [[], [[1, 2], [3, 4]], [1, np.nan, 2], [1j, 2j], ["a", "b"]])
def test_what_is_not_a_row_of_finite_numbers_is_refused(split, x):
    with pytest.raises(InputError):
        split(x)
