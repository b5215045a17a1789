"""Samples in, final beats out.

All work happens at fixed times of the signal, one hop apart, so chunks cannot change the result.
"""

import math
import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bsssense.beats.answers import Answers
from bsssense.beats.breathing import chest_breathing_bpm
from bsssense.beats.causes import shaking_m_s2, why_no_rate
from bsssense.beats.enrollment import QuietStretch
from bsssense.beats.evidence import Match
from bsssense.beats.features import Origin
from bsssense.beats.peaks import peak_vitals
from bsssense.beats.settings import LONGEST_S, SHORTEST_S
from bsssense.errors import InputError, warn
from bsssense.frontend.cancel import NO_MATCH, offset_guess_s
from bsssense.frontend.motion import NETWORK_FS, chest_motion, metres_per_unit
from bsssense.frontend.source import Recording, to_chest_signal
from bsssense.io import read, read_vibration
from bsssense.io.live.tally import Tally
from bsssense.methods import enroll
from bsssense.methods.deep_bss import evidence_in
from bsssense.methods.pipeline import MIN_DURATION_S, answered
from bsssense.methods.resolve import resolve
from bsssense.models.windows import WINDOW
from bsssense.signals import HeartRate, Vitals
from bsssense.signals.chest import ChestSignal, checked_kind, checked_rate
from bsssense.signals.enrollment import Enrollment
from bsssense.signals.rates import WINDOW_S
from bsssense.signals.vibration import MAX_AXES, Cancellation, Vibration
from bsssense.streaming._history import History
from bsssense.streaming._learner import Learner
from bsssense.streaming._log import Log
from bsssense.typedefs import Classes, Model, StrPath

HOP_S = 1.5
RATE_SPAN_S = 10.0
_SETTLED_S = 3.0  # a beat is released at the first hop at which it is this old
_OVERDUE_S = 4.7  # and never later than this, which leaves a reader time to see a gap
_RECENT_S = 9.0  # of raw samples, for the front end; a whole number of hops
_SAME_BEAT_S = 0.03
_FIRST_RATE_FROM = 0.9  # the confidence that a rate needs after a whole window without one
_BLANK_S = 0.3  # with no signal this near, there is no beat


@dataclass(frozen=True)
class Beat:
    """One final beat, and the interval that ends with it.

    Args:
        time_s: Seconds from the first sample.
        ibi_ms: The interval in milliseconds; None for the first beat.
        reliable: Whether to believe that interval.
        confidence: The chance that it is right to within 50 ms. None for the first beat, and for a
            network without a beat head.
        heart_rate_bpm: The rate to show, or None unless `rate` is reliable. It is that of the last
            10 s where they support one, and else that of `rate`.
        rate: The best guess at the rate of the last 30 s, with its confidence and its range.

    Examples:
        >>> Beat(1.6, 800.0, True, 0.97, 75.0).ibi_ms
        800.0
    """

    time_s: float
    ibi_ms: float | None
    reliable: bool
    confidence: float | None
    heart_rate_bpm: float | None
    rate: HeartRate | None = None


