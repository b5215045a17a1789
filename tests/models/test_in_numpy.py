"""The network in NumPy, against the same in torch."""

import subprocess
import sys

import numpy as np
import pytest
import torch

from bsssense.models import Separator, load_model, separate
from bsssense.models._in_numpy import NumpySeparator
from bsssense.models.shipped import shipped


@pytest.mark.parametrize("length", [1, 17, 203, 3008, 7001, 30_001])
@pytest.mark.parametrize("axes", [0, 1, 3])
def test_the_shipped_network_gives_what_torch_gives(length, axes):
    rng = np.random.default_rng(length)
    x = 1e4 * rng.standard_normal(length) ** 3
    log = rng.standard_normal((axes, length)) * (np.arange(length) < 2000) if axes else None
    ours, theirs = shipped().separate(x, log), separate(load_model(), x, log)
    np.testing.assert_allclose(ours[2], theirs[2], atol=2e-3)
    np.testing.assert_allclose(ours[:2], theirs[:2], atol=2e-3 * np.abs(x).max())


def test_silence_gives_what_torch_gives():
    x = np.zeros(500)
    np.testing.assert_allclose(shipped().separate(x), separate(load_model(), x), atol=1e-4)


def test_other_sizes_with_random_weights_agree_too():
    torch.manual_seed(0)
    sizes = {"filters": 16, "kernel": 24, "stride": 2, "heads": 4, "bottleneck": 8, "hidden": 16}
    model = Separator("filterbank", "unet", blocks=2, stacks=3, beat_head=True, **sizes)
    x = torch.randn(3, 333)
    model(x)  # moves the running means
    tensors = {name: value.numpy() for name, value in model.state_dict().items()}
    expected = model.eval()(x).detach().numpy()
    np.testing.assert_allclose(
        NumpySeparator(tensors, model.arguments)(x.numpy()), expected, atol=1e-4
    )


def test_a_short_recording_is_analysed_without_torch():
    code = (
        "import sys, bsssense; from bsssense.simulate import simulate_drive;"
        "rate = bsssense.analyze(simulate_drive(30, heart_rate_bpm=72).signal()).heart_rate_bpm;"
        "print(round(rate / 6), 'torch' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["12", "False"]
