"""The data sets of the shipped recipe, from files written to their layouts, and their split."""

import csv
from importlib.resources import files

import numpy as np
import pytest
import scipy.io
import wfdb
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from typer.testing import CliRunner

from bsssense import read
from bsssense.cli import app
from bsssense.datasets.pools import list_records, read_record
from bsssense.datasets.split import published_split, split_subjects
from bsssense.io.drives import read_drives
from bsssense.io.references import read_reference
from bsssense.training.data.cabin import load_legs
from bsssense.training.data.clips import load_rhythms

BEATS_S = np.cumsum(np.random.default_rng(0).uniform(0.6, 1.0, 30)).round(2)
TIME_S = np.arange(1200) / 100
UP = np.array([0.6, 0.0, 0.8])


def ecg(time_s):
    return np.exp(-0.5 * ((time_s[:, None] - BEATS_S) / 0.012) ** 2).sum(1)


def bounce(time_s=TIME_S):
    """A tilted sensor in a car that bounces at 2 Hz, [samples, 3] in m/s²."""
    return np.outer(9.81 + np.sin(4 * np.pi * time_s), UP)


def made(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


def table(path, rows, header="", delimiter=",", fmt="%.6f"):
    np.savetxt(made(path), rows, fmt, delimiter, header=header, comments="")


@pytest.fixture
def raw(tmp_path):
    (tmp_path / "raw").mkdir()
    return tmp_path / "raw"


@pytest.fixture
def imported(raw, tmp_path):
    def run(name, *flags, code=0):
        arguments = ["data", "import", name, str(raw), "--out", str(tmp_path / "out"), *flags]
        result = CliRunner().invoke(app, arguments, catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result.stderr if code else tmp_path / "out"

    return run


def hungary(raw):
    header = '"Time (s)","X (m/s^2)","Y (m/s^2)","Z (m/s^2)"'
    table(raw / "raw_data_train/rsq_q2/01/Accelerometer.csv", np.c_[TIME_S, bounce()], header)
    table(raw / "raw_data_train/rsq_q2/01/Linear Accelerometer.csv", np.ones((9, 4)), header)


def rtkexplorer(raw):
    t = np.arange(1201) / 100
    table(raw / "drive_0708/imu_1934.csv", np.c_[bounce(t) / 9.81, t, t, t, 8e5 + 1e3 * t], "5,79")
    table(raw / "walk_0827/imu_1730.csv", np.ones((9, 7)))


def bratislava(raw):
    table(raw / "L83_4940_Alexyho_Svantnerova.csv", bounce(np.arange(6000) / 500), "x y z", " ")
    table(raw / "L35_1915_Most_Kutiky_neutral.csv", np.ones((9, 3)), "x y z", " ")


def qea(raw):
    stamps = [f"'12-Dec-2022 14:42:{t:06.3f}'" for t in TIME_S]
    table(raw / "sensorlog_20221212_144004.csv", np.c_[stamps, bounce()], "", "\t", "%s")


def kitti(raw):
    order = np.r_[:500, 501, 500, 502:1200]
    oxts = raw / "2011_09_26/2011_09_26_drive_0019_extract/oxts"
    stamps = [f"2011-09-26 13:02:{t:012.9f}" for t in TIME_S[order]]
    table(oxts / "timestamps.txt", stamps, fmt="%s")
    for number, axes in enumerate(bounce()[order]):
        line = " ".join(map(str, [*range(11), *axes, *range(16)]))
        made(oxts / f"data/{number:010}.txt").write_text(line)


def comma2k19(raw):
    folder = raw / "Example_1/b0c9d2329ad1606b_2018-08-02--08-34-47/40/processed_log/IMU"
    for name, values in {"t": 46_408 + TIME_S, "value": bounce()}.items():
        with made(folder / "accelerometer" / name).open("wb") as file:
            np.save(file, values)


def beijing_in_march(raw):
    rows = np.c_[1000 * TIME_S, bounce() / 9.81, 0 * bounce()]
    scipy.io.savemat(raw / "data20220303.mat", {"imu_data": rows})


def beijing_in_april(raw):
    rows = np.c_[2204 + 0 * TIME_S, TIME_S, bounce(), 0 * bounce()]
    scipy.io.savemat(raw / "data20220405_RTK.mat", {"imu_data": rows})


def beijing_in_september(raw):
    rows = np.zeros((1200, 44))
    rows[:, 1], rows[:, 23:26] = TIME_S, bounce()
    scipy.io.savemat(raw / "data20220922.mat", {"data": rows})


@pytest.mark.parametrize(
    ("write", "drive", "split"),
    [
        (hungary, "hungary-q2-01", "train"),
        (rtkexplorer, "rtkexplorer-drive0708", "train"),
        (bratislava, "bus-capacity-svantnerova", "train"),
        (qea, "qea-20221212", "train"),
        (kitti, "kitti-20110926-0019", "test"),
        (comma2k19, "comma2k19-example1", "test"),
        (beijing_in_march, "beijing-20220303", "test"),
        (beijing_in_april, "beijing-20220405", "test"),
        (beijing_in_september, "beijing-20220922", "test"),
    ],
)
def test_a_vehicle_gives_its_bounce_in_the_published_split(raw, imported, write, drive, split):
    write(raw)
    share = "1" if split == "train" else "0"  # it would choose the other split
    (listed,) = list_records(imported(write.__name__.split("_")[0], "--test-share", share))
    assert (listed.drive, listed.split) == (drive, split)
    assert drive.startswith(listed.vehicle)
    record = read_record(listed)
    vertical, *level = record.channels.values()
    assert record.duration_s == pytest.approx(12, abs=0.02)
    expected = 9.81 + np.sin(4 * np.pi * np.arange(len(vertical)) / record.fs)
    assert_allclose(vertical[20:-20], expected[20:-20], atol=0.03)
    assert_allclose(level, 0, atol=0.01)


@pytest.mark.parametrize(
    ("name", "file", "content", "cause"),
    [
        ("qea", "sensorlog_20221212_144004.csv", "x,y,z", "damaged"),
        ("qea", "sensorlog_20221212_144004.csv", "'1 1:1:1'\t1\t2\n'1 1:1:2'\t1\t2", "three axes"),
        ("rtkexplorer", "drive_0708/imu_1.csv", "1,2\n" * 9, "damaged"),
        ("rtkexplorer", "drive_0708/imu_1.csv", "1,2,3,4,5,6,7\n" * 9, "not gravity"),
        ("kitti", "2011_09_26_drive_0019_extract/oxts/timestamps.txt", "1:1:1", "1 stamps for 0"),
        ("senssmarttech", "1_10-09-54_acc.hea", "?", "not a valid WFDB"),
        ("rhythms", "100.hea", "100 0 360", "damaged"),
        ("hugadb", "HuGaDB_v1_sitting_in_car_01_02.txt", "act\tx\n" + "1\t2\n" * 9, "from a car"),
    ],
)
def test_a_file_of_another_layout_gets_one_message(raw, imported, name, file, content, cause):
    made(raw / file).write_text(content)
    assert cause in imported(name, code=2)
    assert not raw.with_name("out").exists()


def test_senssmarttech_takes_its_beats_from_the_record_beside_it(raw, imported):
    t = np.arange(12_000) / 1000
    for kind, names, rows in [("acc", ["az"], [np.sin(60 * t)]), ("ecg", ["I", "II"], [t, ecg(t)])]:
        units, formats = ["mV"] * len(names), ["16"] * len(names)
        wfdb.wrsamp(
            f"6_10-52-15_{kind}", 1000, units, names, np.transpose(rows), fmt=formats, write_dir=raw
        )
    (listed,) = list_records(imported("senssmarttech"))
    assert (listed.subject, listed.split) == ("senssmarttech-06", "test")
    assert_allclose(read_record(listed).beats_s, BEATS_S[BEATS_S < 12], atol=0.005)


def test_hugadb_gives_the_rides_in_si_units_with_the_feets_gyroscopes(raw, imported):
    sensors = [f"{kind}_{s}{p}" for s in "rl" for p in "fst" for kind in ("acc", "gyro")]
    names = [f"{sensor}_{axis}" for sensor in sensors for axis in "xyz"]
    header = "#Activity\tsitting_in_car\n#ActivityID\t12\n#Date\t01-21\n"
    counts = np.random.default_rng(0).integers(-9000, 9000, (900, 36))
    rows = np.c_[counts, np.where(np.arange(900) < 100, 1, 12)]
    for number in (2, 5):
        path = raw / f"HuGaDB_v1_sitting_in_car_01_0{number}.txt"
        table(path, rows, header + "\t".join([*names, "act"]), "\t", "%d")
    out = imported("hugadb")
    assert [path.name for path in (out / "test-legs").iterdir()] == ["car_05.npz"]
    stored = np.load(out / "legs/car_02.npz")
    assert_allclose(stored["thigh_r"], counts[100:, 12:15].T * 9.807 / 16_384, rtol=1e-3)
    assert_allclose(np.degrees(stored["foot_l_gyro"]), counts[100:, 21:24].T / 16.384)
    assert len(load_legs(str(out / "legs"), 0).held_out[0].samples) == 24


def test_rhythms_keep_their_labels_and_afdb_gives_its_longest_fibrillation(raw, imported):
    samples = np.round(BEATS_S * 100).astype(int)
    for name in ("100", "04015"):
        (raw / f"{name}.hea").write_text(f"{name} 0 100\n")
    labels, notes = ["+", *"N" * 29, "V"], ["(N", *[""] * 30]
    wfdb.wrann("100", "atr", np.r_[1, samples], labels, aux_note=notes, write_dir=raw)
    wfdb.wrann("04015", "qrs", samples, ["N"] * 30, write_dir=raw)
    changes, notes = samples[[0, 3, 6]] - 1, ["(AFIB", "(N", "(AFIB"]
    wfdb.wrann("04015", "atr", changes, ["+"] * 3, aux_note=notes, write_dir=raw)
    t = np.arange(26 * 496) / 496
    (1000 * ecg(t)).astype("<i2").tofile(raw / "drive17a.dat")
    (raw / "drive17a.hea").write_text(
        "drive17a 1 15.5 403\ndrive17a.dat 16x32 1000 16 0 0 0 0 ECG\n"
    )

    out = imported("rhythms")
    fibrillation, driving, arrhythmia = load_rhythms(str(out))
    assert_allclose(arrhythmia, np.diff(BEATS_S), atol=1e-6)
    assert_allclose(fibrillation, np.diff(BEATS_S[6:]), atol=1e-6)
    assert_allclose(driving, np.diff(BEATS_S), atol=0.005)
    assert (out / "mitdb_100.csv").read_text().endswith(",V,N\n")


def test_iwr_puts_the_ecg_on_the_radars_clock_and_holds_out_its_test_people(raw, imported):
    t, ecg_s = np.arange(1300) / 50, np.arange(-300, 3300) / 125
    stamps = 1_746_860_073 + np.ceil(t * 64) / 64  # as a Windows clock ticks
    for folder in ("position_front/subject01", "position_front/subject05", "no_subject"):
        header = "Timestamp,final_heart_rate,unwrapPhasePeak_mm"
        table(raw / folder / "radar.csv", np.c_[stamps, 48 + t, 2 * np.sin(1.5 * t)], header)
        table(raw / folder / "attys.csv", np.c_[stamps[0] + ecg_s, ecg(ecg_s)], "timestamp,value")
    out = imported("iwr")
    drives = read_drives(out / "drives.csv")
    splits = [(drive.subject, drive.labels["split"]) for drive in drives]
    assert splits == [("iwr-s01", "train"), ("iwr-s05", "test")]
    assert_allclose(read_reference(drives[0].reference).beats_s, BEATS_S, atol=0.01)
    for path in (drives[0].recording, out / "empty_room.npz"):
        assert_allclose(read(path).samples, 0.002 * np.sin(1.5 * t), atol=1e-7)


def published_rows():
    text = files("bsssense.datasets").joinpath("split.csv").read_text()
    return list(csv.DictReader(text.splitlines()))


def test_nobody_is_on_both_sides_of_the_published_split():
    assert all(published_split(row["group"]) == row["split"] for row in published_rows())
    assert published_split("MSCardio-s0001") == "train"
    assert published_split("s05") is None


@given(st.sets(st.sampled_from("abcdefghij")), st.floats(0, 1))
def test_the_test_share_is_filled_only_with_people_outside_the_published_split(others, share):
    splits = split_subjects(["yang-CP-06", "yang-CP-19", *others], share)
    assert (splits["yang-CP-06"], splits["yang-CP-19"]) == ("train", "test")
    wanted = np.clip(round(share * len(splits)), 1, 1 + len(others))
    assert list(splits.values()).count("test") == wanted


@pytest.mark.parametrize("folder", ["scg", "vehicle"])
def test_the_published_split_is_that_of_the_real_pools(real_data, folder):
    listed = {
        r["record"]: (r["group"], r["split"]) for r in published_rows() if r["folder"] == folder
    }
    records = list_records(real_data / folder)
    assert {r.labels["record"]: (r.subject, r.split) for r in records} == listed
