import numpy as np
import pytest

from bsssense import Vitals
from bsssense.evaluation._bootstrap import draw_subjects, interval, resampled
from bsssense.evaluation.protocol import FIGURES, STATISTICS, score


def subject(rng, reliable_share):
    reference_s = np.cumsum(rng.uniform(0.6, 1.0, rng.integers(20, 90)))
    beats_s = (reference_s + rng.normal(0, 0.03, len(reference_s))).round(2)  # with ties
    reliable = rng.random(len(beats_s) - 1) < reliable_share
    return [score(Vitals(reference_s[-1] + 0.1, beats_s, reliable), reference_s)]


@pytest.mark.parametrize("name", STATISTICS)
def test_each_resample_equals_pooling_the_drawn_subjects_again(name):
    rng = np.random.default_rng(1)
    subjects = [subject(rng, reliable_share=share) for share in (0, 0, 0.4, 1)]
    draws = draw_subjects(4)[:40]
    pooled = [
        STATISTICS[name].value([s for n, own in zip(draw, subjects, strict=True) for s in own * n])
        for draw in draws
    ]
    np.testing.assert_allclose(
        resampled(STATISTICS[name], subjects, draws), np.array(pooled, float)
    )


def test_the_interval_of_a_mean_is_two_standard_errors_to_either_side():
    errors_bpm = np.random.default_rng(0).normal(10, 2, 100)
    subjects = [[score(Vitals(30), heart_rate_bpm=75 + error)] for error in errors_bpm]
    low, high = interval(resampled(FIGURES["hr_mae_bpm"], subjects, draw_subjects(100)))
    half_width = 1.96 * errors_bpm.std() / 10
    assert (low, high) == pytest.approx(
        errors_bpm.mean() + half_width * np.array([-1, 1]), abs=0.04
    )


def test_one_subject_has_no_interval_however_many_recordings():
    recordings = [score(Vitals(30), heart_rate_bpm=rate) for rate in (60, 70, 90)]
    assert interval(resampled(FIGURES["hr_mae_bpm"], [recordings], draw_subjects(1))) == (
        None,
        None,
    )
