"""What lab software, radar tools and microcontrollers export."""

import io
import json

import h5py
import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal
from scipy.io import savemat, wavfile
from typer.testing import CliRunner

from bsssense import InputError, InputWarning, read
from bsssense.beats.breathing import chest_breathing_bpm
from bsssense.cli import app
from bsssense.frontend import chest_motion
from bsssense.io.drives import read_drives
from bsssense.io.live.feed import table_feed
from bsssense.io.references import read_reference

TIME_S = np.arange(1500) / 250
WAVE = (np.sin(1.7 * TIME_S) + 0.05 * np.sin(41 * TIME_S)).round(5)
START_S, START = 1_760_000_000, "2025-10-09 08:53:20"


def saved(path, top, form, *columns):
    rows = (form.format(*row) + "\n" for row in zip(*columns, strict=True))
    path.write_text(top + "\n" * bool(top) + "".join(rows), "utf-8")
    return path


@pytest.mark.parametrize(
    ("title", "start_s"),
    [
        ("a.acq\n4 msec/sample\n2 channels\nResp\nV\nECG\nmV", None),
        ("a.acq\n4000 µsec/sample\n2 channels\nResp\nV\nECG\nmV", None),
        ("a.acq\n0.25 kHz\n2 channels\nResp\nV\nECG\nmV", None),
        (f"a.acq\n250 Hz\nRecording on: {START}\n2 channels\nResp\nV\nECG\nmV", START_S),
        ("Interval=\t4 ms\nChannelTitle=\tResp\tECG\nRange=\t2 V\t2 V\nUnitName=\t*\tmV", None),
        (
            f"Interval=\t0.004 s\nExcelDateTime=\t4.59e+04\t{START}\nChannelTitle=\tResp\tECG",
            START_S,
        ),
        ("Start time: 08:53:20\nt\tResp\tECG", START_S % 86_400),
        (f"Exported {START}\nt\tResp\tECG", None),
    ],
)
def test_a_title_gives_the_channels_the_rate_and_the_start(tmp_path, title, start_s):
    path = saved(tmp_path / "a.txt", title, "{:.3f}\t{}\t{}", TIME_S, -WAVE, WAVE)
    reference = read_reference(path)
    assert (reference.fs, reference.start_epoch_s) == (250, start_s)
    assert_array_equal(reference.ecg, WAVE)


def test_a_comment_may_follow_a_row(tmp_path):
    notes = ["\t#* belt on" * (row == 1200) for row in range(1500)]
    path = saved(tmp_path / "a.txt", "ChannelTitle=\tECG", "{}\t{}{}", TIME_S, WAVE, notes)
    assert_array_equal(read_reference(path).ecg, WAVE)


def test_a_list_of_labels_names_a_matrix_and_a_period_gives_its_rate(tmp_path):
    arrays = {"data": np.c_[-WAVE, WAVE], "labels": ["RSP", "ECG100C"], "isi": 4, "isi_units": "ms"}
    savemat(tmp_path / "a.mat", arrays)
    for column in (None, "data:2"):
        reference = read_reference(tmp_path / "a.mat", column=column)
        assert reference.fs == 250 and np.array_equal(reference.ecg, WAVE)


def test_a_first_column_that_rises_is_the_time_unless_it_counts_rows(tmp_path):
    with pytest.warns(InputWarning, match="read as the time"):
        assert read(saved(tmp_path / "a.csv", "Var1,phase", "{},{}", TIME_S, WAVE)).fs == 250
    with pytest.raises(InputError, match="no sampling rate"):
        read(saved(tmp_path / "a.csv", "n,phase", "{},{}", range(1500), WAVE))


def test_the_last_section_of_a_polar_file_holds_its_intervals(tmp_path):
    top = "[Params]\nInterval=238\n\n[IntTimes]\n00:01:00.0\t70\t60\n1\t2\t3\n4\t5\t6\n\n[HRData]"
    path = saved(tmp_path / "a.hrm", top, "{}", [800, 830, 790, 810])
    assert_allclose(read_reference(path).beats_s, [0, 0.8, 1.63, 2.42, 3.23])


@pytest.mark.parametrize(
    "form",
    [
        "level: 3.5\tphase: {1}",
        "level:7,phase:{1}",
        "phase = {1}\nlevel = 2",
        "ms={0:.0f} phase={1}",
    ],
)
def test_lines_of_names_and_values_are_a_table_also_when_live(tmp_path, form):
    others = ["\nrate: 71.5" * (row % 25 == 3) for row in range(1500)]
    path = saved(tmp_path / "a.txt", "Booting v1.2", form + "{2}", 1000 * TIME_S, WAVE, others)
    assert_array_equal(read(path, fs=250).samples, WAVE)
    feed = table_feed(io.StringIO(path.read_text()), "stdin", fs=250)
    assert_array_equal(np.concatenate(list(feed.chunks)), WAVE)


