"""The leaderboard's script, and the how-to for a method of one's own."""

import importlib
import re
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from bsssense import InputWarning, analyze
from bsssense.cli import app
from bsssense.datasets.pools import add_records
from bsssense.evaluation import evaluate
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
    # An import by an earlier release could hold out yang-CP-06, whom the shipped weights know.
    people = {"anna": "train", "ben": "test", "yang-CP-06": "test"}
    for number, (person, split) in enumerate(people.items()):
        heart, car, labels = simulated_heart(number), simulated_vibration(number), {"split": split}
        record = Record({"SCG": heart.samples[0]}, 100, heart.beats_s)
        add_records(tmp_path / "scg", [(person, record, labels | {"subject": person})])
        record = Record({"z": car.samples[0]}, 100)
        add_records(tmp_path / "vehicle", [(f"car{number}", record, labels)])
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
    builder = importlib.import_module("build_test_sets")
    monkeypatch.setattr(builder, "EMPTY_SEATS", 1)
    with pytest.warns(InputWarning, match="yang-CP-06"):
        builder.main()

    mixed = evaluate(tmp_path / "drives/drives.csv", "template", by=["subject", "level"]).rows
    assert {row["subject"] for row in mixed} == {"ben"} and mixed[0]["ibi_within_50ms"] > 0.9
    drives = read_drives(tmp_path / "road/drives.csv")
    assert [(d.subject, d.labels["scene"]) for d in drives] == [("ben", "cabin"), ("ben", "legs")]
    for drive in drives:
        assert analyze(drive.recording, "template", vibration=drive.vibration).cancellation.used
    assert analyze(tmp_path / "road/ben_parked.npz", "template").heart_rate_bpm is not None

    leaderboard = importlib.import_module("leaderboard")
    leaderboard.score(tmp_path, tmp_path / "out", "template", redo=False)
    scores = leaderboard.stored_scores(tmp_path / "out")[0]["template"]
    by_given = {group.split(", ")[-1]: row for group, row in scores.items() if "road" in group}
    assert by_given["log"]["beat_f1"] > by_given["radar only"]["beat_f1"]
    assert leaderboard.empty_seats_table(tmp_path / "out").rows[0][:2] == ["template", "0 of 2"]
