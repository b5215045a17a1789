"""The enrollment stage: learn the person's beat, from a quiet recording or from quiet stretches."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bsssense.beats.decode import decode
from bsssense.beats.enrollment import (
    AFTER,
    BEFORE,
    LearnedBeat,
    QuietStretch,
    quiet_stretches,
)
from bsssense.beats.evidence import Evidence, Match, tested_match
from bsssense.beats.features import Origin
from bsssense.beats.gate import interval_confidence
from bsssense.beats.matched_filter import LEAD
from bsssense.beats.relearn import clearest_beat
from bsssense.beats.settings import ENROLLING, FS
from bsssense.frontend.motion import acceleration, metres_per_unit
from bsssense.methods.method import Method
from bsssense.signals import ChestSignal
from bsssense.signals.enrollment import Enrollment
from bsssense.typedefs import BoolArray, FloatArray

NO_BEAT = (
    "too few of its heartbeats are clear. Record a minute in the parked car, sitting still, with "
    "the radar aimed at the breastbone."
)
NO_MATCH = (
    "its beat is not found in the recording. Check that it is of the same person, from the same "
    "mount, and that somebody is in the seat."
)
_UNCONFIRMED = (
    "The enrollment's beat matches the recording only weakly, so it has little weight. It may be "
    "of another person or mount, or the vibration may hide the heart."
)


class Learned(NamedTuple):
    """A beat, or None if none was clear, and where it was looked for."""

    beat: LearnedBeat | None
    given: bool
    stretches: Sequence[slice]  # at 100 Hz
    either_sign: bool = False  # the sign of a short I/Q arc is not known


def from_recording(parked: ChestSignal, method: Method, unit_m: float) -> Learned:
    """The beat in a separate quiet recording, in the unit of the recording that it is for."""
    assert method.find_evidence is not None
    part, beat = slice(0, round(min(parked.duration_s, ENROLLING.longest_s) * FS)), None
    if parked.duration_s >= ENROLLING.shortest_stretch_s:
        x = acceleration(parked)[part]
        if unit_m and metres_per_unit(parked):
            x = x * (metres_per_unit(parked) / unit_m)
        beat = _learn(x, method.find_evidence(method, x, None), Origin.of(parked), [part])
    return Learned(beat, True, [part], parked.kind == "iq")


def from_quiet_stretches(
    x: FloatArray, shaking: FloatArray, evidence: Evidence, origin: Origin
) -> Learned | None:
    """`shaking` is `x` before cancelling. None if no stretch is quieter than the rest."""
    parts = quiet_stretches(shaking)
    return Learned(_learn(x, evidence, origin, parts), False, parts) if parts else None


def _learn(
    x: FloatArray, evidence: Evidence, origin: Origin, parts: Sequence[slice]
) -> LearnedBeat | None:
    stretches = []
    for part in parts:
        here = origin._replace(missing_s=origin.missing_s - part.start / FS)
        found = decode(x[part], evidence.during(part), here)
        confidence = interval_confidence(found, evidence.calibration) * ~found.missing
        stretches.append(QuietStretch(x[part], found.beats_s, confidence))
    return clearest_beat(stretches, origin.fs)


class Outcome(NamedTuple):
    match: Match | None = None  # of the beat that explains the recording best
    report: Enrollment | None = None
    warning: str | None = None  # about a given enrollment


def best_match(
    candidates: Sequence[Learned], x: FloatArray, evidence: Evidence, frame_rate_hz: float
) -> Outcome:
    """Try the learned beats, a given enrollment first, until one is confirmed throughout."""
    if not candidates:
        return Outcome()
    everywhere = np.ones(len(x), bool)
    # A beat would confirm itself in the stretches that it was learned from, so they are left out.
    where = everywhere.copy()
    for part in (
        part for each in candidates if each.beat and not each.given for part in each.stretches
    ):
        where[max(part.start, 0) : max(part.stop, 0)] = False
    matches: list[Match | None] = []
    for each in candidates:
        matches.append(
            _matched(each, x, evidence, frame_rate_hz, everywhere if each.given else where)
        )
        if matches[-1] and matches[-1].confirmed.min() == 1:
            break
    gains = [
        float(each.gain @ where) if each and each.accepted.any() else -np.inf for each in matches
    ]
    best = int(np.argmax(gains))
    reports = [_report(*pair) for pair in zip(candidates, matches, strict=False)]
    warning = _warning(reports[0], matches[0]) if candidates[0].given else None
    return Outcome(matches[best] if reports[best].used else None, reports[best], warning)


def _matched(
    learned: Learned, x: FloatArray, evidence: Evidence, frame_rate_hz: float, where: BoolArray
) -> Match | None:
    assert evidence.log_odds is not None
    if (beat := learned.beat) is None:
        return None
    beats = [beat, beat._replace(waveform=-beat.waveform)] if learned.either_sign else [beat]
    tried = (tested_match(x, evidence.log_odds, each, frame_rate_hz, where) for each in beats)
    return max(tried, key=lambda match: (match.accepted.any(), match.gain.sum()))


def _report(learned: Learned, match: Match | None) -> Enrollment:
    stretches_s = tuple((part.start / FS, part.stop / FS) for part in learned.stretches)
    if learned.beat is None:
        return Enrollment(learned.given, stretches_s, 0, 0.0, 0.0, NO_BEAT)
    used, beat = float(match.accepted.mean()) if match else 0.0, learned.beat
    waveform = beat.waveform[LEAD - BEFORE : LEAD + AFTER]
    why_unused = None if used else NO_MATCH
    return Enrollment(
        learned.given, stretches_s, beat.beats, beat.clarity, used, why_unused, waveform
    )


def _warning(enrollment: Enrollment, match: Match | None) -> str | None:
    if match is None or enrollment.why_unused:
        return f"The enrollment is not used: {enrollment.why_unused}"
    return _UNCONFIRMED if match.confirmed.max() < 1 else None
