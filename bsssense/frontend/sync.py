"""Find how an accelerometer's clock lies against a radar's, from the vibration that both saw.

Pieces of the log are each correlated with the chest. Their peaks lie on a line, whose height is
the offset and whose slope is the drift. Both signals are accelerations at a nominal 100 Hz.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage, special

from bsssense.typedefs import FloatArray

REACH_S = 32.0  # either way from the guess
MAX_DRIFT = 1e-3  # ten times a phone's
_FS = 100
_PIECE, _SHORTEST_PIECE, _MOST_PIECES = 2000, 400, 24
_LOWEST_HZ = 3.0
_LAG_STEP = 4  # samples; it leaves a band of 25 Hz
_RINGING = 8  # lag steps on either side of a peak that hold the body's response
_BY_CHANCE = 1e-10  # for one offset and drift, of some ten thousand that are tried


class Clock(NamedTuple):
    """The log's time `t` is the recording's `offset_s + t / (1 + drift)`."""

    offset_s: float
    drift: float


def find_clock(chest: FloatArray, log: FloatArray, guess_s: float = 0.0) -> Clock | None:
    """For [samples] and [axes, samples], zero where missing. None if they match nowhere."""
    guess = round(guess_s * _FS)
    reach = _LAG_STEP * round(min(REACH_S * _FS + MAX_DRIFT * len(chest), 9000) / _LAG_STEP)
    first, end = max(-guess - reach, 0), min(len(chest) - guess + reach, log.shape[1])
    size = min(_PIECE, end - first)
    if min(size, len(chest)) < _SHORTEST_PIECE:
        return None
    count = min(-((first - end) // size), _MOST_PIECES)
    starts = np.linspace(first, end - size, count).round().astype(int)
    pieces = np.array([log[:, start : start + size] for start in starts])
    around = np.array([_cut(chest, start + guess - reach, size + 2 * reach) for start in starts])
    correlations = _correlations(around, pieces)[:, :, : 2 * reach // _LAG_STEP + 1]

    power = (np.abs(correlations) ** 2).mean(axis=1)
    from_middle = starts - starts.mean()
    slope_step = _LAG_STEP / max(np.ptp(starts), 1)
    steps = int(min(MAX_DRIFT * np.ptp(starts), reach) / _LAG_STEP)
    slopes = np.arange(-steps, steps + 1) * slope_step
    shifts = np.round(slopes[:, None] * from_middle / _LAG_STEP).astype(int)
    margin = np.abs(shifts).max() + _RINGING
    sliding = np.lib.stride_tricks.sliding_window_view(
        np.pad(power, ((0, 0), (margin, margin))), power.shape[1], axis=1
    )
    sums = np.array([sliding[np.arange(count), margin + shift].sum(axis=0) for shift in shifts])
    line, lag = np.unravel_index(sums.argmax(), sums.shape)
    if not sums[line, lag] > special.gammainccinv(count, _BY_CHANCE):
        return None

    near = (lag + margin + shifts[line])[:, None, None] + np.arange(-_RINGING, _RINGING)
    padded = np.pad(correlations, ((0, 0), (0, 0), (margin, margin)))
    responses = np.take_along_axis(padded, near, axis=2)
    offset, middle, slope = guess - reach + int(lag) * _LAG_STEP, starts.mean() + size / 2, 0.0
    if count > 1:
        # A piece that hangs over an end of the recording speaks for the part that does not.
        centres = np.clip([starts, starts + size], -offset, len(chest) - offset).mean(axis=0)
        # A seat rings, so the line of most power can be several steps off.
        finer = slopes[line] + slope_step * np.linspace(-5, 5, 501)
        late = finer[:, None] * (centres - middle) - shifts[line] * _LAG_STEP
        slope = finer[_agreement(responses, late).argmax()]
    return Clock(float((offset - slope * middle) / _FS), float(1 / (1 + slope) - 1))


def _cut(x: FloatArray, start: int, length: int) -> FloatArray:
    """A stretch of `x`, with zeros beyond its ends."""
    stretch = np.zeros(length, np.float32)
    inside = x[max(start, 0) : max(start + length, 0)]
    stretch[max(-start, 0) :][: len(inside)] = inside
    return stretch


def _correlations(around: FloatArray, pieces: FloatArray) -> NDArray:
    """[piece, axis, lag]: complex, and with a power of at most one where there is no match."""
    lags = fft.next_fast_len(-(-around.shape[1] // _LAG_STEP), real=True)
    length = lags * _LAG_STEP
    low = round(_LOWEST_HZ * length / _FS)

    def flattened(x: FloatArray) -> NDArray:
        """No jolt, resonance or engine tone may outweigh the rest."""
        x = np.diff(x / (np.abs(x).max() or 1.0), prepend=0).astype(np.float32)
        power = np.abs(ndimage.uniform_filter1d(x * x, _FS))
        spectra = fft.rfft(x / np.sqrt(power + 1e-4 * power.mean() + 1e-30), length)
        spectra = spectra[..., low : low + lags]
        power = np.abs(ndimage.uniform_filter1d(np.abs(spectra) ** 2, length // 200))
        return spectra / np.sqrt(power + 1e-30)

    products = flattened(around)[:, None] * flattened(pieces).conj()
    # A recording shorter than the search holds its chance matches in fewer lags.
    lags_met = np.minimum(np.count_nonzero(around, axis=1) + pieces.shape[2], length)
    fill = np.maximum(lags_met - pieces.shape[2], pieces.shape[2]) / length
    back_up = np.exp(2j * np.pi * low * np.arange(lags) / lags)  # the band was moved down to zero
    return fft.ifft(products) * back_up * np.sqrt(lags * fill)[:, None, None]


def _agreement(responses: NDArray, late: FloatArray) -> FloatArray:
    """How well the pieces' responses add up, if they come [trial, piece] samples late."""
    spectra = fft.fft(responses)
    f_hz = fft.fftfreq(spectra.shape[2], _LAG_STEP / _FS)
    f_hz = _LOWEST_HZ + (f_hz - _LOWEST_HZ) % (_FS / _LAG_STEP)
    turned = np.exp(2j * np.pi * f_hz[:, None, None] * late / _FS)
    return (np.abs(turned @ spectra.transpose(2, 0, 1)) ** 2).sum(axis=(0, 2))
