"""The paper's temporal convolutional network, on [batch, channels, frames]."""

import torch
from torch import Tensor, nn

from bsssense.models._encoders import global_layer_norm


class _Block(nn.Module):
    def __init__(self, channels: int, hidden: int, dilation: int) -> None:
        super().__init__()
        self.dilation, self.fused_kernels = dilation, True
        self.layers = nn.Sequential(
            nn.Conv1d(channels, hidden, 1),
            nn.PReLU(),
            global_layer_norm(hidden),
            nn.Conv1d(hidden, hidden, 3, padding=dilation, dilation=dilation, groups=hidden),
            nn.PReLU(),
            global_layer_norm(hidden),
            nn.Conv1d(hidden, channels, 1),
        )

    def forward(self, x: Tensor) -> Tensor:
        if self.training and self.fused_kernels and x.is_cpu and x.dtype != torch.float64:
            return self._fused(x)
        return x + self.layers(x)

    @torch.jit.unused
    def _fused(self, x: Tensor) -> Tensor:
        from bsssense.models._fused import FusedBlock  # inference needs no numba

        return FusedBlock.apply(x, self.dilation, self.layers[2].eps, *self.parameters())


class TCN(nn.Module):
    """A bottleneck, then stacks of blocks whose dilation doubles from one to the next."""

    def __init__(self, features: int, channels: int, hidden: int, blocks: int, stacks: int) -> None:
        super().__init__()
        self.layers = nn.Sequential(
            nn.Conv1d(features, channels, 1),
            *(_Block(channels, hidden, 2**i) for _ in range(stacks) for i in range(blocks)),
            nn.PReLU(),
        )

    def forward(self, x: Tensor) -> Tensor:
        return self.layers(x)
