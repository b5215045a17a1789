"""The two commands of the README, with pip and the steps replaced by a recorder."""

import importlib
import os
import re
import shutil
import sys
import tomllib
from pathlib import Path, PureWindowsPath

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from bsssense import __version__

ROOT = Path(__file__).parents[1]


@pytest.fixture
def venv(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    module = importlib.import_module("_venv")
    for name in ("pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, tmp_path)
    python = module.interpreter(tmp_path / ".venv")

    def create():
        python.parent.mkdir(parents=True, exist_ok=True)
        python.touch()

    def run(*arguments):
        module.commands.append(" ".join(arguments))
        return int(bool(module.failing) and module.failing in module.commands[-1])

    patches = {"ROOT": tmp_path, "VENV": tmp_path / ".venv", "create": create, "run": run}
    for name, value in (patches | {"commands": [], "failing": ""}).items():
        monkeypatch.setattr(module, name, value, raising=False)
    monkeypatch.setattr(sys, "argv", ["script"])
    monkeypatch.setattr(os, "environ", os.environ.copy())
    return module


def test_torch_is_installed_first_and_pip_runs_only_when_something_changed(venv):
    venv.prepare()
    torch, project = venv.commands
    assert torch.endswith("-c constraints.txt torch==2.13.0")
    assert project.endswith("-c constraints.txt -e .")
    venv.prepare("dev")
    assert venv.commands[-1].endswith("-e .[dev]")
    venv.prepare()
    venv.prepare("dev")
    assert len(venv.commands) == 4
    (venv.ROOT / "pyproject.toml").write_text("changed")
    venv.prepare()
    venv.prepare("dev")
    assert len(venv.commands) == 8


def test_a_failed_install_is_tried_again(venv):
    venv.failing = "-e ."
    with pytest.raises(SystemExit, match="Stopped"):
        venv.prepare()
    venv.failing = ""
    venv.prepare()
    assert len(venv.commands) == 4


def test_windows_keeps_its_interpreter_in_scripts(venv):
    python = venv.interpreter(PureWindowsPath(r"C:\my work\.venv"), "win32")
    assert str(python) == r"C:\my work\.venv\Scripts\python.exe"


def test_check_runs_every_check_and_names_the_one_that_failed(venv):
    venv.failing = "mypy"
    with pytest.raises(SystemExit, match=r"Failed: types\."):
        importlib.import_module("check").main()
    tools = [command.split()[1] for command in venv.commands[2:]]
    assert tools == ["ruff", "ruff", "mypy", "mkdocs", "pytest"]


def test_the_workflow_runs_the_readmes_test_command_and_pre_commit_has_the_pinned_ruff():
    workflow = yaml.safe_load((ROOT / ".github/workflows/check.yml").read_text())
    assert workflow["jobs"]["check"]["steps"][-1]["run"] in (ROOT / "README.md").read_text("utf-8")
    (hooks,) = yaml.safe_load((ROOT / ".pre-commit-config.yaml").read_text())["repos"]
    assert f"ruff=={hooks['rev'][1:]}" in (ROOT / "constraints.txt").read_text().split()


def test_the_citation_has_the_packages_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))["version"] == __version__


def test_quickstart_starts_afresh_and_stops_at_a_failed_step(venv):
    old = venv.ROOT / "runs/quickstart/train/last.ckpt"
    old.parent.mkdir(parents=True)
    old.touch()
    venv.failing = "simulate"
    with pytest.raises(SystemExit, match="Stopped"):
        importlib.import_module("quickstart").main()
    assert not old.exists()
    assert "simulate" in venv.commands[-1]


def test_every_dependency_has_a_plain_pin_inside_its_range():
    lines = (ROOT / "constraints.txt").read_text().splitlines()[1:]
    assert all(re.fullmatch(r"[\w.-]+==[\w.]+", line) for line in lines)
    pins = {canonicalize_name(name): pin for name, pin in (line.split("==") for line in lines)}
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for group in (project["dependencies"], *project["optional-dependencies"].values()):
        for requirement in map(Requirement, group):
            assert pins[canonicalize_name(requirement.name)] in requirement.specifier
