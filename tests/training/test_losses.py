import pytest
import torch
from scipy.spatial.distance import cosine
from torchmetrics.functional.audio import scale_invariant_signal_noise_ratio

from bsssense.training.losses import LOSSES, cosine_loss, si_snr


@pytest.fixture
def pair():
    reference, noise = torch.randn(2, 4, 2, 300, generator=torch.Generator().manual_seed(0))
    return -3 * reference + noise * torch.logspace(-1, 1, 4)[:, None, None] + 0.5, reference


def test_si_snr_equals_that_of_torchmetrics(pair):
    torch.testing.assert_close(si_snr(*pair), scale_invariant_signal_noise_ratio(*pair))


def test_the_cosine_loss_is_scipys_cosine_distance(pair):
    estimate, reference = pair[0][2, 0], pair[1][2, 0]
    assert cosine_loss(estimate, reference).item() == pytest.approx(cosine(estimate, reference))


@pytest.mark.parametrize("name", LOSSES)
@pytest.mark.parametrize("gains", [(0, 0), (0, 1), (1, 0)])
def test_a_loss_and_its_gradient_are_finite_on_silence(pair, name, gains):
    estimate = (pair[0] * gains[0]).requires_grad_()
    loss = LOSSES[name](estimate, pair[1] * gains[1]).sum()
    loss.backward()
    assert loss.isfinite()
    assert estimate.grad.isfinite().all()
