"""Match an accelerometer log with the chest's acceleration, by the vibration that both felt."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft, ndimage

from bsssense.frontend.clocks.model import PIECE_S, Limits, Line, Part, middles_s
from bsssense.frontend.motion import NETWORK_FS
from bsssense.typedefs import FloatArray, IntArray

_DECIMATION = 4
_RATE_HZ = NETWORK_FS / _DECIMATION  # of the complex samples that hold the band from 3 to 28 Hz
_LOWEST_HZ = 3.0
_PIECE = round(PIECE_S * _RATE_HZ)
_FRAME = 2048  # samples at 100 Hz that are whitened together
_RINGING = 8  # lag steps to either side of a peak that hold the body's response
_EXPECTED_SCORES = np.array([2.0, 8.0, 40.0])  # of a weak, a fair and a strong match
_MOST_PIECES = 48  # for the exact drift


class VibrationMatch:
    """From [samples] and [axes, samples] at a nominal 100 Hz, zero where they are missing."""

    limits = Limits(
        1 / _RATE_HZ, max_drift=2.5e-3, min_jump_s=0.08, window=4, proposals=1, max_p_chance=1e-5
    )

    def __init__(self, chest: FloatArray, log: FloatArray) -> None:
        self._chest = _whitened(chest)
        self._log = _decorrelated(np.array([_whitened(axis) for axis in log]))
        self._log_energy = _power(self._log).sum(axis=1).max()
        self.other_span_s = 0.0, log.shape[1] / NETWORK_FS
        starts = np.arange(0, len(chest), round(PIECE_S * NETWORK_FS))
        self.promise = np.add.reduceat(np.abs(chest), starts)

    def scores(self, pieces: IntArray, first: int, count: int) -> FloatArray:
        """The squared correlation, as a mean over the axes. Without a match its mean is 1."""
        starts = (pieces - pieces[0]) * _PIECE
        length = fft.next_fast_len(starts[-1] + _PIECE + count - 1, real=True)
        log = fft.fft(_cut(self._log, pieces[0] * _PIECE + first, length))
        scores = np.empty((len(pieces), count), np.float32)
        for row, start, chest in zip(scores, starts, self._scaled(pieces), strict=True):
            correlations = fft.ifft(log * fft.fft(chest, length).conj(), overwrite_x=True)
            row[:] = _power(correlations[:, start : start + count]).mean(axis=0)
        return scores

    def along(self, line: Line, edges_s: FloatArray) -> FloatArray:
        edges = np.round(edges_s * _RATE_HZ).astype(int)
        at = np.round(line.other_s(np.arange(edges[0], edges[-1]) / _RATE_HZ) * _RATE_HZ).astype(
            int
        )
        log = _cut(self._log, at[0], at[-1] - at[0] + 1)[:, at - at[0]]
        products = log * _cut(self._chest, edges[0], len(at)).conj()
        return _power(np.add.reduceat(products, edges[:-1] - edges[0], axis=1)).sum(axis=0)

    def evidence(self, line: Line, pieces: IntArray) -> FloatArray:
        power = _power(self._responses(line, pieces)[0]).mean(axis=1)
        on_line = power[:, _RINGING - 1 : _RINGING + 2]
        # After a small jump, the old line still meets the ringing beside the true peak.
        on_line = on_line * (2 * on_line.max(axis=1) > power.max(axis=1))[:, None]
        expected = _EXPECTED_SCORES[:, None, None]
        ratios = len(self._log) * (on_line * expected / (1 + expected) - np.log1p(expected))
        return np.logaddexp.reduce(ratios, axis=(0, 2)) - np.log(ratios[:, 0].size)

    def refined(self, parts: Sequence[Part]) -> list[Line]:
        """The drift at which the pieces' responses add up in phase, and the peak of their sum."""
        line, pieces = max(parts, key=lambda part: np.ptp(part[1]))
        drifts = np.array([line.drift])
        if span_s := np.ptp(pieces) * PIECE_S:
            drifts = line.drift + np.linspace(-3, 3, 241) / _RATE_HZ / span_s
            drifts = drifts.clip(-self.limits.max_drift, self.limits.max_drift)
        sums = [self._summed(*part, drifts) for part in parts]
        best = np.sum([_power(spectra).sum(axis=(0, 2)) for spectra, _, _ in sums], axis=0).argmax()
        delays_s = np.linspace(-3, 3, 61) / _RATE_HZ
        turns = np.exp(2j * np.pi * (delays_s[:, None] + _RINGING / _RATE_HZ) * _frequencies_hz())
        lines = []
        for spectra, time_s, lag_s in sums:
            delay_s = delays_s[_power(turns @ spectra[:, best]).sum(axis=1).argmax()]
            lines.append(Line.through(time_s, lag_s + delay_s, drifts[best]))
        return lines

    def _summed(
        self, line: Line, pieces: IntArray, drifts: FloatArray
    ) -> tuple[NDArray, float, float]:
        """The summed response as [frequency, drift, axis], and the point that the drifts share."""
        responses, lags_s = self._responses(line, pieces)
        power = _power(responses).sum(axis=(1, 2))
        groups = np.array_split(np.arange(len(pieces)), min(len(pieces), _MOST_PIECES))
        chosen = [group[power[group].argmax()] for group in groups]
        responses, lags_s, power = responses[chosen], lags_s[chosen], power[chosen]
        # A piece that hangs over an end of either series stands for the part that does not.
        first_s, last_s = line.recording_s(np.array(self.other_span_s))
        ends_s = middles_s(pieces[chosen])[:, None] + PIECE_S * np.array([-0.5, 0.5])
        times_s = ends_s.clip(first_s, min(last_s, len(self._chest) / _RATE_HZ)).mean(axis=1)
        time_s = float(np.average(times_s, weights=power + 1e-30))
        lag_s = float(line.lag_at(time_s))
        late_s = lag_s + drifts[:, None] * (times_s - time_s) - lags_s
        angles = (2 * np.pi * _frequencies_hz()[:, None, None] * late_s).astype(np.float32)
        turns = np.cos(angles) + 1j * np.sin(angles)
        return turns @ fft.fft(responses).transpose(2, 0, 1), time_s, lag_s

    def _responses(self, line: Line, pieces: IntArray) -> tuple[NDArray, FloatArray]:
        """The correlations around the line as [piece, axis, lag], and each piece's middle lag."""
        lags = np.round(line.lag_at(middles_s(pieces)) * _RATE_HZ).astype(int)
        length, starts = fft.next_fast_len(_PIECE + 2 * _RINGING), pieces * _PIECE
        log = np.array([_cut(self._log, start, length) for start in starts + lags - _RINGING])
        products = fft.fft(log) * fft.fft(self._scaled(pieces), length).conj()[:, None]
        return fft.ifft(products)[..., : 2 * _RINGING + 1], lags / _RATE_HZ

    def _scaled(self, pieces: IntArray) -> NDArray:
        """The chest's pieces, such that a correlation with an unrelated log has variance 1."""
        parts = np.array([_cut(self._chest, start, _PIECE) for start in pieces * _PIECE])
        energy = np.minimum(_power(parts).sum(axis=1, keepdims=True), self._log_energy)
        return parts / np.sqrt(energy + 1)


