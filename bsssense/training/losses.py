"""Losses. Each gives one value for every row of its input, and is finite on silence."""

import torch
from torch import Tensor
from torch.nn import functional as F

_EPS = torch.finfo(torch.float32).eps
_LAGS = range(-8, 9)  # samples
_LAG_COST = 0.5 / 4**2  # for each beat and squared sample: half a nat at 40 ms


def si_snr(estimate: Tensor, reference: Tensor) -> Tensor:
    """Scale-invariant signal-to-noise ratio in dB, over the last axis."""
    estimate = estimate - estimate.mean(-1, keepdim=True)
    reference = reference - reference.mean(-1, keepdim=True)
    energy = reference.square().sum(-1, keepdim=True)
    target = reference * (((estimate * reference).sum(-1, keepdim=True) + _EPS) / (energy + _EPS))
    noise = estimate - target
    return 10 * torch.log10((target.square().sum(-1) + _EPS) / (noise.square().sum(-1) + _EPS))


def si_snr_loss(estimate: Tensor, reference: Tensor) -> Tensor:
    return -si_snr(estimate, reference)


def cosine_loss(estimate: Tensor, reference: Tensor) -> Tensor:
    return 1 - F.cosine_similarity(estimate, reference, dim=-1)


LOSSES = {"si_snr": si_snr_loss, "cosine": cosine_loss}


def beat_loss(logits: Tensor, target: Tensor, free_lag: bool = True) -> Tensor:
    """Cross-entropy against Gaussians at the beats, for [batch, samples].

    The delay from the R peak to the chest's motion differs between people, and the input does not
    show it. With `free_lag`, each example's targets may be shifted by one small constant lag. The
    head then learns narrow peaks, and not an average over all possible delays.
    """
    lags = _LAGS if free_lag else range(1)
    shifted = F.pad(target, (-lags[0], lags[-1])).unfold(1, target.shape[1], 1)
    agreement = (shifted * logits[:, None]).sum(2)
    beats = (target[:, 1:] - target[:, :-1]).abs().sum(1, keepdim=True) / 2
    cost = _LAG_COST * beats * torch.tensor(lags, device=logits.device) ** 2
    return (F.softplus(logits).sum(1) - (agreement - cost).amax(1)) / target.shape[1]
