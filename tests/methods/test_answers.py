"""What a user is told: a rate with its range, an HRV without the jitter, or why there is none."""

import neurokit2
import numpy as np
import pytest
from scipy import ndimage, signal

from bsssense import ChestSignal, Stream, Vitals, analyze
from bsssense.dsp.filters import remove_jumps
from bsssense.evaluation import score_beats
from bsssense.io.results import read_vitals, vitals_json
from bsssense.methods.registry import METHODS
from bsssense.signals.hrv import hrv_of
from bsssense.simulate import simulate_cabin, simulate_drive
from bsssense.simulate.rhythm import beat_times_s


def rmssd_ms(beats_s):
    return 1000 * np.sqrt(np.mean(np.diff(beats_s, 2) ** 2))


def test_a_rate_is_sure_where_few_intervals_are_and_its_range_holds_the_truth():
    drives = [simulate_drive(60, seed=seed, fs=20, sir_db=3) for seed in range(10)]
    found = [(analyze(d.signal()), 60 / np.diff(d.beats_s).mean()) for d in drives]
    given = [(v, bpm) for v, bpm in found if v.heart_rate_bpm]
    assert len(given) >= 8
    assert all(abs(v.heart_rate_bpm - bpm) < 5 for v, bpm in given)
    assert np.mean([v.rate.low_bpm <= bpm <= v.rate.high_bpm for v, bpm in given]) >= 0.75


def test_the_rate_of_a_recording_comes_from_the_windows_that_hold_a_heart():
    drive = simulate_drive(120, sir_db=6, seed=1, heart_rate_bpm=66)
    motion = drive.vehicle_m + drive.breathing_m + drive.heart_m * (np.arange(12_000) < 6000)
    vitals = analyze(ChestSignal(motion, 100, "displacement"))
    assert vitals.rates.reliable.tolist() == [True, True, False, False]
    assert vitals.heart_rate_bpm == pytest.approx(66, abs=1.5)


@pytest.mark.parametrize("seed", range(4))
def test_in_vibration_templates_rmssd_has_a_true_range_or_is_withheld(seed):
    drive = simulate_drive(90, seed=seed, sir_db=3)
    vitals = analyze(drive.signal(), "template")
    if vitals.hrv is None:
        assert "timed too roughly" in vitals.why_no_hrv
    else:
        low_ms, high_ms = vitals.hrv.rmssd_range_ms
        assert low_ms < rmssd_ms(drive.beats_s) < high_ms


@pytest.mark.parametrize(
    ("method", "sir_db"), [("deep-bss", None), ("deep-bss", 3), ("template", None)]
)
def test_rmssd_is_that_of_the_planted_beats(method, sir_db):
    drives = [simulate_drive(90, seed=seed, sir_db=sir_db) for seed in range(4)]
    errors_ms = [analyze(d.signal(), method).hrv.rmssd_ms - rmssd_ms(d.beats_s) for d in drives]
    assert np.abs(errors_ms).mean() < 5


def test_a_known_jitter_is_taken_out_of_every_figure():
    rng = np.random.default_rng(0)
    beats_s = beat_times_s(rng, 1800, 70, variability=1.5)
    noisy_s, usable = beats_s + rng.normal(0, 0.012, len(beats_s)), np.ones(len(beats_s) - 1, bool)
    true, raw, mended = (
        hrv_of(beats_s, usable),
        hrv_of(noisy_s, usable),
        hrv_of(noisy_s, usable, 12),
    )
    assert raw.rmssd_ms > true.rmssd_ms + 6
    for name in ("rmssd_ms", "sdnn_ms", "lf_ms2", "hf_ms2"):
        assert getattr(mended, name) == pytest.approx(getattr(true, name), rel=0.06)


@pytest.mark.filterwarnings("ignore")
def test_hrv_agrees_with_neurokit():
    peaks = np.round(1000 * beat_times_s(np.random.default_rng(1), 600, 65, variability=2))
    peaks = (peaks - peaks[0]).astype(int)
    ours = Vitals(605, peaks / 1000, np.ones(len(peaks) - 1, bool)).hrv
    times, bands = neurokit2.hrv_time(peaks), neurokit2.hrv_frequency(peaks, normalize=False)
    assert ours.rmssd_ms == pytest.approx(times["HRV_RMSSD"][0])
    assert ours.sdnn_ms == pytest.approx(times["HRV_SDNN"][0])
    assert ours.pnn50 == pytest.approx(times["HRV_pNN50"][0], abs=0.2)
    assert ours.lf_ms2 == pytest.approx(bands["HRV_LF"][0], rel=0.15)
    assert ours.hf_ms2 == pytest.approx(bands["HRV_HF"][0], rel=0.15)


def test_a_band_needs_a_recording_that_is_long_enough():
    def bands(duration_s):
        beats_s = beat_times_s(np.random.default_rng(0), duration_s, 70)
        hrv = hrv_of(beats_s, np.ones(len(beats_s) - 1, bool))
        return hrv.lf_ms2 is not None, hrv.hf_ms2 is not None

    assert [bands(s) for s in (30, 70, 130)] == [(False, False), (False, True), (True, True)]


