"""Small tables of names and labels, such as drive lists: reading them, and writing any CSV."""

import csv
import math
import re
import unicodedata
import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from bsssense.errors import InputError, InputWarning
from bsssense.io.text.decoding import as_stored, read_text
from bsssense.io.text.fields import (
    DELIMITERS,
    SPACES,
    SPREADSHEET_ERRORS,
    column_key,
    decimal_marks,
    declared_delimiter,
    parse_number,
    split_cells,
)
from bsssense.typedefs import StrPath

MAX_LINES_ABOVE_HEADER = 1000
# A spreadsheet runs a cell that starts like this, and our reader skips a line that starts with #.
_NEEDS_GUARD = re.compile(r"'*\s*[-=+@#]")
_PLAIN_NUMBER = re.compile(r"-\d+(\.\d*)?(e[-+]?\d+)?", re.IGNORECASE | re.ASCII)


@dataclass(frozen=True)
class Row:
    """One line of a table. `cells` holds every column, under its `column_key`."""

    path: Path
    line: int
    cells: dict[str, str]
    decimal_marks: str

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.line}: {cause}")

    def text(self, key: str) -> str | None:
        return self.cells.get(key) or None

    def number(self, key: str) -> float | None:
        if self.cells.get(key, "").casefold() in SPREADSHEET_ERRORS:
            raise self.error(f"{key} is {self.cells[key]}. Give a number, or leave the cell empty.")
        try:
            value = parse_number(self.cells.get(key, ""), self.decimal_marks)
        except ValueError as error:
            raise self.error(f"in the column {key}, {error}.") from None
        if math.isinf(value):
            raise self.error(f"{key} is infinite. Give a number, or leave the cell empty.")
        return None if math.isnan(value) else value

    def file(self, key: str) -> Path | None:
        """The cell as a path from the table's folder, also if it was typed on Windows."""
        text = self.text(key)
        return None if text is None else as_stored(self.path.parent / text.replace("\\", "/"))


def read_rows(path: StrPath, required: str, numeric: Collection[str] = ()) -> list[Row]:
    """The rows under the header, which is the first line that names the column `required`.

    The columns in `numeric` show which decimal mark the table uses.
    """
    path = as_stored(path)
    lines = read_text(path).split("\n")
    _warn_of_code_page(path, lines)
    start, delimiter, keys = _find_header(path, lines, required)
    found = []
    for number, cells in _records(path, lines, start + 1, delimiter):
        if not any(cells) or _is_comment(lines[number - 1], cells, keys):
            continue
        if [column_key(cell) for cell in cells[: len(keys)]] == keys:
            continue
        if any(cells[len(keys) :]):
            raise InputError(
                f"{path}, line {number}: {len(cells)} cells under a header of {len(keys)}. "
                f"Put quotes around each cell that holds {delimiter!r}."
            )
        if len(cells) < len(keys) and number == len(lines):
            message = f"{path}, line {number} ends early. Check that the file is whole."
            warnings.warn(message, InputWarning, stacklevel=2)
        padded = [*map(_unguarded, cells), *[""] * len(keys)]
        found.append((number, {key: cell for key, cell in zip(keys, padded, strict=False) if key}))
    marks = decimal_marks((row.get(key, "") for _, row in found for key in numeric), delimiter)
    return [Row(path, number, row, marks) for number, row in found]


def refuse_near_misses(row: Row, known: Mapping[str, str]) -> None:
    """Refuse a column that seems meant as one of `known`, which would be passed over in silence.

    `known` gives each key a pattern of its other names. Slips of one letter count by themselves.
    """
    for wanted, others in known.items():
        for key in () if wanted in row.cells else row.cells.keys() - known.keys():
            if re.fullmatch(rf"{others}|{wanted}_?(s|id|name|file|path)", key) or _is_slip(
                key, wanted
            ):
                raise InputError(
                    f"{row.path} has a column {key}, but none named {wanted}. Rename it or, if it "
                    f"means something else, add an empty column {wanted}."
                )


def _is_slip(typed: str, meant: str) -> bool:
    """One letter more, less or other, or two swapped."""

    def shortened(word: str) -> set[str]:
        word = word.replace("_", "")
        return {word[:at] + word[at + 1 :] for at in range(len(word) + 1)}

    return len(meant) > 4 and typed[0] == meant[0] and bool(shortened(typed) & shortened(meant))


def write_csv(path: StrPath, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a table in which text stays text in a spreadsheet. None and NaN give empty cells."""
    table = [[_guarded(cell) for cell in row] for row in (header, *rows)]
    # Excel takes a file for UTF-8 only if it has a byte-order mark.
    plain = all(cell.isascii() for row in table for cell in row)
    with Path(path).open("w", encoding="ascii" if plain else "utf-8-sig", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(table)


def _guarded(value: object) -> str:
    if value is None or value != value:
        return ""
    text = str(value).replace("\r\n", "\n").replace("\r", "\n")
    return f"'{text}" if _NEEDS_GUARD.match(text) and not _PLAIN_NUMBER.fullmatch(text) else text


def _unguarded(cell: str) -> str:
    cell = unicodedata.normalize("NFC", cell).replace("\xa0", " ")
    return cell.removeprefix("'").strip() if _NEEDS_GUARD.match(cell) else cell


def _is_comment(line: str, cells: list[str], keys: list[str]) -> bool:
    return line.startswith("# ") or (line.startswith("#") and len(cells) < len(keys))


def _warn_of_code_page(path: Path, lines: list[str]) -> None:
    raw = path.read_bytes()
    foreign = next((line for line in lines if not line.isascii()), None)
    if foreign and b"\0" not in raw and foreign.encode() not in raw:
        warnings.warn(
            f"{path} is not UTF-8 and was read as Windows-1252. "
            f"If {foreign[:80]!r} looks wrong, save the file as UTF-8.",
            InputWarning,
            stacklevel=3,
        )


def _find_header(path: Path, lines: list[str], required: str) -> tuple[int, str, list[str]]:
    declared = declared_delimiter(lines[0])
    candidates = []
    for index, line in enumerate(lines[:MAX_LINES_ABOVE_HEADER]):
        for delimiter in [declared] if declared else DELIMITERS:
            keys = [column_key(cell) for cell in split_cells(line.lstrip("#"), delimiter)]
            if required in keys:
                candidates.append((index, delimiter, keys))
    if not candidates:
        raise InputError(f"{path} has no column named {required}. Add a header that names it.")
    # A title such as "Recording list" also holds the name, among words or with nothing beside it.
    index, delimiter, keys = min(
        candidates, key=lambda c: (c[1] == SPACES, len(c[2]) == 1, lines[c[0]].startswith("#"))
    )
    twice = [key for key in keys if key and keys.count(key) > 1]
    if twice:
        raise InputError(f"{path} has two columns named {twice[0]}. Rename or remove one.")
    return index, delimiter, keys


def _records(
    path: Path, lines: list[str], start: int, delimiter: str
) -> Iterable[tuple[int, list[str]]]:
    """Each row with the number of its last line; a quoted cell may hold line breaks."""
    if delimiter == SPACES:
        for number, line in enumerate(lines[start:], start + 1):
            yield number, split_cells(line, SPACES)
        return
    rest = (f"{line}\n" for line in lines[start:])
    reader = csv.reader(rest, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if start + reader.line_num == len(lines) and cells and cells[-1].endswith("\n"):
                raise csv.Error("a quote is never closed")
            yield start + reader.line_num, [cell.strip() for cell in cells]
    except csv.Error as error:
        raise InputError(f"{path}: {error}. Check the quotes in it.") from None
