"""An Excel workbook's sheet as lines of text, which then are read like any other table."""

import csv
import io
import warnings
import zipfile
from datetime import datetime, time
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any

from bsssense.errors import InputError, damaged_as_input_error, warn
from bsssense.io.text.fields import is_number

SHEET_SUFFIXES = (".xlsx", ".xlsm")
MAX_SHEET_BYTES = 2**28  # as XML: a full sheet of about five columns
_MAX_ROWS = 2**20  # Excel's own
_MAX_CELLS = 2**24
_TABLE_ROWS = 30  # a sheet with fewer rows of numbers may be notes
SHEET_FLAG = "--sheet (in a drive list: sheet, reference_sheet or vibration_sheet)"


def sheet_text(path: Path, sheet: str | None = None, of_numbers: bool = False) -> str:
    """A sheet, with tabs between its cells.

    `sheet` is a name, or a number from 1. By default it is the first that holds anything or, with
    `of_numbers`, the first that holds a table of numbers and not just notes.
    """
    status = path.stat()
    version = status.st_mtime_ns, status.st_size
    text, name, names = _converted(path.absolute(), sheet, of_numbers, *version)
    if sheet is None and len(names) > 1:
        way_out = f" {SHEET_FLAG} picks another." * of_numbers
        warn(f"{path} has the sheets {', '.join(names)}; only {name} was read.{way_out}")
    return text


@lru_cache(maxsize=1)  # a table is opened once for its layout, and again for its columns
def _converted(
    path: Path, wanted: str | None, of_numbers: bool, *_version: int
) -> tuple[str, str, list[str]]:
    from openpyxl import load_workbook

    with damaged_as_input_error(path), path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles
        size = sum(member.file_size for member in zipfile.ZipFile(file).infolist())
        too_large = InputError(f"{path} unpacks to too large a table. Save the sheet as CSV.")
        if size > min(MAX_SHEET_BYTES, 2**24 + 100 * path.stat().st_size):
            raise too_large
        sheets = load_workbook(file, read_only=True, data_only=True, keep_links=False).worksheets
        for sheet in sheets:
            sheet.reset_dimensions()  # some programs write wrong ones
        filled = [s for s in sheets if any(map(any, islice(s.values, 1000)))]
        if not filled:
            raise InputError(f"{path} has no values. If it holds formulas, open and save it.")
        chosen = _named(path, sheets, wanted) if wanted else _first(filled, of_numbers)
        text, cells = io.StringIO(), 0
        writer = csv.writer(text, delimiter="\t", lineterminator="\n")
        for row in islice(chosen.values, _MAX_ROWS):
            if (cells := cells + len(row)) > _MAX_CELLS:
                raise too_large
            writer.writerow([_cell(value) for value in row] if row != (None,) else [])
    return text.getvalue(), chosen.title, [sheet.title for sheet in filled]


def _named(path: Path, sheets: list[Any], wanted: str) -> Any:
    numbered = {str(number): sheet for number, sheet in enumerate(sheets, 1)}
    named = numbered | {sheet.title.strip().casefold(): sheet for sheet in sheets}
    if (key := wanted.strip().casefold()) not in named:
        titles = ", ".join(sheet.title for sheet in sheets)
        raise InputError(f"{path} has no sheet {wanted!r}. It has {titles}.")
    return named[key]


def _first(sheets: list[Any], of_numbers: bool) -> Any:
    def rows_of_numbers(sheet: Any) -> int:
        rows = islice(sheet.values, 1000)
        return min(sum(any(map(_is_value, row)) for row in rows), _TABLE_ROWS)

    return max(sheets, key=rows_of_numbers) if of_numbers and len(sheets) > 1 else sheets[0]


def _is_value(cell: object) -> bool:
    return is_number(cell) if isinstance(cell, str) else cell is not None


def _cell(value: object) -> str:
    if isinstance(value, datetime | time):
        return value.isoformat(timespec="milliseconds")
    return "" if value is None else " ".join(str(value).splitlines())
