"""A second look at the signal, through the person's own average beat.

The network must find any stranger's heart, so it can only listen for bursts. Once it has found
some beats, their average is known, and a matched filter hears that shape deeper in the noise.
Lengths are in samples at 100 Hz.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft, ndimage

from bsssense.dsp.overlap import covering_windows, overlap_add, trapezoid
from bsssense.typedefs import FloatArray, IntArray

_WINDOW, _OVERLAP = 6000, 1000  # each window has a spectrum and a template of its own
_BEFORE, _AFTER = 15, 50  # the template's reach round a beat
_SHIFTS = np.arange(-4, 5)  # how far a beat may move to fit the others
_SHIFT_COST = 0.15
_ROUNDS = 3
_MIN_BEATS = 5.0
_LEVEL_SPAN = 150
_SMOOTH_HZ = 3.0


def whitened(x: FloatArray) -> FloatArray:
    """Flat in spectrum and steady in level, so that no resonance or pothole outweighs the rest."""

    def one_window(part: slice) -> FloatArray:
        y = x[part] / (np.abs(x[part]).max() or 1.0)
        length = fft.next_fast_len(len(y) + 100, real=True)
        power = np.abs(fft.rfft(_levelled(y), length)) ** 2
        for _ in range(2):
            power = ndimage.uniform_filter1d(power, round(_SMOOTH_HZ * length / 100))
        gain = 1 / np.sqrt(power + 1e-5 * power.mean() + 1e-300)
        return _levelled(fft.irfft(fft.rfft(y, length) * gain, length)[: len(y)])

    return _by_window(one_window, len(x))


def template_evidence(white: FloatArray, beats_s: FloatArray, trust: FloatArray) -> FloatArray:
    """The log-likelihood ratio for a beat at each sample. `trust` (0 to 1) weighs each beat."""
    beats = np.round(beats_s * 100).astype(int)

    def one_window(part: slice) -> FloatArray:
        own = slice(*np.searchsorted(beats, [part.start + _BEFORE, part.stop - _AFTER]))
        if trust[own].sum() < _MIN_BEATS:
            return np.zeros(part.stop - part.start)
        return _matched(white[part], beats[own] - part.start, trust[own] / trust[own].sum())

    return _by_window(one_window, len(white))


def tonality(white: FloatArray, beats_s: FloatArray) -> FloatArray:
    """For each beat: how much of the average of the beats around it is a single sine wave."""
    beats = np.round(beats_s * 100).astype(int)
    padded = np.pad(white.astype(np.float32), (_BEFORE, _AFTER))
    own = np.lib.stride_tricks.sliding_window_view(padded, _BEFORE + _AFTER)[beats]
    mean = ndimage.uniform_filter1d(own, 61, axis=0)[::8]  # it changes slowly
    strongest = np.abs(fft.rfft(mean, 256)).max(axis=1)
    share = 2 * strongest**2 / (mean.shape[1] * (mean**2).sum(axis=1) + 1e-30)
    return share.repeat(8)[: len(beats)]


def pieces(x: FloatArray, beats: IntArray, before: int, after: int) -> FloatArray:
    """[beat, shift, sample]: the signal round each beat, at every small shift."""
    padded = np.pad(x, (before - _SHIFTS[0], after + _SHIFTS[-1]))
    windows = np.lib.stride_tricks.sliding_window_view(padded, before + after)
    return windows[beats[:, None] + np.arange(len(_SHIFTS))]


def _matched(white: FloatArray, beats: IntArray, share: FloatArray) -> FloatArray:
    around = pieces(white, beats, _BEFORE, _AFTER)
    chosen = np.full(len(beats), len(_SHIFTS) // 2)
    for _ in range(_ROUNDS):
        own = around[np.arange(len(beats)), chosen]
        mean = share @ own
        # Keep only the parts of the average that stand above what noise would leave in it.
        keep = np.maximum(1 - share @ share / (ndimage.uniform_filter1d(mean**2, 9) + 1e-30), 0)
        # A beat is part of the average, and must not vouch for itself.
        others = (mean - share[:, None] * own) * keep / (1 - share[:, None])
        fit = (around @ others[:, :, None])[:, :, 0]
        chosen = (fit - _SHIFT_COST * _SHIFTS**2).argmax(axis=1)
    template = mean * keep
    match = np.correlate(np.pad(white, (_BEFORE, _AFTER - 1)), template)
    match[beats[:, None] + _SHIFTS] = fit
    energy = template @ template
    # A slow radar fills only part of the band, so its noise matches by luck more than white would.
    luck = max(match.var() / (energy + 1e-30), 1)
    return (match - energy / 2) / luck


def _levelled(x: FloatArray) -> FloatArray:
    power = ndimage.uniform_filter1d(ndimage.uniform_filter1d(x * x, _LEVEL_SPAN), _LEVEL_SPAN // 2)
    return x / np.sqrt(np.abs(power) + 1e-6 * power.mean() + 1e-300)


def _by_window(compute: Callable[[slice], FloatArray], length: int) -> FloatArray:
    weight = trapezoid(min(_WINDOW, length), _OVERLAP)
    parts = covering_windows(length, _WINDOW, _OVERLAP)
    return overlap_add(((part, compute(part), weight) for part in parts), length)
