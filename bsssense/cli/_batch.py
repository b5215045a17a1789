"""`bsssense analyze` on many files: a row or a line of JSON for each, and no stop for a bad one."""

import re
import sys
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import typer

from bsssense.cli._console import EXIT_BAD_INPUT, EXIT_PARTLY_FAILED, cause_of, printable, say
from bsssense.cli._findings import Findings
from bsssense.cli._job import Job
from bsssense.errors import InputError, InputWarning
from bsssense.evaluation.tables import Cell, Table
from bsssense.frontend.progress import progress_bar
from bsssense.io.atomic import atomic_dir, check_writable
from bsssense.io.drives import listed_enrollments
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
_PERSON_COLUMNS = {"person": "\nperson", "range_m": "range\n(m)", "azimuth_deg": "azimuth\n(deg)"}
_ENROLLMENT_NAME = re.compile(r"(.+)[-_. ]enroll?ment((_raw)?(_\d+)?)", re.IGNORECASE)


def listed(paths: list[Path], column: str | None, enrollment: Path | None = None) -> list[Path]:
    """Each file that is named, and the recordings in each folder."""
    files: list[Path] = []
    others: list[Path] = []
    for path in paths:
        if not is_folder_of_recordings(path):
            files.append(path)
            continue
        inside = files_in(path)
        companions = {file for file in inside if is_companion(file, column)}
        companions |= _enrollments(inside, companions, enrollment)
        for file in inside:
            (others if file in companions else files).append(file)
    if others:
        names = ", ".join(path.name for path in others[:3]) + " and others" * (len(others) > 3)
        say(f"Passed over {len(others)} references, logs, enrollments, lists or settings: {names}")
    if not files:
        raise InputError(f"{paths[0]} holds no recordings. Subfolders are not searched; name them.")
    return list(dict.fromkeys(files))


def _enrollments(files: list[Path], companions: set[Path], given: Path | None) -> set[Path]:
    """Those that --enrollment or a drive list names, and each `X_enrollment` beside an `X`."""
    named = [file for table in companions for file in listed_enrollments(table)]
    known = {file.resolve() for file in [*named, given] if file}
    stems = {file.stem for file in files}

    def is_beside_its_drive(file: Path) -> bool:
        match = _ENROLLMENT_NAME.fullmatch(file.stem)
        return match is not None and bool({match[1], match[1] + match[2]} & stems)

    return {file for file in files if file.resolve() in known or is_beside_its_drive(file)}


def analyze_all(files: list[Path], job: Job, out: Path | None, as_json: bool) -> None:
    if out is not None:
        check_writable(out, [SUMMARY], job.protected)
    records: list[dict[str, Cell]] = []
    parts: set[Path] = set()  # a capture in several files is one recording
    shown = sys.stderr.isatty() and not (as_json and sys.stdout.isatty())
    with progress_bar("Analysing", len(files), shown) as advance:
        for file, name in zip(files, _folder_names(files), strict=True):
            if file.absolute() not in parts:
                for record, line in _outcomes(file, job, out and out / name, parts):
                    records.append(record)
                    if as_json:
                        print(line, end="", flush=True)
            advance(1)
    columns = _COLUMNS
    if job.all_people:
        columns = {"recording": _COLUMNS["recording"]} | _PERSON_COLUMNS | _COLUMNS
    if out is not None:
        header = [*columns, "why_no_rate", "reading", "error"]
        with atomic_dir(out, job.protected) as scratch:
            Table(header, [[r.get(key) for key in header] for r in records]).write_csv(
                scratch / SUMMARY
            )
        say(f"Wrote {SUMMARY}, and a folder for each recording, to {out}")
    if not as_json:
        print(printable(_table(records, columns).text()))
    if failed := sum("error" in record for record in records):
        say(f"{failed} of {len({record['recording'] for record in records})} recordings failed.")
        raise typer.Exit(EXIT_BAD_INPUT if failed == len(records) else EXIT_PARTLY_FAILED)


def _outcomes(
    file: Path, job: Job, out: Path | None, parts: set[Path]
) -> list[tuple[dict[str, Cell], str]]:
    """For each person in a file, a row of the summary and a line of JSON."""
    try:
        with _warnings_about(file):
            found, read = job.analyse(file)
            if out is not None:
                for findings in found:
                    person = findings.origin.get("person")
                    job.write(findings, out / f"person_{person}" if person else out, read)
    except Exception as error:  # whatever is wrong with one file, the others still get their turn
        cause = cause_of(error)
        say(f"Error: {cause if str(file) in cause else f'{file}: {cause}'}")
        failure = {"recording": str(file), "error": cause}
        return [(dict(failure), result_json(FAILURE_FORMAT, failure))]
    parts.update(path.absolute() for path in read)
    return [(_record(file, findings), findings.json()) for findings in found]


def _record(file: Path, findings: Findings) -> dict[str, Cell]:
    vitals, hrv = findings.vitals, findings.vitals.hrv
    figures = [vitals.duration_s, vitals.heart_rate_bpm, 100 * vitals.coverage]
    figures += [hrv.sdnn_ms, hrv.rmssd_ms] if hrv else [None, None]
    figures.append(vitals.breathing_rate_bpm)
    notes = {"why_no_rate": vitals.why_no_rate, "reading": vitals.reading}
    cells = [str(file), *(None if x is None else round(float(x), 3) for x in figures)]
    place = {key: None if x is None else round(float(x), 3) for key, x in findings.place().items()}
    person = {"person": findings.origin.get("person")}
    return dict(zip(_COLUMNS, cells, strict=True)) | notes | place | person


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


def _table(records: list[dict[str, Cell]], columns: dict[str, str]) -> Table:
    def shown(key: str, cell: Cell) -> Cell:
        return f"{cell:.{2 if key == 'range_m' else 1}f}" if isinstance(cell, float) else cell

    def note(record: dict[str, Cell]) -> str:
        return "failed" if "error" in record else str(record["why_no_rate"] or "").partition(":")[0]

    rows = [[*(shown(key, r.get(key)) for key in columns), note(r)] for r in records]
    return Table([*columns.values(), "\nnote"], rows)