def test_a_damaged_line_of_names_and_values_keeps_its_place(tmp_path):
    values = [*WAVE[:700], "0.1.2", *WAVE[701:]]
    with pytest.warns(InputWarning, match="line 701"):
        samples = read(saved(tmp_path / "a.txt", "", "phase: {}", values), fs=250).samples
    assert_array_equal(samples, np.where(np.arange(1500) == 700, np.nan, WAVE))


def test_the_first_sheet_of_samples_is_read_and_an_option_picks_another(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "a.xlsx"
    for row in [("age", 35), ("height", 180), ("weight", 70), ("seat", 1)]:
        book.active.append(row)
    for title, sign in (("Left", 1), ("Right", -1)):
        sheet = book.create_sheet(title)
        for row in [("time_s", "phase_rad"), *zip(TIME_S[:80], sign * WAVE[:80], strict=True)]:
            sheet.append(row)
    book.save(path)
    with pytest.warns(InputWarning, match="only Left was read. --sheet"):
        assert_array_equal(read(path).samples, WAVE[:80])
    (tmp_path / "list.csv").write_text("recording,heart_rate_bpm,sheet\na.xlsx,70,3\nb.csv,70,x\n")
    workbook, table = read_drives(tmp_path / "list.csv")
    assert table.read_options["sheet"] is None
    for options in ({"sheet": "right"}, workbook.read_options):
        assert_array_equal(read(path, **options).samples, -WAVE[:80])
    result = CliRunner().invoke(app, ["inspect", str(path), "--sheet", "Middle"])
    assert result.exit_code == 2 and "It has Sheet, Left, Right" in result.output


def test_a_title_that_looks_like_a_table_is_passed_over_by_the_flag_that_is_named(tmp_path):
    top = "gain,offset\n1,0\n2,0\n4,0\ntime_s,phase_rad"
    path = saved(tmp_path / "a.csv", top, "{},{}", TIME_S, WAVE)
    with pytest.raises(InputError, match="--skip-rows"):
        read(path, column="2", kind="phase", fs=250)
    assert_array_equal(read(path, skip_rows=4).samples, WAVE)
    assert "250 Hz" in CliRunner().invoke(app, ["inspect", str(path), "--skip-rows", "4"]).output


KEPT = np.flatnonzero(np.arange(1500) % 7 != 3)


@pytest.mark.parametrize("period", [256, 1000, 1024])
def test_a_counter_that_overflows_still_shows_lost_frames(tmp_path, period):
    path = saved(tmp_path / "a.csv", "frame,phase", "{},{}", (KEPT + 4) % period, WAVE[KEPT])
    assert_array_equal(read(path, fs=250).samples[KEPT], WAVE[KEPT])


def test_a_counter_that_starts_again_is_used_on_both_sides(tmp_path):
    counter = np.where(KEPT < 777, KEPT + 5000, KEPT - 777)
    with pytest.warns(InputWarning, match="starts again"):
        found = read(saved(tmp_path / "a.csv", "frame,phase", "{},{}", counter, WAVE[KEPT]), fs=250)
    assert_array_equal(found.samples[KEPT], WAVE[KEPT])


def test_a_clock_of_32_bits_runs_on_past_its_overflow(tmp_path):
    micros = (4000 * np.arange(1500) - 2_000_001) % 2**32
    found = read(saved(tmp_path / "a.csv", "micros,phase", "{},{}", micros, WAVE))
    assert found.fs == 250 and np.array_equal(found.samples, WAVE)


@pytest.mark.parametrize("phone", ["Phone timestamp", "note"])
def test_polars_clock_counts_from_the_year_2000(tmp_path, phone):
    sensor_ns = (START_S - 946_684_800) * 10**9 + 4_000_000 * np.arange(1500)
    stamps = [f"{START[:-2]}{20 + s // 1:.0f}" if phone != "note" else "a" for s in TIME_S]
    header = f"{phone};sensor timestamp [ns];ecg [uV]"
    reference = read_reference(
        saved(tmp_path / "a.txt", header, "{};{};{}", stamps, sensor_ns, WAVE)
    )
    assert (reference.fs, reference.start_epoch_s) == (250, START_S)


@pytest.mark.parametrize("cutoff_hz", [None, 1, 20])
def test_a_sound_cards_high_pass_gives_no_wrong_breathing_rate(tmp_path, cutoff_hz):
    iq = np.exp(2.4j * np.sin(2 * np.pi * 0.25 * np.arange(20_000) / 500))
    if cutoff_hz:
        iq = signal.lfilter(*signal.butter(1, cutoff_hz, "high", fs=500), iq)
    wavfile.write(tmp_path / "a.wav", 500, np.float32(0.4 * np.c_[iq.real, iq.imag]))
    chest = read(tmp_path / "a.wav")
    expected = None if cutoff_hz else pytest.approx(15, abs=0.2)
    assert chest_breathing_bpm(chest, chest_motion(chest)) == expected


def test_acconeers_continuous_sweeps_are_samples_and_the_longest_session_counts(tmp_path):
    echoes = np.round(2000 * np.exp(1j * WAVE))[:, None] * [1, 2]
    frames = np.rec.fromarrays([echoes.real, echoes.imag], [("real", "<i2"), ("imag", "<i2")])
    config = {"continuous_sweep_mode": True, "sweep_rate": 250.0}
    config["subsweeps"] = [{"start_point": 200, "num_points": 2, "step_length": 24}]
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["server_info"] = json.dumps({"ticks_per_second": 1000})
        for number, kept in enumerate([np.arange(1), np.delete(np.arange(60), 30)]):
            session = file.create_group(f"sessions/session_{number}")
            session["session_config"] = json.dumps({"groups": [{"1": config}]})
            session["group_0/entry_0/result/frame"] = frames.reshape(60, 25, 2)[kept]
            session["group_0/entry_0/result/tick"] = 100 * kept
    with pytest.warns(InputWarning, match="longest"):
        capture = read(tmp_path / "a.h5")
    echoes[750:775] = np.nan
    assert capture.fs == 250
    assert_allclose(capture.samples, echoes)


@pytest.fixture
def infineon(tmp_path):
    shape = {"lower_frequency_Hz": 60e9, "upper_frequency_Hz": 61e9, "sample_rate_Hz": 1e6}
    shape |= {"rx_antennas": [1], "tx_antennas": [1], "frame_repetition_time_s": 0.02}
    shape |= {
        "chirp_repetition_time_s": 1e-3,
        "num_samples_per_chirp": 16,
        "num_chirps_per_frame": 1,
    }
    (tmp_path / "config.json").write_text(
        json.dumps({"device_config": {"fmcw_single_shape": shape}})
    )
    frames = np.random.default_rng(0).integers(0, 4096, (1500, 1, 1, 16), np.uint16)
    np.save(tmp_path / "radar.npy", frames[KEPT])
    return frames


@pytest.mark.parametrize(("header", "per_s"), [("", 1), ("timestamp", 1000)])
def test_infineons_stamps_show_its_lost_frames_and_its_start(tmp_path, infineon, header, per_s):
    stamps_s = START_S + KEPT / 50 + np.random.default_rng(0).uniform(0, 0.003, len(KEPT))
    saved(tmp_path / "radar_timestamp.csv", header, "{:.4f}", per_s * stamps_s)
    with pytest.warns(InputWarning, match="214 of 1,500 frames were lost"):
        capture = read(tmp_path)
    expected = np.full(infineon.shape, np.nan)
    expected[KEPT] = infineon[KEPT]
    for frames in (slice(None), slice(3, 4), slice(500, 1400, 11)):
        assert_array_equal(capture.read(frames), expected[frames])
    assert (capture.frame_rate_hz, capture.start_hz) == (50, 60e9)
    assert capture.start_epoch_s == pytest.approx(START_S, abs=0.005)


def test_stamps_that_are_not_one_for_each_frame_are_not_used(tmp_path, infineon):
    saved(tmp_path / "radar_timestamp.csv", "", "{}", START_S + np.arange(100) / 50)
    with pytest.warns(InputWarning, match="100 stamps for 1,286 frames"):
        assert read(tmp_path).n_frames == len(KEPT)


def test_excels_dates_are_stamps_and_dashes_are_units(tmp_path):
    days = 25_569 + (START_S + TIME_S) / 86_400
    found = read(saved(tmp_path / "a.csv", "date,phase\n,-", "{:.11f},{}", days, WAVE))
    assert (found.fs, found.start_epoch_s) == (250, START_S)
    assert_array_equal(found.samples, WAVE)


@pytest.mark.parametrize(("last", "count"), [("phase: 12.25", 51), ("phase: 1", 50)])
def test_a_last_line_of_names_and_values_is_kept_unless_it_is_cut(tmp_path, last, count):
    lines = [f"phase: {12 + value:.2f}" for value in WAVE[:50]]
    (tmp_path / "a.txt").write_text("\n".join([*lines, last]))
    assert len(read(tmp_path / "a.txt", fs=20).samples) == count
