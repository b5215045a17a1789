"""A block of the TCN for training on a CPU, as compiled loops with their own gradients.

torch's PReLU, group norm and depthwise convolution spend most of a step moving memory. These
give the same values while one example stays in the cache. All arrays are float32.

Sums in a called function, or in a parallel loop, round differently once they come from numba's
cache. A resumed run must give the same weights, so the sums are inlined and use one thread.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from bsssense.dsp.compiled import compiled
from bsssense.typedefs import FloatArray

# Sums may be reordered, so that they vectorise; NaN must still come through.
_compiled = compiled(nogil=True, fastmath={"reassoc", "contract", "nsz"})
_inlined = compiled(inline="always")
_ZERO, _ONE = np.float32(0), np.float32(1)
# The rows of the weights between the two 1x1 convolutions. A norm has a slope, a gain and a shift.
_FIRST_NORM, _TAPS, _BIAS, _SECOND_NORM, _ROWS = 0, 3, 6, 7, 10


@_compiled
def _prelu(value: np.float32, slope: np.float32) -> np.float32:
    return value * (_ONE if value > 0 else slope)


@_inlined
def _norm(x: FloatArray, rows: FloatArray, eps: float, out: FloatArray) -> tuple[float, float]:
    """PReLU and gLN of [channels, frames]. Returns the mean and the inverse deviation."""
    channels, frames = x.shape
    slope, total, squares = rows[0, 0], 0.0, 0.0
    for c in range(channels):
        row_total = row_squares = _ZERO
        for t in range(frames):
            value = _prelu(x[c, t], slope)
            row_total += value
            row_squares += value * value
        total += float(row_total)
        squares += float(row_squares)
    mean = total / x.size
    inverse = (max(squares / x.size - mean * mean, 0.0) + eps) ** -0.5
    for c in range(channels):
        scale = np.float32(rows[1, c] * inverse)
        offset = np.float32(rows[2, c] - mean * scale)
        for t in range(frames):
            out[c, t] = _prelu(x[c, t], slope) * scale + offset
    return mean, inverse


@_inlined
def _norm_back(
    d: FloatArray, x: FloatArray, rows: FloatArray, moments: FloatArray, d_rows: FloatArray
) -> None:
    """Turn `d` from the output's gradient into the input's."""
    channels, frames = x.shape
    slope, mean, inverse = rows[0, 0], moments[0], moments[1]
    through_mean = through_spread = 0.0
    for c in range(channels):
        plain = weighted = _ZERO
        for t in range(frames):
            plain += d[c, t]
            weighted += d[c, t] * (_prelu(x[c, t], slope) - mean)
        d_rows[1, c], d_rows[2, c] = weighted * inverse, plain
        through_mean += rows[1, c] * plain
        through_spread += rows[1, c] * weighted
    tilt = np.float32(through_spread / x.size * inverse**3)
    offset = np.float32(through_mean / x.size * inverse - mean * tilt)
    for c in range(channels):
        scale, leak = rows[1, c] * inverse, _ZERO
        for t in range(frames):
            value = x[c, t]
            d_value = d[c, t] * scale - offset - _prelu(value, slope) * tilt
            leak += d_value * min(value, _ZERO)
            d[c, t] = d_value * (_ONE if value > 0 else slope)
        d_rows[0, c] = leak


@_inlined
def _delay_line(frames: int, dilation: int) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Three views of one row of zeros, each `dilation` after the last."""
    early = np.zeros(frames + 2 * dilation, np.float32)
    return early, early[dilation:], early[2 * dilation :]


@_inlined
def _depthwise(x: FloatArray, rows: FloatArray, dilation: int, out: FloatArray) -> None:
    channels, frames = x.shape
    early, now, late = _delay_line(frames, dilation)
    for c in range(channels):
        for t in range(frames):
            now[t] = x[c, t]
        first, middle, last, bias = rows[0, c], rows[1, c], rows[2, c], rows[3, c]
        for t in range(frames):
            out[c, t] = first * early[t] + middle * now[t] + last * late[t] + bias


@_inlined
def _depthwise_back(
    d: FloatArray, x: FloatArray, rows: FloatArray, dilation: int, d_rows: FloatArray
) -> None:
    channels, frames = x.shape
    early, now, late = _delay_line(frames, dilation)
    for c in range(channels):
        for t in range(frames):
            now[t] = d[c, t]
        first, middle, last = rows[0, c], rows[1, c], rows[2, c]
        for t in range(frames):
            d[c, t] = first * late[t] + middle * now[t] + last * early[t]
        d_first = d_middle = d_last = d_bias = _ZERO
        for t in range(frames):
            d_first += x[c, t] * late[t]
            d_middle += x[c, t] * now[t]
            d_last += x[c, t] * early[t]
            d_bias += now[t]
        d_rows[0, c], d_rows[1, c], d_rows[2, c], d_rows[3, c] = d_first, d_middle, d_last, d_bias


