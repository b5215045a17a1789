"""Pick, among the front end's candidate signals of a shaking body, the one that shows the heart.

A stretch in which the heart has been found is an example for the others: it gives the driver's mean
beat and the heart's spatial signature. The best example is a quiet stretch, of the capture or of an
enrollment. An example only adds to what is tried: one more candidate, and one more way to score
each. So a poor or wrong one loses to what is found without it.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from bsssense.beats.enrollment import LearnedBeat, QuietStretch, beat_train
from bsssense.beats.evidence import enrolled_tracking
from bsssense.beats.matched_filter import match_log_ratio
from bsssense.beats.peaks import highest_near, refined_peaks
from bsssense.beats.relearn import clearest_beat
from bsssense.beats.settings import Tracking
from bsssense.beats.tracker import log_support, support_a_second, track
from bsssense.frontend.fmcw.candidates import Candidate, Candidates, second_differences
from bsssense.frontend.fmcw.chest import Advance, Chest, Choice, Survey
from bsssense.frontend.motion import NETWORK_FS as FS
from bsssense.frontend.search import Search
from bsssense.frontend.source import Recording, to_chest_signal
from bsssense.methods import template
from bsssense.methods.method import Method
from bsssense.signals import ChestSignal, RadarCapture
from bsssense.typedefs import ComplexArray, FloatArray

_CLEAR_SUPPORT = 8.0  # nats a second, from which no better candidate is looked for
_FOUND_SCORE = 0.4  # from which the beats are good enough to measure the signature on
_EVIDENCE_WEIGHT = 0.8  # of the method's log-odds, beside those of the matched filter
_PEAK_REACH = 3  # samples from a beat, in which the matched filter's peak gives its time
_LONG_EXAMPLE_S = 40.0
_SHAKING_QUALITY = 0.7  # of an example in which the body shakes, beside a quiet one
_REFITS = 2
_REFIT_TOLERANCE = 0.9  # the best of many scores is a little too high; that of a refit is not


# From range bins to a stretch's profiles in them; None if it has no such bins.
ProfileReader = Callable[[slice], ComplexArray | None]


class Example(NamedTuple):
    """What one stretch shows of the driver's heart."""

    beat: LearnedBeat
    heart: FloatArray  # the mean beat at each beat of the stretch
    quality: float  # 1 for a clear heart in a long, quiet stretch
    fs: float
    read_profiles: ProfileReader


class _Scored(NamedTuple):
    score: float  # from 1 on, the heart is clear
    candidate: Candidate
    log_odds: FloatArray
    tracking: Tracking
    beat: LearnedBeat | None = None  # the mean beat that the score rests on,
    matched: FloatArray | None = None  # and the log-likelihood ratio of its matched filter


def pick_chest(
    survey: Survey, method: Method, enrollment: Recording | None, advance: Advance
) -> tuple[Chest, ChestSignal | None]:
    """The chest in a capture, and the chest signal of its enrollment."""
    if not isinstance(enrollment, RadarCapture):
        signal = None if enrollment is None else to_chest_signal(enrollment)
        return _picked(survey, method, [], advance)[0], signal
    signal, given = enrolled(enrollment, survey.capture, survey.search, method)
    return _picked(survey, method, given, advance)[0], signal


def enrolled(
    enrollment: RadarCapture, drive: RadarCapture, search: Search | None, method: Method
) -> tuple[ChestSignal, list[Example]]:
    """An enrollment capture's chest signal, and its best example for the drive, if it has one."""
    chest, examples = _picked(Survey(enrollment, search), method, [], learn=True)
    given = sorted(examples, key=lambda example: example.quality)[-1:]
    if not _same_radar(enrollment, drive):  # then only its mean beat is of use
        given = [example._replace(read_profiles=lambda bins: None) for example in given]
    return chest.signal, given


def _picked(
    survey: Survey,
    method: Method,
    given: Sequence[Example],
    advance: Advance = lambda share: None,
    learn: bool = False,
) -> tuple[Chest, list[Example]]:
    """Quiet stretches come first, but only if the body shakes in another, or with `learn`."""
    picker = Picker(method, survey.capture.frame_rate_hz)
    stretches = sorted(survey.worth_picking(), key=survey.shakes)
    choices: dict[int, Choice] = {}
    examples: dict[int, Example] = {}
    for index in stretches if learn or any(map(survey.shakes, stretches)) else []:
        read = partial(survey.profiles, index)
        if survey.shakes(index):
            # Of equally good examples, the nearest in time has the most similar posture.
            ranked = sorted(examples, key=lambda i: (examples[i].quality, -abs(i - index)))
            candidates = survey.candidates(index)
            known = [*given, *(examples[i] for i in ranked[-1:])]
            best, example = picker.in_shaking(candidates, known, read)
            choices[index] = Choice(candidates.phase_rad(best), best.views)
        else:
            phase_rad = survey.stretches[index].phase_rad()
            view, example = picker.in_quiet(phase_rad, partial(survey.candidates, index), read)
            if view is not None:
                choices[index] = Choice(view[0].phase_rad(view[1]), 1)
        if example is not None:
            examples[index] = example
        advance(survey.share_of_work(index))
    return survey.chest(choices), list(examples.values())


