"""`bsssense analyze` on many files: a row or a line of JSON for each, and no stop for a bad one."""

import sys
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import typer

from bsssense.cli._console import EXIT_BAD_INPUT, EXIT_PARTLY_FAILED, cause_of, printable, say
from bsssense.cli._findings import Findings
from bsssense.errors import InputError, InputWarning
from bsssense.evaluation.tables import Cell, Table
from bsssense.frontend.progress import progress_bar
from bsssense.io.atomic import atomic_dir, check_writable
from bsssense.io.folders import files_in, is_companion, is_folder_of_recordings
from bsssense.io.results import result_json

SUMMARY = "summary.csv"
FAILURE_FORMAT = "bsssense-failure"
_COLUMNS = {
    "recording": "\nrecording",
    "duration_s": "duration\n(s)",
    "heart_rate_bpm": "heart rate\n(bpm)",
    "reliable_percent": "reliable\n(%)",
    "sdnn_ms": "SDNN\n(ms)",
    "rmssd_ms": "RMSSD\n(ms)",
    "breathing_rate_bpm": "breaths\na minute",
}
# Analyses a file, writes to the folder if there is one, and gives the files that it read too.
Job = Callable[[Path, Path | None], tuple[Findings, list[Path]]]


def listed(paths: list[Path], column: str | None) -> list[Path]:
    """Each file that is named, and the recordings in each folder."""
    files: list[Path] = []
    others: list[Path] = []
    for path in paths:
        if not is_folder_of_recordings(path):
            files.append(path)
            continue
        for file in files_in(path):
            (others if is_companion(file, column) else files).append(file)
    if others:
        names = ", ".join(path.name for path in others[:3]) + " and others" * (len(others) > 3)
        say(f"Passed over {len(others)} references, logs, lists or settings: {names}")
    if not files:
        raise InputError(f"{paths[0]} holds no recordings. Subfolders are not searched; name them.")
    return list(dict.fromkeys(files))


def analyze_all(files: list[Path], job: Job, out: Path | None, as_json: bool) -> None:
    if out is not None:
        check_writable(out, [SUMMARY], files)
    records: list[dict[str, Cell]] = []
    parts: set[Path] = set()  # a capture in several files is one recording
    shown = sys.stderr.isatty() and not (as_json and sys.stdout.isatty())
    with progress_bar("Analysing", len(files), shown) as advance:
        for file, name in zip(files, _folder_names(files), strict=True):
            if file.absolute() not in parts:
                record, line = _outcome(file, job, out and out / name, parts)
                records.append(record)
                if as_json:
                    print(line, end="", flush=True)
            advance(1)
    if out is not None:
        header = [*_COLUMNS, "why_no_rate", "reading", "error"]
        with atomic_dir(out, files) as scratch:
            Table(header, [[r.get(key) for key in header] for r in records]).write_csv(
                scratch / SUMMARY
            )
        say(f"Wrote {SUMMARY}, and a folder for each recording, to {out}")
    if not as_json:
        print(printable(_table(records).text()))
    if failed := sum("error" in record for record in records):
        say(f"{failed} of {len(records)} recordings failed.")
        raise typer.Exit(EXIT_BAD_INPUT if failed == len(records) else EXIT_PARTLY_FAILED)


def _outcome(
    file: Path, job: Job, out: Path | None, parts: set[Path]
) -> tuple[dict[str, Cell], str]:
    """A file's row of the summary, and its line of JSON."""
    try:
        with _warnings_about(file):
            findings, read = job(file, out)
    except Exception as error:  # whatever is wrong with one file, the others still get their turn
        cause = cause_of(error)
        say(f"Error: {cause if str(file) in cause else f'{file}: {cause}'}")
        failure = {"recording": str(file), "error": cause}
        return dict(failure), result_json(FAILURE_FORMAT, failure)
    parts.update(path.absolute() for path in read)
    vitals, hrv = findings.vitals, findings.vitals.hrv
    figures = [vitals.duration_s, vitals.heart_rate_bpm, 100 * vitals.coverage]
    figures += [hrv.sdnn_ms, hrv.rmssd_ms] if hrv else [None, None]
    figures.append(vitals.breathing_rate_bpm)
    notes = {"why_no_rate": vitals.why_no_rate, "reading": vitals.reading}
    cells = [str(file), *(None if x is None else round(float(x), 3) for x in figures)]
    return dict(zip(_COLUMNS, cells, strict=True)) | notes, findings.json()


@contextmanager
def _warnings_about(file: Path) -> Iterator[None]:
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InputWarning)
            yield
    finally:
        for warning in caught:
            text = str(warning.message)
            warnings.warn(text if str(file) in text else f"{file}: {text}", warning.category, 1)


def _folder_names(files: list[Path]) -> list[str]:
    """Each file's stem or, where two share one, its folder and its whole name."""
    stems = Counter(file.stem.casefold() for file in files)
    names: dict[str, str] = {}
    for number, file in enumerate(files, 1):
        is_own = stems[file.stem.casefold()] == 1 and file.stem.strip(".")
        name = file.stem if is_own else f"{file.absolute().parent.name}_{file.name}"
        while name.casefold() in (*names, SUMMARY):
            name += f"_{number}"
        names[name.casefold()] = name
    return list(names.values())


def _table(records: list[dict[str, Cell]]) -> Table:
    def shown(cell: Cell) -> Cell:
        return f"{cell:.1f}" if isinstance(cell, float) else cell

    def note(record: dict[str, Cell]) -> str:
        return "failed" if "error" in record else str(record["why_no_rate"] or "").partition(":")[0]

    rows = [[*(shown(r.get(key)) for key in _COLUMNS), note(r)] for r in records]
    return Table([*_COLUMNS.values(), "\nnote"], rows)
