"""Run methods on one recording of a drive list, and score them."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bsssense.beats.ecg import r_peaks_s
from bsssense.errors import InputError, InputWarning, cause_of, warn
from bsssense.evaluation._outcome import Failure, Outcome, trace
from bsssense.evaluation.alignment import Alignment, align
from bsssense.evaluation.plan import Entry
from bsssense.evaluation.protocol import MIN_WINDOW_S, Rates, score, yardsticks
from bsssense.frontend.search import Search
from bsssense.frontend.source import Recording
from bsssense.io.drives import ListedDrive
from bsssense.io.logs import open_logs
from bsssense.io.recordings import read
from bsssense.io.references import read_reference
from bsssense.methods import pipeline
from bsssense.methods.resolve import resolve
from bsssense.signals import RadarCapture, Vitals
from bsssense.typedefs import FloatArray

MIN_REFERENCE_SHARE = 0.5  # of the recording's time; less is worth a warning


def run(outcome: Outcome, entries: Sequence[Entry], search: Search | None) -> Outcome:
    """Add these methods to `outcome`. Warnings are kept in it, since a worker cannot show them."""
    if outcome.failures and not outcome.scores:
        return outcome
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        _add_scores(outcome, entries, search)
    outcome.warnings += [(str(warning.message), warning.category) for warning in caught]
    return outcome


def _add_scores(outcome: Outcome, entries: Sequence[Entry], search: Search | None) -> None:
    drive = outcome.drive

    def fail(method: str | None, error: Exception) -> None:
        outcome.failures.append(Failure(drive.labels["recording"], method, cause_of(error)))

    try:
        inputs = open_drive(drive, search)
        source = inputs.source
        if not outcome.scores:
            if outcome.fits_clock:
                outcome.reference_s, outcome.rates, outcome.alignment = aligned_truth(drive, inputs)
            else:
                outcome.reference_s, outcome.rates = truth(drive, source)
            outcome.scores = yardsticks(
                source.duration_s, outcome.reference_s, heart_rate_bpm=outcome.rates
            )
            _check_overlap(outcome, source.duration_s)
    except Exception as error:  # whatever is wrong with one file, the others are still scored
        outcome.scores = {}
        fail(None, error)
        return

    regular = {"regular": True, "irregular": False}.get(drive.labels.get("rhythm", "").lower())
    for entry in entries:
        try:
            vitals, signal, _ = pipeline.run(inputs, entry.method)
        except Exception as error:  # scored as no answer, so that failing gains a method nothing
            fail(entry.name, error)
            vitals, signal = Vitals(source.duration_s), None
        # A method cannot shorten its own test.
        vitals = replace(vitals, duration_s=source.duration_s)
        outcome.scores[entry.name] = score(
            vitals, outcome.reference_s, heart_rate_bpm=outcome.rates, regular=regular
        )
        outcome.traces[entry.name] = trace(vitals, outcome.scores[entry.name], signal)


def open_drive(drive: ListedDrive, search: Search | None = None) -> pipeline.Inputs:
    """Read a listed recording, with its logs and enrollment if it has them."""
    source = read(drive.recording, **drive.read_options)
    logs = open_logs(drive.logs, drive.vibration_offsets_s, **drive.vibration_options)
    enrollment = read(drive.enrollment, **drive.read_options) if drive.enrollment else None
    if isinstance(source, RadarCapture) and (limits := drive.search_limits()):
        search = replace(search or Search(), **limits)
    return pipeline.Inputs(source, search, logs, enrollment)


def truth(drive: ListedDrive, source: Recording) -> tuple[FloatArray | None, Rates]:
    """The reference's beats or else its rates, at the times that its file and the list give."""
    return _given(drive, source)[:2]


def aligned_truth(
    drive: ListedDrive, inputs: pipeline.Inputs
) -> tuple[FloatArray | None, Rates, Alignment | None]:
    """As `truth`, with the beats' clock fitted. Rates have no intervals to fit by.

    The radar's beats are always those of the shipped network with its default settings, so that
    no choice of methods, weights or settings changes the reference.
    """
    beats_s, rates, offset_s = _given(drive, inputs.source, fitting=True)
    if beats_s is None:
        return None, rates, None
    try:
        found = pipeline.run(inputs, resolve("deep-bss")).vitals
    except InputError:  # each method reports this as a failure of its own
        found = Vitals(inputs.source.duration_s)
    beats_s, alignment = align(beats_s, found, offset_s)
    return beats_s, None, alignment


def _given(
    drive: ListedDrive, source: Recording, fitting: bool = False
) -> tuple[FloatArray | None, Rates, float]:
    """Beats or rates, and the offset that was added to their times."""
    if drive.reference is None:
        return None, drive.heart_rate_bpm, 0.0
    reference = read_reference(drive.reference, **drive.reference_options)
    offset_s = drive.offset_s
    if offset_s is None:
        offset_s = reference.offset_s(getattr(source, "start_epoch_s", None), source.duration_s)
    if reference.from_intervals and offset_s is None and not fitting:
        warn(
            f"{drive.reference} holds only intervals, so it was aligned by putting its first beat "
            "at the recording's start. If it lies elsewhere, give that time as offset_s."
        )
    offset_s = offset_s or 0.0
    if reference.rate_s is not None:
        return None, np.array([reference.rate_s + offset_s, reference.rate_bpm]), offset_s
    beats_s = reference.beats_s
    if beats_s is None:
        assert reference.ecg is not None and reference.fs is not None
        beats_s = r_peaks_s(reference.ecg, reference.fs)
    if len(beats_s) < 2:
        raise InputError(f"{drive.reference} shows fewer than two beats. Check that it is an ECG.")
    return beats_s + offset_s, None, offset_s


def _check_overlap(outcome: Outcome, duration_s: float) -> None:
    beats_s = outcome.reference_s
    if beats_s is None:
        return
    share = outcome.scores["guess"].true_ibi_ms.sum() / 1000 / duration_s
    advice = (
        f"Its beats lie from {beats_s[0]:.1f} to {beats_s[-1]:.1f} s, and the recording lasts "
        f"{duration_s:.1f} s. Check its time unit, offset_s, and that stamps share a time zone."
    )
    if share == 0:
        raise InputError(f"{outcome.drive.reference} has no interval in the recording. {advice}")
    if share < MIN_REFERENCE_SHARE:
        message = f"{outcome.drive.reference} covers {share:.0%} of the recording. {advice}"
        warnings.warn(message, InputWarning, stacklevel=2)
    if not len(outcome.scores["guess"].true_bpm):
        message = f"It has no heart-rate error: a window under {MIN_WINDOW_S:g} s does not count."
        warnings.warn(message, InputWarning, stacklevel=2)
    outcome.reference_s = beats_s[(beats_s >= 0) & (beats_s <= duration_s)]
