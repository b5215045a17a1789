"""Long text tables of numbers and time stamps, read a block at a time."""

import io
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from typing import TextIO

import numpy as np

from bsssense.errors import InputError, InputWarning
from bsssense.io.text.decoding import checked_file, open_text
from bsssense.io.text.fields import ONE_COLUMN, SPACES, parse_number, split_cells
from bsssense.io.text.labelled import as_table, labels_of
from bsssense.io.text.layout import NUMBER, STAMP, TEXT, Layout, cell_type, find_layout, is_comment
from bsssense.io.text.sheets import SHEET_SUFFIXES, sheet_text
from bsssense.io.text.stamps import StampColumn
from bsssense.signals.chest import MAX_SAMPLES
from bsssense.typedefs import FloatArray, StrPath

MAX_TABLE_BYTES = 16 * 2**30
MAX_LABELLED_BYTES = 2**29  # these are converted in memory
MAX_LINE_CHARS = 2**16
SKIP_FLAG = "--skip-rows (in a drive list: skip_rows, reference_skip_rows or vibration_skip_rows)"
_HEAD_LINES = 1000
_TITLE_LINES = 200
_BLOCK_CHARS = 2**21
_Parsers = dict[int, Callable[[str], float]]  # by column


class NumberTable:
    """A table whose layout is known; its columns are read on request.

    `sheet` picks a workbook's sheet, and `skip_rows` lines at the top are passed over.
    `aliases` are other names for its columns.
    """

    def __init__(self, path: StrPath, sheet: str | None = None, skip_rows: int = 0) -> None:
        self.path, self._skip_rows = Path(path), skip_rows
        self._text: str | None = None  # of a file that had to be converted
        self.aliases: dict[str, str] = {}
        if self.path.suffix.lower() in SHEET_SUFFIXES:
            self._text = sheet_text(checked_file(path), sheet, of_numbers=True)
        head = self._head()
        if self.path.suffix.lower() in (".json", ".jsonl", ".xml", ".html"):
            raise InputError(
                f"{path} is {self.path.suffix[1:].upper()}, not a table. "
                "Save the samples as CSV, NPZ, MAT or WFDB."
            )
        if max(map(len, head), default=0) == MAX_LINE_CHARS:
            raise InputError(
                f"{path} has a line of over {MAX_LINE_CHARS:,} characters. "
                "Save it with one sample in each row."
            )
        layout = find_layout(head) if head else None
        if (labels := labels_of(head)) and not (
            layout and layout.has_header and layout.numeric[1:]
        ):
            if layout and len(layout.numeric) == len(labels):  # --column counts the cells
                self.aliases = {str(c + 1): n for c, n in zip(layout.numeric, labels, strict=True)}
            with self._open(MAX_LABELLED_BYTES) as text:
                self._text, self._skip_rows = "".join(as_table(text, labels, path)), 0
            layout = find_layout(self._head())
        if layout is None:
            way_out = "Check that it is the right file"
            if skip_rows or len(head) == _HEAD_LINES:
                way_out += f", and give the number of lines above the table with {SKIP_FLAG}"
            raise InputError(f"{path} has no rows of numbers. {way_out}.")
        self.layout: Layout = layout

    @contextmanager
    def _open(self, max_bytes: int | None = None) -> Iterator[TextIO]:
        max_bytes = max_bytes or MAX_TABLE_BYTES
        opened = open_text(self.path, max_bytes) if self._text is None else io.StringIO(self._text)
        with opened as text:
            for _ in islice(text, self._skip_rows):
                pass
            yield text

    def _head(self) -> list[str]:
        with self._open() as text:
            return list(islice(iter(partial(text.readline, MAX_LINE_CHARS), ""), _HEAD_LINES))

    def read_lists(self, name: str) -> list[list[float]]:
        """For each row, all the numbers in a cell such as `[812, 790]` or `812 ms`."""
        lists: list[list[float]] = []

        def parse(cell: str) -> float:
            if self.layout.decimal_marks == "," and "." not in cell:
                cell = re.sub(r"\b([0-2]),(?=\d)", r"\1.", cell)  # seconds, as in 0,812
            lists.append([float(number) for number in re.findall(r"-?\d+(?:\.\d+)?", cell)])
            return len(lists) - 1

        parsers: _Parsers = {self.layout.names.index(name): parse}
        with self._open() as text:
            blocks = [self._any_block(lines, at, parsers) for at, lines in self._blocks(text)]
        return [lists[int(row)] for row in np.concatenate(blocks)[:, 0]]

    def read(self, names: Sequence[str], mean_of: int = 1) -> list[FloatArray]:
        """The named columns. Time stamps in text become seconds, and empty cells NaN.

        With `mean_of`, each run of that many rows gives one value.
        """
        for name in names:
            if self.layout.names.count(name) > 1:
                raise InputError(f"{self.path} has two columns named {name}. Rename one.")
        columns = [self.layout.names.index(name) for name in names]
        stamps = {c: StampColumn() for c in columns if self.layout.types[c] == STAMP}
        number = partial(cell_number, marks=self.layout.decimal_marks)
        parsers: _Parsers = {c: stamps[c].parse if c in stamps else number for c in columns}
        blocks, rows = [], 0
        rest: FloatArray = np.empty((0, len(parsers)))
        with self._open() as text:
            for line_number, lines in self._blocks(text):
                block = self._plain_block(lines, parsers)
                if block is None:
                    block = self._any_block(lines, line_number, parsers)
                if mean_of > 1:
                    block = np.concatenate([rest, block])
                    block, rest = np.split(block, [len(block) - len(block) % mean_of])
                    block = block.reshape(-1, mean_of, len(parsers)).mean(axis=1)
                blocks.append(block)
                rows += len(block)
                if rows > MAX_SAMPLES:
                    raise InputError(f"{self.path} has over {MAX_SAMPLES:,} rows. Split it.")
        read = {c: np.concatenate([b[:, at] for b in blocks]) for at, c in enumerate(parsers)}
        try:
            return [stamps[c].seconds(read[c]) if c in stamps else read[c] for c in columns]
        except ValueError as error:
            raise InputError(f"{self.path}: {error}. Write them as 2024-12-31.") from None

    @property
    def _first_line(self) -> int:
        return self._skip_rows + self.layout.first_row + 1

    def _blocks(self, text: TextIO) -> Iterator[tuple[int, list[str]]]:
        """The data's lines in blocks, each with the number of its first line."""
        for _ in range(self.layout.first_row):
            text.readline()
        number, lines = self._first_line, [""]
        while more := text.read(_BLOCK_CHARS):
            if len(lines) > _HEAD_LINES:  # some stay, for the last line to be judged against
                yield number, lines[:-50]
                number, lines = number + len(lines) - 50, lines[-50:]
            if len(lines[-1]) > _BLOCK_CHARS:
                raise InputError(f"{self.path}, line {number + len(lines) - 1} never ends.")
            lines[-1:] = (lines[-1] + more).split("\n")
        yield number, self._without_cut_line(lines)

    def _without_cut_line(self, lines: list[str]) -> list[str]:
        """Drop a last line that is cut short, or that is a remark and not data."""
        ended = not lines[-1]
        while lines and not split_cells(lines[-1], self.layout.delimiter):
            lines.pop()
            ended = True
        rows = [split_cells(line, self.layout.delimiter) for line in lines[-21:]]
        if len(rows) < 2 or is_comment(lines[-1]):
            return lines
        pairs = zip(rows[-1], self.layout.types, strict=False)
        broken = any(kind in (NUMBER, STAMP) and cell_type(cell) == TEXT for cell, kind in pairs)
        if broken or (not ended and self._is_cut(rows[-1], rows[:-1])):
            warnings.warn(
                f"{self.path}: the last line, {lines[-1][:60]!r}, is not whole and was left out.",
                InputWarning,
                stacklevel=2,
            )
            return lines[:-1]
        return lines

    def _is_cut(self, last: list[str], before: list[list[str]]) -> bool:
        before = [row for row in before if row] or [last]
        if len(last) < min(map(len, before)):
            return True
        cells = [row[len(last) - 1] for row in before if len(row) >= len(last)]
        if not cells or len(last[-1]) >= len(cells[-1]):
            return False
        try:
            *usual, value = [cell_number(c, self.layout.decimal_marks) for c in (*cells, last[-1])]
        except ValueError:
            return cell_type(cells[-1]) == STAMP and len(last[-1]) < min(map(len, cells))
        # Losing a few decimals does no harm. Losing an exponent or a leading digit shows.
        return not abs(value - usual[-1]) <= 2 * np.ptp(usual)

    def _plain_block(self, lines: list[str], parsers: _Parsers) -> FloatArray | None:
        """The quick way, for rows that are all complete and hold only plain numbers."""
        delimiter, width = self.layout.delimiter, len(self.layout.names)
        text = "\n".join(lines)
        if not text.strip() or any(mark in text for mark in "#%"):
            return None
        if self.layout.decimal_marks == "," and delimiter != ",":
            if "." in text:
                return None
            lines = text.replace(",", ".").split("\n")
        if delimiter in (SPACES, ONE_COLUMN):
            regular = len(text.split()) == len(lines) * width
        else:
            closed = text.count(f"{delimiter}\n") + text.endswith(delimiter) == len(lines)
            regular = text.count(delimiter) == len(lines) * (width - 1 + closed)
        if not regular:
            return None
        try:
            return np.loadtxt(
                lines,
                delimiter=None if delimiter in (SPACES, ONE_COLUMN) else delimiter,
                usecols=list(parsers),
                converters={c: p for c, p in parsers.items() if self.layout.types[c] == STAMP},
                quotechar='"',
                ndmin=2,
            )
        except ValueError:
            return None

    def _any_block(self, lines: list[str], first: int, parsers: _Parsers) -> FloatArray:
        width = len(self.layout.names)
        filled = sum(bool(line.strip()) for line in lines)
        # In a single column, an empty cell is an empty line; unless the lines are double-spaced.
        keep_empty = width == 1 and filled > 0.6 * len(lines)
        rows = []
        for number, line in enumerate(lines, first):
            cells = split_cells(line, self.layout.delimiter)
            if is_comment(line) or cells == self.layout.names or not (cells or keep_empty):
                continue
            if len(cells) > width and cells[width].startswith("#"):  # a comment on the row
                del cells[width:]
            try:
                if len(cells) > width or (len(cells) < width and self.layout.delimiter == SPACES):
                    raise ValueError(f"it has {len(cells)} cells, and the table {width} columns")
                cells += [""] * (width - len(cells))
                row = [parse(cells[column]) for column, parse in parsers.items()]
            except ValueError as error:
                way_out = "Correct or remove that line"
                if number < self._skip_rows + _TITLE_LINES:
                    way_out += f" or, if the table starts below it, give {SKIP_FLAG}"
                raise InputError(f"{self.path}, line {number:,}: {error}. {way_out}.") from None
            if any(cells) or number > self._first_line:
                rows.append(row)
        return np.array(rows, float).reshape(-1, len(parsers))


def cell_number(cell: str, marks: str) -> float:
    if marks == "." or "." not in cell:
        try:
            return float(cell if marks != "," else cell.replace(",", "."))
        except ValueError:
            pass
    return parse_number(cell, marks)
