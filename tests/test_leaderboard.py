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
from bsssense.simulate import simulate_drive

ROOT = Path(__file__).parents[1]


def test_the_leaderboard_scores_a_method_again_only_when_told(tmp_path, monkeypatch, capsys):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    leaderboard = importlib.import_module("leaderboard")
    monkeypatch.setattr(leaderboard, "METHODS", ["vmd", "cfar-dacm"])
    samples = simulate_drive(20, heart_rate_bpm=80).signal().samples

    def errors_bpm(reference_bpm, *flags):
        for name, column in leaderboard.SETS.items():
            (tmp_path / name).mkdir(exist_ok=True)
            np.savez(tmp_path / name / "a", phase_rad=samples, fs=100)
            rows = f"recording,heart_rate_bpm,{column}\na.npz,{reference_bpm},{name}\n"
            (tmp_path / name / "drives.csv").write_text(rows)
        monkeypatch.setattr(sys, "argv", ["", str(tmp_path), "--out", str(tmp_path / "o"), *flags])
        assert leaderboard.main() == 0
        text = (tmp_path / "o/leaderboard.md").read_text()
        assert capsys.readouterr().out.strip() == text.strip()
        return [float(re.search(rf"\| {m} \| (\S+)", text)[1]) for m in leaderboard.METHODS]

    assert errors_bpm(80) == pytest.approx([0, 0], abs=3)
    assert errors_bpm(100) == pytest.approx([0, 0], abs=3)
    assert errors_bpm(100, "--method", "vmd") == pytest.approx([20, 0], abs=3)


def test_the_how_to_works_as_written(tmp_path, monkeypatch):
    page = (ROOT / "docs/own-method.md").read_text()
    code, commands = re.findall(r"```\w+\n(.*?)```", page, re.DOTALL)
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(code)
    for command in commands.splitlines():
        result = CliRunner().invoke(app, shlex.split(command)[1:])
        assert result.exit_code == 0, result.output
    assert re.search(r"band_peaks.*\d", result.stdout)
