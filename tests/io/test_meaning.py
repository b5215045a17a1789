"""Files whose values do not mean what they seem to, and the formats that people have."""

import json
import struct
import unicodedata

import edfio
import h5py
import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose
from scipy.io import wavfile
from typer.testing import CliRunner

from bsssense import InputError, InputWarning, analyze, read
from bsssense.cli import app
from bsssense.evaluation import evaluate
from bsssense.frontend import chest_motion
from bsssense.io import read_vibration
from bsssense.simulate import simulate_drive

DRIVE = simulate_drive(40, seed=1, heart_rate_bpm=80)
PHASE, TIME = DRIVE.signal().samples, np.arange(4000) / 100


def table(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), "%.8g", ",", header=header, comments="")
    return path


def assert_is_the_drive(signal, atol=1e-4):
    motion = chest_motion(signal)
    assert signal.fs == pytest.approx(100)
    assert_allclose(np.abs(np.diff(motion)), np.abs(np.diff(PHASE)), atol=atol)


@pytest.mark.parametrize(("turn", "low"), [(360, -180), (360, 0), (65536, -32768)])
def test_wrapped_phase_in_another_unit_is_found_by_its_wraps(tmp_path, turn, low):
    wrapped = (PHASE * turn / (2 * np.pi) - low) % turn + low
    with pytest.warns(InputWarning, match="wraps"):
        assert_is_the_drive(read(table(tmp_path / "a.csv", "time_s,phase", TIME, wrapped)))


@pytest.mark.parametrize("mark", [-32768, 9999, 65535, 1234.5])
def test_a_loggers_mark_for_no_value_is_no_sample(tmp_path, mark):
    values = np.where(np.arange(4000) == 1700, mark, np.angle(np.exp(1j * PHASE)))
    with pytest.warns(InputWarning, match="missing"):
        assert_is_the_drive(read(table(tmp_path / "a.csv", "time_s,phase_rad", TIME, values)), 0.02)


@pytest.mark.parametrize("padding", [(150, 0), (0, 150)])
def test_rows_of_zeros_from_an_idle_logger_are_left_out(tmp_path, padding):
    path = table(
        tmp_path / "a.csv", "time_s,phase_rad", *(np.pad(x, padding) for x in (TIME + 9, PHASE))
    )
    with pytest.warns(InputWarning, match="zeros"):
        assert_is_the_drive(read(path))


def test_a_clock_that_jumps_by_hours_is_refused_and_a_flag_settles_it(tmp_path):
    path = table(tmp_path / "a.csv", "time_s,phase_rad", TIME + 7200 * (TIME > 20), PHASE)
    with pytest.raises(InputError, match="jumps by 2 h"):
        read(path)
    assert_is_the_drive(read(path, time_column="none", fs=100))


def test_a_breath_of_a_metre_and_values_that_repeat_get_a_warning(tmp_path):
    millimetres = table(
        tmp_path / "a.csv", "time_s,displacement_m", TIME, 1000 * DRIVE.displacement_m
    )
    with pytest.warns(InputWarning, match="--unit"):
        read(millimetres)
    assert_allclose(read(millimetres, unit="mm").samples, DRIVE.displacement_m, atol=1e-9)
    with pytest.warns(InputWarning, match="repeats"):
        held = read(
            table(tmp_path / "b.csv", "time_s,phase_rad", np.arange(8000) / 200, PHASE.repeat(2))
        )
    assert_is_the_drive(held)


def test_a_log_is_sized_by_its_gravity_and_a_car_at_10_g_gets_a_warning(tmp_path):
    axes = np.random.default_rng(0).normal(0, 0.2, (3, 4000)) + np.c_[[0, 0, 9.81]]
    with pytest.warns(InputWarning, match="gravity"):
        log = read_vibration(table(tmp_path / "a.csv", "time_s,ax_g,ay_g,az_g", TIME, *axes))
    assert_allclose(log.samples, axes, atol=1e-5)
    with pytest.warns(InputWarning, match="as no car does"):
        read_vibration(tmp_path / "a.csv", unit="g")


def test_a_small_file_that_unpacks_to_much_is_refused(tmp_path):
    np.savez_compressed(tmp_path / "a.npz", phase_rad=np.zeros(30_000_000, np.int8), fs=100)
    with pytest.raises(InputError, match="unpacks"):
        read(tmp_path / "a.npz")


def test_a_name_matches_in_either_unicode_form(tmp_path):
    table(tmp_path / unicodedata.normalize("NFD", "été.csv"), "time_s,phase_rad", TIME, PHASE)
    assert_is_the_drive(read(tmp_path / unicodedata.normalize("NFC", "été.csv")))


def edf(path):
    kind, signal = (
        (edfio.Bdf, edfio.BdfSignal) if path.suffix == ".bdf" else (edfio.Edf, edfio.EdfSignal)
    )
    ecg = signal(np.sin(np.arange(10_000.0)), 250, label="ECG")
    kind([ecg, signal(PHASE, 100, label="phase", physical_dimension="rad")]).write(path)


