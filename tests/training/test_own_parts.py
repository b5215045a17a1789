"""A researcher's own network, loss, optimiser, augmentation and callback."""

import json
import shlex
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from typer.testing import CliRunner

import bsssense
from bsssense.beats.calibration import Calibration
from bsssense.cli import app
from bsssense.models import load_model
from bsssense.simulate import simulate_drive
from bsssense.training._record import read_record

EXAMPLE = Path(__file__).parents[2] / "examples/own_network"
SMALL = ["data.seconds=2", "data.batch_size=2", "data.validation_examples=2", "data.people=5"]
SMALL += ["data.cars=5", "scoring.mixtures=2", "scoring.seconds_per_subject=12"]
SMALL += ["trainer.max_steps=4", "data.steps_per_epoch=2", "trainer.accelerator=cpu"]
PARTS = """
from pathlib import Path
import lightning, torch

def note(text):
    with Path("notes").open("a") as file:
        file.write(text + " ")

def hum(rng, draft, size):
    note(f"hum{size}")
    draft.interference = draft.interference + size * rng.standard_normal(len(draft.heart))

def broken(rng, draft):
    draft.heart = draft.heart[:5]

class Plain(torch.optim.SGD):
    def step(self, closure=None):
        note(f"momentum{self.defaults['momentum']}")
        return super().step(closure)

class Watch(lightning.Callback):
    def on_train_end(self, *_):
        note("watched")
"""


@pytest.fixture
def here(tmp_path, monkeypatch):
    shutil.copytree(EXAMPLE, tmp_path, dirs_exist_ok=True)
    (tmp_path / "parts.py").write_text(PARTS)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    yield tmp_path
    for name in ("mine", "parts"):
        sys.modules.pop(name, None)


def run(*arguments, code=0):
    result = CliRunner().invoke(app, list(arguments), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def test_the_examples_three_commands_work_and_no_file_causes_an_import(here):
    run("simulate", "--out", "drives", "--people", "2", "--duration", "15", "--level", "parked")
    lines = [line for line in Path("README.md").read_text().splitlines() if line[:9] == "bsssense "]
    _, train, evaluate, export = (shlex.split(line)[1:] for line in lines)
    run(*train, *SMALL)
    assert "already finished" in run(*train, *SMALL).stderr
    rows = json.loads(run(*evaluate, "--json").stdout)
    assert [row["method"] for row in rows[:2]] == ["deep-bss:run", "deep-bss:shipped"]
    assert rows[1]["ibi_within_50ms"] > 0.9
    run(*export)
    with pytest.warns(DeprecationWarning):
        assert torch.jit.load("mine.pt")(torch.randn(1, 333)).shape == (1, 3, 333)

    del sys.modules["mine"]
    refusal = run("analyze", "drives/s01_parked.npz", "--model", "run/model.safetensors", code=2)
    assert "--network mine.Net" in refusal.stderr and "mine" not in sys.modules
    model = load_model("run/model.safetensors", "mine.Net")
    assert model.calibration["interval"] != Calibration.of(load_model().calibration).interval
    stream = bsssense.Stream(100, model=model)
    assert stream.push(simulate_drive(8).signal().samples) + stream.finish()


def test_an_optimiser_a_step_and_a_callback_come_in_by_their_targets(here):
    parts = ["+optimizer._target_=parts.Plain", "+optimizer.momentum=0.5", "optimizer.lr=1e-4"]
    parts += ["+data.augment.hum={_target_:parts.hum,share:1.0,size:0.25}"]
    run("train", *SMALL, *parts, "+callbacks.watch._target_=parts.Watch", "hydra.run.dir=run")
    assert set(Path("notes").read_text().split()) == {"hum0.25", "momentum0.5", "watched"}
    assert read_record(Path("run/run.json")).settings["own.augment.hum.size"] == 0.25


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("+data.augment.x._target_=parts.broken", "as long as they were"),
        ("+data.augment.x._target_=parts.hum", "size"),
        ("+loss._target_=parts.Watch", "must give a Module"),
        ("+optimizer._target_=parts.missing", "Cannot load"),
        ("+callbacks.x=3", "_target_"),
        ("+model._target_=mine.Net", "cannot be built"),
    ],
)
def test_a_part_that_breaks_its_contract_is_named(here, override, cause):
    assert cause in run("train", *SMALL, override, "hydra.run.dir=run", code=2).stderr


def test_python_trains_a_module_in_place_as_the_command_would(here):
    from mine import Net

    net, again = Net(4, 2), Net(4, 2)
    before = net.last.weight.clone()
    weights = bsssense.train("run", *SMALL, model=net, arguments={"channels": 4, "layers": 2})
    assert not torch.equal(net.last.weight, before)
    signal = simulate_drive(15).signal()
    stored = bsssense.analyze(signal, model=weights, network=Net)
    np.testing.assert_allclose(bsssense.analyze(signal, model=net).confidence, stored.confidence)
    bsssense.train("run", *SMALL, model=again, arguments={"channels": 4, "layers": 2})
    assert torch.equal(again.last.weight, net.last.weight)
    other = bsssense.train("other", *SMALL, "model=mine", "model.layers=1", config_dir="conf")
    assert len(load_model(other, Net).module.layers) == 1
