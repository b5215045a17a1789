"""`evaluate`: a drive list and some methods, to figures."""

import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bsssense.datasets.split import warn_if_seen
from bsssense.errors import InputError, warn
from bsssense.evaluation import alignment
from bsssense.evaluation._outcome import Outcome, alignments
from bsssense.evaluation.plan import Entry, plan
from bsssense.evaluation.protocol import pool, score
from bsssense.evaluation.result import FILES, REPORT, Evaluation, write_evaluation
from bsssense.evaluation.run import run
from bsssense.evaluation.summary import YARDSTICKS, SummaryRow, summarize
from bsssense.frontend.progress import progress_bar
from bsssense.frontend.search import Search
from bsssense.io.atomic import atomic_dir, check_writable
from bsssense.io.drives import ListedDrive, read_drives
from bsssense.io.text.fields import column_key
from bsssense.methods.method import MethodName
from bsssense.signals import Vitals
from bsssense.typedefs import Classes, Model, StrPath

_OWN_COLUMNS = {"method", "minus", "subjects", "lag_s", *alignment.COLUMNS, *pool([])}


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
    align: bool = True,
) -> Evaluation:
    """Score methods on the recordings of a drive list, beside the yardsticks `guess` and `even`.

    Args:
        drive_list: A table with a row for each recording and its reference.
        methods: One method or several: each a name, or a function of your own. The first is
            compared with every other.
        model: Weights for `deep-bss`, as for `analyze`. A list of them, or a dict of them by name,
            gives a row for each. There is a warning if they were trained on a listed subject.
        network: The class of weights that are not ours, as for `analyze`.
        by: The columns of the list to group by.
        device: Where the network runs, such as "cuda".
        settings: Each goes to every method that has it; "vmd.name" goes to that method alone.
        search: Where to look for the chest in a raw capture.
        workers: The number of processes for the classical methods. By default, one for each core.
        out: A folder for the tables, the HTML report, and its figures as PDF files.
        progress: Show a progress bar.
        align: Fit the offset and drift of each reference's clock by its intervals, once for all
            methods. The rows of `recordings` report them. False keeps the given times.

    Returns:
        The figures. A recording that cannot be read is left out and listed in `failures`. A
            method's failure is listed there too, and scored as no answer.

    Examples:
        >>> import numpy as np
        >>> from bsssense.simulate import simulate_drive
        >>> drive = simulate_drive(30, sir_db=6)
        >>> np.savez("a.npz", phase_rad=drive.signal().samples, fs=100)
        >>> np.savetxt("a.csv", drive.beats_s, header="beat_s", comments="")
        >>> _ = Path("drives.csv").write_text("recording,reference\\na.npz,a.csv\\n")
        >>> [row["method"] for row in evaluate("drives.csv", ["deep-bss", "template"]).rows]
        ['deep-bss', 'template', 'guess', 'even']
    """
    if workers is not None and workers < 1:
        raise InputError(f"workers is {workers}. Give 1 or more.")
    drives = read_drives(drive_list)
    by = _checked_columns([by] if isinstance(by, str) else by, drives, drive_list)
    chosen = [methods] if isinstance(methods, str) or callable(methods) else methods
    entries = plan(chosen, model, device, settings or {}, network)
    inputs = [
        drive_list,
        *(p for d in drives for p in (d.recording, d.reference, d.enrollment, *d.logs) if p),
    ]
    if out is not None:
        check_writable(out, (*FILES, REPORT), inputs)

    for entry in entries:
        if entry.method.network is not None:
            warn_if_seen(entry.name, entry.method.network.seen, (d.subject for d in drives))
    outcomes = _outcomes(drives, entries, search, workers, progress, align)
    failures = [failure for outcome in outcomes for failure in outcome.failures]
    outcomes = [outcome for outcome in outcomes if outcome.scores]
    if not outcomes:
        raise InputError(
            f"No recording in {drive_list} can be scored. The first: {failures[0].cause}"
        )
    for message in alignment.messages(alignments(outcomes)):
        warn(message)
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
        from bsssense.evaluation._report import FIGURE_FILES, write_report

        with atomic_dir(out, inputs, stale=[FIGURE_FILES]) as scratch:
            write_evaluation(evaluation, scratch)
            write_report(evaluation, outcomes, scratch)
    return evaluation


def score_beats(
    found: Vitals | ArrayLike,
    reference_s: ArrayLike | None = None,
    *,
    heart_rate_bpm: float | None = None,
    duration_s: float | None = None,
) -> dict[str, Any]:
    """Score one result, or beat times from anywhere, by the protocol.

    Args:
        found: A `Vitals`, or beat times in seconds, shape [beats]. Bare times count as reliable.
        reference_s: The true beat times in seconds on the same clock, shape [beats].
        heart_rate_bpm: The true mean rate, where there are no reference beats.
        duration_s: The recording's length, for bare times. By default it ends with the last beat.

    Returns:
        Each figure by its key, as in a row of `evaluate`; None where one does not apply.

    Examples:
        >>> figures = score_beats([0.1, 0.9, 1.8, 2.6], [0.0, 0.8, 1.6, 2.4])
        >>> round(figures["ibi_mae_ms"]), figures["beat_f1"]
        (33, 1.0)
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
    align: bool,
) -> list[Outcome]:
    outcomes = [Outcome(drive, fits_clock=align) for drive in drives]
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
        clock = alignment.columns(recording.alignment)
        for method, own in recording.scores.items():
            figures = {name: value for name, value in pool([own]).items() if name != "recordings"}
            yield {"method": method, **labels, "lag_s": own.lag_s, **figures, **clock}
