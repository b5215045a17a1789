"""Drive lists: recordings with their references and labels."""

import re
import warnings
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from bsssense.errors import InputError
from bsssense.io.limits import listed_limits
from bsssense.io.text.fields import MISSING
from bsssense.io.text.rows import Row, read_rows, refuse_near_misses
from bsssense.io.text.sheets import SHEET_SUFFIXES
from bsssense.io.units import known_unit
from bsssense.typedefs import StrPath

SUBJECT_NAMES = "(subj|person|participant|patient|driver|volunteer)_?(s|id)?"
_NUMERIC = ("heart_rate_bpm", "offset_s", "fs", "reference_fs", "vibration_fs")
_SEPARATOR = re.compile(r"[;|]")  # between the logs of one drive, and between their offsets
_FILE_NAME = re.compile(r"\.[a-z]\w{1,3}$", re.IGNORECASE)
_ENROLLMENT = re.compile("enroll?ment_?(name|file|path|recording)?")
# The columns that mean something, and what else people call them.
_COLUMNS = {
    "recording": "",
    "reference": "ref|ecg|beats|truth|ground_?truth",
    "heart_rate_bpm": "hr(_bpm)?|heart_?rate|bpm",
    "subject": SUBJECT_NAMES,
    "offset_s": "offset(_(ms|secs?|seconds))?",
    "fs": "fs_hz|sampl(e|ing)_?(rate|frequency)(_hz)?",
    "vibration": "(accelerometer|vibration)_log",
    "vibration_offset_s": "(vibration|log)_offset(_(ms|secs?|seconds))?|log_offset_s",
    "reference_fs": "(ref|ecg)_fs(_hz)?|reference_fs_hz|fs_(ref|ecg|reference)",
    "reference_column": "(ref|ecg)_col(umn)?|reference_col",
    "radar_settings": "radar_(cfg|config)",
    **dict.fromkeys(["column", "time_column", "time_unit", "reference_unit", "board"], ""),
    **dict.fromkeys(["vibration_fs", "vibration_column"], ""),
}


@dataclass(frozen=True)
class ListedDrive:
    """One row of a drive list.

    `offset_s` is added to the reference's times to get the recording's. `labels` holds every
    cell of the row by `column_key`. `read_options` are the arguments for `read`, and
    `reference_options` those for `read_reference`. `vibration` is an accelerometer's log, and
    `vibration_options` the arguments for `read_vibration`. `other_logs` are the logs after the
    first, and `vibration_offsets_s` is empty or has the offset of each log that is set by hand.
    `enrollment` is a quiet recording of the same person, which is read with `read_options` too.
    """

    recording: Path
    reference: Path | None
    heart_rate_bpm: float | None
    subject: str
    offset_s: float | None
    labels: dict[str, str]
    read_options: dict[str, Any]
    reference_options: dict[str, Any]
    vibration: Path | None = None
    vibration_options: dict[str, Any] = field(default_factory=dict)
    other_logs: tuple[Path, ...] = ()
    vibration_offsets_s: tuple[float | None, ...] = ()
    enrollment: Path | None = None
    row: Row | None = field(default=None, repr=False, compare=False)

    @property
    def logs(self) -> tuple[Path, ...]:
        return (self.vibration, *self.other_logs) if self.vibration else ()

    def search_limits(self) -> dict[str, tuple[float, float]]:
        """Where to look for the chest. Ask only for an FMCW capture: elsewhere these are labels."""
        return listed_limits(self.row) if self.row else {}


def read_drives(path: StrPath) -> list[ListedDrive]:
    """Read a drive list. The files that it names are not opened."""
    rows = read_rows(path, "recording", _NUMERIC)
    if not rows:
        raise InputError(f"{path} lists no recordings. Add a row for each under the header.")
    # Either truth will do, and the other may then be a label.
    truths = {"reference", "heart_rate_bpm"}
    spare = truths - rows[0].cells.keys() if truths & rows[0].cells.keys() else set()
    refuse_near_misses(rows[0], {key: v for key, v in _COLUMNS.items() if key not in spare})
    return [_drive(row) for row in rows]


