"""`evaluate`: a drive list and some methods, to figures."""

import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bsssense.errors import InputError
from bsssense.evaluation._outcome import Outcome
from bsssense.evaluation.plan import Entry, plan
from bsssense.evaluation.protocol import pool, score
from bsssense.evaluation.result import FILES, REPORT, Evaluation, write_evaluation
from bsssense.evaluation.run import run
from bsssense.evaluation.summary import YARDSTICKS, SummaryRow, summarize
from bsssense.frontend.progress import progress_bar
from bsssense.frontend.search import Search
from bsssense.io.atomic import atomic_dir, check_writable
from bsssense.io.drives import ListedDrive, read_drives
from bsssense.io.ledger import beside_result
from bsssense.io.text.fields import column_key
from bsssense.methods.method import MethodName
from bsssense.signals import Vitals
from bsssense.typedefs import Classes, Model, StrPath

_EARLIER = beside_result("results.json")
_OWN_COLUMNS = {"method", "minus", "subjects", "lag_s", *pool([])}


def evaluate(
    drive_list: StrPath,
    methods: Sequence[MethodName] | MethodName = "deep-bss",
    model: "Model | Sequence[Model] | Mapping[str, Model]" = None,
    *,
    network: Classes = None,
    by: Sequence[str] | str = (),
    device: str | None = None,
    settings: Mapping[str, Any] | None = None,
    search: Search | None = None,
    workers: int | None = None,
    out: StrPath | None = None,
    progress: bool = False,
) -> Evaluation:
    """Score methods on the recordings of a drive list, beside the yardsticks `guess` and `even`.

    A method is a name or a function, and `model` and `network` are as for `analyze`. A list of
    models, or a dict of them by name, gives `deep-bss` a row for each, and the first row is paired
    with every other. `by` names the list's columns to group by. A setting goes to each method that
    has it, and `"vmd.name"` to that method alone. The classical methods run in `workers`
    processes, by default one for each usable core. `out` is a folder for the tables and the HTML
    report. A recording that cannot be read is left out and listed in `failures`; so is a method's
    failure, which is scored as no answer.
    """
    if workers is not None and workers < 1:
        raise InputError(f"workers is {workers}. Give 1 or more.")
    drives = read_drives(drive_list)
    by = _checked_columns([by] if isinstance(by, str) else by, drives, drive_list)
    chosen = [methods] if isinstance(methods, str) or callable(methods) else methods
    entries = plan(chosen, model, device, settings or {}, network)
    inputs = [
        drive_list,
        *(p for d in drives for p in (d.recording, d.reference, *d.logs) if p),
    ]
    if out is not None:
        check_writable(out, (*FILES, REPORT), inputs, earlier=_EARLIER)

    outcomes = _outcomes(drives, entries, search, workers, progress)
    failures = [failure for outcome in outcomes for failure in outcome.failures]
    outcomes = [outcome for outcome in outcomes if outcome.scores]
    if not outcomes:
        raise InputError(
            f"No recording in {drive_list} can be scored. The first: {failures[0].cause}"
        )
    names = [*(entry.name for entry in entries), *YARDSTICKS]
    for outcome in outcomes:
        outcome.scores = {name: outcome.scores[name] for name in names}  # in the tables' order
    evaluation = Evaluation(
        str(drive_list),
        by,
        ", ".join(entry.weights for entry in entries if entry.weights) or None,
        {name: str(value) for name, value in (settings or {}).items()},
        *summarize(outcomes, by),
        list(_recording_rows(outcomes, by)),
        failures,
    )
    if out is not None:
        from bsssense.evaluation._report import report_html

        with atomic_dir(out, inputs, earlier=_EARLIER) as scratch:
            write_evaluation(evaluation, scratch)
            (scratch / REPORT).write_text(report_html(evaluation, outcomes), "utf-8")
    return evaluation


def score_beats(
    found: Vitals | ArrayLike,
    reference_s: ArrayLike | None = None,
    *,
    heart_rate_bpm: float | None = None,
    duration_s: float | None = None,
) -> dict[str, Any]:
    """The protocol's figures for one result, or for beat times, against reference beats or a rate.

    Bare beat times all count as reliable, in a recording that ends with the last beat of either.

    >>> round(score_beats([0.1, 0.9, 1.8, 2.6], [0.0, 0.8, 1.6, 2.4])["ibi_mae_ms"])
    33
    """
    if not isinstance(found, Vitals):
        beats_s = np.asarray(found, float)
        end_s = np.r_[beats_s.ravel(), np.ravel([] if reference_s is None else reference_s), 1e-3]
        found = Vitals(duration_s or end_s.max(), beats_s, np.ones(max(beats_s.size - 1, 0), bool))
    return pool([score(found, reference_s, heart_rate_bpm=heart_rate_bpm)])


def _checked_columns(by: Sequence[str], drives: list[ListedDrive], path: StrPath) -> list[str]:
    keys = list(dict.fromkeys(map(column_key, by)))
    for key in keys:
        if key not in drives[0].labels:
            listed = ", ".join(drives[0].labels)
            raise InputError(f"{path} has no column {key!r} to group by. It has: {listed}.")
        if key in _OWN_COLUMNS:
            raise InputError(f"The results have a column {key!r} too. Rename it in {path}.")
    return keys


def _outcomes(
    drives: list[ListedDrive],
    entries: list[Entry],
    search: Search | None,
    workers: int | None,
    progress: bool,
) -> list[Outcome]:
    outcomes = [Outcome(drive) for drive in drives]
    with progress_bar("Evaluating", len(drives) * len(entries), progress) as advance:
        for in_workers in (True, False):
            chosen = [entry for entry in entries if entry.in_workers == in_workers]
            if not chosen:
                continue
            if in_workers:
                results = _in_parallel(outcomes, chosen, search, workers)
            else:
                results = (run(outcome, chosen, search) for outcome in outcomes)
            for index, outcome in enumerate(results):
                outcomes[index] = outcome
                advance(len(chosen))
    for outcome in outcomes:
        drive = outcome.drive
        for text, category in dict.fromkeys(outcome.warnings):
            message = (
                text if str(drive.recording) in text else f"{drive.labels['recording']}: {text}"
            )
            warnings.warn(message, category, stacklevel=3)
    return outcomes


def _in_parallel(
    outcomes: list[Outcome], entries: list[Entry], search: Search | None, workers: int | None
) -> Iterator[Outcome]:
    from joblib import Parallel, cpu_count, delayed, parallel_config
    from threadpoolctl import threadpool_limits

    # One thread each, here as in a worker: the order of a sum must not depend on their number.
    with parallel_config("loky", inner_max_num_threads=1), threadpool_limits(1):
        parallel = Parallel(
            min(workers or cpu_count(), len(outcomes)), return_as="generator", max_nbytes=None
        )
        yield from parallel(delayed(_run_in)(Path.cwd(), o, entries, search) for o in outcomes)


def _run_in(folder: Path, outcome: Outcome, entries: list[Entry], search: Search | None) -> Outcome:
    os.chdir(folder)  # a worker is used again, and is still where an earlier evaluation was
    return run(outcome, entries, search)


def _recording_rows(recordings: list[Outcome], by: list[str]) -> Iterator[SummaryRow]:
    for recording in recordings:
        labels = {key: recording.drive.labels[key] for key in ("recording", "subject", *by)}
        for method, own in recording.scores.items():
            figures = {name: value for name, value in pool([own]).items() if name != "recordings"}
            yield {"method": method, **labels, "lag_s": own.lag_s, **figures}
