import pickle
import warnings
from functools import cache

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from bsssense import ChestSignal, InputError, InputWarning, Stream, Vibration, analyze
from bsssense.models import Separator
from bsssense.simulate import simulate_cabin, simulate_drive
from bsssense.simulate.nobody import nobody_there


@cache
def drive(duration_s=30, fs=100.0, sir_db=None):
    return simulate_drive(duration_s, fs=fs, sir_db=sir_db, heart_rate_bpm=72, seed=1)


def streamed(samples, fs=100.0, kind="phase", model=None):
    stream = Stream(fs, kind, model)
    return stream.push(samples) + stream.finish()


def times_s(beats):
    return np.array([beat.time_s for beat in beats])


def share_found(beats_s, expected_s, within_s):
    return np.mean(np.abs(beats_s[:, None] - expected_s).min(axis=0) < within_s)


class Bursts(Separator):
    """Stands in for trained weights: the input's local energy is heartbeat and probability."""

    def __init__(self, beat_head):
        super().__init__("convtasnet", "tcn", 2, 2, 1, 1, 2, 2, 1, 1, beat_head)

    def forward(self, x):
        energy = torch.avg_pool1d(x[:, None] ** 2, 7, 1, 3)[:, 0]
        probability = (energy / energy.amax(1, True).clamp_min(1e-30)).clamp(1e-3, 0.99)
        return torch.stack([0 * x, x, probability][: len(self.channel_names)], 1)


def bursts(beats_s, duration_s):
    t_s = np.arange(duration_s * 100)[:, None] / 100 - beats_s
    return (np.exp(-((t_s / 0.04) ** 2)) * np.cos(2 * np.pi * 20 * t_s)).sum(axis=1)


@pytest.mark.parametrize(("beat_head", "shortest_s"), [(True, 0.4), (False, 0.78)])
def test_every_planted_beat_comes_out_once(beat_head, shortest_s):
    beats_s = np.cumsum(np.random.default_rng(0).uniform(shortest_s, 0.9, 200))
    beats_s = beats_s[beats_s < 59.7]
    beats = streamed(bursts(beats_s, 60), kind="acceleration", model=Bursts(beat_head))
    np.testing.assert_allclose(times_s(beats), beats_s, atol=0.015)
    np.testing.assert_allclose([beat.ibi_ms for beat in beats[1:]], 1000 * np.diff(times_s(beats)))
    assert beats[0].ibi_ms is None and not beats[0].reliable
    assert (beats[-1].confidence is not None) == beat_head


@settings(max_examples=6)
@given(st.lists(st.integers(0, 1400), max_size=30))
def test_the_result_does_not_depend_on_the_chunks(cuts):
    samples = drive(14, sir_db=0).signal().samples
    stream = Stream(100)
    beats = [beat for chunk in np.split(samples, sorted(cuts)) for beat in stream.push(chunk)]
    assert beats + stream.finish() == streamed(samples)


def test_no_beat_is_later_than_5_s_and_none_is_doubled_even_in_noise():
    samples = np.r_[drive(sir_db=-6).signal().samples, np.random.default_rng(0).normal(size=2000)]
    stream = Stream(100)
    final = [(stream.duration_s, beat) for x in samples for beat in stream.push(x)]
    assert max(now_s - beat.time_s for now_s, beat in final) <= 5
    assert {type(beat.reliable) for _, beat in final} == {bool}  # JSON takes no NumPy bool
    steps_s = np.diff(times_s([beat for _, beat in final] + stream.finish()))
    assert len(steps_s) > 40 and steps_s.min() > 0.2 and steps_s.max() < 3


@pytest.mark.parametrize(
    ("kind", "fs"),
    [("phase", 100), ("phase", 59.94), ("displacement", 1000), ("iq", 100), ("acceleration", 250)],
)
def test_any_kind_and_rate_gives_the_beats_of_analyze(kind, fs):
    motion = drive(fs=fs)
    phase_rad = motion.signal().samples
    samples = {
        "phase": np.angle(np.exp(1j * phase_rad)),
        "displacement": motion.displacement_m,
        "iq": 3 + np.exp(0.03j * phase_rad),  # an arc so short that its sign is in doubt
        "acceleration": 9.81 + np.gradient(np.gradient(motion.displacement_m)) * fs**2,
    }[kind]
    beats, offline = streamed(samples, fs, kind), analyze(ChestSignal(samples, fs, kind))
    assert abs(len(beats) - len(offline.beats_s)) <= 2
    assert share_found(times_s(beats), offline.beats_s, 0.01) > 0.85
    assert beats[-1].heart_rate_bpm == pytest.approx(72, abs=6)


