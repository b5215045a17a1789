"""Samples in, final beats out.

All work happens at fixed times of the signal, one hop apart, so chunks cannot change the result.
"""

import math
import os
import warnings
from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bsssense.beats.answers import Thresholds
from bsssense.beats.calibration import Calibration
from bsssense.beats.decode import decode
from bsssense.beats.evidence import Evidence
from bsssense.beats.peaks import envelope_beats
from bsssense.beats.reliability import RELIABLE_FROM, Origin
from bsssense.beats.settings import LONGEST_S, SHORTEST_S
from bsssense.beats.tracker import log_odds_of
from bsssense.errors import InputError, InputWarning
from bsssense.frontend.cancel import NO_MATCH
from bsssense.frontend.motion import NETWORK_FS
from bsssense.io import read_vibration
from bsssense.io.live.tally import Tally
from bsssense.methods.pipeline import MIN_DURATION_S
from bsssense.models.shipped import ready
from bsssense.signals.chest import ChestSignal, checked_kind, checked_rate
from bsssense.signals.rates import WINDOW_S
from bsssense.signals.vibration import MAX_AXES, Cancellation, Vibration
from bsssense.signals.vitals import MIN_INTERVALS_FOR_RATE, HeartRate
from bsssense.streaming._history import History
from bsssense.streaming._log import Log
from bsssense.typedefs import BoolArray, Classes, FloatArray, Model, StrPath

HOP_S = 1.5
RATE_SPAN_S = 10.0
_SETTLED_S = 3.0  # a beat is released at the first hop at which it is this old
_OVERDUE_S = 4.7  # and never later than this, which leaves a reader time to see a gap
_RECENT_S = 9.0  # of raw samples, for the front end; a whole number of hops
_SAME_BEAT_S = 0.03
_BLANK_S = 0.3  # with no signal this near, there is no beat


@dataclass(frozen=True)
class Beat:
    """One final beat, and the interval that ends with it.

    `time_s` counts from the first sample. `ibi_ms` is None for the first beat, and `confidence`
    also for a network without a beat head. `heart_rate_bpm` comes from the reliable intervals of
    the last 10 s or, when there are too few, from `rate` if that is reliable. `rate` is that of the
    last 30 s, with its confidence and its range.
    """

    time_s: float
    ibi_ms: float | None
    reliable: bool
    confidence: float | None
    heart_rate_bpm: float | None
    rate: HeartRate | None = None


