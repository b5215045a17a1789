"""The TCN block's layers for training on a CPU, as compiled loops with their own gradients.

torch's PReLU, group norm and depthwise convolution spend most of a step moving memory. These
give the same values while one example stays in the cache. All arrays are float32, and
[batch, channels, frames] unless they are weights.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from bsssense.dsp.compiled import compiled
from bsssense.typedefs import FloatArray

# Sums may be reordered, so that they vectorise; NaN must still come through.
_compiled = compiled(nogil=True, fastmath={"reassoc", "contract", "nsz"})
_ZERO, _ONE = np.float32(0), np.float32(1)


@_compiled
def _prelu(value: np.float32, slope: np.float32) -> np.float32:
    return value * (_ONE if value > 0 else slope)


@_compiled
def _norm(
    x: FloatArray, slope: np.float32, gain: FloatArray, shift: FloatArray, eps: float
) -> tuple[FloatArray, FloatArray]:
    """The output, and each example's mean and inverse deviation."""
    out, moments = np.empty_like(x), np.empty((len(x), 2), np.float32)
    batch, channels, frames = x.shape
    for b in range(batch):
        total = squares = 0.0
        for c in range(channels):
            row_total = row_squares = _ZERO
            for t in range(frames):
                value = _prelu(x[b, c, t], slope)
                row_total += value
                row_squares += value * value
            total += float(row_total)
            squares += float(row_squares)
        mean = total / x[b].size
        moments[b] = mean, (max(squares / x[b].size - mean * mean, 0.0) + eps) ** -0.5
        for c in range(channels):
            scale = gain[c] * moments[b, 1]
            offset = shift[c] - moments[b, 0] * scale
            for t in range(frames):
                out[b, c, t] = _prelu(x[b, c, t], slope) * scale + offset
    return out, moments


@_compiled
def _norm_gradients(
    d_out: FloatArray, x: FloatArray, slope: np.float32, gain: FloatArray, moments: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    d_x, d_slope = np.empty_like(x), np.zeros(1, np.float32)
    d_gain, d_shift = np.zeros_like(gain), np.zeros_like(gain)
    batch, channels, frames = x.shape
    for b in range(batch):
        mean, inverse = moments[b, 0], moments[b, 1]
        through_mean = through_spread = 0.0
        for c in range(channels):
            plain = weighted = _ZERO
            for t in range(frames):
                plain += d_out[b, c, t]
                weighted += d_out[b, c, t] * (_prelu(x[b, c, t], slope) - mean)
            d_shift[c] += plain
            d_gain[c] += weighted * inverse
            through_mean += gain[c] * plain
            through_spread += gain[c] * weighted
        tilt = np.float32(through_spread / x[b].size * inverse**3)
        offset = np.float32(through_mean / x[b].size * inverse - mean * tilt)
        for c in range(channels):
            scale, leak = gain[c] * inverse, _ZERO
            for t in range(frames):
                value = x[b, c, t]
                d_value = d_out[b, c, t] * scale - offset - _prelu(value, slope) * tilt
                leak += d_value * min(value, _ZERO)
                d_x[b, c, t] = d_value * (_ONE if value > 0 else slope)
            d_slope[0] += leak
    return d_x, d_slope, d_gain, d_shift


@_compiled
def _depthwise(x: FloatArray, taps: FloatArray, bias: FloatArray, dilation: int) -> FloatArray:
    out = np.empty_like(x)
    batch, channels, frames = x.shape
    early = np.zeros(frames + 2 * dilation, np.float32)
    now, late = early[dilation:], early[2 * dilation :]
    for b in range(batch):
        for c in range(channels):
            for t in range(frames):
                now[t] = x[b, c, t]
            first, middle, last, offset = taps[c, 0, 0], taps[c, 0, 1], taps[c, 0, 2], bias[c]
            for t in range(frames):
                out[b, c, t] = first * early[t] + middle * now[t] + last * late[t] + offset
    return out


@_compiled
def _depthwise_gradients(
    d_out: FloatArray, x: FloatArray, taps: FloatArray, dilation: int
) -> tuple[FloatArray, FloatArray, FloatArray]:
    d_x, d_taps, d_bias = np.empty_like(x), np.zeros_like(taps), np.zeros(len(taps), np.float32)
    batch, channels, frames = x.shape
    early = np.zeros(frames + 2 * dilation, np.float32)
    now, late = early[dilation:], early[2 * dilation :]
    for b in range(batch):
        for c in range(channels):
            for t in range(frames):
                now[t] = d_out[b, c, t]
            first, middle, last = taps[c, 0, 0], taps[c, 0, 1], taps[c, 0, 2]
            for t in range(frames):
                d_x[b, c, t] = first * late[t] + middle * now[t] + last * early[t]
            d_first = d_middle = d_last = d_offset = _ZERO
            for t in range(frames):
                d_first += x[b, c, t] * late[t]
                d_middle += x[b, c, t] * now[t]
                d_last += x[b, c, t] * early[t]
                d_offset += now[t]
            d_taps[c, 0, 0] += d_first
            d_taps[c, 0, 1] += d_middle
            d_taps[c, 0, 2] += d_last
            d_bias[c] += d_offset
    return d_x, d_taps, d_bias


def _array(x: Tensor) -> FloatArray:
    return x.detach().float().contiguous().numpy()


class PReLUNorm(torch.autograd.Function):
    """PReLU with one slope, then gLN."""

    @staticmethod
    def forward(
        ctx: Any, x: Tensor, slope: Tensor, gain: Tensor, shift: Tensor, eps: float
    ) -> Tensor:
        out, ctx.moments = _norm(_array(x), _array(slope)[0], _array(gain), _array(shift), eps)
        ctx.save_for_backward(x, slope, gain)
        return torch.from_numpy(out)

    @staticmethod
    def backward(ctx: Any, *d_out: Tensor) -> Any:
        x, slope, gain = map(_array, ctx.saved_tensors)
        gradients = _norm_gradients(_array(d_out[0]), x, slope[0], gain, ctx.moments)
        return *map(torch.from_numpy, gradients), None


class Depthwise(torch.autograd.Function):
    """A depthwise convolution of three taps, padded to keep the length."""

    @staticmethod
    def forward(ctx: Any, x: Tensor, taps: Tensor, bias: Tensor, dilation: int) -> Tensor:
        ctx.save_for_backward(x, taps)
        ctx.dilation = dilation
        return torch.from_numpy(_depthwise(_array(x), _array(taps), _array(bias), dilation))

    @staticmethod
    def backward(ctx: Any, *d_out: Tensor) -> Any:
        x, taps = map(_array, ctx.saved_tensors)
        gradients = _depthwise_gradients(_array(d_out[0]), x, taps, ctx.dilation)
        return *map(torch.from_numpy, gradients), None
