import pickle
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bsssense import HRV, HeartRate, InputError, RateWindows, Vitals
from bsssense.signals import Cancellation, Enrollment
from bsssense.signals.rates import rate_spans_s
from bsssense.signals.vitals import starting_at
from bsssense.signals.windows import merged_spans_s

# 60 bpm with steps of 40 ms, then five minutes that are not reliable, then 100 bpm.
BEATS_S = np.r_[np.arange(300) + np.tile([0, 0.02], 150), 300:600:0.5, 600:900:0.6]
RELIABLE = (BEATS_S[1:] < 300) | (BEATS_S[:-1] >= 600)
DRIVE = Vitals(900, BEATS_S, RELIABLE, 15)


def test_each_row_has_its_own_planted_rate_and_the_unseen_row_is_empty():
    trend = DRIVE.trend()
    assert " ".join(trend) == (
        "start_s end_s coverage heart_rate_bpm rmssd_ms sdnn_ms breathing_rate_bpm"
    )
    np.testing.assert_allclose(trend.heart_rate_bpm, [60, np.nan, 100], atol=0.01)
    np.testing.assert_allclose(trend.rmssd_ms, [40, np.nan, 0], atol=0.01)
    np.testing.assert_allclose(trend.sdnn_ms, [20, np.nan, 0], atol=0.05)
    np.testing.assert_allclose(trend.coverage, [1, 0, 1], atol=0.01)
    assert trend.breathing_rate_bpm.isna().all()  # the drive's one figure is not each row's
    assert DRIVE.trend(900).breathing_rate_bpm.tolist() == [15]
    assert rate_spans_s(DRIVE).tolist() == [[0, 300], [600, 900]]


def test_a_rate_method_lends_no_rate_to_a_row_that_its_window_barely_touches():
    start_s = np.arange(0, 100, 5.0)
    windows = RateWindows(start_s, start_s + 25, np.full(20, 70), start_s <= 40)
    trend = Vitals(120, windows=windows).trend(60)
    np.testing.assert_allclose(trend.heart_rate_bpm, [70, np.nan])
    assert trend.coverage.tolist() == [1, 0]


def test_a_result_with_its_own_verdicts_keeps_them_in_every_row():
    start_s = np.arange(0, 900, 30.0)
    sure = (start_s < 300) | (start_s == 450) | (start_s >= 600)  # one window by chance
    judged = {
        "rate": HeartRate(80, True, 1, 79, 81),
        "rates": RateWindows(start_s, start_s + 30, 60 + start_s // 300, sure),
    }
    trend = Vitals(900, BEATS_S, RELIABLE, **judged, why_no_hrv="too rough").trend()
    np.testing.assert_allclose(trend.heart_rate_bpm, [60, np.nan, 62])
    assert trend.rmssd_ms.isna().all()
    timed = Vitals(900, BEATS_S, RELIABLE, **judged, variability=HRV(800, 9, 9, jitter_ms=10))
    assert timed.trend().rmssd_ms[0] == pytest.approx(np.sqrt(40**2 - 6 * 10**2))


@dataclass
class Ramp:
    def between(self, start_s, end_s):
        rate = HeartRate(60 + start_s, start_s < 60, 1, 0, 200)
        return Vitals(end_s - start_s, rate=rate, breathing_rate_bpm=end_s / 10)


def test_a_method_is_asked_for_each_row_on_its_own_clock():
    vitals = pickle.loads(pickle.dumps(starting_at(Vitals(90, intervals=Ramp()), 1000)))
    trend = vitals.trend(30)
    assert trend.start_s.tolist() == [1000, 1030, 1060]
    np.testing.assert_allclose(trend.heart_rate_bpm, [60, 90, np.nan])
    assert trend.breathing_rate_bpm.tolist() == [3, 6, 9]


@given(st.floats(0.5, 5000), st.floats(10, 2000))
def test_rows_cover_the_recording_once_and_none_is_a_sliver(duration_s, window_s):
    trend = Vitals(duration_s).trend(window_s)
    assert [*trend.start_s, duration_s] == [0, *trend.end_s]
    lengths_s = (trend.end_s - trend.start_s).to_numpy()
    np.testing.assert_allclose(lengths_s[:-1], window_s)
    assert min(0.099 * window_s, duration_s) <= lengths_s[-1] <= 1.101 * window_s


@given(st.lists(st.tuples(st.integers(0, 40), st.integers(1, 9))))
def test_merged_spans_cover_the_same_seconds(pairs):
    start_s, length_s = np.array(sorted(pairs), float).reshape(-1, 2).T
    spans = merged_spans_s(start_s, start_s + length_s).astype(int)
    covered = {second for start, length in pairs for second in range(start, start + length)}
    assert [second for span in spans for second in range(*span)] == sorted(covered)
    assert (spans[1:, 0] > spans[:-1, 1]).all()


@pytest.mark.parametrize("window_s", [0, 5, -300, np.nan, np.inf, "5min", None])
def test_a_window_that_is_no_length_is_refused(window_s):
    with pytest.raises(InputError, match="10 or more"):
        DRIVE.trend(window_s)


def test_every_time_moves_with_the_clock_but_those_of_a_separate_enrollment():
    report = Cancellation(-3, 20, jumps=((50, 2),), logs=(Cancellation(), Cancellation(1, 0)))
    own, given = (Enrollment(flag, ((0, 20),), 20, 0.9, 1) for flag in (False, True))
    moved = starting_at(Vitals(900, BEATS_S, RELIABLE, cancellation=report, enrollment=own), 100)
    assert (moved.beats_s[0], moved.end_s, moved.coverage) == pytest.approx(
        (100, 1000, DRIVE.coverage)
    )
    assert (moved.cancellation.offset_s, moved.cancellation.jumps) == (97, ((150, 2),))
    assert [log.offset_s for log in moved.cancellation.logs] == [None, 101]
    assert moved.enrollment.stretches_s == ((100, 120),)
    assert starting_at(Vitals(9, enrollment=given), 100).enrollment.stretches_s == ((0, 20),)
    np.testing.assert_allclose(moved.trend().heart_rate_bpm, DRIVE.trend().heart_rate_bpm)
    assert rate_spans_s(moved).tolist() == [[100, 400], [700, 1000]]