class Stream:
    """Finds beats with `deep-bss` as samples arrive: each at most 5 s late, and never revised.

    `fs` and `kind` are those of `ChestSignal`; `model`, `network` and `device` as in `analyze`.
    `vibration` is an accelerometer's log so far, or its path. For a log that is still arriving,
    give `vibration_fs` and pass its samples to `push`.

    >>> from bsssense.simulate import simulate_drive
    >>> stream = Stream(fs=100)
    >>> for chunk in simulate_drive(20, heart_rate_bpm=72).signal().samples.reshape(-1, 50):
    ...     beats = stream.push(chunk)
    >>> 66 < stream.finish()[-1].heart_rate_bpm < 78
    True
    """

    def __init__(
        self,
        fs: float,
        kind: str = "phase",
        model: Model = None,
        *,
        network: Classes = None,
        device: str | None = None,
        vibration: Vibration | StrPath | None = None,
        vibration_fs: float | None = None,
    ) -> None:
        self.fs, self.kind = checked_rate(fs), checked_kind(kind)
        self._log = _opened(vibration, vibration_fs)
        self._history = History(ready(model, network, device), self._log)
        self._rating = Thresholds().rating(Calibration.of(self._history.model.calibration))
        self._rate: HeartRate | None = None
        self._missing_s = np.empty(0)
        self._recent = self._row([])  # up to the last hop
        self._waiting: list[NDArray[Any]] = []  # since then
        self._received = self._hops = 0
        self._last_s: float | None = None
        self._trusted: deque[tuple[float, float]] = deque()  # (end, length) of reliable intervals
        self._gaps = Tally()
        self._finished = False

    @property
    def duration_s(self) -> float:
        """How much signal has come so far."""
        return self._received / self.fs

    @property
    def cancellation(self) -> Cancellation | None:
        """What the log took out of the last minute, and how far behind the stream its clock is."""
        return self._log.report if self._log else None

    def push(self, samples: ArrayLike, vibration: ArrayLike | None = None) -> list[Beat]:
        """Take any number of samples, with NaN for missing ones; return the beats now final.

        `vibration` is the log's next [samples, axes]: any number of them too.
        """
        if self._finished:
            raise InputError("This stream has finished. Make a new Stream for more samples.")
        rest, beats = self._row(samples), []
        if vibration is not None:
            self._add_to_log(vibration)
        while len(rest):
            due = math.ceil((self._hops + 1) * HOP_S * self.fs - 1e-6) - self._received
            part, rest = rest[:due], rest[due:]
            self._waiting.append(part.copy())
            self._received += len(part)
            if len(part) == due:
                self._hops += 1
                beats += self._advance(self.duration_s - _SETTLED_S)
        return beats

    def finish(self) -> list[Beat]:
        """End the stream, and return the beats of its last seconds."""
        was_finished, self._finished = self._finished, True
        if was_finished:
            return []
        beats = self._advance(math.inf)
        if self._log and not self._log.report.used:
            warnings.warn(NO_MATCH, InputWarning, stacklevel=2)
        return beats

    def _add_to_log(self, samples: ArrayLike) -> None:
        if self._log is None:
            raise InputError("This stream has no log. Make it with vibration_fs, the log's rate.")
        try:
            rows = np.array(samples, float)
        except (TypeError, ValueError) as error:
            raise InputError(f"The vibration is not a table of numbers: {error}") from None
        if not rows.size:
            return
        axes = self._log.axes
        if rows.ndim != 2 or rows.shape[1] > MAX_AXES or axes not in (None, rows.shape[1]):
            raise InputError(f"The log has shape {rows.shape}; give [samples, {axes or 'axes'}].")
        self._log.add(rows.T)

    def _row(self, samples: ArrayLike) -> NDArray[Any]:
        try:
            given = np.asanyarray(samples)
        except ValueError as error:
            raise InputError(f"The samples are not one row of numbers: {error}") from None
        if given.dtype.kind not in "iufc" or given.size not in (0, max(given.shape, default=1)):
            raise InputError(
                f"The samples are {given.dtype} of shape {given.shape}. Give one row of numbers."
            )
        if (given.dtype.kind == "c") != (self.kind == "iq") and np.isfinite(given).any():
            raise InputError(f"The kind is {self.kind!r}. Only 'iq' takes complex samples, I + jQ.")
        row = given.reshape(-1) + 0j if self.kind == "iq" else given.reshape(-1).real
        return np.ma.filled(row.astype(np.result_type(row, float)), np.nan)

    def _advance(self, until_s: float) -> list[Beat]:
        arrived = bool(self._waiting)
        if arrived:
            self._take_waiting()
        present = self._recent[~np.isnan(self._recent)]
        if not len(present) or (present == present[0]).all():
            self._history.clear()
            return []
        if self.duration_s < MIN_DURATION_S:
            return []
        if arrived:
            start_s = (self._received - len(self._recent)) / self.fs
            self._history.extend(ChestSignal(self._recent, self.fs, self.kind), start_s)
        return self._release(*self._chain(), until_s)

    def _take_waiting(self) -> None:
        new = np.concatenate(self._waiting)
        new[~np.isfinite(new)] = np.nan
        missing = np.r_[np.isnan(self._recent[-1:]).any(), np.isnan(new)]
        for index in np.flatnonzero(missing[1:] & ~missing[:-1]):
            self._gaps.warn(
                f"A gap starts at {(self._received - len(new) + index) / self.fs:.2f} s. "
                "The interval across it is not reliable."
            )
        lost_s = (self._received - len(new) + np.flatnonzero(missing[1:])) / self.fs
        self._missing_s = np.r_[self._missing_s[self._missing_s >= self._history.start_s], lost_s]
        self._recent = np.r_[self._recent, new][-round(_RECENT_S * self.fs) :]
        self._waiting = []

    def _chain(self) -> tuple[FloatArray, BoolArray, FloatArray | None]:
        """The best reading of the whole history: beats, and two verdicts on each interval."""
        history, outputs = self._history, self._history.outputs
        if not history.model.finds_beats:
            beats_s, reliable = envelope_beats(outputs[1], NETWORK_FS)
            return history.start_s + beats_s, reliable, None
        origin = Origin(self.fs, self.kind, self._missing_s - history.start_s)
        evidence = Evidence(outputs[1], log_odds_of(outputs[2]), self._rating.calibration)
        found = decode(history.steady, evidence, origin)
        latest = found.beats_s[1:] > len(history.x) / NETWORK_FS - WINDOW_S
        self._rate = self._rating.overall(found, latest) if found.clues is not None else None
        return history.start_s + found.beats_s, found.confidence >= RELIABLE_FROM, found.confidence

    def _release(
        self,
        chain_s: FloatArray,
        reliable: BoolArray,
        confidence: FloatArray | None,
        until_s: float,
    ) -> list[Beat]:
        """Go on from the beat of the chain that is nearest to the last one released."""
        first = 0
        if self._last_s is not None and len(chain_s) and self._last_s > chain_s[0] - SHORTEST_S:
            first = int(np.abs(chain_s - self._last_s).argmin()) + 1
        due = (chain_s >= self.duration_s - _OVERDUE_S) & (chain_s <= until_s)
        beats = []
        for index in first + np.flatnonzero(due[first:]):
            time_s, last_s = float(chain_s[index]), self._last_s
            too_soon = last_s is not None and time_s - last_s < SHORTEST_S - _SAME_BEAT_S
            if too_soon or self._is_blank(time_s):
                continue
            # If the chain has since changed its mind about the last beat, nothing vouches for this.
            joined = bool(index and last_s is not None) and self._joins(chain_s[index - 1], time_s)
            trust = None
            if confidence is not None and last_s is not None:
                trust = float(confidence[index - 1]) if joined else 0.0
            beats.append(self._beat(time_s, bool(joined and reliable[index - 1]), trust))
        return beats

    def _joins(self, before_s: float, time_s: float) -> bool:
        """Whether this interval starts at the last beat released, and has all its samples."""
        return (
            self._last_s is not None
            and abs(before_s - self._last_s) <= _SAME_BEAT_S
            and time_s - before_s <= LONGEST_S
            and not np.isnan(self._samples(self._last_s, time_s)).any()
        )

    def _is_blank(self, time_s: float) -> bool:
        near = self._samples(time_s - _BLANK_S, time_s + _BLANK_S)
        near = near[~np.isnan(near)]
        return bool((near == near[:1]).all())

    def _samples(self, from_s: float, to_s: float) -> NDArray[Any]:
        offset = self._received - len(self._recent)
        first, last = (round(time_s * self.fs) - offset for time_s in (from_s, to_s))
        return self._recent[max(first, 0) : last + 1]

    def _beat(self, time_s: float, reliable: bool, confidence: float | None) -> Beat:
        ibi_ms = None if self._last_s is None else 1000 * (time_s - self._last_s)
        self._last_s = time_s
        if reliable and ibi_ms:
            self._trusted.append((time_s, ibi_ms))
        while self._trusted and self._trusted[0][0] < time_s - RATE_SPAN_S:
            self._trusted.popleft()
        rate_bpm = self._rate.bpm if self._rate and self._rate.reliable else None
        if len(self._trusted) >= MIN_INTERVALS_FOR_RATE:
            rate_bpm = 60_000 * len(self._trusted) / sum(ms for _, ms in self._trusted)
        return Beat(time_s, ibi_ms, reliable, confidence, rate_bpm, self._rate)


def _opened(vibration: Vibration | StrPath | None, fs: float | None) -> Log | None:
    if isinstance(vibration, str | os.PathLike):
        vibration = read_vibration(vibration, fs=fs)
    if vibration is None:
        return None if fs is None else Log(checked_rate(fs))
    if not isinstance(vibration, Vibration):
        raise InputError("Give the vibration as a path, or as Vibration(samples, fs).")
    log = Log(vibration.fs)
    log.add(vibration.samples)
    return log
