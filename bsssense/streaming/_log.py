"""An accelerometer's log beside a stream: its clock, and what it explains of the last minute."""

from collections import deque

import numpy as np

from bsssense.frontend.cancel import at_network_rate, on_clock, report
from bsssense.frontend.motion import NETWORK_FS
from bsssense.frontend.predict import explained
from bsssense.frontend.sync import REACH_S, Clock, find_clock
from bsssense.signals import Cancellation, Vibration
from bsssense.typedefs import FloatArray

_SEARCH_EVERY_S, _CHECK_EVERY_S = 3.0, 15.0  # before a clock is found, and after
_FEWEST = 50  # samples


class Log:
    """Times are the stream's, unless they say that they are the log's own."""

    def __init__(self, fs: float, offset_guess_s: float | None = None) -> None:
        """`offset_guess_s` is the stream's time at the log's first sample, as far as is known."""
        self.fs, self.report = fs, Cancellation()
        self._guess_s = offset_guess_s or 0.0
        self.axes: int | None = None
        self._chunks: deque[FloatArray] = deque()
        self._dropped = 0  # samples before the first chunk
        self._clock: Clock | None = None
        self._due_s = 0.0

    def add(self, samples: FloatArray) -> None:
        """[axes, samples]."""
        self.axes, size = len(samples), round(10 * self.fs)
        self._chunks.extend(samples[:, at : at + size] for at in range(0, samples.shape[1], size))

    def cancelled(
        self, x: FloatArray, start_s: float, frame_rate_hz: float = NETWORK_FS
    ) -> tuple[FloatArray, FloatArray | None]:
        """`x` less what the log explains, and the log on its clock; or `x` and None."""
        end_s, guess_s = start_s + len(x) / NETWORK_FS, self._offset_s(start_s)
        log, own_s = self._stretch(start_s - guess_s - REACH_S, end_s - guess_s + REACH_S)
        if log is None:
            return x, None
        if end_s >= self._due_s:
            if found := find_clock(x, log, own_s + guess_s - start_s):
                offset_s = start_s + found.offset_s - own_s / (1 + found.drift)
                self._clock = Clock(offset_s, found.drift)
            self._due_s = end_s + (_CHECK_EVERY_S if self._clock else _SEARCH_EVERY_S)
        if self._clock is None:
            return x, None
        offset_s, drift = self._clock
        here = Clock(offset_s + own_s / (1 + drift) - start_s, drift)
        reference = on_clock(log, here, len(x))
        if not reference.any():
            return x, None
        left = x - explained(x, reference, frame_rate_hz)
        self.report = report(Cancellation(self._offset_s(start_s), drift * 1e6), x, left, reference)
        return left, reference

    def _offset_s(self, at_s: float) -> float:
        """How far the stream's time is ahead of the log's, at this time."""
        offset_s, drift = self._clock or (self._guess_s, 0.0)
        return offset_s - (at_s - offset_s) * drift

    def _stretch(self, from_s: float, to_s: float) -> tuple[FloatArray | None, float]:
        """Between two of the log's own times, at 100 Hz, and when it starts. The rest is let go."""
        while len(self._chunks) > 1 and self._dropped + self._chunks[0].shape[1] < from_s * self.fs:
            self._dropped += self._chunks.popleft().shape[1]
        first, end = (max(round(t_s * self.fs) - self._dropped, 0) for t_s in (from_s, to_s))
        chunks, count = [], 0
        for chunk in self._chunks:
            if count >= end:
                break
            chunks.append(chunk)
            count += chunk.shape[1]
        samples = np.hstack(chunks)[:, first:end] if chunks else np.empty((1, 0))
        if np.isfinite(samples).all(axis=0).sum() < _FEWEST:
            return None, 0.0
        return at_network_rate(Vibration(samples, self.fs)), (self._dropped + first) / self.fs
