"""A second look at the signal, through the person's own average beat.

The network must find any stranger's heart, so it can only listen for bursts. Once it has found
some beats, their average is known, and a matched filter hears that shape deeper in the noise.
Lengths are in samples at 100 Hz.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft, ndimage

from bsssense.beats.settings import FS, TEMPLATE
from bsssense.dsp.overlap import covering_windows, overlap_add, trapezoid
from bsssense.typedefs import FloatArray, IntArray

_BEFORE, _AFTER = TEMPLATE.before, TEMPLATE.after
_SHIFTS = np.arange(-TEMPLATE.shift, TEMPLATE.shift + 1)


def whitened(x: FloatArray, floor: float = 1e-5) -> FloatArray:
    """Flat in spectrum and steady in level, so that no resonance or pothole outweighs the rest.

    No frequency is raised as if it had less than `floor` of the mean power.
    """

    def one_window(part: slice) -> FloatArray:
        y = x[part] / (np.abs(x[part]).max() or 1.0)
        length = fft.next_fast_len(len(y) + FS, real=True)
        power = np.abs(fft.rfft(_levelled(y), length)) ** 2
        for _ in range(2):
            power = ndimage.uniform_filter1d(power, round(TEMPLATE.smooth_hz * length / FS))
        gain = 1 / np.sqrt(power + floor * power.mean() + 1e-300)
        return _levelled(fft.irfft(fft.rfft(y, length) * gain, length)[: len(y)])

    return by_window(one_window, len(x))


def template_evidence(white: FloatArray, beats_s: FloatArray, trust: FloatArray) -> FloatArray:
    """The log-likelihood ratio for a beat at each sample. `trust` (0 to 1) weighs each beat."""
    beats = np.round(beats_s * FS).astype(int)

    def one_window(part: slice) -> FloatArray:
        own = slice(*np.searchsorted(beats, [part.start + _BEFORE, part.stop - _AFTER]))
        if trust[own].sum() < TEMPLATE.fewest_beats:
            return np.zeros(part.stop - part.start)
        return _matched(white[part], beats[own] - part.start, trust[own] / trust[own].sum())

    return by_window(one_window, len(white)).clip(-TEMPLATE.loudest, TEMPLATE.loudest)


def tonality(white: FloatArray, beats_s: FloatArray) -> FloatArray:
    """For each beat: how much of the average of the beats around it is a single sine wave."""
    beats = np.round(beats_s * FS).astype(int)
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
    for _ in range(TEMPLATE.rounds):
        own = around[np.arange(len(beats)), chosen]
        mean = share @ own
        # Keep only the parts of the average that stand above what noise would leave in it.
        keep = np.maximum(1 - share @ share / (ndimage.uniform_filter1d(mean**2, 9) + 1e-30), 0)
        # A beat is part of the average, and must not vouch for itself.
        others = (mean - share[:, None] * own) * keep / (1 - share[:, None])
        fit = (around @ others[:, :, None])[:, :, 0]
        chosen = (fit - TEMPLATE.shift_cost * _SHIFTS**2).argmax(axis=1)
    template = mean * keep
    match = np.correlate(np.pad(white, (_BEFORE, _AFTER - 1)), template)
    match[beats[:, None] + _SHIFTS] = fit
    energy = template @ template
    # A slow radar fills only part of the band, so its noise matches by luck more than white would.
    luck = max(match.var() / (energy + 1e-30), 1)
    return (match - energy / 2) / luck


def _levelled(x: FloatArray) -> FloatArray:
    power = ndimage.uniform_filter1d(
        ndimage.uniform_filter1d(x * x, TEMPLATE.level_span), TEMPLATE.level_span // 2
    )
    return x / np.sqrt(np.abs(power) + 1e-6 * power.mean() + 1e-300)


def by_window(compute: Callable[[slice], FloatArray], length: int) -> FloatArray:
    weight = trapezoid(min(TEMPLATE.window, length), TEMPLATE.overlap)
    parts = covering_windows(length, TEMPLATE.window, TEMPLATE.overlap)
    return overlap_add(((part, compute(part), weight) for part in parts), length)
