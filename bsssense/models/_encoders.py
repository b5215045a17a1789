"""Encoders. Each takes [batch, 1, samples] and returns what is masked and what the TCN reads."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional as F


def global_layer_norm(channels: int) -> nn.Module:
    """gLN: one mean and variance over channels and time."""
    return nn.GroupNorm(1, channels, eps=1e-8)


class SelfAttention(nn.Module):
    """Multi-head self-attention over time, on [batch, frames, channels]."""

    def __init__(self, channels: int, heads: int) -> None:
        super().__init__()
        self.heads = heads
        self.project = nn.Linear(channels, 3 * channels)
        self.merge = nn.Linear(channels, channels)

    def forward(self, x: Tensor) -> Tensor:
        parts = self.project(x).unflatten(2, (3 * self.heads, -1)).transpose(1, 2)
        query, key, value = parts.chunk(3, dim=1)
        if self.training and x.shape[1] <= 256:  # on a CPU the fused backward pass is slower
            mixed = (query @ key.transpose(2, 3) * query.shape[3] ** -0.5).softmax(3) @ value
        else:
            mixed = F.scaled_dot_product_attention(query, key, value)
        return self.merge(mixed.transpose(1, 2).flatten(2))


class _Attend(nn.Module):
    def __init__(self, channels: int, heads: int) -> None:
        super().__init__()
        self.attention = SelfAttention(channels, heads)

    def forward(self, x: Tensor) -> Tensor:
        return x + self.attention(x.transpose(1, 2)).transpose(1, 2)


class LearnedEncoder(nn.Module):
    """A convolution, then the layers that tell the paper's three encoders apart, then gLN."""

    def __init__(self, name: str, filters: int, kernel: int, stride: int, heads: int) -> None:
        super().__init__()
        self.features = filters
        self.padding = [(kernel - stride) // 2, (kernel - stride + 1) // 2]
        self.conv = nn.Conv1d(1, filters, kernel, stride, bias=False)
        self.context = nn.Sequential()
        if name == "attention":
            self.context.append(_Attend(filters, heads))
        if name == "mmformer":
            for _ in range(2):
                conv = nn.Conv1d(filters, filters, 3, padding=1, bias=False)
                self.context.extend([conv, nn.BatchNorm1d(filters), nn.GELU(), nn.Dropout(0.1)])
        self.norm = global_layer_norm(filters)

    def forward(self, x: Tensor) -> tuple[Tensor, Tensor]:
        encoded = self.norm(self.context(self.conv(F.pad(x, self.padding))))
        return encoded, encoded


class FilterbankEncoder(nn.Module):
    """Fixed wavelets in cosine and sine pairs. Each band is normalised by its own local level.

    The spectra of cars and radars differ by tens of decibels. Normalising removes this difference.
    A network cannot learn to do so from a few cars.
    """

    def __init__(self, filters: int, kernel: int, stride: int) -> None:
        super().__init__()
        self.features = filters + filters // 2
        self.stride = stride
        self.padding = [(kernel - stride) // 2, (kernel - stride + 1) // 2]
        self.level_frames = 2 * (50 // stride) + 1  # about 4 s, once four frames are pooled
        self.wavelets: Tensor
        self.register_buffer("wavelets", _wavelets(filters // 2, kernel))

    def forward(self, x: Tensor) -> tuple[Tensor, Tensor]:
        bands = self.bands(x)
        real, imaginary = bands.chunk(2, dim=1)
        root = (real * real + imaginary * imaginary + 1e-16).sqrt().sqrt()
        level = self.level(root)
        weight = 1 / (root * level)
        features = [real * weight, imaginary * weight, 2 * (root / level - 1)]
        return bands, torch.cat(features, dim=1)

    def bands(self, x: Tensor) -> Tensor:
        x = F.pad(x, self.padding)
        if not torch.jit.is_scripting():  # in half precision, rounding would hide the weak bands
            with torch.autocast(x.device.type, enabled=False):
                return F.conv1d(x.to(self.wavelets.dtype), self.wavelets, stride=self.stride)
        return F.conv1d(x, self.wavelets, stride=self.stride)

    def level(self, root: Tensor) -> Tensor:
        level = F.avg_pool1d(root, 4)
        level = F.avg_pool1d(level, self.level_frames, 1, self.level_frames // 2, False, False)
        level = level + 0.03 * level.mean(dim=1, keepdim=True)  # do not amplify empty bands
        return F.interpolate(level, scale_factor=4.0)


class ReferenceEncoder(nn.Module):
    """The accelerometer's level in each band over time, so that a jolt is not taken for a beat.

    It sums the power of the axes, so it does not matter how the sensor is turned.
    """

    def __init__(self, filters: int, kernel: int, stride: int) -> None:
        super().__init__()
        self.filterbank = FilterbankEncoder(filters, kernel, stride)
        self.mix = nn.Conv1d(filters // 2, self.filterbank.features, 1, bias=False)
        nn.init.zeros_(self.mix.weight)

    def forward(self, axes: Tensor) -> Tensor:
        """[batch, axes, samples] to what is added to the chest's features; zero for zeros."""
        axes = axes / axes.abs().amax((1, 2), True).clamp_min(1e-30)
        power = self.filterbank.bands(axes.flatten(0, 1)[:, None]).square()
        power = power.unflatten(0, (axes.shape[0], -1)).unflatten(2, (2, -1)).sum((1, 2))
        root = power.sqrt().sqrt()
        level = self.filterbank.level(root)
        # The offset tells the network that there is an accelerometer log.
        return self.mix((4 * root - 3.5 * level) / (level + 1e-6))


def _wavelets(bands: int, kernel: int) -> Tensor:
    """[2 * bands, 1, kernel]: narrow bands to avoid resonances, and wide ones to time a burst."""
    wide = bands * 3 // 8

    def spread_hz(low: float, high: float, count: int) -> Tensor:
        return torch.linspace(low**0.4, high**0.4, count, dtype=torch.float64) ** 2.5

    narrow_hz, wide_hz = spread_hz(1.1, 40.0, bands - wide), spread_hz(2.0, 34.0, wide)
    centre_hz = torch.cat([narrow_hz, wide_hz])[:, None]
    sigma_hz = torch.cat([0.25 + 0.1 * narrow_hz, 0.85 * wide_hz**0.6])[:, None]
    t_s = (torch.arange(kernel, dtype=torch.float64) - (kernel - 1) / 2) / 100
    window = torch.exp(-0.5 * (2 * math.pi * sigma_hz * t_s) ** 2)
    window = (
        window * torch.hann_window(kernel + 2, periodic=False, dtype=torch.float64)[1:-1] ** 0.5
    )
    window = window / window.sum(dim=1, keepdim=True)
    waves = window * torch.exp(2j * math.pi * centre_hz * t_s)
    waves = waves - window * waves.sum(dim=1, keepdim=True)  # zero gain at 0 Hz
    return 2 * torch.cat([waves.real, waves.imag])[:, None].float()
