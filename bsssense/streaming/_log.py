"""An accelerometer log beside a stream: its clock, and what it explains of the last minute.

The result must not depend on how much of the log has arrived. So each step reads a span of the log
that ends `MAX_LAG_S` before the stream does. If the log lags by more, what is missing is a gap.
"""

import math

import numpy as np

from bsssense.frontend.cancel import report
from bsssense.frontend.clocks.fit import NEAR_S, fit_clock
from bsssense.frontend.clocks.model import Clock, Line
from bsssense.frontend.clocks.vibration import VibrationMatch
from bsssense.frontend.logs import at_network_rate, mismatched, on_clock
from bsssense.frontend.motion import NETWORK_FS
from bsssense.frontend.predict import explained
from bsssense.signals import Cancellation, Vibration
from bsssense.typedefs import FloatArray

MAX_LAG_S = 0.5
FAR_S = 600.0  # the widest search goes this far to either side of the expected offset
_UNREAD_S = MAX_LAG_S + 0.1  # the fitted offset is not exactly the true one
_SEARCH_EVERY_S, _CHECK_EVERY_S = 3.0, 9.0  # before a clock is found, and after
_FAR_EVERY_S = (6.0, 60.0)  # doubled after each failure
_FEWEST = 50  # samples


class Log:
    """Times are the stream's, unless they are called the log's own."""

    def __init__(self, fs: float, offset_guess_s: float | None = None) -> None:
        """`offset_guess_s` is the stream's time at the log's first sample, as far as is known."""
        self.fs, self.report = fs, Cancellation()
        self.axes: int | None = None
        self._samples: FloatArray = np.empty((0, 0))
        self._new: list[FloatArray] = []  # not yet joined to those
        self._dropped = 0  # samples before those
        # Stamps may be of two time zones, so a common start is always a guess too.
        self._expected = [Line(-offset_guess_s), Line(0.0)] if offset_guess_s else [Line(0.0)]
        self._clock: Clock | None = None
        self._due_s = 0.0
        self._far_due_s = self._far_every_s = _FAR_EVERY_S[0]

    def add(self, samples: FloatArray) -> None:
        """The log's next [axes, samples]."""
        self.axes = len(samples)
        self._new.append(samples)

    def cancelled(
        self, x: FloatArray, start_s: float, frame_rate_hz: float = NETWORK_FS
    ) -> tuple[FloatArray, FloatArray | None]:
        """`x` less what the log explains, and the log on its clock; or `x` and None."""
        end_s = start_s + len(x) / NETWORK_FS
        self._keep_from(min(float(line.other_s(start_s)) for line in self._expected) - FAR_S)
        if end_s >= self._due_s:
            self._search(x, start_s)
        if self._clock is None:
            return x, None
        lines = [stretch.line for stretch in self._clock.stretches if stretch.end_s > start_s]
        first_s = min(float(line.other_s(start_s)) for line in lines) - 1
        log, own_s = self._span(first_s, float(lines[-1].other_s(end_s - _UNREAD_S)))
        if log is None:
            return x, None
        here = self._clock.shifted(-start_s, -own_s)
        reference = on_clock(log, here, len(x))
        reference[:, mismatched(x, reference, here)] = 0
        if not reference.any():
            return x, None
        left = x - explained(x, reference, frame_rate_hz)
        placed = Cancellation(-float(lines[-1].lag_at(start_s)), self._clock.drift_ppm)
        self.report = report(placed, x, left, reference)
        return left, reference

    def _search(self, x: FloatArray, start_s: float) -> None:
        end_s = start_s + len(x) / NETWORK_FS
        clock = self._found(x, start_s, NEAR_S)
        if clock is None and end_s >= self._far_due_s:
            clock = self._found(x, start_s, FAR_S)
            self._far_due_s = end_s + self._far_every_s
            self._far_every_s = min(2 * self._far_every_s, _FAR_EVERY_S[1])
        if clock is not None:
            self._clock, self._expected = clock, [clock.stretches[-1].line]
            self._far_every_s = _FAR_EVERY_S[0]
        self._due_s = end_s + (_CHECK_EVERY_S if self._clock else _SEARCH_EVERY_S)

    def _found(self, x: FloatArray, start_s: float, reach_s: float) -> Clock | None:
        """A clock that is fitted on a span of the log which, by that clock, must have arrived.

        A first fit reads all that is there, and accepts a weak match. It only says which whole
        second of the log's own time should end the span for the fit that counts.
        """
        length_s = len(x) / NETWORK_FS
        until_s = start_s + length_s - _UNREAD_S
        for expected in self._expected:
            own_s = float(expected.other_s(start_s))
            rough = self._fitted(x, start_s, own_s - reach_s, own_s + length_s + reach_s, 1.0)
            for line, *_ in reversed(rough.stretches if rough else ()):
                own_s = float(line.other_s(until_s))
                for last_s in range(math.floor(own_s + 0.3), math.floor(own_s - 2.3), -1):
                    clock = self._fitted(x, start_s, last_s - length_s, last_s)
                    if clock and 0 <= clock.stretches[-1].line.other_s(until_s) - last_s < 2:
                        return clock
        return None

    def _fitted(
        self,
        x: FloatArray,
        start_s: float,
        from_s: float,
        to_s: float,
        max_p_chance: float | None = None,
    ) -> Clock | None:
        """With a span of the log whose middle is expected at the middle of `x`."""
        log, own_s = self._span(from_s, to_s)
        if log is None:
            return None
        guess_s = own_s - (from_s + to_s - len(x) / NETWORK_FS) / 2
        clock = fit_clock(VibrationMatch(x, log), [guess_s], max_p_chance)
        return clock and clock.shifted(start_s, own_s)

    def _span(self, from_s: float, to_s: float) -> tuple[FloatArray | None, float]:
        """The log at 100 Hz between two of its own times, and its own time at the first sample."""
        first, end = (max(math.floor(t_s * self.fs) - self._dropped, 0) for t_s in (from_s, to_s))
        samples = self._samples[:, first:end]
        if not samples.size or np.isfinite(samples).all(axis=0).sum() < _FEWEST:
            return None, 0.0
        return at_network_rate(Vibration(samples, self.fs)), (self._dropped + first) / self.fs

    def _keep_from(self, own_s: float) -> None:
        if self._new:
            self._samples = np.hstack([self._samples, *self._new][not self._samples.size :])
            self._new = []
        count = min(max(math.floor(own_s * self.fs) - self._dropped, 0), self._samples.shape[1])
        self._samples, self._dropped = self._samples[:, count:], self._dropped + count
