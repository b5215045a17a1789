from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.ndimage import gaussian_filter1d
from scipy.special import expit, logit

from bsssense.beats.rhythm import pair_probabilities
from bsssense.beats.settings import TRACKING
from bsssense.beats.tracker import _evidence, log_support, track
from bsssense.evaluation import score_beats
from bsssense.simulate.rhythm import RHYTHMS, beat_times_s


def planted(rate_bpm, rhythm="regular", duration_s=60, seed=0):
    beats_s = beat_times_s(np.random.default_rng(seed), duration_s, rate_bpm, rhythm)
    return beats_s[(beats_s > 0.1) & (beats_s < duration_s - 0.1)]


def evidence(beats_s, heights=0.9, duration_s=60):
    t_s = np.arange(duration_s * 100) / 100
    nearest = np.searchsorted((beats_s[1:] + beats_s[:-1]) / 2, t_s)
    bumps = np.exp(-0.5 * ((t_s - beats_s[nearest]) / 0.03) ** 2)
    return logit(0.002 + np.broadcast_to(heights, beats_s.shape)[nearest] * bumps)


@given(st.integers(40, 180), st.sampled_from(RHYTHMS), st.integers(0, 99))
def test_clear_beats_are_found_finer_than_a_sample_at_any_rate_and_rhythm(rate, rhythm, seed):
    beats_s = planted(rate, rhythm, seed=seed)
    found_s = track(evidence(beats_s)).beats_s
    assert_allclose(found_s[(found_s > 0.1) & (found_s < 59.9)], beats_s, atol=0.002)


def test_a_steady_rhythm_carries_faint_beats_past_louder_knocks():
    beats_s = planted(70)
    heights = np.where(np.arange(len(beats_s)) % 7 == 3, 0.1, 0.8)
    knocks = evidence(beats_s[3:-1:7] + 0.3, 0.25)
    found_s = track(np.maximum(evidence(beats_s, heights), knocks)).beats_s
    assert_allclose(found_s, beats_s, atol=0.02)


def test_a_stretch_with_no_evidence_is_filled_at_the_rate_around_it_but_not_with_certainty():
    beats_s = planted(90)
    log_odds = evidence(beats_s)
    log_odds[2500:3300] = logit(0.11)
    found_s, certainty, _ = track(log_odds)
    found, true = (np.count_nonzero((t > 24) & (t < 34)) for t in (found_s, beats_s))
    assert found == pytest.approx(true, abs=1)
    assert certainty[(found_s[1:] > 28) & (found_s[1:] < 31)].mean() < 0.95 < np.median(certainty)


def test_blocks_of_a_long_recording_join_without_a_seam():
    beats_s = planted(75, "fibrillation", 2400)
    assert_allclose(track(evidence(beats_s, duration_s=2400)).beats_s, beats_s, atol=0.002)


@given(st.integers(200, 900), st.floats(-14, 14), st.floats(0, 20))
def test_any_evidence_gives_rising_beats_inside_the_signal(length, middle, spread):
    log_odds = middle + spread * np.random.default_rng(length).standard_normal(length)
    beats_s, certainty, roughly = track(log_odds)
    assert np.all(np.diff(beats_s) > 0.25) and np.all((beats_s >= 0) & (beats_s < length / 100))
    assert np.all((certainty >= 0) & (certainty <= 1) & (roughly >= 0) & (roughly <= 1))


def test_a_steady_rhythm_adds_up_evidence_that_has_no_peak_of_its_own():
    beats_s = beat_times_s(np.random.default_rng(0), 120, 72, variability=0.4)[3:-3]
    bumps = expit(evidence(beats_s, 0.9, 120))
    noise = gaussian_filter1d(np.random.default_rng(1).standard_normal(12_000), 3)
    found_s = track(-2.3 + 0.45 * bumps + 0.3 * noise / noise.std()).beats_s
    assert score_beats(found_s, beats_s)["ibi_within_50ms"] > 0.9


def test_faint_noise_favours_no_fast_heart():
    rng = np.random.default_rng(0)
    rates_bpm = []
    for _ in range(12):  # about what a network gives where it hears nothing
        noise = gaussian_filter1d(rng.standard_normal(9000), 3)
        rates_bpm.append(60 / np.diff(track(-2.4 + 0.2 * noise / noise.std()).beats_s).mean())
    assert np.median(rates_bpm) == pytest.approx(75, abs=4)


def test_a_weaker_premature_beat_is_found_early_and_not_on_the_rhythm():
    beats_s = planted(75)
    early = np.arange(len(beats_s)) % 5 == 3
    beats_s[early] -= 0.25
    log_odds = evidence(beats_s, np.where(early, 0.65, 0.8))
    no_state = replace(TRACKING, rhythm=replace(TRACKING.rhythm, premature_shares=(0.0,) * 4))
    found, without = (
        np.mean(np.abs(track(log_odds, each).beats_s[:, None] - beats_s[early]).min(axis=0) < 0.02)
        for each in (TRACKING, no_state)
    )
    assert found > without + 0.4


@given(st.integers(0, 99))
def test_the_chances_of_all_intervals_cover_each_moment_once(seed):
    ratio = np.exp(np.random.default_rng(seed).normal(-2, 2, 1000))
    pairs = pair_probabilities(ratio, TRACKING.rhythm, TRACKING.prior)
    ends, lengths = np.indices(pairs.shape)
    # The many negligible pairs are left out.
    assert 0.75 < pairs[(ends >= 500) & (ends - lengths < 500)].sum() < 1.001


def test_flat_evidence_supports_no_heart():
    assert log_support(np.full(6000, -2.4)) == pytest.approx(0, abs=0.5)
    assert log_support(evidence(planted(70))) > 100


def test_in_noise_the_chain_holds_as_many_beats_as_the_rhythm_model_expects():
    noise = gaussian_filter1d(np.random.default_rng(0).standard_normal(30_000), 3)
    log_odds = -2.6 + noise / noise.std()
    pairs = pair_probabilities(
        _evidence(log_odds - TRACKING.logit_offset, TRACKING), TRACKING.rhythm, TRACKING.prior
    )
    assert len(track(log_odds).beats_s) == pytest.approx(pairs.sum(), rel=0.025)