def _whitened(x: FloatArray) -> NDArray:
    """The band as complex samples of power 1: no jolt, resonance or tone outweighs the rest."""
    x = np.diff(x / (np.abs(x).max() or 1.0), prepend=0).astype(np.float32)
    power = np.abs(ndimage.uniform_filter1d(x * x, round(NETWORK_FS)))
    floored = power + 1e-4 * power.mean() + 1e-30
    x /= np.sqrt(floored)

    hop, bins = _FRAME // 2, _FRAME // _DECIMATION
    window = np.sin(np.pi * np.arange(_FRAME, dtype=np.float32) / _FRAME)
    frames = sliding_window_view(np.pad(x, (hop, hop + -len(x) % hop)), _FRAME)[::hop]
    low = round(_LOWEST_HZ * _FRAME / NETWORK_FS)
    spectra = fft.rfft(frames * window)[:, low : low + bins]
    spectra /= np.sqrt(np.abs(ndimage.uniform_filter1d(_power(spectra), _FRAME // 200)) + 1e-6)
    frames = fft.ifft(np.roll(spectra, low, axis=1), norm="ortho") * window[::_DECIMATION]
    band = (frames[:-1, bins // 2 :] + frames[1:, : bins // 2]).ravel()[: -(-len(x) // _DECIMATION)]
    band /= np.sqrt(np.abs(ndimage.uniform_filter1d(_power(band), 7)) + 0.01)
    # A gap stays silent. The filter's ringing in it would match that in any other gap.
    return band * (power / floored)[::_DECIMATION]


def _decorrelated(axes: NDArray) -> NDArray:
    """So that each axis adds evidence of its own. One that repeats another adds none."""
    powers, directions = np.linalg.eigh(axes @ axes.conj().T)
    gains = np.sqrt(_power(axes).sum(axis=1).max() / np.maximum(powers, 0.1 * powers[-1] + 1e-30))
    return (directions * gains).conj().T.astype(axes.dtype) @ axes


def _frequencies_hz() -> FloatArray:
    """Those of a response's spectrum."""
    return _LOWEST_HZ + (fft.fftfreq(2 * _RINGING + 1, 1 / _RATE_HZ) - _LOWEST_HZ) % _RATE_HZ


def _power(x: NDArray) -> FloatArray:
    return np.abs(x) ** 2


def _cut(x: NDArray, start: int, length: int) -> NDArray:
    """A part of the last axis, with zeros beyond its ends."""
    part = np.zeros((*x.shape[:-1], length), x.dtype)
    inside = x[..., max(start, 0) : max(start + length, 0)]
    part[..., max(-start, 0) :][..., : inside.shape[-1]] = inside
    return part
