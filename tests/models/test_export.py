import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from typer.testing import CliRunner

from bsssense import InputError, analyze
from bsssense.cli import app
from bsssense.io.chest import write_chest_signal
from bsssense.models import Separator, export_model, save_model
from bsssense.models import export as _export
from bsssense.simulate import simulate_drive

ROOT = Path(__file__).parents[2]
pytestmark = pytest.mark.filterwarnings("ignore:.*torch.jit.*:DeprecationWarning")


def tiny(encoder="convtasnet", separator="tcn", beat_head=False, kernel=8, stride=2, log=False):
    torch.manual_seed(0)
    return Separator(encoder, separator, 8, kernel, stride, 2, 8, 8, 1, 1, beat_head, log).eval()


def opened(path, format):
    """The network and its metadata, by each runtime's own means."""
    extra = {"bsssense": ""}
    if format == "torchscript":
        return torch.jit.load(path, _extra_files=extra), json.loads(extra["bsssense"])
    if format == "pt2":
        return torch.export.load(path, extra_files=extra).module(), json.loads(extra["bsssense"])
    session = pytest.importorskip("onnxruntime").InferenceSession(path)
    about = json.loads(session.get_modelmeta().custom_metadata_map["bsssense"])
    return lambda x: torch.tensor(session.run(None, {"acceleration": x.numpy()})[0]), about


@pytest.mark.parametrize(
    ("format", "design"),
    [
        ("torchscript", ("attention", "tcn", False, 2, 1)),
        ("torchscript", ("mmformer", "unet", True)),
        ("torchscript", ("convtasnet", "unet", False)),
        ("torchscript", ("filterbank", "tcn", True, 8, 2, True)),
        ("pt2", ("filterbank", "unet", True, 8, 2, True)),
        ("onnx", ("filterbank", "tcn", True, 8, 2, True)),
        ("pt2", ("mmformer", "tcn", False)),
        ("onnx", ("attention", "tcn", False, 2, 1)),
    ],
    ids=str,
)
def test_an_export_equals_the_network_at_any_batch_length_and_scale(tmp_path, format, design):
    if format == "onnx":
        pytest.importorskip("onnxscript")
    model, path = tiny(*design), tmp_path / f"model.{format}"
    export_model(path, model, format)
    network, about = opened(path, format)
    names = ["interference", "heartbeat", "beat_probability"][: 2 + design[2]]
    assert about == {"format_version": 1, "sampling_rate_hz": 100, "channel_names": names}
    for batch, samples, scale in [(1, 3, 1), (5, 64, 1e-9), (1, 1001, 1e9), (2, 50, 0)]:
        x = scale * torch.randn(batch, samples) ** 3
        unit = torch.tensor([scale or 1, scale or 1, 1])[: len(names), None]
        with torch.no_grad():
            torch.testing.assert_close(network(x) / unit, model(x) / unit, atol=1e-3, rtol=1e-3)


def test_exporting_leaves_a_network_in_training_as_it_was(tmp_path):
    model = tiny("mmformer").train()
    export_model(tmp_path / "model.pt", model)
    assert model.training and all(weights.requires_grad for weights in model.parameters())


def test_the_torchscript_file_runs_with_torch_alone(tmp_path):
    save_model(tiny(beat_head=True), tmp_path / "w.safetensors")
    arguments = [tmp_path / "w.safetensors", "--format", "torchscript", "--out", tmp_path / "m"]
    assert CliRunner().invoke(app, ["export", *map(str, arguments)]).exit_code == 0
    code = (
        "import sys, torch; sys.modules['bsssense'] = None;"
        "print(torch.jit.load(sys.argv[1])(torch.randn(3, 18001)).numpy().shape)"
    )
    assert subprocess.check_output([sys.executable, "-c", code, tmp_path / "m"]).split() == [
        b"(3,", b"3,", b"18001)"
    ]  # fmt: skip


@pytest.mark.parametrize(
    "spoil", [lambda y: y * 1.1, lambda y: y / y.abs().max() * y.abs().max(), lambda y: y[..., :99]]
)
def test_an_export_that_differs_does_not_replace_the_old_file(tmp_path, monkeypatch, spoil):
    def write(model, path, metadata):
        path.write_text("new")
        return lambda x: spoil(model(x))

    monkeypatch.setattr(_export, "_write_torchscript", write)
    (tmp_path / "model.pt").write_text("old")
    with pytest.raises(InputError, match="differs from the network"):
        export_model(tmp_path / "model.pt", tiny())
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--out m.bin", "does not say its format"),
        ("--out m.pt --format tflite", "Unknown format 'tflite'"),
        ("none.safetensors --out m.pt", "no such weights file"),
        ("w.safetensors --format pt2 --out w.safetensors", "would be overwritten"),
        ("--out m.onnx", "pip install onnx onnxruntime onnxscript"),
    ],
)
def test_a_bad_request_gets_one_message_and_no_file(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "onnxscript", None)
    save_model(tiny(), "w.safetensors")
    result = CliRunner().invoke(app, ["export", *arguments.split()])
    assert result.exit_code == 2 and message in result.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["w.safetensors"]


def test_the_example_gets_the_beats_of_analyze_from_onnx_without_torch(tmp_path):
    pytest.importorskip("onnxscript")
    signal = simulate_drive(70, seed=1).signal()
    write_chest_signal(tmp_path / "chest.npz", signal)
    export_model(tmp_path / "model.onnx")
    code = (
        "import runpy, sys; del sys.argv[0]; runpy.run_path(sys.argv[0]);"
        "assert 'torch' not in sys.modules"
    )
    files = [ROOT / "examples" / "onnx_beats.py", tmp_path / "model.onnx", tmp_path / "chest.npz"]
    lines = subprocess.check_output([sys.executable, "-c", code, *files], text=True).split()
    beats_s = np.array([float(line.split(",")[0]) for line in lines[1:]])
    expected_s = analyze(signal).beats_s
    assert abs(len(beats_s) - len(expected_s)) <= 1
    assert np.mean(np.abs(beats_s[:, None] - expected_s).min(axis=0) < 0.01) > 0.95


def test_an_export_of_format_1_still_runs():
    network, about = opened(ROOT / "tests" / "fixtures" / "v1" / "model.onnx", "onnx")
    assert about["format_version"] == 1
    assert network(torch.randn(2, 50)).shape == (2, len(about["channel_names"]), 50)
