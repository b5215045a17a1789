"""An Excel workbook's sheet as lines of text, which then are read like any other table."""

import csv
import io
import warnings
import zipfile
from datetime import datetime, time
from functools import lru_cache
from itertools import islice
from pathlib import Path

from bsssense.errors import InputError, damaged_as_input_error, warn

SHEET_SUFFIXES = (".xlsx", ".xlsm")
MAX_SHEET_BYTES = 2**28  # as XML: a full sheet of about five columns
_MAX_ROWS = 2**20  # Excel's own
_MAX_CELLS = 2**24


def sheet_text(path: Path) -> str:
    """The first sheet that holds anything, with tabs between its cells."""
    status = path.stat()
    text, names = _converted(path.absolute(), status.st_mtime_ns, status.st_size)
    if len(names) > 1:
        warn(f"{path} has the sheets {', '.join(names)}; only {names[0]} was read.")
    return text


@lru_cache(maxsize=1)  # a table is opened once for its layout, and again for its columns
def _converted(path: Path, *_version: int) -> tuple[str, list[str]]:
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
        text, cells = io.StringIO(), 0
        writer = csv.writer(text, delimiter="\t", lineterminator="\n")
        for row in islice(filled[0].values, _MAX_ROWS):
            if (cells := cells + len(row)) > _MAX_CELLS:
                raise too_large
            writer.writerow([_cell(value) for value in row] if row != (None,) else [])
    return text.getvalue(), [sheet.title for sheet in filled]


def _cell(value: object) -> str:
    if isinstance(value, datetime | time):
        return value.isoformat(timespec="milliseconds")
    return "" if value is None else " ".join(str(value).splitlines())
