import pytest
import torch
from torch.nn import functional as F

from bsssense.training._muon import Muon, _orthogonalised
from bsssense.training.losses import beat_loss


def bumps(*centres):
    return torch.exp(-0.5 * ((torch.arange(400.0) - torch.tensor(centres)[:, None]) / 3) ** 2).sum(
        0
    )


def test_with_no_free_lag_the_beat_loss_is_plain_cross_entropy():
    logits = torch.randn(1, 400, generator=torch.Generator().manual_seed(0))
    target = bumps(100, 200)[None]
    expected = F.binary_cross_entropy_with_logits(logits, target)
    assert beat_loss(logits, target, free_lag=False).item() == pytest.approx(expected.item())


def test_a_constant_lag_costs_little_and_jitter_costs_much():
    target = bumps(100, 200, 300)[None]
    exact, late, jittery = (
        beat_loss(bumps(*centres)[None].clamp(1e-3, 0.95).logit(), target).item()
        for centres in [(100, 200, 300), (104, 204, 304), (104, 196, 304)]
    )
    assert exact < late and late - exact < 0.25 * (jittery - exact)


@pytest.mark.parametrize("shape", [(2, 32, 96), (2, 96, 32)])
def test_muon_steps_along_the_polar_factor_of_the_gradient(shape):
    gradient = torch.randn(shape, generator=torch.Generator().manual_seed(0))
    u, _, vh = torch.linalg.svd(gradient, full_matrices=False)
    found = _orthogonalised(gradient).float()
    assert F.cosine_similarity(found.flatten(1), (u @ vh).flatten(1)).min() > 0.97


def test_muon_fits_a_planted_layer():
    torch.manual_seed(0)
    planted, layer, x = torch.nn.Linear(32, 32), torch.nn.Linear(32, 32), torch.randn(256, 32)
    optimizer = Muon(layer, lr=0.02, weight_decay=0)
    for _ in range(150):
        optimizer.zero_grad()
        loss = F.mse_loss(layer(x), planted(x).detach())
        loss.backward()
        optimizer.step()
    assert loss < 0.01