class Stream:
    """Finds beats with `deep-bss` as samples arrive: each at most 5 s late, and never revised.

    A stream learns the driver's beat from its quiet stretches as it goes.

    Args:
        fs: The sampling rate in Hz.
        kind: `phase` (radians), `displacement` (metres), `iq` or `acceleration`.
        model: A weights file or a torch module; None is the shipped network.
        network: The class of weights that are not ours, as in `analyze`.
        device: Where the network runs, such as `cpu` or `cuda`.
        vibration: An accelerometer log so far, or its path.
        vibration_fs: The log's rate in Hz. Give it alone for a log that is passed to `push`.
        enrollment: A quiet recording of the same person from the same mount, or its path.
        start_epoch_s: The first sample's absolute time in seconds since 1970. With the log's own
            stamps, it says where to look for the log first.
        carrier_hz: The radar's carrier frequency in Hz; 60 GHz if it is not given.

    Examples:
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
        enrollment: Recording | StrPath | None = None,
        start_epoch_s: float | None = None,
        carrier_hz: float | None = None,
    ) -> None:
        self.fs, self.kind = checked_rate(fs), checked_kind(kind)
        self._recent = self._row([])  # up to the last hop
        self._blank = ChestSignal(np.zeros(1, self._recent.dtype), fs, kind, carrier_hz)
        self._log = _opened(vibration, vibration_fs, start_epoch_s)
        self._method = resolve("deep-bss", None, model, network, device)
        assert self._method.network is not None
        self._history = History(self._method.network, self._log)
        self._given = self._learned_from(enrollment)
        self._learner = Learner(self.fs)
        self._enrollment: Enrollment | None = None
        self._enrollment_warning: str | None = None
        self._matched_hops = 0  # at which the given enrollment was confirmed
        self._latest: Vitals | None = None
        self._rate_bpm: float | None = None
        self._rate_seen_s = -math.inf
        self._missing_s = np.empty(0)
        self._waiting: list[NDArray[Any]] = []  # since the last hop
        self._received = self._hops = 0
        self._last_s: float | None = None
        self._gaps = Tally()
        self._finished = False

    def _learned_from(self, enrollment: Recording | StrPath | None) -> enroll.Learned | None:
        if isinstance(enrollment, str | os.PathLike):
            enrollment = read(enrollment)
        if not isinstance(enrollment, Recording | None):
            raise InputError("Give the enrollment as a path, or as what `read` returns.")
        if enrollment is None or not self._method.has_beat_head:
            return None
        parked = to_chest_signal(enrollment)
        learned = enroll.from_recording(parked, self._method, metres_per_unit(self._blank))
        if learned.beat is None:
            warn(f"The enrollment is not used: {enroll.NO_BEAT}")
        return learned if learned.beat else None

    @property
    def duration_s(self) -> float:
        """How much signal has come so far."""
        return self._received / self.fs

    @property
    def cancellation(self) -> Cancellation | None:
        """What the log took out of the last minute, and how far behind the stream its clock is."""
        return self._log.report if self._log else None

    @property
    def latest(self) -> Vitals | None:
        """The answers for the last 30 s, with times counted from their start. None at first."""
        if self._latest is None:
            return None
        signal = replace(self._blank, samples=self._recent)
        breathing_bpm = chest_breathing_bpm(signal, chest_motion(signal), self._rate_bpm)
        vitals = replace(
            self._latest,
            breathing_rate_bpm=breathing_bpm,
            cancellation=self.cancellation,
            enrollment=self._enrollment,
        )
        if vitals.heart_rate_bpm is None:
            return replace(vitals, why_no_rate=why_no_rate(signal, vitals))
        return vitals

    @property
    def vibration_m_s2(self) -> float | None:
        """The RMS in 5-30 Hz of the last 3 s, before cancelling; None where the unit is unknown."""
        recent, metres = self._history.x[-round(3 * NETWORK_FS) :], metres_per_unit(self._blank)
        return shaking_m_s2(recent, metres) if metres and len(recent) >= NETWORK_FS else None

    def push(self, samples: ArrayLike, vibration: ArrayLike | None = None) -> list[Beat]:
        """Take any number of samples, and return the beats that are now final.

        Args:
            samples: The signal's next samples, shape [samples]. NaN marks a missing one.
            vibration: The log's next samples, shape [samples, axes]. The result does not depend on
                the chunks if the log is never more than 0.5 s behind the signal.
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
            warn(NO_MATCH)
        if self._enrollment_warning and self._matched_hops < self._hops / 2:
            warn(self._enrollment_warning)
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
        newest = self._recent[-round(_RECENT_S * self.fs) :]
        present = newest[~np.isnan(newest)]
        if not len(present) or (present == present[0]).all():
            self._history.clear()
            self._latest = self._rate_bpm = None
            return []
        if self.duration_s < MIN_DURATION_S:
            return []
        if arrived:
            start_s = (self._received - len(newest)) / self.fs
            self._history.extend(ChestSignal(newest, self.fs, self.kind), start_s)
        return self._release(self._decoded(), until_s)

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
        self._recent = np.r_[self._recent, new][-round(WINDOW_S * self.fs) :]
        self._waiting = []

    def _decoded(self) -> Vitals:
        """The beats of the whole history, on its own clock. It also sets the latest answers."""
        history, method = self._history, self._method
        evidence, length_s = evidence_in(method, history.outputs), len(history.x) / NETWORK_FS
        if evidence.log_odds is None:
            whole = peak_vitals(length_s, evidence.heartbeat, None)
            self._latest = peak_vitals(min(length_s, WINDOW_S), evidence.heartbeat[-WINDOW:], None)
            self._rate_bpm = self._latest.heart_rate_bpm
            return whole
        origin = Origin.of(self._blank)._replace(missing_s=self._missing_s - history.start_s)
        own = self._learner.learned(history.x, history.start_s)
        learned = [each for each in (self._given, own) if each is not None]
        answers, enrolled = answered(history.steady, evidence, origin, learned, method, None)
        self._note(enrolled)
        self._answer(answers, length_s, enrolled.match)
        whole = answers.between(0, length_s)
        assert whole.confidence is not None
        stretch = QuietStretch(history.steady, whole.beats_s, whole.confidence)
        self._learner.learn(stretch, history.x, history.start_s)
        return whole

    def _note(self, enrolled: enroll.Outcome) -> None:
        self._enrollment, start_s = enrolled.report, self._history.start_s
        if enrolled.report and not enrolled.report.given:
            spans_s = tuple((a + start_s, b + start_s) for a, b in enrolled.report.stretches_s)
            self._enrollment = replace(enrolled.report, stretches_s=spans_s)
        self._enrollment_warning = enrolled.warning or self._enrollment_warning
        self._matched_hops += enrolled.warning is None

    def _answer(self, answers: Answers, end_s: float, match: Match | None) -> None:
        # Each hop is a new chance for knocks to pass the gate. They do not match an enrollment.
        enrolled = match is not None and match.confirmed[-1] == 1 and end_s >= WINDOW_S
        if not enrolled and self.duration_s - self._rate_seen_s > WINDOW_S:
            strict = replace(answers.thresholds, min_rate_confidence=_FIRST_RATE_FROM)
            answers = replace(answers, thresholds=strict)
        self._latest = answers.between(max(end_s - WINDOW_S, 0), end_s)
        self._rate_bpm = self._latest.heart_rate_bpm
        if self._rate_bpm:
            self._rate_seen_s = self.duration_s
        if self._rate_bpm and end_s > RATE_SPAN_S:
            shorter = answers.between(end_s - RATE_SPAN_S, end_s)
            self._rate_bpm = shorter.heart_rate_bpm or self._rate_bpm

    def _release(self, whole: Vitals, until_s: float) -> list[Beat]:
        """Go on from the beat of the history that is nearest to the last one released."""
        chain_s, reliable, confidence = (
            self._history.start_s + whole.beats_s,
            whole.reliable,
            whole.confidence,
        )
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
            # If the tracker has since moved the last beat, this interval is not one that it judged.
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
        rate = self._latest.rate if self._latest else None
        return Beat(time_s, ibi_ms, reliable, confidence, self._rate_bpm, rate)


def _opened(
    vibration: Vibration | StrPath | None, fs: float | None, start_epoch_s: float | None
) -> Log | None:
    if isinstance(vibration, str | os.PathLike):
        vibration = read_vibration(vibration, fs=fs)
    if vibration is None:
        return None if fs is None else Log(checked_rate(fs))
    if not isinstance(vibration, Vibration):
        raise InputError("Give the vibration as a path, or as Vibration(samples, fs).")
    log = Log(vibration.fs, offset_guess_s(vibration, start_epoch_s))
    log.add(vibration.samples)
    return log
