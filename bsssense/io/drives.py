"""Drive lists: recordings with their references and labels."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bsssense.errors import InputError
from bsssense.io.text.fields import MISSING
from bsssense.io.text.rows import Row, read_rows
from bsssense.typedefs import StrPath

_NUMERIC = ("heart_rate_bpm", "offset_s", "fs", "reference_fs", "vibration_fs")


@dataclass(frozen=True)
class ListedDrive:
    """One row of a drive list.

    `offset_s` is added to the reference's times to get the recording's. `labels` holds every
    cell of the row by `column_key`. `read_options` are the arguments for `read`, and
    `reference_options` those for `read_reference`. `vibration` is an accelerometer's log, and
    `vibration_options` the arguments for `read_vibration`.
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


def read_drives(path: StrPath) -> list[ListedDrive]:
    """Read a drive list. The files that it names are not opened."""
    rows = read_rows(path, "recording", _NUMERIC)
    if not rows:
        raise InputError(f"{path} lists no recordings. Add a row for each under the header.")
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
        "radar": _file(row, "radar_settings"),
        "board": row.text("board"),
    }
    reference_options = {"fs": row.number("reference_fs"), "column": row.text("reference_column")}
    return ListedDrive(
        recording,
        reference,
        None if reference else heart_rate_bpm,
        subject,
        row.number("offset_s"),
        row.cells | {"subject": subject},
        read_options,
        reference_options,
        _file(row, "vibration"),
        {"fs": row.number("vibration_fs"), "column": row.text("vibration_column")},
    )


def _file(row: Row, key: str) -> Path | None:
    return None if row.cells.get(key, "").casefold() in MISSING else row.file(key)
