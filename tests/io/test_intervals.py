"""Intervals with time stamps: planted beats come back, or a message says why not."""

from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from bsssense import InputError, InputWarning
from bsssense.io.references import Reference, read_reference
from bsssense.io.references._stamped import placed

START_S = 1_760_000_000


def heart(seed, mean_s=0.8, count=200):
    """Beat times, on whole milliseconds, of a heart that follows the breath."""
    rng = np.random.default_rng(seed)
    swing = 0.04 * np.sin(np.arange(count) * 1.3) + rng.normal(0, 0.02, count)
    return round(rng.uniform(1, 2), 3) + np.cumsum(np.r_[0, (mean_s * (1 + swing)).round(3)])


def arrivals(beats_s, how, seed=0):
    delay_s = np.random.default_rng(seed).uniform(0, 0.04, 10_000)
    if how == "packets":
        ticks = np.ceil(beats_s / 0.99).astype(int)
        return 0.99 * ticks + delay_s[ticks]
    return beats_s + delay_s[: len(beats_s)] * (how == "delayed")


def iso(seconds, digits="milliseconds"):
    return datetime.fromtimestamp(START_S + seconds, UTC).isoformat(timespec=digits)


def saved(folder, header, *columns):
    rows = (";".join(map(str, row)) for row in zip(*columns, strict=True))
    (folder / "rr.csv").write_text("\n".join([header, *rows]) + "\n")
    return folder / "rr.csv"


def beats_in(path, **options):
    reference = read_reference(path, **options)
    return reference.beats_s + reference.offset_s(START_S)


BEATS_S = heart(0)
RR_MS = np.round(1000 * np.diff(BEATS_S)).astype(int)
hearts = st.builds(heart, st.integers(0, 1000), st.floats(0.5, 1.3))
stampings = st.sampled_from(["exact", "delayed", "packets"])


@given(hearts, stampings)
def test_with_no_row_lost_no_beat_is_added_or_moved(beats_s, how):
    found = placed(np.diff(beats_s), arrivals(beats_s[1:], how))
    assert not len(found.gaps_s) and not found.misfit_s
    assert_allclose(np.diff(found.beats_s), np.diff(beats_s), atol=1e-6)


