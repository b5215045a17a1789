"""One phase from several cells that see the same chest, chosen by how well they show beats."""

import numpy as np
from scipy import fft, ndimage

from bsssense.dsp.filters import bandpass
from bsssense.typedefs import FloatArray

BEAT_BAND_HZ = (5.0, 30.0)
INTERVAL_S = (0.35, 1.5)
MIN_DURATION_S = 6.0
MIN_CORRELATION = 0.8  # of two cells' phases, mostly breathing; with less, it is another person
MIN_GAIN = 0.1  # in beat quality; a smaller gain can be chance


def combined_phase(phases: FloatArray, fs: float) -> tuple[FloatArray, int]:
    """The first row, or the mean of the few best rows where that shows beats clearly better.

    Also returns how many rows went into it.
    """
    if len(phases) == 1 or phases.shape[1] < MIN_DURATION_S * fs:
        return phases[0], 1
    phases = phases - phases.mean(axis=1, keepdims=True)
    sizes = np.linalg.norm(phases, axis=1) + 1e-12
    correlation = phases @ phases[0] / (sizes * sizes[0])
    same_person = np.r_[True, np.abs(correlation[1:]) >= MIN_CORRELATION]
    phases = (phases * np.copysign(1, correlation)[:, None])[same_person]

    acceleration = bandpass(np.diff(phases, 2), fs, *BEAT_BAND_HZ)
    ranked = np.argsort(-beat_quality(acceleration, fs))
    inverse_variance = 1 / (np.var(acceleration, axis=1) + 1e-24)
    best_few = np.tri(len(phases))[:, np.argsort(ranked)] * inverse_variance
    mixes = np.vstack([np.eye(len(phases))[0], best_few])
    mixes /= mixes.sum(axis=1, keepdims=True)
    quality = beat_quality(mixes @ acceleration, fs)
    quality[0] += MIN_GAIN
    mix = mixes[quality.argmax()]
    return mix @ phases, int(np.count_nonzero(mix))


def beat_quality(acceleration: FloatArray, fs: float) -> FloatArray:
    """For each row, how much its envelope repeats after one heartbeat: about 0 to 1."""
    step = max(1, int(fs / 25))
    envelope = ndimage.uniform_filter1d(np.abs(acceleration), max(2, round(0.1 * fs)))[:, ::step]
    rate = fs / step
    # A pothole must not outweigh the beats around it.
    envelope = np.minimum(envelope, np.percentile(envelope, 95, axis=1, keepdims=True))
    envelope -= ndimage.uniform_filter1d(envelope, round(INTERVAL_S[1] * rate))
    shortest, longest = (round(seconds * rate) for seconds in INTERVAL_S)
    length = fft.next_fast_len(envelope.shape[1] + longest)
    repeats = fft.irfft(np.abs(fft.rfft(envelope, length)) ** 2, length)
    return repeats[:, shortest:longest].max(axis=1) / (repeats[:, 0] + 1e-24)
