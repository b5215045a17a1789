"""The range FFT of a capture, a block of frames at a time."""

from functools import lru_cache

import numpy as np

from bsssense.signals import RadarCapture
from bsssense.typedefs import ComplexArray

BLOCK_VALUES = 2**17  # a block this small stays in the processor's cache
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
    transform = _transform(capture.n_samples, range(len(capture.ranges_m))[bins])
    wanted = range(capture.n_frames)[frames]
    inner = (capture.n_antennas,) if mean_chirp else (capture.n_chirps, capture.n_antennas)
    profiles = np.empty((len(wanted), *inner, transform.shape[1]), np.complex64)
    step = max(1, BLOCK_VALUES // (capture.n_chirps * capture.n_antennas * capture.n_samples))
    for first in range(0, len(wanted), step):
        part = wanted[first : first + step]
        block = capture.read(slice(part.start, part.stop, part.step))
        if mean_chirp and capture.n_chirps > 1:
            block = block.mean(axis=1)
        with np.errstate(invalid="ignore", over="ignore"):
            spectra = block.reshape(-1, capture.n_samples) @ transform
        profiles[first : first + step] = spectra.reshape(len(part), *profiles.shape[1:])
    sound = np.abs(profiles[..., 0]) < MAX_VALUE
    profiles[~sound.all(axis=tuple(range(1, sound.ndim)))] = np.nan
    if capture.calibration is not None:
        profiles *= capture.calibration[:, None]
    return profiles


@lru_cache(maxsize=4)
def _transform(samples: int, bins: range) -> ComplexArray:
    """The FFT's rows for the wanted bins: for a few bins, one product beats a whole FFT."""
    time = (np.arange(samples) + 0.5) / samples - 0.5
    window = np.cos(np.pi * time) ** 2
    turns = np.outer(time, bins)
    return (np.exp(-2j * np.pi * turns) * (window / window.sum())[:, None]).astype(np.complex64)
