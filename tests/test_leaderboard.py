"""The leaderboard's script, and the how-to for a method of one's own."""

import importlib
import re
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from bsssense.cli import app
from bsssense.datasets.pools import add_records
from bsssense.evaluation import evaluate
from bsssense.evaluation.run import open_drive
from bsssense.io.drives import read_drives
from bsssense.io.wfdb import Record
from bsssense.simulate import simulate_drive
from bsssense.training.data.clips import simulated_heart, simulated_vibration

ROOT = Path(__file__).parents[1]


def test_the_leaderboard_scores_a_method_again_only_when_told(tmp_path, monkeypatch, capsys):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    leaderboard = importlib.import_module("leaderboard")
    monkeypatch.setattr(leaderboard, "METHODS", ["vmd", "cfar-dacm"])
    samples = simulate_drive(20, heart_rate_bpm=80).signal().samples

    def errors_bpm(reference_bpm, *flags):
        (tmp_path / "radar").mkdir(exist_ok=True)
        np.savez(tmp_path / "radar/a", phase_rad=samples, fs=100)
        rows = f"recording,heart_rate_bpm,radar\na.npz,{reference_bpm},mine\n"
        (tmp_path / "radar/drives.csv").write_text(rows)
        monkeypatch.setattr(sys, "argv", ["", str(tmp_path), "--out", str(tmp_path / "o"), *flags])
        assert leaderboard.main() == 0
        text = (tmp_path / "o/leaderboard.md").read_text()
        assert capsys.readouterr().out.strip() == text.strip()
        return [float(x) for x in re.search(r"radar, mine \| (\S+) \| (\S+)", text).groups()]

    assert errors_bpm(80) == pytest.approx([0, 0], abs=3)
    assert errors_bpm(100) == pytest.approx([0, 0], abs=3)
    assert errors_bpm(100, "--method", "vmd") == pytest.approx([20, 0], abs=3)


def test_the_how_to_works_as_written(tmp_path, monkeypatch):
    page = (ROOT / "docs/extending.md").read_text().partition("## A method")[2]
    code, commands = re.findall(r"```\w+\n(.*?)```", page, re.DOTALL)
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(code)
    for command in commands.splitlines():
        result = CliRunner().invoke(app, shlex.split(command)[1:])
        assert result.exit_code == 0, result.output
    assert re.search(r"band_peaks.*\d", result.stdout)


def test_the_built_test_sets_hold_only_test_people_and_logs_that_match(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    for person, split in enumerate(["train", "test"]):
        heart, car, labels = simulated_heart(person), simulated_vibration(person), {"split": split}
        record = Record({"SCG": heart.samples[0]}, 100, heart.beats_s)
        add_records(tmp_path / "scg", [(split, record, labels | {"subject": split})])
        add_records(tmp_path / "vehicle", [(split, Record({"z": car.samples[0]}, 100), labels)])
    names = [f"acc_{side}{part}_{axis}" for side in "rl" for part in "fst" for axis in "xyz"]
    foot = np.random.default_rng(0).normal(0, 100, (3000, 3))
    rows = np.c_[foot, 2 * foot, 2 * foot, foot, 2 * foot, 2 * foot, np.full(3000, 12)]
    header = "#Activity\tsitting_in_car\n" + "\t".join([*names, "act"])
    np.savetxt(
        tmp_path / "HuGaDB_v1_sitting_in_car_01_05.txt",
        rows,
        "%d",
        "\t",
        header=header,
        comments="",
    )
    monkeypatch.setattr(sys, "argv", ["", str(tmp_path), "--hugadb", str(tmp_path)])
    importlib.import_module("build_test_sets").main()

    mixed = evaluate(tmp_path / "drives/drives.csv", "template", by=["subject", "level"]).rows
    assert {row["subject"] for row in mixed} == {"test"} and mixed[0]["ibi_within_50ms"] > 0.9
    drives = read_drives(tmp_path / "cabin/drives/drives.csv")
    assert [open_drive(drive).cancelled.report.used for drive in drives] == [True, True]
