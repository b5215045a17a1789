"""Pools: folders of WFDB records that training mixes from, with an optional `index.csv`."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from bsssense.errors import InputError
from bsssense.io.atomic import atomic_dir
from bsssense.io.drives import SUBJECT_NAMES
from bsssense.io.locks import locked
from bsssense.io.text.rows import Row, read_rows, refuse_near_misses, write_csv
from bsssense.io.wfdb import Record, header_path, read_wfdb, write_wfdb
from bsssense.typedefs import StrPath

INDEX = "index.csv"
_SPLITS = {"": "train", "train": "train", "training": "train", "test": "test", "testing": "test"}
_SPLITS |= dict.fromkeys(["val", "valid", "validation", "dev"], "val")

NewRecord = tuple[str, Record, dict[str, str]]  # its name, itself, its labels


@dataclass(frozen=True)
class PoolRecord:
    """`path` is the `.hea` file, `split` is train, val or test, and `labels` the index's row."""

    path: Path
    subject: str
    drive: str
    vehicle: str
    split: str
    labels: dict[str, str]


def list_records(folder: StrPath) -> list[PoolRecord]:
    """The records that the index lists or, with no index, all those in and below the folder."""
    folder = Path(folder)
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give a folder of WFDB records.")
    records = records_in(folder)
    if not records:
        raise InputError(
            f"{folder} holds no WFDB records (.hea files). Make a pool with `bsssense data import`."
        )
    _check_splits(folder, records)
    return records


def read_record(record: PoolRecord) -> Record:
    return read_wfdb(record.path)


@contextmanager
def adding_to(folder: StrPath) -> Iterator[list[PoolRecord]]:
    """Wait until no other import is at work in a pool, and yield the records that it holds."""
    with locked(folder, "import", wait=True):
        yield records_in(Path(folder))


def add_records(folder: StrPath, new: Iterable[NewRecord]) -> int:
    """Add each (name, record, labels) to a pool and its index: all of them, or none.

    Returns how many were added. Only one record is held in memory at a time.
    """
    with adding_to(folder) as before:
        return extend_pool(Path(folder), before, new)


def extend_pool(folder: Path, before: list[PoolRecord], new: Iterable[NewRecord]) -> int:
    """`add_records` for a caller that is already inside `adding_to`."""
    rows = [record.labels for record in before]
    index = (_index(folder) or folder / INDEX).name
    with atomic_dir(folder, merged=[index]) as scratch:
        for name, record, labels in new:
            name = record_name(name)
            if (folder / f"{name}.hea").exists() or (scratch / f"{name}.hea").exists():
                raise InputError(
                    f"{folder} would hold two records named {name}. "
                    "Rename the new recording, or choose another folder."
                )
            write_wfdb(scratch / f"{name}.hea", record)
            seconds = record.duration_s
            rows.append({"record": name, "split": "train", **labels, "seconds": f"{seconds:.2f}"})
        _check_splits(folder, [_record(folder, row) for row in rows])
        columns = list(dict.fromkeys(key for row in rows for key in row)) or ["record"]
        write_csv(scratch / index, columns, ([row.get(key) for key in columns] for row in rows))
    return len(rows) - len(before)


def record_name(text: str) -> str:
    """WFDB allows only ASCII letters, digits, hyphens and underscores in a name."""
    return re.sub(r"[^A-Za-z0-9_-]+", "_", text).strip("_-") or "record"


def records_in(folder: Path) -> list[PoolRecord]:
    """As `list_records`, but the folder may be empty."""
    if index := _index(folder):
        return _all_listed(read_rows(index, "record"))
    # A part of a pool keeps the pool's splits; its test records must not become training data.
    for parent in folder.resolve().parents[:2]:
        if inside := _rows_about(folder.resolve(), _index(parent)):
            return _all_listed(inside)
    names = (path.relative_to(folder).with_suffix("") for path in sorted(folder.rglob("*.hea")))
    shown = (name for name in names if not any(part.startswith(".") for part in name.parts))
    return [_record(folder, {"record": name.as_posix()}) for name in shown]


def _rows_about(folder: Path, index: Path | None) -> list[Row]:
    # An index.csv higher up may have nothing to do with pools.
    if index is None or b"record" not in index.read_bytes().replace(b"\0", b"").lower():
        return []
    rows = read_rows(index, "record")
    return [row for row in rows if (path := row.file("record")) and path.is_relative_to(folder)]


def _index(folder: Path) -> Path | None:
    return next(iter(sorted(folder.glob("[Ii][Nn][Dd][Ee][Xx].[Cc][Ss][Vv]"))), None)


def split_named(text: str) -> str | None:
    """train, val or test, for any usual spelling; None for anything else."""
    return _SPLITS.get(text.casefold())


def _all_listed(rows: list[Row]) -> list[PoolRecord]:
    if rows:
        refuse_near_misses(rows[0], {"subject": SUBJECT_NAMES, "drive": "trip|journey"})
        refuse_misnamed_split(rows)
    return [_listed(row) for row in rows]


def refuse_misnamed_split(rows: list[Row]) -> None:
    """Under another name the splits would be passed over, and test records trained on."""
    refuse_near_misses(rows[0], {"split": "set|subset|partition|usage|train_?test"})
    for key in () if "split" in rows[0].cells else rows[0].cells:
        if {split_named(row.cells[key]) for row in rows} - {"train"} in ({"test"}, {"test", "val"}):
            raise InputError(f"{rows[0].path}: the column {key} holds splits. Rename it split.")


def _listed(row: Row) -> PoolRecord:
    path = row.file("record")
    header = header_path(path) if path else None
    if header is None or not header.is_file():
        raise row.error(f"there is no record {row.cells['record']!r}. Correct or remove the row.")
    if split_named(row.cells.get("split", "")) is None:
        raise row.error(f"the split is {row.cells['split']!r}. Use train, val or test.")
    return _record(row.path.parent, row.cells, header)


def _record(folder: Path, labels: dict[str, str], header: Path | None = None) -> PoolRecord:
    name = labels["record"].replace("\\", "/").removesuffix(".hea")
    # With no label, `s01_r2` and `s01_3` are parts of `s01`; CEBS's b001 and m001 are one person.
    source = re.sub(r"(?<=\d)_r?\d+$|(?<![^/])[bmp](?=0\d\d$)", "", name)
    subject, drive = labels.get("subject"), labels.get("drive")
    return PoolRecord(
        header or folder / f"{name}.hea",
        subject or drive or source,
        drive or subject or source,
        labels.get("vehicle") or "unknown",
        _SPLITS[labels.get("split", "").casefold()],
        labels,
    )


def _check_splits(folder: Path, records: list[PoolRecord]) -> None:
    for what in ("subject", "drive"):
        splits: dict[str, str] = {}
        for record in records:
            name = record.labels.get(what, "").casefold()
            if name and splits.setdefault(name, record.split) != record.split:
                raise InputError(
                    f"{folder}: the {what} {name!r} is in both the {splits[name]} and the "
                    f"{record.split} split. Keep each {what} in one."
                )