def nobody(name, fs):
    t_s, noise = np.arange(60 * fs) / fs, np.random.default_rng(fs).standard_normal(60 * fs)
    return {
        "fan": np.sin(2 * np.pi * 1.3 * t_s) + 0.3 * np.sin(2 * np.pi * 2.6 * t_s) + 0.02 * noise,
        "breathing": simulate_drive(60, fs=fs).breathing_m * 2500 + 0.01 * noise,
        "steps": 0.3 * (np.arange(60 * fs) // fs) + 0.05 * noise,
        "noise": noise,
    }[name]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("name", "fs"), [("fan", 50), ("breathing", 20), ("steps", 20), ("noise", 50)]
)
def test_nobody_there_means_no_rate_for_every_method(method, name, fs):
    vitals = analyze(ChestSignal(nobody(name, fs), fs, "displacement"), method)
    assert vitals.heart_rate_bpm is None and vitals.why_no_rate


def test_the_steps_of_tis_demo_are_mended_however_small():
    rng = np.random.default_rng(0)
    clean = signal.lfilter([1], [1, -0.9], rng.normal(0, 0.01, 3000))
    stepped = clean + 0.05 * ((np.arange(3000) + 40) // 128)
    assert np.abs(np.diff(remove_jumps(stepped, 20) - clean)[87::128]).mean() < 0.015


def test_each_cause_of_no_rate_is_named():
    drive, rng = simulate_drive(60, sir_db=-30, seed=2), np.random.default_rng(0)
    breath = 2500 * drive.breathing_m + rng.normal(0, 1e-3, 6000)
    fidgets = np.sin(np.arange(6000) / 9) * (np.arange(6000) % 500 < 180)
    signals = {
        "too short": ChestSignal(breath[:400], 100),
        "frame rate too low": ChestSignal(breath[::6], 100 / 6),
        "too much vibration": drive.signal(),
        "movement": ChestSignal(breath + fidgets, 100),
        "nobody": ChestSignal(rng.normal(0, 0.05, 6000), 100),
        "too faint": ChestSignal(breath, 100),
        "gaps": ChestSignal(np.where(np.arange(6000) % 100 < 70, np.nan, breath), 100),
    }
    assert [analyze(each).why_no_rate.partition(":")[0] for each in signals.values()] == list(
        signals
    )


@pytest.mark.parametrize("rate_bpm", [6, 41, 50, 60])
def test_breathing_is_found_from_6_to_60_a_minute(rate_bpm):
    drive = simulate_drive(60, breathing_rate_bpm=rate_bpm, heart_rate_bpm=88)
    assert analyze(drive.signal()).breathing_rate_bpm == pytest.approx(rate_bpm, abs=1)


def test_a_slow_heart_is_not_taken_for_panting():
    heart = ChestSignal(simulate_drive(60, seed=1, heart_rate_bpm=55).heart_m, 100, "displacement")
    assert analyze(heart).breathing_rate_bpm is None


@pytest.mark.parametrize("sir_db", [6, -30])
def test_the_answers_come_back_from_json(tmp_path, sir_db):
    vitals = analyze(simulate_drive(70, sir_db=sir_db).signal())
    (tmp_path / "result.json").write_text(vitals_json(vitals))
    assert vitals_json(read_vitals(tmp_path / "result.json")) == vitals_json(vitals)


def test_the_answer_and_the_hrv_are_scored_against_a_reference_without_its_odd_interval():
    true_s = np.cumsum(np.resize([0.78, 0.82], 70))
    figures = score_beats(np.arange(1, 60) * 0.96, np.delete(true_s, 30))
    assert figures["answer_mae_bpm"] == pytest.approx(60 * 68 / np.ptp(true_s) - 62.5)
    assert (figures["answered"], figures["answer_within_5bpm"]) == (1, 0)
    assert figures["rmssd_mae_ms"] == pytest.approx(40)


def test_a_stream_cancels_with_a_log_that_arrives_beside_it():
    drive = simulate_cabin(60, seed=4, sir_db=-15, movements=False)
    log, chunks = drive.vibration, drive.signal().samples.reshape(60, -1)
    edges = np.round((np.arange(1, 61) - drive.log_offset_s) * log.fs).astype(int)

    def within_50ms(stream, parts):
        beats = [b for pair in zip(chunks, parts, strict=False) for b in stream.push(*pair)]
        times_s = [beat.time_s for beat in beats + stream.finish()]
        return score_beats(times_s, drive.beats_s[drive.beats_s > 15])["ibi_within_50ms"]

    live = Stream(100, vibration_fs=log.fs)
    assert within_50ms(live, np.split(log.samples.T, edges)) > 0.9
    assert live.cancellation.offset_s == pytest.approx(drive.log_offset_s, abs=0.1)
    assert live.cancellation.removed_db > 4
    assert within_50ms(Stream(100, vibration=log), [None] * 60) > 0.9


@pytest.mark.parametrize("method", ["cfar-dacm", "n-peak", "vmd"])
def test_a_lone_line_is_no_answer_where_the_beats_say_otherwise(method):
    drive = simulate_drive(60, seed=1, heart_rate_bpm=66)
    hum_m = 1e-3 * np.sin(2 * np.pi * 1.63 * np.arange(6000) / 100)
    bursts_m = drive.heart_m - ndimage.gaussian_filter1d(drive.heart_m, 5)
    vitals = analyze(ChestSignal(drive.breathing_m + bursts_m + hum_m, 100, "displacement"), method)
    assert vitals.heart_rate_bpm is None
