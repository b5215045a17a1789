"""The one pipeline from any input and any method to vitals.

    source -> front end -> candidates -> pick -> cancel -> evidence -> tracker -> gate -> Vitals
                     accelerometer log ------^           ^------ enrollment

`analyze`, the command, `evaluate` and training call `run`. `Stream` keeps the evidence of its last
minute, and calls `answered` on it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bsssense.beats.answers import Answers
from bsssense.beats.breathing import SlowMotion, chest_breathing_bpm
from bsssense.beats.causes import why_no_rate
from bsssense.beats.decode import decode
from bsssense.beats.evidence import Evidence
from bsssense.beats.features import Origin
from bsssense.beats.peaks import peak_vitals
from bsssense.errors import InputError, warn
from bsssense.frontend.cancel import cancel
from bsssense.frontend.motion import NETWORK_FS, acceleration, chest_motion, metres_per_unit
from bsssense.frontend.search import Search
from bsssense.frontend.source import Recording, to_chest_signal
from bsssense.methods import enroll
from bsssense.methods.method import Method
from bsssense.methods.people import people_in, several_in_view
from bsssense.methods.trust import cross_checked, unreliable_at_gaps
from bsssense.signals import Cancellation, ChestSignal, RadarCapture, Vitals
from bsssense.signals.vibration import Logs
from bsssense.typedefs import FloatArray

if TYPE_CHECKING:
    from bsssense.frontend.fmcw.chest import Advance, Chest, Survey
    from bsssense.frontend.fmcw.people import Person

MIN_DURATION_S = 2.0


class Picked(NamedTuple):
    """One chest signal, less the vibration that an accelerometer log explains."""

    signal: ChestSignal
    reference: FloatArray | None = None  # the logs on the signal's clock: [axes, samples] at 100 Hz
    cancellation: Cancellation | None = None
    chest: "Chest | None" = None  # where it lies in an FMCW capture
    enrollment: ChestSignal | None = None  # the chest signal of the enrollment recording


class Result(NamedTuple):
    vitals: Vitals
    signal: ChestSignal
    chest: "Chest | None"


@dataclass(eq=False)
class Inputs:
    """One recording with what goes with it. Its front end runs once for any number of methods."""

    source: Recording
    search: Search | None = None
    vibration: Logs | None = None
    enrollment: Recording | None = None  # a quiet recording of the same person, from the same mount
    _surveys: "dict[Search | None, Survey]" = field(default_factory=dict, init=False, repr=False)
    _plain: Picked | None = field(default=None, init=False, repr=False)

    def survey(self, search: Search | None, advance: "Advance") -> "Survey":
        """All that the front end reads from an FMCW capture within these limits."""
        from bsssense.frontend.fmcw.chest import Survey

        assert isinstance(self.source, RadarCapture)
        if search not in self._surveys:
            self._surveys[search] = Survey(self.source, search, self.vibration, advance=advance)
        return self._surveys[search]

    @cached_property
    def people(self) -> "list[Person]":
        """Everyone within the search limits of an FMCW capture."""
        return people_in(self.source, self.search)

    def only_candidate(self) -> Picked:
        """The chest signal of any source but an FMCW capture."""
        if self._plain is None:
            signal = to_chest_signal(self.source)
            logs = self.vibration
            self._plain = Picked(*cancel(signal, logs)) if logs else Picked(signal)
        return self._plain


def run(inputs: Inputs, method: Method) -> Result:
    source = inputs.source
    if source.duration_s < MIN_DURATION_S:
        raise InputError(
            f"The recording lasts {source.duration_s:.2f} s, too short to hold a beat "
            f"interval. Give at least {MIN_DURATION_S:g} s, and check the sampling rate."
        )
    if not isinstance(source, RadarCapture):
        return _finished(inputs, pick(inputs, method), method)
    from bsssense.frontend.fmcw.chest import working_on

    with working_on(source) as advance:
        return _finished(inputs, pick(inputs, method, advance), method)


def _finished(inputs: Inputs, picked: Picked, method: Method) -> Result:
    """The stages after cancelling."""
    if picked.chest is not None and len(inputs.people) > 1:
        warn(several_in_view(inputs.people, picked.chest))
    vitals = _by_radar_stages(inputs, picked, method) or _from_signal(picked, method)
    reading = getattr(inputs.source, "reading", None)
    vitals = replace(vitals, cancellation=picked.cancellation, reading=reading)
    if vitals.heart_rate_bpm is None and not vitals.why_no_rate:
        vitals = replace(vitals, why_no_rate=why_no_rate(picked.signal, vitals))
    return Result(vitals, picked.signal, picked.chest)


def pick(inputs: Inputs, method: Method, advance: "Advance" = lambda share: None) -> Picked:
    """The stages up to cancelling. `advance` moves the progress bar of a capture."""
    source, search = inputs.source, inputs.search
    if not isinstance(source, RadarCapture):
        enrollment = None if inputs.enrollment is None else to_chest_signal(inputs.enrollment)
        return inputs.only_candidate()._replace(enrollment=enrollment)
    from bsssense.methods.pick import pick_chest

    if method.choose_person is not None:
        search = method.choose_person(source, method.settings, search or Search())
    survey = inputs.survey(search, advance)
    chest, enrollment = pick_chest(survey, method, inputs.enrollment, advance)
    return Picked(*(chest.cancelled or [chest.signal]))._replace(chest=chest, enrollment=enrollment)


def _by_radar_stages(inputs: Inputs, picked: Picked, method: Method) -> Vitals | None:
    """A paper's radar stages cannot use an accelerometer log, so with one they are left out."""
    if method.radar_stages is None or isinstance(inputs.source, ChestSignal):
        return None
    if picked.cancellation is not None and picked.cancellation.used:
        return None
    return method.radar_stages(inputs.source, method.settings, inputs.search)


