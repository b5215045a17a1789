import numpy as np
import pytest
from typer.testing import CliRunner

import bsssense
from bsssense.cli import app
from bsssense.dsp.filters import bandpass
from bsssense.frontend.cancel import cancel
from bsssense.io.drives import read_drives
from bsssense.io.references import read_reference
from bsssense.io.vibration import read_vibration
from bsssense.simulate import simulate_cabin

ONE = ("--people", 1, "--level", "parked", "--duration", 12)


def run(*words):
    return CliRunner().invoke(app, list(map(str, words)))


def test_by_default_each_person_is_listed_at_four_levels_with_true_beats(tmp_path):
    assert run("simulate", "--out", tmp_path).exit_code == 0
    drives = read_drives(tmp_path / "drives.csv")
    assert [drive.labels["level"] for drive in drives] == ["parked", "6dB", "0dB", "-6dB"] * 3
    found_bpm = bsssense.analyze(drives[0].recording, "peaks").heart_rate_bpm
    planted_s = read_reference(drives[0].reference).beats_s
    assert found_bpm == pytest.approx(60 / np.diff(planted_s).mean(), abs=2)


@pytest.mark.parametrize(
    ("name", "kind"), [("dca1000", "RadarCapture"), ("uwb", "UwbCapture"), ("thz", "CwCapture")]
)
def test_each_raw_format_opens_from_the_list_with_no_options(tmp_path, name, kind):
    assert run("simulate", "--out", tmp_path, "--format", name, *ONE).exit_code == 0
    (drive,) = read_drives(tmp_path / "drives.csv")
    capture = bsssense.read(drive.recording, **drive.read_options)
    assert (type(capture).__name__, capture.duration_s) == (kind, 12)


def test_a_list_of_real_drives_is_not_replaced_but_a_simulated_one_is(tmp_path):
    assert [run("simulate", "--out", tmp_path, *ONE).exit_code for _ in "12"] == [0, 0]
    (tmp_path / "drives.csv").write_text("recording,reference\nmine.npz,mine.csv\n")
    assert run("simulate", "--out", tmp_path, *ONE).exit_code == 2
    assert "mine.npz" in (tmp_path / "drives.csv").read_text()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--level loud", "Use parked"),
        ("--level true-size", "Add --cabin"),
        ("--parked-start 10", "Add --cabin"),
        ("--cabin --parked-start 60", "shorter than the drive"),
        ("--cabin --duration 3601", "5 to 3600 s"),
        ("--format wav", "Use one of"),
        ("--duration nan", "must be 5 to"),
        ("--people 0", "1 to 1000 people"),
        ("--board 1843", "--format dca1000"),
        ("--format dca1000 --board 9", "Unknown board"),
        ("--format dca1000 --people 1000 --duration 36000", "GB free"),
    ],
)
def test_bad_options_get_one_message_and_leave_nothing(tmp_path, words, cause):
    result = run("simulate", "--out", tmp_path / "out", *words.split())
    assert (result.exit_code, cause in result.stderr) == (2, True)
    assert list(tmp_path.iterdir()) == []


def test_a_cabin_comes_with_a_log_that_matches_it(tmp_path):
    words = ("simulate", "--out", tmp_path, "--cabin", "--people", 1, "--duration", 30)
    assert run(*words, "--level", "parked").exit_code == 0
    assert read_drives(tmp_path / "drives.csv")[0].vibration is None
    assert run(*words).exit_code == 0
    (drive,) = read_drives(tmp_path / "drives.csv")
    report = cancel(bsssense.read(drive.recording), read_vibration(drive.vibration)).report
    assert drive.labels["level"] == "true-size"
    planted = simulate_cabin(30, enrollment_s=60)
    assert report.offset_s == pytest.approx(planted.log_offset_s, abs=0.1)
    assert report.removed_db > 3


def test_a_cabin_has_a_parked_start_an_enrollment_and_a_radar_s_noise(tmp_path):
    words = ("--cabin", "--people", 1, "--duration", 30, "--parked-start", 15)
    assert run("simulate", "--out", tmp_path, *words).exit_code == 0
    (drive,) = read_drives(tmp_path / "drives.csv")
    driven, parked = (
        bsssense.read(path).samples * 299_792_458 / 60e9 / (4 * np.pi)
        for path in (drive.recording, tmp_path / drive.labels["enrollment"])
    )
    shaking = [bandpass(x, 100, 2, 5).std() for x in (parked, driven[:1400], driven[1900:])]
    assert len(parked) == 6000
    assert shaking[2] > 3 * max(shaking[:2])
    assert 2e-6 < bandpass(parked, 100, 40, 50, 8)[100:-100].std() * np.sqrt(5) < 9e-6


@pytest.mark.parametrize("scene", [(), ("--cabin",)])
def test_a_steady_beat_at_the_right_rate_misses_many_intervals(tmp_path, scene):
    assert run("simulate", "--out", tmp_path, "--level", "parked", *scene).exit_code == 0
    drives = read_drives(tmp_path / "drives.csv")
    intervals_s = [np.diff(read_reference(drive.reference).beats_s) for drive in drives]
    assert 0.4 < np.mean([np.mean(np.abs(x - x.mean()) < 0.05) for x in intervals_s]) < 0.85
