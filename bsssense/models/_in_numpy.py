"""The shipped kind of `Separator` (filterbank, unet, beat head), for inference in NumPy.

It mirrors the torch modules layer for layer, and a test holds the two together. Arrays are
[frames, channels].
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, special

from bsssense.typedefs import FloatArray

_EPS = 1e-5  # of torch's norms


class NumpySeparator:
    def __init__(self, tensors: Mapping[str, FloatArray], arguments: Mapping[str, Any]) -> None:
        self.tensors, self.sizes = tensors, arguments
        self._taps = {  # each convolution as [taps, in, out]
            name.removesuffix(".weight"): np.ascontiguousarray(w.reshape(*w.shape[:2], -1).T)
            for name, w in tensors.items()
            if name.endswith(".weight") and w.ndim > 1
        }

    def __call__(self, x: FloatArray, reference: FloatArray | None = None) -> FloatArray:
        """As `Separator`: from [batch, samples] and [batch, axes, samples]."""
        logs = [None] * len(x) if reference is None else list(reference)
        return np.array([self._one(row, log) for row, log in zip(x, logs, strict=True)])

    def _one(self, x: FloatArray, reference: FloatArray | None) -> FloatArray:
        peak = max(np.abs(x).max(), np.float32(1e-30))
        x = x / peak
        levelled = x / (np.abs(x).mean() + 1e-8)
        bands = self._bands(-levelled if (levelled**3).mean() < 0 else levelled)
        real, imaginary = np.hsplit(bands, 2)
        root = np.sqrt(np.sqrt(real * real + imaginary * imaginary + 1e-16))
        level = self._level(root)
        features = np.hstack([bands / np.tile(root * level, 2), 2 * (root / level - 1)])
        if reference is not None and self.sizes.get("reference"):
            features += self._shaking(reference)

        hidden = self._detour("separator.levels", self._conv("separator.enter", features))
        masks = np.hsplit(0.5 + 0.5 * np.tanh(0.5 * self._conv("masks", hidden)), 2)
        sources = np.array([self._conv("decoder.conv", m * bands).ravel()[: len(x)] for m in masks])
        fit = (sources * x).mean(axis=1) / ((sources * sources).mean(axis=1) + 1e-12)
        logits = self._conv("beat_head.conv", hidden).ravel()[: len(x)] - 2
        return np.vstack([sources * (fit * peak)[:, None], special.expit(logits)])

    def _bands(self, x: FloatArray) -> FloatArray:
        kernel, stride = self.sizes["kernel"], self.sizes["stride"]
        padding = (kernel - stride) // 2, (kernel - stride + 1) // 2 + -len(x) % (4 * stride)
        frames = sliding_window_view(np.pad(x, padding), kernel)[::stride]
        return np.ascontiguousarray(frames) @ self.tensors["encoder.wavelets"][:, 0].T

    def _level(self, root: FloatArray) -> FloatArray:
        pooled, size = root.reshape(-1, 4, root.shape[1]).mean(axis=1), 50 // self.sizes["stride"]
        total, count = (
            ndimage.uniform_filter1d(values, 2 * size + 1, axis=0, mode="constant")
            for values in (pooled, np.ones_like(pooled[:, :1]))
        )
        level = np.abs(total) / count
        return (level + 0.03 * level.mean(axis=1, keepdims=True)).repeat(4, axis=0)

    def _shaking(self, axes: FloatArray) -> FloatArray:
        axes = axes / max(np.abs(axes).max(), np.float32(1e-30))
        power = np.sum([self._bands(axis) ** 2 for axis in axes], axis=0)
        root = np.sqrt(np.sqrt(np.add(*np.hsplit(power, 2))))
        level = self._level(root)
        return self._conv("reference.mix", (4 * root - 3.5 * level) / (level + 1e-6))

    def _conv(self, name: str, x: FloatArray, dilation: int = 1) -> FloatArray:
        taps = self._taps[name]
        middle = len(taps) // 2
        y = x @ taps[middle]
        for apart in range(1, middle + 1):
            y[apart * dilation :] += x[: -apart * dilation] @ taps[middle - apart]
            y[: -apart * dilation] += x[apart * dilation :] @ taps[middle + apart]
        if f"{name}.bias" in self.tensors:
            y += self.tensors[f"{name}.bias"]
        return y

    def _block(self, name: str, x: FloatArray, dilation: int) -> FloatArray:
        mean, variance, weight, bias = (
            self.tensors[f"{name}.norm.{part}"]
            for part in ("running_mean", "running_var", "weight", "bias")
        )
        y, scale = self._conv(f"{name}.wide", x, dilation), weight / np.sqrt(variance + _EPS)
        y *= scale
        y += bias - mean * scale
        return x + self._conv(f"{name}.mix", np.maximum(y, 0, out=y))

    def _attend(self, name: str, x: FloatArray) -> FloatArray:
        y = (x - x.mean(axis=1, keepdims=True)) / np.sqrt(x.var(axis=1, keepdims=True) + _EPS)
        y = y * self.tensors[f"{name}.norm.weight"] + self.tensors[f"{name}.norm.bias"]
        parts = self._conv(f"{name}.attention.project", y)
        query, key, value = parts.reshape(len(x), 3, self.sizes["heads"], -1).transpose(1, 2, 0, 3)
        mixed = special.softmax(query @ key.swapaxes(1, 2) * query.shape[2] ** -0.5, axis=2) @ value
        return x + self._conv(f"{name}.attention.merge", mixed.swapaxes(0, 1).reshape(x.shape))

    def _detour(self, name: str, x: FloatArray) -> FloatArray:
        """A `_Level` of the unet."""
        x = self._block(f"{name}.before.1", self._block(f"{name}.before.0", x, 1), 2)
        down = self._taps[f"{name}.down"]
        half = x[::2] @ down[0] + x[1::2] @ down[1] + self.tensors[f"{name}.down.bias"]
        inner = self._detour if f"{name}.inner.down" in self._taps else self._rhythm
        x = x + self._conv(f"{name}.up", inner(f"{name}.inner", half)).reshape(x.shape)
        return self._block(f"{name}.after.1", self._block(f"{name}.after.0", x, 2), 1)

    def _rhythm(self, name: str, x: FloatArray) -> FloatArray:
        blocks = self.sizes["blocks"]
        for layer in range(self.sizes["stacks"] * (blocks + 1) + 1):
            if (depth := layer % (blocks + 1)) < blocks:
                x = self._block(f"{name}.{layer}", x, 2**depth)
            else:
                x = self._attend(f"{name}.{layer}", x)
        return x
