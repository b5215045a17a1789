"""A network and a loss of your own. Neither needs anything from bsssense."""

import torch
from torch import Tensor, nn


class Net(nn.Module):
    """[batch, samples] at 100 Hz, to [batch, 3, samples]: interference, heartbeat, beat logit."""

    def __init__(self, channels: int = 24, layers: int = 7) -> None:
        super().__init__()
        self.first = nn.Conv1d(1, channels, 15, padding=7)
        self.layers = nn.ModuleList(
            nn.Sequential(
                nn.Conv1d(channels, channels, 3, padding=2**i, dilation=2**i),
                nn.GroupNorm(1, channels),
                nn.ReLU(),
            )
            for i in range(layers)
        )
        self.last = nn.Conv1d(channels, 3, 15, padding=7)

    def forward(self, x: Tensor) -> Tensor:
        hidden = self.first(x[:, None])
        for layer in self.layers:
            hidden = hidden + layer(hidden)
        return self.last(hidden)


class Loss(nn.Module):
    """Estimates and sources are [batch, 2, samples]. Scale and sign are fitted later."""

    def forward(self, estimates: Tensor, sources: Tensor) -> Tensor:
        likeness = torch.cosine_similarity(estimates, sources, dim=2)
        return 10 * (1.001 - likeness**2).log10().mean()
