"""A short-time Fourier transform and its exact inverse, along the last axis.

Frames overlap by three quarters. SciPy's ShortTimeFFT transforms one frame at a time, and would
be the slowest part of cancelling.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

_OVERLAP = 4


def stft(x: NDArray, size: int) -> NDArray:
    """[..., frames, size / 2 + 1]. Frame `i` ends at sample `(i + 1) * size / 4`."""
    hop = size // _OVERLAP
    edges = (size - hop, size - hop + -x.shape[-1] % hop)
    padded = np.pad(x, [(0, 0)] * (x.ndim - 1) + [edges])
    frames = np.lib.stride_tricks.sliding_window_view(padded, size, axis=-1)[..., ::hop, :]
    return fft.rfft(frames * _window(size).astype(x.dtype))


def istft(spectra: NDArray, length: int) -> NDArray:
    frames = fft.irfft(spectra)
    size = frames.shape[-1]
    frames *= _window(size).astype(frames.dtype) / 1.5
    quarters = frames.reshape(*frames.shape[:-1], _OVERLAP, -1)
    count = frames.shape[-2] - _OVERLAP + 1
    hops = [quarters[..., _OVERLAP - 1 - k :, k, :][..., :count, :] for k in range(_OVERLAP)]
    return np.sum(hops, axis=0).reshape(*frames.shape[:-2], -1)[..., :length]


def _window(size: int) -> NDArray:
    return np.sin(np.pi * np.arange(size) / size) ** 2