@pytest.mark.parametrize("gap_s", [0.01, 4, 50])
def test_a_gap_is_reported_keeps_its_length_and_spoils_one_interval(gap_s):
    beats_s = np.arange(0.5, 25 + gap_s, 0.8)
    samples = bursts(beats_s, 25 + round(gap_s))
    samples[1200 : 1200 + round(100 * gap_s)] = np.nan
    with pytest.warns(InputWarning, match="A gap starts at 12.00 s") as told:
        beats = streamed(samples, kind="acceleration", model=Bursts(True))
    assert len(told) == 1
    outside_s = beats_s[(beats_s < 12) | (beats_s > 12 + gap_s)]
    assert share_found(times_s(beats), outside_s, 0.02) > 0.9
    assert not any(12.4 < beat.time_s < 11.6 + gap_s for beat in beats)
    assert not next(beat for beat in beats if beat.time_s > 12 + gap_s).reliable
    assert beats[-2].reliable


@pytest.mark.parametrize("samples", [[], [1.0], np.zeros(2000), np.full(2000, 3.3)], ids=len)
def test_flat_or_short_input_gives_no_beats(samples):
    assert streamed(samples) == []


def test_a_signal_that_freezes_gives_no_more_beats():
    samples = drive().signal().samples.copy()
    samples[1200:] = samples[1200]
    assert 11 < times_s(streamed(samples))[-1] < 12.4


def test_the_state_stops_growing():
    stream, minute = Stream(100, "acceleration", Bursts(True)), bursts(np.arange(60), 60)
    minute[500] = np.nan
    sizes = []
    for _ in range(3):
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            stream.push(minute)
        method, stream._method, stream._history.model = stream._method, None, None
        sizes.append(len(pickle.dumps(stream)))
        stream._method, stream._history.model = method, method.network
    assert sizes[2] < sizes[0] + 100


def test_a_chunk_may_be_overwritten_once_it_is_pushed():
    samples, buffer, stream = drive(14, sir_db=0).signal().samples, np.empty(70), Stream(100)
    beats = []
    for chunk in samples.reshape(-1, 70):
        buffer[:] = chunk
        beats += stream.push(buffer)
    assert beats + stream.finish() == streamed(samples)


@pytest.mark.parametrize("chunk", [["a"], np.ones((5, 2)), [1j], [[1], [1, 2]], None], ids=str)
def test_a_bad_chunk_is_refused_and_changes_nothing(chunk):
    stream = Stream(100)
    with pytest.raises(InputError):
        stream.push(chunk)
    assert stream.duration_s == 0


def test_a_finished_stream_takes_no_more():
    stream = Stream(100)
    stream.push(drive().signal().samples[:600])
    assert stream.finish() and not stream.finish()
    with pytest.raises(InputError, match="has finished"):
        stream.push([0.0])


@pytest.mark.parametrize("scene", ["noise", "vehicle", "breathing"])
def test_with_nobody_there_a_stream_shows_no_rate(scene):
    for seed in range(2):
        signal = nobody_there(np.random.default_rng(seed), scene, 30, 100)
        beats = streamed(signal.samples, kind=signal.kind)
        assert beats and all(beat.heart_rate_bpm is None for beat in beats)


def test_the_latest_answers_say_why_there_is_no_rate():
    stream = Stream(100)
    assert stream.latest is None and stream.vibration_m_s2 is None
    stream.push(drive(14, sir_db=-30).signal().samples)
    assert stream.latest.why_no_rate.startswith("too much vibration")
    assert stream.vibration_m_s2 > 0.3


@cache
def shaken():
    return simulate_cabin(15, seed=4, sir_db=-15, movements=False)


@settings(max_examples=4)
@given(st.lists(st.integers(0, 1500), max_size=12))
def test_with_a_live_log_the_result_does_not_depend_on_the_chunks(cuts):
    log, samples = shaken().vibration, shaken().signal().samples
    cuts = np.array(sorted(cuts), int)
    in_step = np.round((cuts / 100 - shaken().log_offset_s) * log.fs).astype(int)
    live, whole = Stream(100, vibration_fs=log.fs), Stream(100, vibration=log)
    chunks = zip(np.split(samples, cuts), np.split(log.samples.T, in_step), strict=True)
    beats = [beat for chunk in chunks for beat in live.push(*chunk)] + live.finish()
    assert live.cancellation.used and beats == whole.push(samples) + whole.finish()


def test_stamps_find_a_log_that_began_long_before():
    log = shaken().vibration
    earlier = np.random.default_rng(0).normal(
        log.samples.mean(axis=1), 0.1, (round(900 * log.fs), 3)
    )
    long = Vibration(np.hstack([earlier.T, log.samples]), log.fs, start_epoch_s=1.7e9)
    stream = Stream(100, vibration=long, start_epoch_s=1.7e9 + 901 - shaken().log_offset_s)
    stream.push(shaken().signal().samples)
    assert stream.cancellation.offset_s == pytest.approx(shaken().log_offset_s - 900, abs=0.1)


def test_the_first_rate_needs_more_confidence_than_those_after_it():
    withheld = 0
    for sir_db in (-4, -6, -8, -10):
        beats = [beat for beat in streamed(drive(sir_db=sir_db).signal().samples) if beat.rate]
        first = next((k for k, beat in enumerate(beats) if beat.heart_rate_bpm), len(beats))
        assert all(beat.rate.confidence >= 0.9 for beat in beats[first : first + 1])
        withheld += sum(beat.rate.confidence > 0.75 for beat in beats[:first])
    assert withheld
