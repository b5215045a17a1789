"""`bsssense data`, on files written to each set's documented layout and on the real ones."""

import json
import shutil

import numpy as np
import pytest
import scipy.io
import wfdb
from numpy.testing import assert_allclose
from typer.testing import CliRunner

from bsssense import read
from bsssense.beats.ecg import r_peaks_s
from bsssense.cli import app
from bsssense.datasets.pools import list_records, read_record
from bsssense.frontend.motion import chest_motion
from bsssense.io.drives import read_drives
from bsssense.io.references import read_reference

BEATS_S = np.cumsum([0.6, 0.8, 0.7, 0.9, 1.0, 0.8, 0.7, 0.9, 0.8, 1.1, 0.7, 0.8, 0.9, 0.7])


def clock(fs):
    return np.arange(12 * fs) / fs


def ecg(time_s):
    return np.exp(-0.5 * ((time_s[:, None] - BEATS_S) / 0.012) ** 2).sum(1)


def scg(time_s):
    return np.sin(2 * np.pi * 9 * time_s)


def table(path, header, *columns, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    np.savetxt(path, np.transpose(columns), "%.6f", ",", header=header, comments="", **options)


@pytest.fixture
def raw(tmp_path):
    (tmp_path / "raw").mkdir()
    return tmp_path / "raw"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def data(*args, code=0):
    result = CliRunner().invoke(app, ["data", *map(str, args)], catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def assert_holds_the_heart(pool, subject, with_beats=True):
    listed = list_records(pool)[0]
    record = read_record(listed)
    assert listed.subject == subject
    values = record.channels["SCG"]
    assert_allclose(values[50:-50], scg(np.arange(len(values)) / record.fs)[50:-50], atol=0.04)
    assert record.duration_s == pytest.approx(12, abs=0.02)
    if with_beats:
        assert_allclose(record.beats_s, BEATS_S, atol=0.005)


def test_foster(raw, out):
    t = clock(10_000)
    table(raw / "sub007.csv", "Time,ECG,PVDF,PZT,ACC,PCG,ERB", t, ecg(t), t, t, scg(t), t, t)
    data("import", "foster", raw, "--out", out)
    assert_holds_the_heart(out, "foster-sub007")


def test_cebs_is_downloaded_only_on_request_and_keeps_a_person_together(raw, out, monkeypatch):
    def download(database, folder, annotators):
        assert database == "cebsdb"
        t, names = clock(5000), ["I", "II", "RESP", "SCG"]
        for name in ("b001", "m001"):
            signals = np.c_[t, ecg(t), t, scg(t)]
            wfdb.wrsamp(name, 5000, ["mV"] * 4, names, signals, fmt=["16"] * 4, write_dir=folder)

    monkeypatch.setattr(wfdb, "dl_database", download)
    assert "b001.hea" in data("import", "cebs", raw, "--out", out, code=2).stderr
    data("import", "cebs", raw, "--out", out, "--download")
    assert_holds_the_heart(out, "cebs-001")
    assert [record.subject for record in list_records(out)] == ["cebs-001"] * 2


@pytest.mark.parametrize("marked", [True, False])
def test_yang_beats_keep_their_times_although_rows_are_missing(raw, out, marked):
    t = np.delete(clock(512), np.arange(100, 6000, 100))
    fields = {"Accel_LN_Z_CAL": scg(t), "ECG_LLRA_24BIT_CAL": ecg(t) * (not marked)}
    fields["Timestamp_Unix_CAL"] = 1.5e12 + 1000 * t
    scipy.io.savemat(raw / "UP-22-Vectors.mat", {f"ECG_{k}": v for k, v in fields.items()})
    marks = [f"00:00:{row / 512:07.4f}" for row in np.searchsorted(t, BEATS_S)]
    if marked:
        (raw / "UP-22-ECG.json").write_text(json.dumps({"LARA_R_Peaks": marks}))
    data("import", "yang", raw, "--out", out)
    assert_holds_the_heart(out, "yang-UP-22")


def test_mscardio_splits_by_person_and_leaves_out_a_bad_file(raw, out):
    t = clock(99)
    for person in range(5):
        for take in range(2):
            path = raw / f"Subject_000{person}/Recording_00{take}/scg.csv"
            table(path, "time,seconds_elapsed,z,y,x", 1.7e18 + 1e9 * t, t, scg(t), t, t)
    path.write_text("time,z\n")
    assert "Left out" in data("import", "mscardio", raw, "--out", out).stderr
    assert_holds_the_heart(out, "mscardio-s0000", with_beats=False)
    train, test = json.loads(data("show", out, "--json").stdout)
    assert (train["subjects"], test["subjects"], train["records"] + test["records"]) == (4, 1, 9)


def test_own_recordings_are_cut_at_gaps_and_a_known_person_keeps_their_split(raw, out, tmp_path):
    t = clock(250)
    table(raw / "anna_1.csv", "Time (s),ECG,chest", np.r_[t, t + 20], *np.tile([ecg(t), scg(t)], 2))
    data("import", "scg", raw, "--out", out, "--column", "chest", "--test-share", "1")
    assert_holds_the_heart(out, "anna")
    assert_allclose(read_record(list_records(out)[1]).beats_s, BEATS_S, atol=0.005)
    table(tmp_path / "later.csv", "SCG", scg(t))
    data("import", "scg", tmp_path / "later.csv", "--out", out, "--fs", 250, "--subject", "anna")
    assert [record.split for record in list_records(out)] == ["test"] * 3

    shown = data("show", out, "--plot", tmp_path / "pool.png").stdout
    assert shown.split("\n")[2].split() == ["test", "1", "3", "0.6", "0.4", "200", "72", "to", "72"]
    assert (tmp_path / "pool.png").read_bytes().startswith(b"\x89PNG")


UP = np.array([0.6, 0.0, 0.8])


def phyphox(folder, t, bounce):
    names = [f'"Acceleration {axis} (m/s^2)"' for axis in "xyz"]
    header = ",".join(['"Time (s)"', *names, '"Absolute acceleration (m/s^2)"'])
    table(folder / "Raw Data.csv", header, t, *np.outer(UP, 9.81 + bounce), 9.81 + bounce)
    table(folder / "meta/time.csv", "event,system time", [1, 2], [3, 4])


def sensor_logger(folder, t, bounce):
    for name, size in [("Accelerometer", bounce), ("Gravity", 9.81 + 0 * t), ("Gyroscope", t)]:
        columns = 1.7e18 + 1e9 * t, t, *np.outer(UP, size)[::-1]
        table(folder / f"{name}.csv", "time,seconds_elapsed,z,y,x", *columns)


def physics_toolbox(folder, t, bounce):
    rows = ["", "time;gFx;gFy;gFz;TgF"]
    for time_s, g in zip(t, 1 + bounce / 9.81, strict=True):
        stamp = f"08:32:{time_s:07.4f}".replace(".", ":")
        rows.append(";".join([stamp, *(f"{x:.4f}".replace(".", ",") for x in (*UP * g, g))]))
    (folder / "sensor.csv").write_text("\n".join(rows))


@pytest.mark.parametrize("write", [phyphox, sensor_logger, physics_toolbox])
def test_a_tilted_phone_gives_the_cars_vertical_bounce(raw, out, write):
    write(raw, clock(125), np.sin(2 * np.pi * 2 * clock(125)))
    data("import", "phone", raw, "--out", out, "--vehicle", "van")
    (listed,) = list_records(out)
    vertical, *level = read_record(listed).channels.values()
    assert (listed.vehicle, listed.split) == ("van", "train")
    assert_allclose(vertical - vertical.mean(), np.sin(2 * np.pi * 2 * clock(100)), atol=0.03)
    assert_allclose(level, 0, atol=0.01)
    assert "another kind of pool" in data("import", "scg", raw, "--out", out, code=2).stderr


def only_drive(out, subject):
    (drive,) = read_drives(out / "drives.csv")
    assert drive.subject == subject
    assert_allclose(read_reference(drive.reference).beats_s, BEATS_S, atol=0.003)
    return read(drive.recording)


def test_schellenberger(raw, out):
    t = clock(2000)
    phase = 2 * np.sin(1.5 * t)
    fields = {"radar_i": 0.3 + np.cos(phase), "radar_q": 0.7 * np.sin(phase + 0.2) - 2}
    fields |= {"tfm_ecg1": ecg(t), "tfm_ecg2": np.where(t < 5, np.nan, ecg(t))}
    scipy.io.savemat(raw / "GDN0001_1_Resting.mat", fields | {"fs_radar": 2000, "fs_ecg": 2000})
    data("import", "schellenberger", raw, "--out", out)
    signal = only_drive(out, "schellenberger-GDN0001")
    assert signal.carrier_hz == 24e9
    assert np.std(chest_motion(signal) - phase) < 0.02


def test_mmecg_takes_a_cell_that_sees_the_heart(raw, out):
    t = clock(200)
    cells = np.random.default_rng(0).normal(0, 5, (len(t), 50))
    cells[:, 20:30] = scg(t)[:, None] + cells[:, 20:30] / 100
    scipy.io.savemat(raw / "12.mat", {"data": {"RCG": cells, "ECG": ecg(t)[:, None], "id": 3}})
    data("import", "mmecg", raw, "--out", out)
    assert np.std(only_drive(out, "mmecg-3").samples - scg(t)) < 0.1
    assert "twice" in data("import", "mmecg", raw, "--out", out, code=2).stderr


@pytest.mark.parametrize(
    ("args", "cause"),
    [
        (["forster"], "Use one of"),
        (["foster"], "sub001.csv"),
        (["foster", "--fs", "100"], "--fs is for"),
        (["scg", "--test-share", "20"], "from 0 to 1"),
        (["scg"], "--fs"),
        (["scg", "--fs", "100"], "no 10 s"),
        (["phone"], "--column X,Y,Z"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_nothing(raw, out, args, cause):
    table(raw / "a.csv", "scg", scg(clock(20)))
    assert cause in data("import", args[0], raw, *args[1:], "--out", out, code=2).stderr
    assert not out.exists()


def test_the_real_yang_file_gives_beats_that_lie_on_its_ecg(real_data, out):
    data("import", "yang", real_data / "formats", "--out", out)
    record = read_record(list_records(out)[0])
    found_s = r_peaks_s(record.channels["ECG"], record.fs)
    assert record.duration_s == pytest.approx(302.5, abs=0.1)
    assert np.mean(np.abs(found_s[:, None] - record.beats_s).min(axis=0) < 0.03) > 0.98


def test_the_real_yuan_file_gives_its_signal_and_beats(real_data, out):
    data("import", "yuan", real_data / "formats", "--out", out)
    (drive,) = read_drives(out / "drives.csv")
    known = real_data / "radar/mm100/N_0001_1"
    assert_allclose(read(drive.recording).samples, read(f"{known}.npz").samples, atol=1e-6)
    true_s = read_reference(f"{known}_beats.csv").beats_s
    assert_allclose(read_reference(drive.reference).beats_s, true_s, atol=0.005)


def test_real_phone_logs_give_gravity_on_the_vertical_axis(real_data, out):
    logs = [real_data / "formats" / f for f in ("phyphox_Accelerometer.csv", "android_logger.csv")]
    data("import", "phone", *logs, "--out", out)
    records = [read_record(record) for record in list_records(out)]
    assert_allclose([record.duration_s for record in records], [108.4, 63.5], atol=0.1)
    assert_allclose([record.channels["vertical"].mean() for record in records], 9.8, atol=0.2)


def test_the_real_mscardio_file_is_imported(real_data, raw, out):
    (raw / "Subject_0001/Recording_001").mkdir(parents=True)
    shutil.copy(real_data / "formats/mscardio_scg.csv", raw / "Subject_0001/Recording_001/scg.csv")
    data("import", "mscardio", raw, "--out", out)
    assert read_record(list_records(out)[0]).duration_s == pytest.approx(100.6, abs=0.1)
