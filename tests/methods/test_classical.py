import numpy as np
import pytest

from bsssense import ChestSignal, InputError, analyze
from bsssense.simulate import simulate_drive

RATE_METHODS = ["vmd", "tvf-emd", "n-peak", "cfar-dacm", "thz-eemd"]
METHODS = [*RATE_METHODS, "vmd-high"]


def phase_rad(duration_s, fs, *tones):
    """Each tone is (millimetres, beats or breaths a minute), seen at 60 GHz."""
    t = np.arange(round(duration_s * fs)) / fs
    return sum(2.5 * mm * np.sin(2 * np.pi * bpm / 60 * t + bpm) for mm, bpm in tones)


@pytest.mark.parametrize("method", RATE_METHODS)
@pytest.mark.parametrize(
    ("fs", "breath", "heart"),
    [
        (15, (12, 6), (0.1, 50)),
        (20, (1, 30), (0.5, 120)),
        (36.4, (12, 30), (0.1, 52)),
        (100, (4, 18), (0.3, 72)),  # the heart lies on the breath's fourth harmonic
        (1000, (6, 14), (0.2, 95)),
    ],
)
def test_a_clean_sum_gives_both_rates_across_the_bands(method, fs, breath, heart):
    vitals = analyze(ChestSignal(phase_rad(30, fs, breath, heart), fs), method)
    assert vitals.heart_rate_bpm == pytest.approx(heart[1], abs=1)
    assert vitals.breathing_rate_bpm == pytest.approx(breath[1], abs=0.5)


@pytest.mark.parametrize("method", RATE_METHODS)
def test_ten_seconds_of_acceleration_give_a_heart_rate_and_no_breathing(method):
    samples = phase_rad(10, 20, (0.3, 15), (0.3, 80))
    vitals = analyze(ChestSignal(samples, 20, "acceleration"), method)
    assert vitals.heart_rate_bpm == pytest.approx(80, abs=2)
    assert vitals.breathing_rate_bpm is None


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ["flat", "ramp", "noise", "drift", "short", "frozen"])
def test_what_holds_no_life_gives_no_rate(method, name):
    noise = np.random.default_rng(0).standard_normal(600)
    samples = {
        "flat": np.ones(600),
        "ramp": np.arange(600.0),
        "noise": noise,
        "drift": noise.cumsum(),
        "short": noise[:40],
        "frozen": np.r_[np.zeros(1300), noise[:100]],
    }[name]
    vitals = analyze(ChestSignal(samples, 20, "displacement"), method)
    assert vitals.heart_rate_bpm is None
    assert vitals.breathing_rate_bpm is None


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("harmonics", [[], [(1, 34), (0.3, 51), (0.1, 68)]])
def test_breathing_alone_gives_no_heart_rate(method, harmonics):
    samples = phase_rad(30, 20, (5, 17), *harmonics)
    samples += np.random.default_rng(0).normal(0, 0.02, len(samples))
    vitals = analyze(ChestSignal(samples, 20), method)
    assert vitals.breathing_rate_bpm == pytest.approx(17, abs=0.5)
    assert vitals.heart_rate_bpm is None


def test_n_peak_believes_a_line_that_is_too_weak_for_one_window():
    samples = phase_rad(60, 20, (4, 15), (0.1, 81)) + np.random.default_rng(0).normal(0, 0.6, 1200)
    signal = ChestSignal(samples, 20)
    assert analyze(signal, "n-peak").heart_rate_bpm == pytest.approx(81, abs=1)
    assert analyze(signal, "n-peak", settings={"spectra": 1}).windows.reliable.mean() < 0.5


@pytest.mark.parametrize("method", ["n-peak", "thz-eemd"])
def test_a_breathing_harmonic_twice_the_heartbeat_is_passed_over(method):
    samples = phase_rad(30, 20, (4, 18), (0.4, 54), (0.2, 75))
    assert analyze(ChestSignal(samples, 20), method).heart_rate_bpm == pytest.approx(75, abs=1)


@pytest.mark.parametrize("method", ["vmd", "vmd-high", "tvf-emd"])
def test_beat_methods_recover_planted_variability_across_windows(method):
    drive = simulate_drive(70, seed=3, heart_rate_bpm=78)
    planted_ms = 1000 * np.diff(drive.beats_s)
    vitals = analyze(drive.signal(), method)
    assert vitals.coverage > 0.8
    assert vitals.hrv.mean_nn_ms == pytest.approx(planted_ms.mean(), abs=5)
    assert vitals.hrv.sdnn_ms == pytest.approx(planted_ms.std(), abs=10)


@pytest.mark.parametrize("method", ["vmd", "vmd-high", "tvf-emd"])
def test_a_jolt_leaves_the_rest_of_its_window_with_beats(method):
    samples = simulate_drive(30, seed=3, heart_rate_bpm=78).signal().samples.copy()
    samples[1500:1550] += 5 * np.hanning(50) * np.sin(np.arange(50) / 2)
    assert len(analyze(ChestSignal(samples, 100), method).beats_s) == pytest.approx(39, abs=4)


@pytest.mark.parametrize("method", ["n-peak", "cfar-dacm", "thz-eemd"])
def test_rate_methods_follow_a_change_of_rate(method):
    samples = np.r_[phase_rad(60, 20, (4, 15), (0.3, 68)), phase_rad(60, 20, (4, 15), (0.3, 98))]
    windows = analyze(ChestSignal(samples, 20), method).windows
    assert windows.heart_rate_bpm[[0, -1]] == pytest.approx([68, 98], abs=1)
    assert (windows.start_s[0], windows.end_s[-1]) == (0, 120)


@pytest.mark.parametrize("method", RATE_METHODS)
def test_the_heart_band_can_be_moved(method):
    signal = ChestSignal(phase_rad(30, 20, (4, 15), (0.3, 40)), 20)
    vitals = analyze(signal, method, settings={"heart_band_hz": "0.6,1"})
    assert vitals.heart_rate_bpm == pytest.approx(40, abs=1)


@pytest.mark.parametrize(
    ("method", "name", "value"),
    [
        ("vmd", "modes", 0),
        ("vmd-high", "alpha", -1),
        ("tvf-emd", "heart_band_hz", "2,1"),
        ("n-peak", "hop_s", 0),
        ("cfar-dacm", "false_alarm_rate", 1e6),
        ("thz-eemd", "trials", 10**9),
    ],
)
def test_an_impossible_setting_is_refused_by_name(method, name, value):
    with pytest.raises(InputError, match=name):
        analyze(ChestSignal(np.zeros(100), 20), method, settings={name: value})
