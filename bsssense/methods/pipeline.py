"""The one pipeline from any input and any method to vitals.

    source -> front end -> candidates -> pick -> cancel -> evidence -> tracker -> gate -> Vitals

`analyze`, the command, `evaluate` and training call `run`. `Stream` keeps the evidence of its last
minute, and calls the stages after it.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bsssense.beats.answers import vitals_of
from bsssense.beats.breathing import chest_breathing_bpm
from bsssense.beats.causes import why_no_rate
from bsssense.beats.decode import decode
from bsssense.beats.peaks import peak_vitals
from bsssense.beats.reliability import Origin
from bsssense.errors import InputError, warn
from bsssense.frontend.cancel import cancel
from bsssense.frontend.motion import acceleration, chest_motion
from bsssense.frontend.search import Search
from bsssense.frontend.source import Recording, to_chest_signal
from bsssense.methods.method import Method
from bsssense.methods.people import people_in, several_in_view
from bsssense.methods.trust import distrust_gaps, vetted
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
    picked = pick(inputs, method)
    if picked.chest is not None and len(inputs.people) > 1:
        warn(several_in_view(inputs.people, picked.chest))
    vitals = _by_radar_stages(inputs, picked, method) or _from_signal(picked, method)
    reading = getattr(source, "reading", None)
    vitals = replace(vitals, cancellation=picked.cancellation, reading=reading)
    if vitals.heart_rate_bpm is None and not vitals.why_no_rate:
        vitals = replace(vitals, why_no_rate=why_no_rate(picked.signal, vitals))
    return Result(vitals, picked.signal, picked.chest)


def pick(inputs: Inputs, method: Method) -> Picked:
    """The stages up to cancelling."""
    source, search = inputs.source, inputs.search
    if not isinstance(source, RadarCapture):
        return inputs.only_candidate()
    from bsssense.frontend.fmcw.chest import working_on
    from bsssense.methods.pick import pick_chest

    if method.choose_person is not None:
        search = method.choose_person(source, method.settings, search or Search())
    with working_on(source) as advance:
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
    return (vetted if method.needs_confirming else distrust_gaps)(vitals, signal)


def _from_evidence(picked: Picked, method: Method) -> Vitals:
    assert method.find_evidence is not None
    signal, motion = picked.signal, chest_motion(picked.signal)
    x = acceleration(signal, motion)
    evidence = method.find_evidence(method, x, picked.reference)
    if evidence.log_odds is None:
        breathing_bpm = chest_breathing_bpm(signal, motion)
        vitals = peak_vitals(signal.duration_s, evidence.heartbeat, breathing_bpm)
        return vetted(replace(vitals, interference=evidence.interference), signal)
    found = decode(x, evidence, Origin.of(signal))
    rating = method.settings.rating(evidence.calibration)
    vitals = vitals_of(signal, motion, found, rating, evidence.heartbeat)
    return replace(vitals, interference=evidence.interference)