def hdf5(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("radar/phase_rad", data=PHASE).attrs["fs"] = 100


def xlsx(path):
    book = openpyxl.Workbook()
    for row in [["A drive"], [], ["Time (s)", "Phase (rad)"], *np.c_[TIME, PHASE].tolist()]:
        book.active.append(row)
    book.save(path)


def wav(path):
    wavfile.write(path, 100, np.float32(0.1 + 0.5 * np.c_[np.cos(PHASE), np.sin(PHASE)]))


def biopac(path):
    head = "drive.acq\n10 msec/sample\n1 channels\nphase\nrad\nmin\tCH1\t\n\t4000\t\n"
    path.write_text(
        head + "".join(f"{t / 60:.9f}\t{x:.7f}\t\n" for t, x in zip(TIME, PHASE, strict=True))
    )


def bare(path):
    table(path, "0,1", TIME, PHASE)


@pytest.mark.parametrize(
    ("write", "suffix"),
    [
        (edf, "edf"),
        (edf, "bdf"),
        (hdf5, "h5"),
        (xlsx, "xlsx"),
        (wav, "wav"),
        (biopac, "txt"),
        (bare, "csv"),
    ],
)
def test_each_format_gives_the_planted_signal(tmp_path, write, suffix):
    write(tmp_path / f"a.{suffix}")
    signal = read(tmp_path / f"a.{suffix}", kind="phase" if write is bare else None)
    assert_is_the_drive(signal, 1e-3)
    assert "100 Hz" in signal.reading


def test_the_serial_log_of_tis_demo_is_read_past_a_lost_packet(tmp_path):
    def packet(frame):
        header = struct.pack("<8I", 1, 176, 0xA6843, frame, 0, 0, 1, 0)
        item = struct.pack("<2I2Hf4Hf", 6, 128, 20, 20, 1.0, 0, 10, 30, 0, 0.0)[:20]
        item += struct.pack("<2Hf", 10, 30, PHASE[5 * frame])
        return (bytes([2, 1, 4, 3, 6, 5, 8, 7]) + header + item).ljust(176, b"\0")

    (tmp_path / "a.bin").write_bytes(b"noise" + b"".join(packet(n) for n in range(800) if n != 300))
    signal = read(tmp_path / "a.bin")
    assert signal.fs == 20
    assert_allclose(np.delete(signal.samples, 300), np.delete(PHASE[::5], 300), atol=1e-5)


def test_an_acconeer_recording_gives_the_chests_rate(tmp_path):
    echo = 900 * np.exp(1j * PHASE)[:, None, None] * np.array([0.05, 0.3, 1, 0.3, 0.05]) + 200
    frames = np.empty((4000, 2, 5), [("real", "<i2"), ("imag", "<i2")])
    frames["real"], frames["imag"] = echo.real, echo.imag
    sweep = {"start_point": 200, "num_points": 5, "step_length": 24}
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["server_info"] = json.dumps({"ticks_per_second": 1000})
        session = file.create_group("sessions/session_0")
        session["session_config"] = json.dumps({"groups": [{"1": {"subsweeps": [sweep]}}]})
        session["group_0/entry_0/result/frame"] = frames
        session["group_0/entry_0/result/tick"] = 10 * np.arange(4000)
    assert analyze(tmp_path / "a.h5").heart_rate_bpm == pytest.approx(80, abs=2)


BEATS = DRIVE.beats_s
REFERENCES = {
    "a counter beside the times": ("beat,time", np.arange(1, len(BEATS) + 1), BEATS),
    "bare intervals": ("", np.round(1000 * np.diff(BEATS))),
    "named intervals": ("RR (s)", np.diff(BEATS)),
    "sample numbers": ("r_peaks", np.round(500 * BEATS)),
    "rates": ("time_s,hr_bpm", np.arange(40), np.interp(range(40), BEATS[1:], 60 / np.diff(BEATS))),
}


@pytest.mark.filterwarnings("ignore:.*aligned")
@pytest.mark.parametrize("name", REFERENCES)
def test_each_kind_of_reference_scores_the_same_rate(tmp_path, name):
    table(tmp_path / "a.csv", "time_s,phase_rad", TIME, PHASE)
    table(tmp_path / "truth.csv", *REFERENCES[name])
    fs = "500" * (name == "sample numbers")
    (tmp_path / "drives.csv").write_text(
        f"recording,reference,reference_fs\na.csv,truth.csv,{fs}\n"
    )
    assert evaluate(tmp_path / "drives.csv", "template").rows[0]["hr_mae_bpm"] < 1


def test_a_folder_is_analysed_past_a_bad_file_and_inspect_says_the_same(tmp_path):
    table(tmp_path / "good.csv", "time_s,phase_rad", TIME, PHASE)
    table(tmp_path / "good_beats.csv", "beat_s", BEATS)
    (tmp_path / "bad.npz").write_text("no array")
    result = CliRunner().invoke(app, ["analyze", str(tmp_path), "--json", "--method", "template"])
    bad, good = map(json.loads, result.stdout.splitlines())
    assert result.exit_code == 3 and "damaged" in bad["error"]
    assert good["heart_rate_bpm"] == pytest.approx(80, abs=2)
    assert good["reading"] in CliRunner().invoke(app, ["inspect", good["recording"]]).stdout


def test_a_users_own_beats_csv_is_kept_and_the_rr_file_is_a_bare_column(tmp_path):
    command = ["analyze", str(table(tmp_path / "a.csv", "time_s,phase_rad", TIME, PHASE)), "--out"]
    mine = table(tmp_path / "beats.csv", "beat_s", BEATS).read_text()
    result = CliRunner().invoke(app, [*command, str(tmp_path)])
    assert result.exit_code == 2 and (tmp_path / "beats.csv").read_text() == mine
    assert CliRunner().invoke(app, [*command, str(tmp_path / "out")]).exit_code == 0
    assert_allclose(np.loadtxt(tmp_path / "out/rr.txt"), 1000 * np.diff(BEATS), atol=20)
