"""`analyze` on a stretch of a recording, and on a bare array."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bsssense import ChestSignal, InputError, InputWarning, analyze
from bsssense.evaluation import score_beats
from bsssense.signals import CwCapture, RadarCapture, UwbCapture
from bsssense.signals.stretch import FrameRange, cut
from bsssense.simulate import simulate_cabin, simulate_drive

DRIVE = simulate_drive(40, heart_rate_bpm=70)
PHASE_RAD = DRIVE.signal().samples


class CountedFrames:
    """Frames whose samples hold their own number."""

    shape, dtype, read = (1000, 1, 1, 8), np.dtype(np.complex64), 0

    def __getitem__(self, frames):
        numbers = np.arange(1000)[frames]
        self.read += len(numbers)
        return numbers[:, None, None, None] * np.ones(self.shape[1:], self.dtype)


def test_a_stretch_is_analysed_alone_and_its_times_stay_on_the_recordings_clock():
    vitals = analyze(PHASE_RAD, fs=100, start_s=10, end_s=35)
    alone = analyze(ChestSignal(PHASE_RAD[1000:3500], 100))
    np.testing.assert_allclose(vitals.beats_s, alone.beats_s + 10)
    assert (vitals.rates.start_s[0], vitals.trend().end_s[0]) == (10, 35)
    assert (vitals.heart_rate_bpm, vitals.coverage) == pytest.approx(
        (alone.heart_rate_bpm, alone.coverage)
    )
    assert len(vitals.interference) == len(vitals.heartbeat) == 2500
    figures = score_beats(vitals, DRIVE.beats_s)
    assert figures["beat_f1"] > 0.95 and figures["ibi_mae_ms"] < 10


def test_every_kind_of_source_is_cut_at_the_same_samples_and_a_capture_is_not_read():
    numbers, frames, stamp = np.arange(1000.0), CountedFrames(), {"start_epoch_s": 5000.0}
    sources = {
        ChestSignal(numbers, 100, **stamp): lambda s: s.samples,
        CwCapture(numbers + 0j, 100, **stamp): lambda s: s.iq[0],
        UwbCapture(numbers[:, None] * np.ones(8), 100, **stamp): lambda s: s.samples[:, 0],
        RadarCapture(frames, 100, 60e9, 1e14, 5e6, **stamp): lambda s: s.read()[:, 0, 0, 0],
    }
    for source, values in sources.items():
        part, first_s = cut(source, 2.504, 6)
        assert (first_s, part.duration_s, part.start_epoch_s, frames.read) == (2.5, 3.5, 5002.5, 0)
        np.testing.assert_array_equal(values(part), numbers[250:600])


@given(st.slices(30), st.integers(0, 5))
def test_a_range_of_frames_is_sliced_like_an_array(frames, first):
    got = FrameRange(CountedFrames(), range(first, first + 30))[frames]
    np.testing.assert_array_equal(got[:, 0, 0, 0], np.arange(first, first + 30)[frames])


@pytest.mark.parametrize("known", ["nothing", "stamps", "offset"])
def test_an_accelerometer_log_stays_aligned(known):
    cabin = simulate_cabin(100, seed=1)
    signal, log = cabin.signal(), replace(cabin.vibration, start_epoch_s=None)
    if known == "stamps":
        signal = replace(signal, start_epoch_s=1e9)
        log = replace(log, start_epoch_s=1e9 + cabin.log_offset_s)
    offset_s = cabin.log_offset_s if known == "offset" else None
    vitals = analyze(signal, "template", vibration=log, vibration_offset_s=offset_s, start_s=70)
    assert vitals.cancellation.offset_s == pytest.approx(cabin.log_offset_s, abs=0.1)
    assert vitals.cancellation.removed_db > 6


def test_an_end_beyond_the_recording_is_told():
    with pytest.warns(InputWarning, match="ends at 40 s, before the given end of 300 s"):
        assert analyze(PHASE_RAD, "peaks", fs=100, start_s=30, end_s=300).end_s == 40


def test_an_array_may_be_of_any_usual_type_kind_or_unit():
    expected = analyze(DRIVE.signal(), "template").beats_s
    for samples, options in [
        (PHASE_RAD.tolist(), {}),
        (pd.Series(PHASE_RAD), {"kind": "phase"}),
        (np.degrees(PHASE_RAD)[:, None], {"unit": "deg"}),
        (1000 * DRIVE.displacement_m, {"unit": "mm"}),
        (np.exp(1j * PHASE_RAD), {}),
    ]:
        found = analyze(samples, "template", fs=100, **options).beats_s
        np.testing.assert_allclose(found, expected, atol=0.005)


@pytest.mark.parametrize(
    ("signal", "options", "message"),
    [
        (PHASE_RAD, {}, "does not hold its sampling rate"),
        (PHASE_RAD, {"fs": 100, "column": "a"}, "column: only for a path"),
        (np.ones((500, 2)), {"fs": 100}, "Give one channel"),
        ([[1, 2], [3]], {"fs": 100}, "not one row"),
        ({"phase": PHASE_RAD}, {"fs": 100}, "Cannot analyze a dict"),
        (PHASE_RAD, {"fs": 100, "start_s": -1}, "The start is -1"),
        (PHASE_RAD, {"fs": 100, "end_s": "1:00"}, "The end is '1:00'"),
        (PHASE_RAD, {"fs": 100, "start_s": np.nan}, "The start is nan"),
        (PHASE_RAD, {"fs": 100, "start_s": 20, "end_s": 10}, "not after the start"),
        (PHASE_RAD, {"fs": 100, "start_s": 40}, "lasts 40 s, and has no sample from 40 s"),
        (np.r_[PHASE_RAD, [np.nan] * 500], {"fs": 100, "start_s": 41}, "From 41 to 45 s: Every"),
        (PHASE_RAD, {"fs": 100, "enrollment": "absent.npz"}, "The enrollment: .*absent.npz"),
    ],
)
def test_what_cannot_be_analysed_gets_its_cause(signal, options, message):
    with pytest.raises(InputError, match=message):
        analyze(signal, "peaks", **options)
