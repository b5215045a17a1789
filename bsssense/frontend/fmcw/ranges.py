"""The range FFT of a capture, a block of frames at a time."""

from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np
from scipy import fft

from bsssense.signals import RadarCapture
from bsssense.signals.capture import MAX_LOST_CHIRP_SHARE
from bsssense.typedefs import ComplexArray

BLOCK_VALUES = 2**17  # a block this small stays in the processor's cache
FEW_BINS = 24
MAX_VALUE = 1e15  # no ADC gives this, and its square would overflow single precision


def range_profiles(
    capture: RadarCapture,
    bins: slice = slice(None),
    frames: slice = slice(None),
    *,
    mean_chirp: bool = True,
) -> ComplexArray:
    """Calibrated, Hann-windowed range bins `[frames, antennas, bins]`; a lost frame is NaN.

    Without `mean_chirp` the shape is `[frames, chirps, antennas, bins]`. Only the result is held
    in memory, so ask for few bins or few frames. A reflector's phase is the same in all its bins.
    """
    kept = range(len(capture.ranges_m))[bins]
    transform = _transform(capture.n_samples, kept)
    wanted = range(capture.n_frames)[frames]
    inner = (capture.n_antennas,) if mean_chirp else (capture.n_chirps, capture.n_antennas)
    profiles = np.empty((len(wanted), *inner, len(kept)), np.complex64)
    step = max(1, BLOCK_VALUES // (capture.n_chirps * capture.n_antennas * capture.n_samples))
    for first in range(0, len(wanted), step):
        part = wanted[first : first + step]
        block = capture.read(slice(part.start, part.stop, part.step))
        if mean_chirp and capture.n_chirps > 1:
            block = _mean_chirp(block)
        with np.errstate(invalid="ignore", over="ignore"):
            spectra = transform(block.reshape(-1, capture.n_samples))
        profiles[first : first + step] = spectra.reshape(len(part), *profiles.shape[1:])
    sound = np.abs(profiles[..., 0]) < MAX_VALUE
    profiles[~sound.all(axis=tuple(range(1, sound.ndim)))] = np.nan
    if capture.calibration is not None:
        profiles *= capture.calibration[:, None]
    return profiles


def _mean_chirp(block: ComplexArray) -> ComplexArray:
    """A frame that has lost only a few chirps gets the mean of the others."""
    mean = block.mean(axis=1)
    for frame in np.flatnonzero(np.isnan(mean[:, 0, 0])):
        lost = np.isnan(block[frame]).all(axis=(1, 2))
        if lost.mean() <= MAX_LOST_CHIRP_SHARE:
            mean[frame] = block[frame, ~lost].mean(axis=0)
    return mean


@lru_cache(maxsize=8)
def _transform(samples: int, bins: range) -> Callable[[ComplexArray], ComplexArray]:
    """From rows of samples to the wanted bins. For a few bins, one product beats a whole FFT."""
    time = (np.arange(samples) + 0.5) / samples - 0.5
    window = np.cos(np.pi * time) ** 2
    rows = np.exp(-2j * np.pi * np.outer(time, bins)) * (window / window.sum())[:, None]
    if len(bins) <= FEW_BINS:
        return partial(np.dot, b=rows.astype(np.complex64))
    taper = (window / window.sum()).astype(np.complex64)
    centring = np.exp(-2j * np.pi * time[0] * np.array(bins)).astype(np.complex64)
    wanted = slice(bins.start, bins.stop, bins.step)
    return lambda block: fft.fft(block * taper, overwrite_x=True)[:, wanted] * centring