@given(hearts, stampings, st.integers(30, 70), st.integers(120, 160), st.integers(1, 40))
def test_the_beats_after_lost_rows_keep_their_times(beats_s, how, first, second, count):
    # A heart in step with the packets arrives equally late each time, which hides how late.
    assume(how != "packets" or abs(np.diff(beats_s).mean() - 0.99) > 0.05)
    kept = np.delete(np.arange(200), np.r_[first, second : second + count // 2 + 1])
    found = placed(np.diff(beats_s)[kept], arrivals(beats_s[1:], how)[kept])
    limit_s = 0.2 if how == "packets" else 0.02  # a packet is up to a second late
    misses_s = np.abs(found.beats_s[:, None] - beats_s[1:][kept]).min(axis=0)
    assert len(found.gaps_s) == 2 and np.mean(misses_s < limit_s) > 0.97


@pytest.mark.parametrize("side", [slice(1, None), slice(-1)], ids=["ends", "starts"])
def test_exact_stamps_give_back_the_beat_of_a_lost_row(tmp_path, side):
    stamps, values = np.delete([iso(s) for s in BEATS_S[side]], 50), np.delete(RR_MS, 50)
    with pytest.warns(InputWarning, match="lost in 1 place"):
        assert_allclose(beats_in(saved(tmp_path, "time;rr", stamps, values)), BEATS_S, atol=2e-3)


def test_a_packet_that_was_written_twice_counts_once():
    rows = np.sort(np.r_[0:200, 80])
    found = placed(np.diff(BEATS_S)[rows], arrivals(BEATS_S[1:], "delayed")[rows])
    assert_allclose(found.beats_s, BEATS_S, atol=0.01)


def test_intervals_in_1024ths_of_a_second_do_not_pass_in_silence(tmp_path):
    stamps = map(iso, arrivals(BEATS_S[1:], "packets"))
    with pytest.warns(InputWarning, match="disagree"):
        read_reference(saved(tmp_path, "time;rr_ms", stamps, (RR_MS * 1.024).round()))


@pytest.mark.parametrize("mean_s", [0.55, 0.8, 0.95, 1.06, 1.25])
@pytest.mark.parametrize("step_s", [0.25, 1, 2])
def test_intervals_sampled_on_a_clock_are_rates(tmp_path, mean_s, step_s):
    beats_s = heart(1, mean_s)
    time_s = np.arange(4, beats_s[-1], step_s)
    latest_s = np.diff(beats_s)[np.searchsorted(beats_s[1:], time_s) - 1].round(3)
    with pytest.warns(InputWarning, match="heart rates only"):
        reference = read_reference(saved(tmp_path, "time;rr_s", map(iso, time_s), latest_s))
    assert reference.beats_s is None
    assert reference.rate_bpm.mean() == pytest.approx(60 / mean_s, rel=0.01)


@pytest.mark.parametrize("stamp", [lambda s: iso(s, "seconds"), lambda s: int(START_S + s)])
def test_stamps_cut_to_whole_seconds_get_a_warning_and_their_second_back(tmp_path, stamp):
    with pytest.warns(InputWarning, match="offset_s"):
        beats_s = beats_in(saved(tmp_path, "time;rr", map(stamp, BEATS_S[1:]), RR_MS))
    assert_allclose(beats_s, BEATS_S, atol=0.03)


@pytest.mark.parametrize("how", ["exact", "delayed", "packets"])
@pytest.mark.parametrize("wrong_s", [-4, 6, -3600])
def test_one_wrong_stamp_moves_no_beat(tmp_path, how, wrong_s):
    stamps_s = arrivals(BEATS_S[1:], how) + wrong_s * (np.arange(200) == 70)
    with pytest.warns(InputWarning, match="goes back"):
        beats_s = beats_in(saved(tmp_path, "time;rr", map(iso, stamps_s), RR_MS))
    assert_allclose(beats_s, BEATS_S, atol=0.05)


def test_a_clock_that_stays_behind_is_refused_and_can_be_ignored(tmp_path):
    path = saved(tmp_path, "time;rr", (iso(s - 3600 * (s > 60)) for s in BEATS_S[1:]), RR_MS)
    with pytest.raises(InputError, match="--time-column none"):
        read_reference(path)
    assert_allclose(read_reference(path, time_column="none").beats_s, BEATS_S - BEATS_S[0])


@pytest.mark.parametrize(
    ("around", "between"),
    [("[{}]", ", "), ("{}", " "), ("{}", "|"), ("{} ms", " ms ")],
)
def test_a_cell_may_list_the_intervals_of_a_packet(tmp_path, around, between):
    stamps_s = arrivals(BEATS_S[1:], "packets")
    packets_s = np.unique(stamps_s)
    cells = [around.format(between.join(map(str, RR_MS[stamps_s == s]))) for s in packets_s]
    path = saved(tmp_path, "time;hr;rr_ms", map(iso, packets_s), [75] * len(cells), cells)
    assert_allclose(beats_in(path)[:195], BEATS_S[:195], atol=0.05)


@pytest.mark.parametrize(("name", "cause"), [("hr", r"hr \(text"), ("payload", "clock")])
def test_the_times_of_packets_are_not_taken_for_beats(tmp_path, name, cause):
    stamps = map(iso, np.arange(60) + np.random.default_rng(0).uniform(0, 0.04, 60))
    with pytest.raises(InputError, match=cause):
        read_reference(saved(tmp_path, f"time;{name}", stamps, ["72 bpm"] * 60))


@pytest.mark.parametrize("filler", ["inf", "-inf", "65535", "0", ""])
def test_a_filler_is_a_missing_interval(tmp_path, filler):
    with pytest.warns(InputWarning, match="1 intervals are missing"):
        path = saved(tmp_path, "rr_ms", [*RR_MS[:50], filler, *RR_MS[51:]])
        assert_allclose(1000 * np.diff(read_reference(path).beats_s), np.delete(RR_MS, 50))


@pytest.mark.parametrize("odd_ms", [[250], [300, 500], [1600], [520, 1080]])
def test_a_long_bare_list_with_odd_beats_is_no_ecg(tmp_path, odd_ms):
    values = np.tile(np.r_[RR_MS[:70], odd_ms], 20)
    assert len(read_reference(saved(tmp_path, "", values)).beats_s) == len(values) + 1


@pytest.mark.parametrize("fs", [100, 130, 500])
def test_a_bare_ecg_in_counts_is_no_list_of_intervals(tmp_path, fs):
    time_s = np.arange(30 * fs) / fs
    ecg = 500 + 400 * np.exp(-0.5 * ((time_s[:, None] - BEATS_S) / 0.01) ** 2).sum(axis=1)
    with pytest.raises(InputError, match="no sampling rate"):
        read_reference(saved(tmp_path, "", np.random.default_rng(0).normal(ecg, 8).round()))


@pytest.mark.parametrize(
    ("recording_s", "reference_s", "offset_s", "cause"),
    [
        (START_S, 0.0, None, "stopwatch"),
        (0.0, START_S, None, "stopwatch"),
        (START_S, START_S + 12 - 631_065_600, 12, "20 year"),  # Garmin counts from 1989
        (START_S, 1_546_300_800, None, "7 year"),  # a clock that was never set
        (START_S + 7200, START_S + 12, 12, "-2 h"),
        (START_S, START_S + 19_800 - 5, -5, r"\+5.5 h"),
    ],
)
def test_stamps_that_cannot_overlap_are_corrected_aloud(recording_s, reference_s, offset_s, cause):
    with pytest.warns(InputWarning, match=cause):
        assert Reference(BEATS_S, start_epoch_s=reference_s).offset_s(recording_s, 600) == offset_s


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("offset_s", "duration_s"), [(3600, 7200), (2500, 600), (86_400, 600)])
def test_other_stamps_stay_as_they_are(offset_s, duration_s):
    reference = Reference(BEATS_S, start_epoch_s=START_S + offset_s)
    assert reference.offset_s(START_S, duration_s) == offset_s
