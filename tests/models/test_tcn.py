"""The compiled layers that train the TCN on a CPU, against torch's own."""

import pytest
import torch

from bsssense.models._tcn import TCN


@pytest.fixture
def tcn():
    torch.manual_seed(0)
    model = TCN(6, 5, 7, blocks=4, stacks=1)
    for weight in model.parameters():
        weight.data += 0.3 * torch.randn_like(weight)
    return model


@pytest.mark.parametrize("frames", [3, 64, 101])  # 3 is less than a dilation
def test_training_has_the_values_and_gradients_of_the_plain_layers(tcn, frames):
    x = torch.randn(3, 6, frames, requires_grad=True)
    results = []
    for training in (True, False):
        y = tcn.train(training)(x)
        results.append([y, *torch.autograd.grad(y.sin().mean(), [x, *tcn.parameters()])])
    torch.testing.assert_close(*results, atol=2e-5, rtol=1e-3)


def test_it_trains_in_mixed_precision(tcn):
    x = torch.randn(3, 6, 50)
    with torch.autocast("cpu", torch.bfloat16):
        y = tcn(x)
    y.float().square().mean().backward()
    assert (y - tcn(x)).norm() < 0.05 * y.norm()
    assert all(weight.grad.isfinite().all() for weight in tcn.parameters())


def test_nan_comes_through(tcn):
    assert tcn(torch.full((1, 6, 20), torch.nan)).isnan().all()
