"""A second look at the signal, through the person's own average beat.

The network must find any stranger's heart, so it can only listen for bursts. Once it has found
some beats, their average is known, and a matched filter hears that shape far deeper in the noise.
"""

import numpy as np
from scipy import fft, ndimage

from bsssense._types import FloatArray, IntArray

_BEFORE, _AFTER = 15, 50  # samples at 100 Hz round each beat
_WINDOW, _OVERLAP = 4000, 1000  # samples: each window learns a template of its own
_MIN_BEATS = 5.0
_SHIFT = 4
_PULL = 0.15
_ROUNDS = 2
_NOISE_SPAN = 150
_SMOOTH_HZ = 3.0
_K = 1.0
_FLOOR = 1e-5


def template_evidence(x: FloatArray, beats_s: FloatArray, trust: FloatArray) -> FloatArray:
    """The log-likelihood ratio for a beat at each sample of the network's input.

    `trust` (0 to 1) weighs each beat in the average.
    """
    beats = np.round(beats_s * 100).astype(int)
    evidence, weights = np.zeros(len(x)), np.zeros(len(x))
    size = min(_WINDOW, len(x))
    ramp = np.minimum(np.arange(1, size + 1) / _OVERLAP, 1)
    weight = np.minimum(ramp, ramp[::-1])
    for start in [*range(0, len(x) - size, _WINDOW - _OVERLAP), len(x) - size]:
        part = slice(start, start + size)
        own = slice(*np.searchsorted(beats, [start + _BEFORE, part.stop - _AFTER]))
        if trust[own].sum() >= _MIN_BEATS:
            evidence[part] += weight * _matched(_whitened(x[part]), beats[own] - start, trust[own])
        weights[part] += weight
    return evidence / weights


def _whitened(x: FloatArray) -> FloatArray:
    """Flat in spectrum and steady in level, so that no resonance or pothole outweighs the rest."""

    def levelled(y: FloatArray) -> FloatArray:
        power = ndimage.uniform_filter1d(
            ndimage.uniform_filter1d(y * y, _NOISE_SPAN), _NOISE_SPAN // 2
        )
        return y / np.sqrt(np.abs(power) + 1e-6 * power.mean() + 1e-300)

    length = fft.next_fast_len(len(x) + 100, real=True)
    x = x / (np.abs(x).max() or 1.0)
    power = np.abs(fft.rfft(levelled(x), length)) ** 2
    for _ in range(2):
        power = ndimage.uniform_filter1d(power, max(round(_SMOOTH_HZ * length / 100), 1))
    gain = 1 / np.sqrt(power + _FLOOR * power.mean() + 1e-300)
    return levelled(fft.irfft(fft.rfft(x, length) * gain, length)[: len(x)])


def _matched(white: FloatArray, beats: IntArray, trust: FloatArray) -> FloatArray:
    padded = np.pad(white, (_BEFORE, _AFTER - 1))
    pieces = np.lib.stride_tricks.sliding_window_view(padded, _BEFORE + _AFTER)
    shifts = np.arange(-_SHIFT, _SHIFT + 1)
    around = pieces[beats[:, None] + shifts]  # [beat, shift, sample]
    share = trust / trust.sum()
    each, chosen = np.arange(len(beats)), np.full(len(beats), _SHIFT)
    for _ in range(_ROUNDS + 1):
        own = around[each, chosen]
        mean = share @ own
        # Keep only the parts of the average that stand above what noise would leave in it.
        keep = np.maximum(
            1 - _K * (share @ share) / (ndimage.uniform_filter1d(mean**2, 9) + 1e-30), 0
        )
        # A beat is part of the average, and must not vouch for itself.
        others = (mean - share[:, None] * own) * keep / (1 - share[:, None])
        fit = (around @ others[:, :, None])[:, :, 0]
        chosen = (fit - _PULL * shifts**2).argmax(axis=1)
    template = mean * keep
    match = np.correlate(padded, template)
    match[beats[:, None] + shifts] = fit
    return match - template @ template / 2