@_compiled
def _forward(
    x: FloatArray, rows: FloatArray, dilation: int, eps: float
) -> tuple[FloatArray, FloatArray]:
    """The output of each of the three layers for [batch, channels, frames], and the moments."""
    out, moments = np.empty((3, *x.shape), np.float32), np.empty((len(x), 4), np.float32)
    for b in range(len(x)):
        moments[b, 0], moments[b, 1] = _norm(x[b], rows[_FIRST_NORM:], eps, out[0, b])
        _depthwise(out[0, b], rows[_TAPS:], dilation, out[1, b])
        moments[b, 2], moments[b, 3] = _norm(out[1, b], rows[_SECOND_NORM:], eps, out[2, b])
    return out, moments


@_compiled
def _backward(
    d: FloatArray,
    x: FloatArray,
    out: FloatArray,
    rows: FloatArray,
    moments: FloatArray,
    dilation: int,
) -> FloatArray:
    d_rows = np.empty((len(x), _ROWS, x.shape[1]), np.float32)
    for b in range(len(x)):
        _norm_back(d[b], out[1, b], rows[_SECOND_NORM:], moments[b, 2:], d_rows[b, _SECOND_NORM:])
        _depthwise_back(d[b], out[0, b], rows[_TAPS:], dilation, d_rows[b, _TAPS:])
        _norm_back(d[b], x[b], rows[_FIRST_NORM:], moments[b], d_rows[b, _FIRST_NORM:])
    return d_rows


class FusedBlock(torch.autograd.Function):
    """The block with its residual path. `weights` are its parameters, in their order."""

    @staticmethod
    @torch.amp.custom_fwd(device_type="cpu", cast_inputs=torch.float32)
    def forward(ctx: Any, x: Tensor, dilation: int, eps: float, *weights: Tensor) -> Tensor:
        widen, widen_bias, *between, narrow, narrow_bias = weights
        rows, row = np.empty((_ROWS, len(widen)), np.float32), 0
        for weight in between:
            values = weight.detach().numpy().reshape(len(weight), -1).T
            rows[row : row + len(values)] = values
            row += len(values)
        wide = torch.baddbmm(widen_bias[:, None], _for_each(widen, x), x)
        out, moments = _forward(wide.numpy(), rows, dilation, eps)
        ctx.save_for_backward(x, widen, narrow, wide, torch.from_numpy(out))
        ctx.rows, ctx.moments, ctx.dilation = rows, moments, dilation
        return (x + narrow_bias[:, None]).baddbmm_(_for_each(narrow, x), torch.from_numpy(out[2]))

    @staticmethod
    @torch.amp.custom_bwd(device_type="cpu")
    def backward(ctx: Any, *d_outputs: Tensor) -> Any:
        (d_y,), (x, widen, narrow, wide, out) = d_outputs, ctx.saved_tensors
        d = torch.bmm(_for_each(narrow, x).mT, d_y)
        arrays = d.numpy(), wide.numpy(), out.numpy(), ctx.rows, ctx.moments
        d_rows = _backward(*arrays, ctx.dilation).sum(axis=0)
        d_between = []
        for start in (_FIRST_NORM, _SECOND_NORM):
            d_between += [d_rows[start].sum(keepdims=True), d_rows[start + 1], d_rows[start + 2]]
        d_between[3:3] = d_rows[_TAPS:_BIAS].T[:, None].copy(), d_rows[_BIAS]
        return (
            torch.baddbmm(d_y, _for_each(widen, x).mT, d),
            None,
            None,
            *_pointwise_gradients(d, x),
            *map(torch.from_numpy, d_between),
            *_pointwise_gradients(d_y, out[2]),
        )


def _for_each(weight: Tensor, batch: Tensor) -> Tensor:
    """A 1x1 convolution as a matrix product saves reordering its input."""
    return weight[:, :, 0].expand(len(batch), -1, -1)


def _pointwise_gradients(d_out: Tensor, x: Tensor) -> tuple[Tensor, Tensor]:
    return torch.bmm(d_out, x.mT).sum(0)[:, :, None], d_out.sum((0, 2))
