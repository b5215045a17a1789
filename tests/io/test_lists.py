"""Drive lists, references and pools."""

import csv
from pathlib import Path

import numpy as np
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from bsssense import InputError, InputWarning, read
from bsssense.datasets.pools import add_records, list_records, read_record
from bsssense.io.drives import read_drives
from bsssense.io.references import read_reference
from bsssense.io.text.rows import read_rows, write_csv
from bsssense.io.wfdb import Record

FIXTURES = Path(__file__).parents[1] / "fixtures" / "v1"
WAVE = np.sin(np.arange(400) / 10)


@pytest.fixture
def saved(tmp_path):
    def save(*lines, name="a.csv", encoding="utf-8"):
        (tmp_path / name).write_text("\n".join(lines) + "\n", encoding=encoding)
        return tmp_path / name

    return save


@given(st.lists(st.text("ab6 -=+@#'\",;\tü雷", max_size=8).map(str.strip), min_size=1, max_size=5))
def test_labels_survive_a_round_trip_and_never_start_a_formula(tmp_path_factory, labels):
    path = tmp_path_factory.getbasetemp() / "labels.csv"
    write_csv(path, ["label", "value"], [[label, -1.5e-7] for label in labels])
    rows = read_rows(path, "label")
    assert [(row.cells["label"], row.number("value")) for row in rows] == [
        (label, -1.5e-7) for label in labels
    ]
    for label, value in list(csv.reader(path.read_text("utf-8-sig").splitlines()))[1:]:
        assert not label.startswith(("=", "+", "-", "@")) or label[1:].isdigit()
        assert value == "-1.5e-07"


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_drive_list_from_a_german_spreadsheet_is_read(saved, tmp_path, encoding):
    path = saved(
        "Recording list;;;;",
        ";;;;",
        "Recording;Reference;Heart rate (bpm);Subject;Offset (s);Level",
        r"day 1\a.npz;a.csv;;Jörg;-0,25;-6dB",
        "# the second day",
        "b.npz;;72,5;;;parked",
        ";;;;",
        encoding=encoding,
    )
    first, second = read_drives(path)
    assert (first.recording, first.reference) == (tmp_path / "day 1/a.npz", tmp_path / "a.csv")
    assert (first.subject, first.offset_s, first.labels["level"]) == ("Jörg", -0.25, "-6dB")
    assert (second.subject, second.reference, second.heart_rate_bpm) == ("b.npz", None, 72.5)


def test_another_code_page_is_not_taken_silently(saved):
    with pytest.warns(InputWarning, match="save the file as UTF-8"):
        read_drives(saved("recording,reference,subject", "a,b,Иван", encoding="cp1251"))


def test_the_radar_column_is_a_label_and_radar_settings_a_file(saved, tmp_path):
    header = "recording,reference,radar,radar_settings,board,fs"
    raw, plain = read_drives(saved(header, "a.bin,r,ti,a.cfg,1843,", "b.csv,r,ti,,,20"))
    assert (raw.read_options["radar"], raw.read_options["board"]) == (tmp_path / "a.cfg", "1843")
    assert (plain.read_options["radar"], plain.read_options["fs"]) == (None, 20)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["file,reference", "a,b"], "no column named recording"),
        (["recording,reference"], "lists no recordings"),
        (["recording,reference", "a,"], "line 2: there is no reference"),
        (["recording,heart_rate_bpm", "a,72,5"], "line 2: 3 cells"),
        (["recording,heart_rate_bpm", "a,1.2"], "from 20 to 300"),
        (["recording,reference,offset_s", "a,b,#REF!"], "line 2: offset_s"),
        (["recording,reference", 'a,"b', "c,d"], "quote"),
        (["recording,reference,Reference", "a,b,c"], "two columns"),
    ],
)
def test_a_bad_drive_list_is_refused_with_its_cause(saved, lines, cause):
    with pytest.raises(InputError, match=cause):
        read_drives(saved(*lines))


@pytest.mark.parametrize(
    "lines",
    [
        ["beat_s", "0.5", "1.25", "2.125"],
        ["Beat (s)", "0,5", "1,25", "2,125"],
        ["beat_ms,note", "500,a", "1250,b", "2125,c"],
        ["R peaks", "00:00:00.5", "00:00:01.25", "00:00:02.125"],
    ],
)
def test_a_beat_list_gives_seconds(saved, lines):
    assert_allclose(read_reference(saved(*lines)).beats_s, [0.5, 1.25, 2.125])


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["beat_s", "500", "1250", "2125"], "beat_ms"),
        (["beat_s", "0.81", "0.79", "0.8", "0.83"], "which no heart"),
        (["beat", "1", "2", "3", "4"], "counter"),
        (["ecg", "0.5", "0.2", "0.3"], "reference_fs"),
    ],
)
def test_a_doubtful_reference_is_refused(saved, lines, cause):
    with pytest.raises(InputError, match=cause):
        read_reference(saved(*lines))


