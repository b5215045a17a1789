"""A U-shaped TCN: the shape of a beat at the full frame rate, the rhythm at a quarter of it.

Inside, tensors are [batch, channels, 1, frames] with the channels last in memory. Dense
convolutions in that layout do several times more operations a second on a CPU than the paper's.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from bsssense.models._encoders import SelfAttention


def _scale_down(layer: nn.Conv2d | nn.Linear) -> None:
    """Start a residual branch near zero, so that a deep stack trains from the first step."""
    with torch.no_grad():
        layer.weight *= 0.3


class _Block(nn.Module):
    def __init__(self, channels: int, dilation: int) -> None:
        super().__init__()
        self.wide = nn.Conv2d(
            channels, channels, (1, 3), padding=(0, dilation), dilation=(1, dilation), bias=False
        )
        self.norm = nn.BatchNorm2d(channels)  # without it, most units die early in training
        self.mix = nn.Conv2d(channels, channels, 1, bias=False)
        nn.init.kaiming_normal_(self.wide.weight)
        _scale_down(self.mix)

    def forward(self, x: Tensor) -> Tensor:
        return x + self.mix(F.relu(self.norm(self.wide(x)), inplace=True))


class _Attend(nn.Module):
    """Self-attention, by which a weak beat can be compared with the person's other beats."""

    def __init__(self, channels: int, heads: int) -> None:
        super().__init__()
        self.norm = nn.LayerNorm(channels)
        self.attention = SelfAttention(channels, heads)
        _scale_down(self.attention.merge)

    def forward(self, x: Tensor) -> Tensor:
        frames = x.permute(0, 2, 3, 1)
        return (frames + self.attention(self.norm(frames[:, 0]))[:, None]).permute(0, 3, 1, 2)


class _Level(nn.Module):
    """Blocks, then `inner` at half the frame rate with a skip connection, then more blocks."""

    def __init__(self, channels: int, inner: nn.Module, inner_channels: int, blocks: int) -> None:
        super().__init__()
        self.before = nn.Sequential(*(_Block(channels, 2**i) for i in range(blocks)))
        self.down = nn.Conv2d(channels, inner_channels, (1, 2), stride=(1, 2))
        self.inner = inner
        self.up = nn.Conv2d(inner_channels, 2 * channels, 1, bias=False)
        self.after = nn.Sequential(*(_Block(channels, 2**i) for i in reversed(range(blocks))))

    def forward(self, x: Tensor) -> Tensor:
        x = self.before(x)
        pairs = self.up(self.inner(self.down(x))).permute(0, 2, 3, 1)
        return self.after(x + pairs.unflatten(3, (2, -1)).flatten(2, 3).permute(0, 3, 1, 2))


class UNet(nn.Module):
    """Takes and returns [batch, channels, frames]; the frames are a multiple of four."""

    def __init__(
        self, features: int, channels: int, hidden: int, blocks: int, stacks: int, heads: int
    ) -> None:
        super().__init__()
        rhythm = nn.Sequential()
        for _ in range(stacks):
            rhythm.extend([_Block(hidden, 2**i) for i in range(blocks)])
            rhythm.append(_Attend(hidden, heads))
        rhythm.append(_Block(hidden, 1))
        middle = (channels + hidden) // 2
        self.enter = nn.Conv2d(features, channels, 1)
        self.levels = _Level(channels, _Level(middle, rhythm, hidden, 2), middle, 2)
        self.to(memory_format=torch.channels_last)  # type: ignore[call-overload]

    def forward(self, x: Tensor) -> Tensor:
        x = x.transpose(1, 2).contiguous()[:, None].permute(0, 3, 1, 2)
        return self.levels(self.enter(x))[:, :, 0]
