import errno
import os
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from bsssense import InputError, InputWarning, __version__
from bsssense.cli import app
from bsssense.errors import OUT_OF_MEMORY, damaged_as_input_error

BUFFERED = os.environ | {"PYTHONUNBUFFERED": ""}


@pytest.fixture
def run(monkeypatch):
    """Runs a function as the body of a command."""

    def invoke(body):
        monkeypatch.setattr(app, "registered_commands", [])
        app.command("body")(body)
        return CliRunner().invoke(app, ["body"])

    return invoke


@pytest.mark.parametrize(
    ("error", "code", "message"),
    [
        (InputError("[red]a\x1b.csv is empty."), 2, "Error: [red]a?.csv is empty.\n"),
        (OSError(errno.ENOSPC, "No space left", "out"), 2, "Error: out: No space left.\n"),
        (KeyboardInterrupt(), 130, "Interrupted.\n"),
    ],
)
def test_what_the_user_can_mend_is_one_plain_line(run, error, code, message):
    def body():
        raise error

    result = run(body)
    assert (result.exit_code, result.stdout, result.stderr) == (code, "", message)


def too_much_for_torch():
    import torch

    torch.empty(2**60, dtype=torch.uint8)


def too_much_for_onnxruntime():
    import onnxruntime

    parser = pytest.importorskip("onnx.parser")
    graph = "g (int64[1] size) => (float[N] y) { y = ConstantOfShape(size) }"
    model = parser.parse_model(f'<ir_version: 8, opset_import: ["" : 18]> {graph}')
    onnxruntime.InferenceSession(model.SerializeToString()).run(None, {"size": np.array([2**58])})


def too_much_for_a_reader():
    with damaged_as_input_error("a.mat"):
        np.empty(2**60, np.uint8)


@pytest.mark.parametrize(
    "body", [too_much_for_a_reader, too_much_for_torch, too_much_for_onnxruntime]
)
def test_running_out_of_memory_is_one_plain_line(run, body):
    result = run(body)
    assert (result.exit_code, result.stderr) == (2, f"Error: {OUT_OF_MEMORY}\n")


def test_a_fault_in_the_code_is_not_passed_off_as_bad_input(run):
    assert isinstance(run(lambda: int("x")).exception, ValueError)


def test_each_warning_is_one_line_on_standard_error(run):
    def body():
        for text in ("a gap", "a gap", "a guess"):
            warnings.warn(text, InputWarning, stacklevel=1)

    result = run(body)
    assert (result.exit_code, result.stderr) == (0, "Warning: a gap\nWarning: a guess\n")


def test_version():
    assert CliRunner().invoke(app, ["--version"]).stdout == f"bsssense {__version__}\n"


@pytest.mark.skipif(os.name == "nt", reason="Windows has no EPIPE")
@pytest.mark.parametrize("argument", ["--version", "--help"])
def test_a_closed_pipe_ends_quietly(argument):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "bsssense", argument]
    result = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, env=BUFFERED)
    os.close(writer)
    assert (result.returncode, result.stderr) == (1, b"")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_disk_under_standard_output_is_one_message(tmp_path):
    command = [sys.executable, "-m", "bsssense", "simulate", "--people", "1", "--duration", "10"]
    with Path("/dev/full").open("w") as full:
        result = subprocess.run(
            [*command, "--out", tmp_path], stdout=full, stderr=subprocess.PIPE, env=BUFFERED
        )
    assert result.returncode == 2
    assert result.stderr.endswith(b"Error: No space left on device.\n")