def _same_radar(one: RadarCapture, other: RadarCapture) -> bool:
    """Whether their range profiles have the same antennas and bins."""
    if (one.n_antennas, len(one.ranges_m)) != (other.n_antennas, len(other.ranges_m)):
        return False
    return np.allclose(one.ranges_m, other.ranges_m, rtol=0.01)


class Picker:
    """Judges candidates by a network's evidence for beats, or else by that of `template`."""

    def __init__(self, method: Method, frame_rate_hz: float) -> None:
        self._method = method if method.has_beat_head else template.METHOD
        self._fs = frame_rate_hz

    def in_quiet(
        self, phase_rad: FloatArray, make_candidates: Callable[[], Candidates], read: ProfileReader
    ) -> tuple[tuple[Candidates, Candidate] | None, Example | None]:
        """Find the heart in a quiet stretch, whose strongest echo has this phase.

        Returns:
            A view that shows it better, if any; and the stretch as an example, if it has beats.
        """
        row = second_differences(np.diff(phase_rad)[None], self._fs)[0]
        best = self._blind(Candidate(row, np.empty(0, complex), np.zeros(3), 1))
        view = None
        if best.score < 1:
            candidates = make_candidates()
            other = _best(map(self._blind, candidates.plain_views()))
            if other.score > best.score:
                best, view = other, (candidates, other.candidate)
        return view, self._example(best, 1.0, read)

    def in_shaking(
        self, candidates: Candidates, examples: Sequence[Example], read: ProfileReader
    ) -> tuple[Candidate, Example | None]:
        """The best candidate of a stretch in which the body shakes, and it as an example."""
        bins = candidates.views.weights.bins
        beams = [
            self._blind(candidates.from_example(profiles, each.fs, each.heart))
            for each in examples
            if (profiles := each.read_profiles(bins)) is not None
        ]
        found = [self._refitted(beams, candidates, examples)] if beams else []
        if all(each.score < _FOUND_SCORE for each in found):
            singles = [self._blind(each) for each in candidates.single_views()]
            # The search without the examples is always made, so that a wrong one costs nothing.
            found.append(self._refitted(singles, candidates, []))
            if examples and found[-1].score < _FOUND_SCORE:
                found.append(self._refitted(singles, candidates, examples))
        best = _best(found)
        return best.candidate, self._example(best, _SHAKING_QUALITY, read)

    def _refitted(
        self, blind: Sequence[_Scored], candidates: Candidates, examples: Sequence[Example]
    ) -> _Scored:
        """Take the best, and measure the signature on its own beats for as long as that helps."""
        best = _best(self._matched(each, examples) for each in blind)
        for _ in range(_REFITS):
            if (found := _heart(best, self._fs)) is None:
                break
            refit = self._matched(self._blind(candidates.refitted(found[1])), examples)
            if refit.score < _REFIT_TOLERANCE * best.score:
                break
            best = refit
            if best.score >= _FOUND_SCORE:
                break
        return best

    def _example(self, best: _Scored, most: float, read: ProfileReader) -> Example | None:
        if (found := _heart(best._replace(beat=None), self._fs)) is None:
            return None
        duration_s = len(best.candidate.row) / FS
        quality = most * min(best.score, 1) * min(duration_s / _LONG_EXAMPLE_S, 1)
        return Example(*found, quality, self._fs, read)

    def _blind(self, candidate: Candidate) -> _Scored:
        """The score without a mean beat."""
        assert self._method.find_evidence is not None
        x = candidate.acceleration.astype(float)
        evidence = self._method.find_evidence(self._method, x, None)
        assert evidence.log_odds is not None
        score = support_a_second(evidence.log_odds) / _CLEAR_SUPPORT
        return _Scored(score, candidate, evidence.log_odds, evidence.tracking)

    def _matched(self, blind: _Scored, examples: Sequence[Example]) -> _Scored:
        """The best of the blind score and of those with each example's mean beat."""
        scored, candidate = [blind], blind.candidate
        own, duration_s = _EVIDENCE_WEIGHT * blind.log_odds, len(candidate.row) / FS
        for each in examples:
            matched = match_log_ratio(candidate.row, each.beat.waveform, min(self._fs, each.fs))
            score = log_support(own.clip(-7, 7), matched) / duration_s / _CLEAR_SUPPORT
            tracking = enrolled_tracking(blind.tracking, each.beat)
            scored.append(_Scored(score, candidate, own + matched, tracking, each.beat, matched))
        return _best(scored)


def _best(scored: Iterable[_Scored]) -> _Scored:
    return max(scored, key=lambda each: each.score)


def _heart(scored: _Scored, fs: float) -> tuple[LearnedBeat, FloatArray] | None:
    """The mean beat, and a row that holds it at each beat of the candidate."""
    found, row = track(scored.log_odds, scored.tracking), scored.candidate.row
    beat, matched = scored.beat, scored.matched
    if beat is None or matched is None:
        beat = clearest_beat([QuietStretch(row, found.beats_s, found.p_within_50_ms)], fs)
        if beat is None:
            return None
        matched = match_log_ratio(row, beat.waveform, fs)
    elif len(found.beats_s) < 2:
        return None
    at = refined_peaks(matched, highest_near(matched, found.beats_s * FS, _PEAK_REACH)[0])
    return beat, beat_train(beat.waveform, at / FS, found.p_within_50_ms, len(row))