def _from_signal(picked: Picked, method: Method) -> Vitals:
    signal = picked.signal
    present = signal.samples[~np.isnan(signal.samples)]
    if (present == present[0]).all():
        return Vitals(signal.duration_s)
    if method.find_vitals is None:
        return _from_evidence(picked, method)
    vitals = method.find_vitals(signal, method.settings)
    if not isinstance(vitals, Vitals):
        raise InputError(f"The method returned {type(vitals).__name__}; it must return Vitals.")
    return (cross_checked if method.needs_confirming else unreliable_at_gaps)(vitals, signal)


def _from_evidence(picked: Picked, method: Method) -> Vitals:
    assert method.find_evidence is not None
    signal, motion = picked.signal, chest_motion(picked.signal)
    x, origin = acceleration(signal, motion), Origin.of(signal)
    evidence = method.find_evidence(method, x, picked.reference)
    if evidence.log_odds is None:
        breathing_bpm = chest_breathing_bpm(signal, motion)
        vitals = peak_vitals(signal.duration_s, evidence.heartbeat, breathing_bpm)
        return cross_checked(replace(vitals, interference=evidence.interference), signal)

    learned, slow = _learned(picked, method, x, evidence), SlowMotion.of(signal, motion)
    answers, enrolled = answered(x, evidence, origin, learned, method, slow)
    if enrolled.warning:
        warn(enrolled.warning)
    return replace(
        answers.between(0, signal.duration_s),
        heartbeat=evidence.heartbeat,
        heartbeat_fs=NETWORK_FS,
        interference=evidence.interference,
        enrollment=enrolled.report,
        intervals=answers,
    )


def answered(
    x: FloatArray,
    evidence: Evidence,
    origin: Origin,
    learned: Sequence[enroll.Learned],
    method: Method,
    motion: SlowMotion | None,
) -> tuple[Answers, enroll.Outcome]:
    """The stages after the method's evidence: the enrollment's match, the tracker and the gate."""
    enrolled = enroll.best_match(learned, x, evidence, origin.fs)
    found = decode(x, evidence, origin, enrolled.match)
    return Answers(found, evidence.calibration, method.settings, motion), enrolled


def _learned(
    picked: Picked, method: Method, x: FloatArray, evidence: Evidence
) -> list[enroll.Learned]:
    """The person's beat from the enrollment, and from the recording's own quiet stretches."""
    signal, before = picked.signal, picked.cancellation.before if picked.cancellation else None
    given = None
    if picked.enrollment is not None:
        given = enroll.from_recording(picked.enrollment, method, metres_per_unit(signal))
    shaking = x if before is None else before[: len(x)]
    own = enroll.from_quiet_stretches(x, shaking, evidence, Origin.of(signal))
    return [each for each in (given, own) if each is not None]