@pytest.mark.parametrize("day", ["2024-03-05T", ""])
def test_stamps_align_a_recording_and_its_ecg_across_midnight(saved, day):
    chest = [f"{1709596798.5 + n / 100:.2f},{x}" for n, x in enumerate(WAVE)]  # 23:59:58.5
    ecg = [f"{day}00:00:{1 + n / 250:06.3f},{x}" for n, x in enumerate(WAVE)]
    signal = read(saved("time,phase_rad", *chest))
    reference = read_reference(saved("time,ECG (mV)", *ecg, name="ecg.csv"))
    assert reference.fs == 250
    assert reference.offset_s(signal.start_epoch_s) == pytest.approx(2.5)
    assert reference.offset_s(None) is None


def test_stamped_beats_align_with_a_stamped_recording_and_warn_of_any_other(saved):
    reference = read_reference(saved("beat_s", "1700000002.5", "1700000003.25"))
    assert_allclose(reference.beats_s + reference.offset_s(1.7e9), [2.5, 3.25])
    with pytest.warns(InputWarning, match="offset_s"):
        assert reference.offset_s(None) is None


def test_a_wfdb_reference_gives_each_marked_beat_once_or_else_its_ecg(tmp_path):
    folder = str(tmp_path)
    wfdb.wrsamp("r", 200, ["mV"] * 2, ["I", "II"], np.c_[-WAVE, WAVE], write_dir=folder)
    assert_allclose(read_reference(tmp_path / "r.hea").ecg, WAVE, atol=1e-3)
    wfdb.wrann("r", "atr", np.array([10, 100, 102, 300, 301]), list("+NNVV"), write_dir=folder)
    assert_allclose(read_reference(tmp_path / "r.hea").beats_s, [0.5, 1.5])


def new(name, **labels):
    return name, Record({"SCG": WAVE}, 100.0, np.array([0.5, 1.25])), labels


def test_added_records_join_the_index(tmp_path):
    add_records(tmp_path, [new("a 1", subject="=anna")])
    assert add_records(tmp_path, [new("b", subject="ben", split="test", level="-6dB")]) == 1
    first, second = list_records(tmp_path)
    assert (first.path.name, first.subject, first.split) == ("a_1.hea", "=anna", "train")
    assert (second.split, second.labels["level"]) == ("test", "-6dB")
    assert_allclose(read_record(second).channels["SCG"], WAVE, atol=1e-6)
    assert_allclose(read_record(second).beats_s, [0.5, 1.25])


@pytest.mark.parametrize(
    ("second", "cause"),
    [(new("a"), "two records"), (new("c", subject="Anna", split="test"), "both")],
)
def test_a_failed_addition_changes_nothing(tmp_path, second, cause):
    add_records(tmp_path, [new("a", subject="anna")])
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match=cause):
        add_records(tmp_path, [new("b"), second])
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_with_no_index_names_say_who_is_who(tmp_path):
    add_records(tmp_path, map(new, ["b001", "m001", "rec_1", "rec_2", "s1_r1", "s1_r2"]))
    (tmp_path / "index.csv").unlink()
    subjects = [record.subject for record in list_records(tmp_path)]
    assert subjects == ["001", "001", "rec_1", "rec_2", "s1", "s1"]


def test_a_subfolder_keeps_the_test_split_of_its_pool(tmp_path, saved):
    add_records(tmp_path / "part", [new("a"), new("b")])
    (tmp_path / "part/index.csv").unlink()
    saved("Record;Split", "part/a;Train", r"part\b.hea;TEST", name="index.csv", encoding="utf-16")
    for folder in (tmp_path, tmp_path / "part"):
        assert [record.split for record in list_records(folder)] == ["train", "test"]


def test_an_empty_pool_and_an_unknown_split_are_refused(tmp_path, saved):
    with pytest.raises(InputError, match="no WFDB records"):
        list_records(tmp_path)
    add_records(tmp_path, [new("a")])
    saved("record,split", "a,tset", name="index.csv")
    with pytest.raises(InputError, match="line 2: the split"):
        list_records(tmp_path)


def test_a_pool_and_a_drive_list_of_the_first_release_open():
    (record,) = list_records(FIXTURES / "pool")
    assert (record.subject, record.split, read_record(record).duration_s) == ("s1", "test", 2)
    (drive,) = read_drives(FIXTURES / "drives.csv")
    assert (read(drive.recording).fs, drive.labels["level"]) == (20, "-6dB")
    assert_allclose(read_reference(drive.reference).beats_s, [0.5, 1.25])


def test_stamps_that_were_taken_for_thousands_do_not_spread_the_beats(tmp_path):
    rows = ["time_s;rr_ms", "1.572;762", "2.434;862", "3.185;751", "3.965;780"]
    (tmp_path / "rr.csv").write_text("\n".join(rows))
    with pytest.raises(InputError, match="steps by 780 s"):
        read_reference(tmp_path / "rr.csv")


def test_a_point_among_three_digits_groups_thousands_between_semicolons(tmp_path):
    (tmp_path / "rr.csv").write_text("n;rr_ms\n1;962\n2;1.012\n3;981\n4;1.040\n")
    beats_s = read_reference(tmp_path / "rr.csv").beats_s
    assert beats_s == pytest.approx([0, 0.962, 1.974, 2.955, 3.995])
