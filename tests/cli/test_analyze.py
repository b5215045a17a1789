import csv
import json
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from bsssense import ChestSignal, InputError
from bsssense.cli import app
from bsssense.io import read_vitals
from bsssense.io.chest import write_chest_signal
from bsssense.simulate import simulate_drive

FIXTURE = Path(__file__).parents[1] / "fixtures" / "v1" / "vitals.json"


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def analyze(*arguments, method="peaks"):
    return CliRunner().invoke(app, ["analyze", "--method", method, *arguments])


def bursts(duration_s=20):
    """A heart at 75 bpm: a short burst at 0.4 s and every 0.8 s after."""
    time_s = np.arange(0, duration_s, 0.01) % 0.8 - 0.4
    return np.exp(-((time_s / 0.04) ** 2)) * np.cos(2 * np.pi * 15 * time_s)


def test_summary_json_and_files_tell_of_the_planted_beats():
    name = "[bold]$x^{$.npz"
    write_chest_signal(name, ChestSignal(bursts(), 100, "acceleration"))
    summary = analyze(name, "--out", "out").stdout
    assert f"Recording   {name} (20.0 s of acceleration at 100 Hz)" in summary
    assert "Heart rate  75.0 bpm" in summary

    printed = json.loads(analyze(name, "--json").stdout)
    assert printed == json.loads(Path("out/result.json").read_text())
    assert printed["hrv"]["mean_nn_ms"] == pytest.approx(800, abs=1)
    assert read_vitals("out/result.json").heart_rate_bpm == printed["heart_rate_bpm"]
    rows = list(csv.DictReader(Path("out/beats.csv").read_text().splitlines()))
    assert [float(row["beat_s"]) for row in rows] == pytest.approx(
        np.arange(0.4, 20, 0.8), abs=0.02
    )
    assert (rows[0]["ibi_ms"], rows[9]["ibi_ms"], rows[9]["reliable"]) == ("", "800.0", "1")
    assert Path("out/plot.png").read_bytes().startswith(b"\x89PNG")


def test_nobody_there_is_said_plainly_and_is_no_error():
    write_chest_signal("flat.npz", ChestSignal(np.zeros(6000), 100))
    result = analyze("flat.npz", "--out", "out")
    assert (result.exit_code, "no heart was seen" in result.stdout) == (0, True)
    assert Path("out/beats.csv").read_text() == "beat_s,ibi_ms,reliable,confidence\n"
    assert read_vitals("out/result.json").heart_rate_bpm is None


def test_a_rate_method_keeps_its_windows_even_those_with_no_rate():
    write_chest_signal("a.npz", simulate_drive(20).signal())
    Path("own.py").write_text(
        "from bsssense import *\ndef f(signal, bpm):\n    print('chatter')\n"
        "    return Vitals(20, windows=RateWindows([0, 10], [10, 20], [bpm, None], [1, 0]))"
    )
    result = analyze("a.npz", "--json", "--set", "bpm=66", "--out", "out", method="own.py:f")
    assert json.loads(result.stdout)["windows"]["heart_rate_bpm"] == [66, None]
    assert Path("out/rates.csv").read_text().split()[1:] == ["0.0,10.0,66.0,1", "10.0,20.0,,0"]
    assert read_vitals("out/result.json").coverage == 0.5


def test_flags_settle_what_the_file_leaves_open():
    np.savetxt("a.csv", np.c_[np.ones(2000), bursts()], delimiter=",", header="a,b", comments="")
    result = analyze("a.csv", "--fs", "80", "--kind", "acceleration", "--column", "b", "--json")
    assert json.loads(result.stdout)["heart_rate_bpm"] == pytest.approx(60, abs=0.1)


def test_a_raw_capture_tells_where_the_chest_is_and_can_fill_an_interference_pool():
    simulate = "simulate --format dca1000 --duration 10 --level parked --out ."
    assert CliRunner().invoke(app, simulate).exit_code == 0
    capture = str(next(Path().glob("*.bin")))
    raw = json.loads(analyze(capture, "--range", "0.3", "1.5", "--json", "--out", "out").stdout)
    assert 0.3 < raw["range_m"] < 1.5
    assert json.loads(analyze("out/chest.npz", "--json").stdout)["beats_s"] == pytest.approx(
        raw["beats_s"], abs=1e-3
    )
    assert analyze("out/chest.npz", "--empty-seat", "--out", "pool").exit_code == 0
    assert Path("pool/chest.hea").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.npz", "--out", "out"], "absent.npz does not exist"),
        (["short.npz", "--out", "out"], "short.npz: The recording lasts 1.00 s"),
        (["a.npz", "--out", "out", "--set", "x"], "NAME=VALUE"),
        (["a.npz", "--out", "out", "--set", "x=1"], "peaks has min_interval_s"),
        (["a.npz", "--out", "out", "--range", "1", "2"], "for raw FMCW captures"),
        (["a.npz", "--empty-seat"], "--out"),
        (["a.npz", "--out", "a.npz/out"], "is a file"),
        (["beats.csv", "--fs", "100", "--out", "."], "is an input"),
    ],
)
def test_bad_input_gets_one_line_and_nothing_is_written(arguments, message):
    write_chest_signal("a.npz", ChestSignal(bursts(4), 100))
    write_chest_signal("short.npz", ChestSignal(bursts(1), 100))
    np.savetxt("beats.csv", bursts(4), header="phase_rad", comments="")
    result = analyze(*arguments)
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert message in result.stderr
    assert sorted(path.name for path in Path().iterdir()) == ["a.npz", "beats.csv", "short.npz"]


def test_a_version_1_result_opens():
    vitals = read_vitals(FIXTURE)
    assert (vitals.heart_rate_bpm, vitals.breathing_rate_bpm, vitals.coverage) == (60, 15, 0.6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 2}, "version 2.*Upgrade"),
        ({"format": "other"}, "not a bsssense-vitals file"),
        ({"duration_s": np.inf}, "not a bsssense-vitals file"),
        ({"beats_s": [2, 1]}, "damaged"),
        ({"windows": 3}, "damaged"),
    ],
)
def test_a_newer_foreign_or_damaged_result_is_refused(change, message):
    Path("r.json").write_text(json.dumps(json.loads(FIXTURE.read_text()) | change))
    with pytest.raises(InputError, match=message):
        read_vitals("r.json")