def _drive(row: Row) -> ListedDrive:
    recording = _file(row, "recording")
    if recording is None:
        raise row.error("the recording is missing. Give its path, or remove the row.")
    reference, heart_rate_bpm = _file(row, "reference"), row.number("heart_rate_bpm")
    if reference is None and heart_rate_bpm is None:
        raise row.error("there is no reference and no heart_rate_bpm. Give one of them.")
    if reference is None and heart_rate_bpm is not None and not 20 <= heart_rate_bpm <= 300:
        raise row.error(f"heart_rate_bpm is {heart_rate_bpm:g}; it must be from 20 to 300.")
    subject = row.text("subject") or row.cells["recording"]
    read_options = {
        "fs": row.number("fs"),
        "kind": row.cells.get("kind", "").lower() or None,
        "column": row.text("column"),
        "time_unit": row.cells.get("time_unit", "").lower() or None,
        "time_column": row.text("time_column"),
        "unit": known_unit(row.cells.get("unit", "")),  # any other text is a label
        "radar": _file(row, "radar_settings"),
        "board": row.text("board"),
        **_table_options(row, "", recording),
    }
    reference_options = {
        "fs": row.number("reference_fs"),
        "column": row.text("reference_column"),
        "unit": row.cells.get("reference_unit", "").lower() or None,
        "time_column": row.text("reference_time_column"),
        **_table_options(row, "reference_", reference),
    }
    logs = _logs(row)
    log_options = {"fs": row.number("vibration_fs"), "column": row.text("vibration_column")}
    offsets_s = [part.number("vibration_offset_s") for part in _parts(row, "vibration_offset_s")]
    return ListedDrive(
        recording,
        reference,
        None if reference else heart_rate_bpm,
        subject,
        row.number("offset_s"),
        row.cells | {"subject": subject},
        read_options,
        reference_options,
        logs[0] if logs else None,
        log_options | _table_options(row, "vibration_", logs[0] if logs else None),
        tuple(logs[1:]),
        tuple(offsets_s) if logs and offsets_s != [None] else (),
        _enrollment(row),
        row,
    )


def listed_enrollments(path: Path) -> list[Path]:
    """The enrollment files that a drive list names; none if the file is no such list."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return [file for row in read_rows(path, "recording") if (file := _enrollment(row))]
    except InputError:
        return []


def _enrollment(row: Row) -> Path | None:
    """The file in a row's column `enrollment`. A cell such as "yes" or "2021" is a label."""
    for key in filter(_ENROLLMENT.fullmatch, row.cells):
        path = _file(row, key)
        if path and (_FILE_NAME.search(path.name) or path.is_dir()):
            return path
    return None


def _table_options(row: Row, prefix: str, file: Path | None) -> dict[str, Any]:
    """Beside a file that is no workbook, a column `sheet` is a label."""
    is_workbook = file is not None and file.suffix.lower() in SHEET_SUFFIXES
    sheet = row.text(f"{prefix}sheet") if is_workbook else None
    return {"sheet": sheet, "skip_rows": row.number(f"{prefix}skip_rows")}


def _logs(row: Row) -> list[Path]:
    whole = _file(row, "vibration")
    parts = [row] if whole and whole.is_file() else _parts(row, "vibration")
    paths = [path for part in parts if (path := _file(part, "vibration"))]
    # "low" or "0.5" is a label
    return paths if any(_FILE_NAME.search(path.name) for path in paths) else []


def _parts(row: Row, key: str) -> list[Row]:
    """A row for each of the values that one cell lists."""
    values = _SEPARATOR.split(row.cells.get(key, ""))
    return [replace(row, cells={key: value.strip()}) for value in values]


def _file(row: Row, key: str) -> Path | None:
    return None if row.cells.get(key, "").casefold() in MISSING else row.file(key)
