import numpy as np
import pytest

from bsssense import InputError, RateWindows, Vitals


def vitals_of(ibi_ms, reliable, duration_s=10):
    return Vitals(duration_s, np.r_[0, np.cumsum(ibi_ms)] / 1000, reliable)


def test_figures_come_from_reliable_intervals_and_rmssd_from_reliable_pairs():
    vitals = vitals_of([800, 830, 790, 2000, 700, 740], [1, 1, 1, 0, 1, 1])
    assert vitals.heart_rate_bpm == pytest.approx(60_000 / 772)
    assert vitals.coverage == pytest.approx(0.386)
    assert vitals.hrv.mean_nn_ms == pytest.approx(772)
    assert vitals.hrv.sdnn_ms == pytest.approx(np.std([800, 830, 790, 700, 740], ddof=1))
    assert vitals.hrv.rmssd_ms == pytest.approx(np.sqrt((30**2 + 40**2 + 40**2) / 3))


def test_too_few_reliable_intervals_give_no_figures():
    assert vitals_of([800] * 4, [1, 1, 0, 0]).heart_rate_bpm is None
    assert vitals_of([800] * 4, [1] * 4).hrv is None
    assert vitals_of([800] * 10, [1, 0] * 5).hrv is None  # no two neighbours
    assert Vitals(5).coverage == 0


def test_overlapping_windows_count_their_time_once():
    windows = RateWindows([0, 5, 10, 30], [10, 15, 20, 40], [60, 62, np.nan, 70], [1, 1, 0, 1])
    vitals = Vitals(50, windows=windows)
    assert vitals.coverage == pytest.approx(25 / 50)
    assert vitals.heart_rate_bpm == 62


@pytest.mark.parametrize(
    ("beats_s", "reliable"), [([1, 1], [True]), ([1, np.nan], [True]), ([1, 2, 3], [True])]
)
def test_beats_that_make_no_sense_are_refused(beats_s, reliable):
    with pytest.raises(InputError):
        Vitals(5, beats_s, reliable)
