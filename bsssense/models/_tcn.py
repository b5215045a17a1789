"""The paper's temporal convolutional network, on [batch, channels, frames]."""

from typing import Any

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
            return x + self._fused_layers(x)
        return x + self.layers(x)

    @torch.jit.unused
    def _fused_layers(self, x: Tensor) -> Tensor:
        from bsssense.models._fused import Depthwise, PReLUNorm  # inference needs no numba

        widen, prelu1, norm1, conv, prelu2, norm2, narrow = self.layers
        x = PReLUNorm.apply(
            _pointwise(widen, x), prelu1.weight, norm1.weight, norm1.bias, norm1.eps
        )
        x = Depthwise.apply(x, conv.weight, conv.bias, self.dilation)
        x = PReLUNorm.apply(x, prelu2.weight, norm2.weight, norm2.bias, norm2.eps)
        return _pointwise(narrow, x)


def _pointwise(conv: Any, x: Tensor) -> Tensor:
    """A 1x1 convolution as a matrix product, which saves reordering its input."""
    return torch.baddbmm(conv.bias[:, None], conv.weight.squeeze(2).expand(len(x), -1, -1), x)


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
