"""The shipped network in onnxruntime, against its weights in torch."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bsssense import InputWarning
from bsssense.models import _onnx, header, load_model, save_model, separate
from bsssense.models.shipped import Shipped, ready, separated


@pytest.fixture(scope="module")
def in_torch():
    return load_model()


@pytest.fixture
def copied(tmp_path, monkeypatch):
    """The path of the shipped weights, in a folder that a test may change."""
    shutil.copytree(header.weights_path(None).parent, tmp_path / "checkpoints")
    monkeypatch.setattr(header, "packaged_dir", lambda name: tmp_path / name)
    return header.weights_path(None)


@pytest.mark.parametrize("length", [1, 17, 203, 3008, 7001, 30_001])
@pytest.mark.parametrize(("scale", "axes"), [(1e4, 0), (1e4, 3), (0, 0)])
def test_the_export_gives_what_the_weights_give(in_torch, length, scale, axes):
    assert isinstance(ready(None), Shipped), "run: bsssense export --out checkpoints/model.onnx"
    rng = np.random.default_rng(length)
    x = scale * rng.standard_normal(length) ** 3
    reference = rng.standard_normal((axes, length)) if axes else None
    found, expected = separated(ready(None), x, reference), separate(in_torch, x, reference)
    assert_allclose(found[2], expected[2], atol=1e-3)
    assert_allclose(found[:2], expected[:2], atol=1e-3 * np.abs(x).max())


def test_silence_gives_what_the_weights_give(in_torch):
    x = np.zeros(500)
    assert_allclose(separated(ready(None), x), separate(in_torch, x), atol=1e-4)


def test_the_number_of_threads_does_not_change_the_result(monkeypatch):
    x, found = np.random.default_rng(0).standard_normal(12_000), []
    for threads in (1, 3):
        monkeypatch.setattr(_onnx, "usable_threads", lambda threads=threads: threads)
        found.append(separated(ready(None), x))
    assert_array_equal(*found)


def test_a_new_calibration_needs_no_new_export(copied):
    model = load_model()
    model.calibration = model.calibration | {"note": "fitted again"}
    model.add_seen("calibrated", ["anna"])
    save_model(model, copied)
    shipped = ready(None)
    assert isinstance(shipped, Shipped)
    assert (shipped.calibration, shipped.seen) == (model.calibration, model.seen)


def test_new_weights_are_never_run_through_the_old_export(copied):
    model, x = load_model(), np.random.default_rng(0).standard_normal(300)
    model.beat_head.conv.bias.data += 3
    save_model(model, copied)
    with pytest.warns(InputWarning, match="bsssense export --out"):
        assert_allclose(separated(ready(None), x), separate(model, x), atol=1e-6)


def test_a_long_recording_is_analysed_without_torch_and_with_telemetry_off():
    code = (
        "import os, sys, bsssense; from bsssense.simulate import simulate_drive;"
        "rate = bsssense.analyze(simulate_drive(320, heart_rate_bpm=72).signal()).heart_rate_bpm;"
        "print(round(rate / 6), 'torch' in sys.modules, os.environ['ORT_DISABLE_TELEMETRY'])"
    )
    plain = {key: value for key, value in os.environ.items() if key != "ORT_DISABLE_TELEMETRY"}
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, env=plain)
    assert (done.stdout.split(), done.stderr) == (["12", "False", "1"], "")


def test_the_command_reads_a_slow_radar_without_loading_scipys_statistics(tmp_path):
    noise = np.random.default_rng(0).standard_normal(600)
    np.savez(tmp_path / "noise.npz", phase=noise, fs=20)
    command = ["-X", "importtime", "-m", "bsssense", "analyze", tmp_path / "noise.npz"]
    done = subprocess.run([sys.executable, *command], capture_output=True, text=True)
    assert "nobody" in done.stdout and "scipy.fft" in done.stderr
    assert "scipy.stats" not in done.stderr and "methods.classical." not in done.stderr
