"""A second pass over the signal, with a filter matched to the mean of the beats found so far.

The network must find any stranger's heart, so it can only detect bursts. Once it has found some
beats, their mean is known, and a matched filter finds that shape deeper in the noise.
Lengths are in samples at 100 Hz.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft, ndimage

from bsssense.beats.settings import FS, MEAN_BEAT
from bsssense.dsp.overlap import covering_windows, overlap_add, trapezoid
from bsssense.typedefs import FloatArray, IntArray

_BEFORE, _AFTER = MEAN_BEAT.before, MEAN_BEAT.after
_SHIFTS = np.arange(-MEAN_BEAT.shift, MEAN_BEAT.shift + 1)


def whitened(x: FloatArray, floor: float = 1e-5) -> FloatArray:
    """Flat in spectrum and steady in level, so that no resonance or pothole outweighs the rest.

    No frequency is raised as if it had less than `floor` of the mean power.
    """

    def one_window(part: slice) -> FloatArray:
        y = x[part] / (np.abs(x[part]).max() or 1.0)
        length = fft.next_fast_len(len(y) + FS, real=True)
        power = np.abs(fft.rfft(_levelled(y), length)) ** 2
        for _ in range(2):
            power = ndimage.uniform_filter1d(power, round(MEAN_BEAT.smooth_hz * length / FS))
        gain = 1 / np.sqrt(power + floor * power.mean() + 1e-300)
        return _levelled(fft.irfft(fft.rfft(y, length) * gain, length)[: len(y)])

    return by_window(one_window, len(x))


def mean_beat_evidence(white: FloatArray, beats_s: FloatArray, trust: FloatArray) -> FloatArray:
    """The log-likelihood ratio for a beat at each sample. `trust` (0 to 1) weighs each beat."""
    beats = np.round(beats_s * FS).astype(int)

    def one_window(part: slice) -> FloatArray:
        own = slice(*np.searchsorted(beats, [part.start + _BEFORE, part.stop - _AFTER]))
        if trust[own].sum() < MEAN_BEAT.fewest_beats:
            return np.zeros(part.stop - part.start)
        return _matched(white[part], beats[own] - part.start, trust[own] / trust[own].sum())

    return by_window(one_window, len(white)).clip(-MEAN_BEAT.highest, MEAN_BEAT.highest)


def mean_beat_shape(white: FloatArray, beats_s: FloatArray) -> tuple[FloatArray, FloatArray]:
    """For each beat, two shares of the energy of the mean of the beats around it: that in a single
    sine wave, and that in its loudest tenth of a second. A heartbeat has two bursts."""
    beats = np.round(beats_s * FS).astype(int)
    padded = np.pad(white.astype(np.float32), (_BEFORE, _AFTER))
    own = np.lib.stride_tricks.sliding_window_view(padded, _BEFORE + _AFTER)[beats]
    mean = ndimage.uniform_filter1d(own, 61, axis=0)[::8]  # it changes slowly
    energy = (mean**2).sum(axis=1) + 1e-30
    tone = 2 * np.abs(fft.rfft(mean, 256)).max(axis=1) ** 2 / mean.shape[1]
    burst = 11 * ndimage.uniform_filter1d(mean**2, 11, mode="constant").max(axis=1)
    return tuple((part / energy).repeat(8)[: len(beats)] for part in (tone, burst))


def pieces(x: FloatArray, beats: IntArray, before: int, after: int) -> FloatArray:
    """[beat, shift, sample]: the signal round each beat, at every small shift."""
    padded = np.pad(x, (before - _SHIFTS[0], after + _SHIFTS[-1]))
    windows = np.lib.stride_tricks.sliding_window_view(padded, before + after)
    return windows[beats[:, None] + np.arange(len(_SHIFTS))]


def _matched(white: FloatArray, beats: IntArray, share: FloatArray) -> FloatArray:
    around = pieces(white, beats, _BEFORE, _AFTER)
    chosen = np.full(len(beats), len(_SHIFTS) // 2)
    for _ in range(MEAN_BEAT.rounds):
        own = around[np.arange(len(beats)), chosen]
        mean = share @ own
        # Keep only the parts of the average that stand above what noise would leave in it.
        keep = np.maximum(1 - share @ share / (ndimage.uniform_filter1d(mean**2, 9) + 1e-30), 0)
        # A beat is part of the average, and must not confirm itself.
        others = (mean - share[:, None] * own) * keep / (1 - share[:, None])
        fit = (around @ others[:, :, None])[:, :, 0]
        chosen = (fit - MEAN_BEAT.shift_cost * _SHIFTS**2).argmax(axis=1)
    template = mean * keep
    match = np.correlate(np.pad(white, (_BEFORE, _AFTER - 1)), template)
    match[beats[:, None] + _SHIFTS] = fit
    energy = template @ template
    # A slow radar fills only part of the band, so its noise matches more than white noise would.
    variance_ratio = max(match.var() / (energy + 1e-30), 1)
    return (match - energy / 2) / variance_ratio


def _levelled(x: FloatArray) -> FloatArray:
    power = ndimage.uniform_filter1d(
        ndimage.uniform_filter1d(x * x, MEAN_BEAT.level_span), MEAN_BEAT.level_span // 2
    )
    return x / np.sqrt(np.abs(power) + 1e-6 * power.mean() + 1e-300)


def by_window(compute: Callable[[slice], FloatArray], length: int) -> FloatArray:
    weight = trapezoid(min(MEAN_BEAT.window, length), MEAN_BEAT.overlap)
    parts = covering_windows(length, MEAN_BEAT.window, MEAN_BEAT.overlap)
    return overlap_add(((part, compute(part), weight) for part in parts), length)
