import numpy as np
import pytest

from bsssense import ChestSignal, RateWindows, Vitals
from bsssense.evaluation import plot_trend, plot_vitals
from bsssense.signals import Cancellation, Enrollment
from bsssense.signals.rates import rate_windows

BEATS_S = np.arange(0.0, 41)


@pytest.mark.parametrize(
    "vitals",
    [
        Vitals(40, BEATS_S, (BEATS_S[1:] <= 10) | (BEATS_S[:-1] >= 20)),
        Vitals(40, windows=RateWindows([0, 5, 20, 25], [10, 25, 35, 40], [60] * 4, [1, 0, 1, 1])),
    ],
    ids=["beats", "overlapping windows"],
)
def test_exactly_the_unreliable_stretch_is_shaded(vitals):
    shade = plot_vitals(vitals).axes[0].images[0].get_array()[0, :, 3]
    time_s = (np.arange(len(shade)) + 0.5) / len(shade) * 40
    np.testing.assert_allclose(shade, (time_s > 10) & (time_s < 20), atol=1e-6)


def test_a_day_is_drawn_with_few_points_and_keeps_its_one_spike():
    samples = np.zeros(86_400 * 15)
    samples[777_777] = 9
    beats_s = np.arange(0, 86_400, 0.8)
    vitals = Vitals(86_400, beats_s, np.arange(len(beats_s) - 1) % 9 > 0)
    figure = plot_vitals(vitals, ChestSignal(samples, 15, "acceleration"))
    assert figure.axes[0].collections[0].get_paths()[0].vertices[:, 1].max() == 9
    assert sum(len(line.get_xdata()) for axes in figure.axes for line in axes.lines) < 5000
    assert figure.axes[2].get_xlabel() == "Time (h)"  # under the rate and the HRV


def test_a_window_takes_its_rate_from_reliable_intervals_where_it_has_enough():
    beats_s = np.r_[0:20, 20:60.1:0.5]
    windows = rate_windows(Vitals(70, beats_s, beats_s[1:] <= 20))
    np.testing.assert_allclose(windows.heart_rate_bpm, [60, 120, np.nan])
    assert (list(windows.reliable), list(windows.end_s)) == ([True, False, False], [30, 60, 70])


def test_the_acceleration_is_drawn_before_and_after_cancelling():
    before = np.sin(np.arange(4000.0))
    report = Cancellation(1.5, 20, 20, 1, before, before / 10)
    lines = plot_vitals(Vitals(40, cancellation=report)).axes[0].lines
    assert [line.get_ydata().max() for line in lines[:2]] == pytest.approx([1, 0.1], rel=0.01)


def test_a_long_drives_waveforms_are_drawn_as_levels_on_the_recordings_clock():
    wave = np.sqrt(2) * np.sin(np.arange(270_000)) * np.repeat([1, 10], 135_000)
    vitals = Vitals(2700, heartbeat=wave, heartbeat_fs=100, interference=100 * wave, start_s=600)
    axes = vitals.plot().axes[0]
    (time_min, interference_db), (_, heartbeat_db) = (line.get_data() for line in axes.lines)
    np.testing.assert_allclose(heartbeat_db, np.where(time_min < 32.5, 0, 20), atol=0.1)
    np.testing.assert_allclose(interference_db, heartbeat_db + 40)
    assert axes.get_xlim() == (10, 55)


def test_the_mean_beat_and_the_stretches_that_taught_it_are_drawn():
    learned = Enrollment(False, ((5, 15),), 11, 0.9, 1, waveform=np.arange(80) == 20)
    rate, beat = Vitals(40, enrollment=learned).plot().axes
    time_s, values = beat.lines[0].get_data()
    assert time_s[values.argmax()] == pytest.approx(0)
    assert set(rate.collections[-1].get_paths()[0].vertices[:, 0]) == {5, 15}


def test_a_trend_leaves_a_gap_where_the_heart_was_not_seen_and_a_notebook_can_show_it():
    figure = plot_trend(Vitals(40, BEATS_S, BEATS_S[1:] <= 20), 20)
    np.testing.assert_allclose(
        figure.axes[0].lines[0].get_data(), [[0, 20, 20, 40], [60, 60, np.nan, np.nan]]
    )
    assert figure._repr_png_().startswith(b"\x89PNG")
