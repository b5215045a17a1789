"""A fitted clock, and what the fitter needs to know of two series to find one."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from bsssense.typedefs import FloatArray, IntArray

PIECE_S = 10.0  # the recording is compared with the other series in pieces of this length


class Line(NamedTuple):
    """At the recording's time `t`, the other clock shows `t + lag_s + drift * t`."""

    lag_s: float
    drift: float = 0.0

    @classmethod
    def through(cls, time_s: float, lag_s: float, drift: float) -> "Line":
        return cls(float(lag_s - drift * time_s), float(drift))

    def lag_at(self, time_s: float | FloatArray) -> FloatArray:
        return np.asarray(self.lag_s + self.drift * time_s)

    def other_s(self, time_s: float | FloatArray) -> FloatArray:
        return time_s + self.lag_at(time_s)

    def recording_s(self, other_s: float | FloatArray) -> FloatArray:
        return np.asarray((other_s - self.lag_s) / (1 + self.drift))


class Stretch(NamedTuple):
    """The part of the recording in which one line holds."""

    line: Line
    start_s: float = -np.inf
    end_s: float = np.inf


class Clock(NamedTuple):
    """Stretches in order of time, all with the same drift. The clock jumps between them.

    `p_chance` estimates how often two unrelated series would match as well. `unmatched_s` are the
    spans of the recording that gave no evidence for this clock.
    """

    stretches: tuple[Stretch, ...]
    p_chance: float = 1.0
    unmatched_s: tuple[tuple[float, float], ...] = ()

    @property
    def offset_s(self) -> float:
        """The recording's time at which the other clock showed zero."""
        return float(self.stretches[0].line.recording_s(0.0))

    @property
    def drift_ppm(self) -> float:
        """Positive if the other clock runs fast."""
        return 1e6 * self.stretches[0].line.drift

    @property
    def jumps(self) -> tuple[tuple[float, float], ...]:
        """The time of each jump, and the seconds that the other clock lost there."""
        return tuple((a.end_s, a.line.lag_s - b.line.lag_s) for a, b in pairwise(self.stretches))

    def shifted(self, by_s: float, other_by_s: float) -> "Clock":
        """The same clock, once these are added to the recording's times and to the other's."""
        stretches = tuple(
            Stretch(Line.through(by_s, lag_s + other_by_s - by_s, drift), a_s + by_s, b_s + by_s)
            for (lag_s, drift), a_s, b_s in self.stretches
        )
        unmatched_s = tuple((a_s + by_s, b_s + by_s) for a_s, b_s in self.unmatched_s)
        return Clock(stretches, self.p_chance, unmatched_s)


class Limits(NamedTuple):
    """How one kind of series is searched."""

    step_s: float  # between the lags that are scored
    max_drift: float
    min_jump_s: float  # lines that are nearer than this count as the same
    window: int  # pieces whose scores are summed to propose a line
    proposals: int  # lines that each search proposes
    max_p_chance: float


Part = tuple[Line, IntArray]  # a line, and the pieces that match along it


class Match(Protocol):
    """A recording and another series of the same events, on two clocks."""

    limits: Limits
    other_span_s: tuple[float, float]  # the other series' first and last time, on its own clock
    promise: FloatArray  # for each piece; higher where a match is more likely to show

    def scores(self, pieces: IntArray, first: int, count: int) -> FloatArray:
        """How well each of these pieces matches at each lag, shape [pieces, count].

        The lags are `(first + arange(count)) * step_s`. These scores only propose lines.
        """

    def evidence(self, line: Line, pieces: IntArray) -> FloatArray:
        """For each of these pieces, the log-likelihood ratio of a match against none."""

    def along(self, line: Line, edges_s: FloatArray) -> FloatArray:
        """How well the line holds between each two of these times. It shows where a jump is."""

    def refined(self, parts: Sequence[Part]) -> list[Line]:
        """The exact line near each of these. They share one drift."""


def middles_s(pieces: IntArray) -> FloatArray:
    return (pieces + 0.5) * PIECE_S
