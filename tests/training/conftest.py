import subprocess
import sys

import pytest
from typer.testing import CliRunner

from bsssense.cli import app

TINY = [
    *(
        "model.filters=8",
        "model.bottleneck=4",
        "model.hidden=8",
        "model.blocks=2",
        "model.stacks=1",
    ),
    *("data.seconds=2", "data.batch_size=2", "data.validation_examples=2"),
    *("data.steps_per_epoch=3", "trainer.max_steps=4", "trainer.accelerator=cpu"),
    *("scoring.mixtures=2", "scoring.seconds_per_subject=12", "++data.people=5", "++data.cars=5"),
]


@pytest.fixture(scope="session")
def command():
    """The arguments of a tiny run, or of a tiny sweep, in `folder`."""

    def arguments(folder, *overrides):
        replaced = {text.lstrip("+").partition("=")[0] for text in overrides}
        tiny = [text for text in TINY if text.lstrip("+").partition("=")[0] not in replaced]
        return ["train", *tiny, *overrides, f"hydra.run.dir={folder}", f"hydra.sweep.dir={folder}"]

    return arguments


@pytest.fixture(scope="session")
def train(command):
    def run(folder, *overrides, code=0):
        result = CliRunner().invoke(app, command(folder, *overrides), catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result

    return run


@pytest.fixture(scope="session")
def start(command):
    """Start the command as a process of its own."""

    def process(folder, *overrides):
        return subprocess.Popen(
            [sys.executable, "-m", "bsssense", *command(folder, *overrides)],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )

    return process


@pytest.fixture(scope="session")
def finished(train, tmp_path_factory):
    """(folder, result) of one tiny run. Copy the folder before changing it."""
    folder = tmp_path_factory.mktemp("finished") / "données (1)"
    return folder, train(folder)
