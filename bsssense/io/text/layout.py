"""Work out from its first lines how a table of numbers is written."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise, zip_longest

from bsssense.io.text.fields import (
    DELIMITERS,
    MISSING,
    ONE_COLUMN,
    SPACES,
    SPREADSHEET_ERRORS,
    column_key,
    decimal_marks,
    declared_delimiter,
    is_number,
    parse_number,
    split_cells,
    with_unit,
)
from bsssense.io.text.stamps import is_stamp, is_time_name
from bsssense.io.text.titles import section_start, title_channels, title_rate_hz, title_start_s

NUMBER, STAMP, TEXT, EMPTY = "number", "stamp", "text", "empty"
SKIPPED = "skipped"  # a column of the writer's own, which is no channel
COMMENT_MARKS = ("#", "%", "//")
_SAMPLE_ROWS = 40
_ZERO_DECIMALS = re.compile(r"\d[.,]00+( ?[a-z]+|[-+][\d:]+)?$", re.IGNORECASE)
_UNIT = re.compile(r"|[mun]?s|sec|rad|deg|[mcu]?m|[mu]?v|g|m_s_?2|a_?u|adc|counts|hh_mm_ss.*")


@dataclass(frozen=True)
class Layout:
    """Columns with no name are named by their number, from 1. `first_row` counts lines from 0."""

    delimiter: str
    decimal_marks: str
    names: list[str]
    types: list[str]
    has_header: bool
    first_row: int
    title_fs: float | None = None
    title_start_s: float | None = None
    zero_decimals: tuple[str, ...] = ()  # columns whose first values end in .00 or .000

    @property
    def numeric(self) -> list[int]:
        return [column for column, kind in enumerate(self.types) if kind not in (TEXT, SKIPPED)]


def is_comment(line: str) -> bool:
    start = line.lstrip('" ')[:8].lower()
    return start.startswith(COMMENT_MARKS) and not start.startswith(SPREADSHEET_ERRORS)


def cell_type(cell: str) -> str:
    if cell.casefold() in MISSING:
        return EMPTY
    return NUMBER if is_number(cell) else STAMP if is_stamp(cell) else TEXT


def find_layout(lines: list[str]) -> Layout | None:
    """The layout that explains `lines` best, or None if they hold no numbers."""
    layout = _titled_layout(lines) or _layout_from(lines, section_start(lines))
    if layout is None:
        return None
    layout = _with_numbered_header(layout, lines)
    title = lines[: layout.first_row]
    rows = [split_cells(line, layout.delimiter) for line in lines[layout.first_row :][:3]]
    cells = (pair for row in rows for pair in zip(layout.names, row, strict=False))
    return replace(
        layout,
        title_fs=title_rate_hz(title),
        title_start_s=title_start_s(title),
        zero_decimals=tuple(name for name, cell in cells if _ZERO_DECIMALS.search(cell)),
    )


def _layout_from(lines: list[str], start: int) -> Layout | None:
    layout = _best_layout(lines[start:]) if lines[start:] else None
    return layout and replace(layout, first_row=start + layout.first_row)


def _titled_layout(lines: list[str]) -> Layout | None:
    """The title names the channels. One more column, before them, is the time."""
    channels, start, is_time_exact = title_channels(lines) or ([], 0, False)
    layout = _layout_from(lines, start) if channels else None
    if layout is None:
        return None
    types = layout.types[:-1] if layout.types[-1] == TEXT else layout.types  # a row's comment
    if (extra := len(types) - len(channels)) not in (0, 1):
        return None
    names = ["time"] * extra + channels
    names = [f"{name} {at}" if name in names[:at] else name for at, name in enumerate(names)]
    if extra and not is_time_exact:
        types = [SKIPPED, *types[1:]]
    return Layout(layout.delimiter, layout.decimal_marks, names, types, True, start)


def _with_numbered_header(layout: Layout, lines: list[str]) -> Layout:
    """pandas heads unnamed columns `0,1`. That is no sample, unless the next rows carry it on."""
    rows = [
        split_cells(line, layout.delimiter) for line in lines[layout.first_row :][:_SAMPLE_ROWS]
    ]
    at = next((at for at, row in enumerate(rows) if row), 0)
    if layout.has_header or len(rows) < at + 4:
        return layout
    top, has_index = rows[at], not rows[at][0]
    numbered = [[str(n) for n in range(first, first + len(top) - has_index)] for first in (0, 1)]
    if len(top) != len(layout.names) or top[has_index:] not in numbered:
        return layout
    columns = zip(top, zip(*filter(None, rows[at + 1 :]), strict=False), strict=False)
    if not has_index and all(
        _could_precede(cell, rest, layout.decimal_marks) for cell, rest in columns
    ):
        return layout
    return replace(
        layout,
        names=[cell or "index" for cell in top],
        types=[SKIPPED] * has_index + layout.types[has_index:],
        has_header=True,
        first_row=layout.first_row + at + 1,
    )


def _could_precede(cell: str, rest: tuple[str, ...], marks: str) -> bool:
    """Whether a whole number could be the value before these."""
    if not all(map(is_number, rest)) or any(re.search(r"[.,]0+$", each) for each in rest):
        return False  # such a writer would have put 0.0
    values = [parse_number(each, marks or ".") for each in rest]
    steps, first = [b - a for a, b in pairwise(values)], values[0] - int(cell)
    return abs(first) <= 3 * max(map(abs, steps), default=0) and (
        first > 0 or min(steps, default=0) <= 0
    )


def _best_layout(lines: list[str]) -> Layout | None:
    sample = [line for line in lines if re.search(r"\d", line) and not is_comment(line)]
    sample = sample[-_SAMPLE_ROWS:]
    declared = declared_delimiter(lines[0])
    if declared:
        delimiters = [declared]
    elif _has_one_column_of_decimal_commas(sample):
        delimiters = [ONE_COLUMN]
    else:
        delimiters = [d for d in DELIMITERS if 2 * sum(d in line for line in sample) > len(sample)]
        delimiters.append(ONE_COLUMN)
    layouts = [layout for d in delimiters if (layout := _layout(lines, sample, d))]
    return max(layouts, key=_layout_score, default=None)


def _has_one_column_of_decimal_commas(sample: list[str]) -> bool:
    """No integer starts with a zero, so `1,05` is not two of them."""
    rows = [line.strip() for line in sample[1:]]
    return all(re.fullmatch(r"-?\d+(,\d+)?", row) for row in rows) and any(
        re.search(r",0\d|^-0,", row) for row in rows
    )


def _layout_score(layout: Layout) -> tuple[bool, bool, bool]:
    return layout.delimiter in "\t;|", layout.has_header, TEXT not in layout.types


def _layout(lines: list[str], sample: list[str], delimiter: str) -> Layout | None:
    rows = [split_cells(line, delimiter) for line in sample]
    rows = [row for row in rows if {NUMBER, STAMP} & set(map(cell_type, row))]
    # In a short file the sample holds the title too, and in any file the last line may be cut.
    rows = rows[len(rows) // 2 :]
    types = [_commonest_type(column) for column in zip_longest(*rows, fillvalue="")]
    while len(rows) > 2 and sum(len(row) >= len(types) for row in rows) == 1:
        types.pop()  # one overlong row is a fault, not a column
    if not {NUMBER, STAMP} & set(types):
        return None
    names, first_row = _header(lines, delimiter, types)
    data = [line for line in lines[first_row:] if not is_comment(line)]
    data = data[:_SAMPLE_ROWS] + data[_SAMPLE_ROWS :: 1 + len(data) // _SAMPLE_ROWS]
    cells = (cell for line in data for cell in split_cells(line, delimiter))
    columns = list(zip_longest(names, types, fillvalue=""))
    return Layout(
        delimiter,
        decimal_marks(cells, delimiter),
        [name or str(number) for number, (name, _) in enumerate(columns, 1)],
        [kind or EMPTY for _, kind in columns],
        bool(names),
        first_row,
    )


def _commonest_type(column: tuple[str, ...]) -> str:
    counts = Counter(kind for kind in map(cell_type, reversed(column)) if kind != EMPTY)
    return counts.most_common(1)[0][0] if counts else EMPTY


def _is_data(cells: list[str], types: list[str]) -> bool:
    pairs = [(cell_type(cell), kind) for cell, kind in zip(cells, types, strict=False)]
    pairs = [pair for pair in pairs if pair[1] in (NUMBER, STAMP) and pair[0] != EMPTY]
    return bool(pairs) and all(found == kind for found, kind in pairs)


def _header(lines: list[str], delimiter: str, types: list[str]) -> tuple[list[str], int]:
    """The names, if any, and the line on which the data start."""
    above: list[tuple[int, list[str]]] = []
    run: list[int] = []
    for index, line in enumerate(lines):
        cells = split_cells(line.lstrip("#%/ ") if is_comment(line) else line, delimiter)
        if not is_comment(line) and _is_data(cells, types):
            run.append(index)
            if len(run) == 3:  # fewer, with text below them, are a date or a number in the title
                break
        elif above and not run and cells and all(_UNIT.fullmatch(column_key(c)) for c in cells):
            pairs = zip_longest(above[-1][1], cells, fillvalue="")
            # Dashes are units too, if even the time has no value.
            is_timed = STAMP in types or any(map(is_time_name, above[-1][1]))
            if any(map(column_key, cells)) or (is_timed and "-" in cells):
                above[-1] = index, [with_unit(name, unit) for name, unit in pairs]
        elif _may_name(cells, delimiter, types) and not declared_delimiter(line):
            if run and is_comment(line):
                continue
            above.append((index, cells))
            run = []
    plain = [entry for entry in above if not is_comment(lines[entry[0]])]
    above = plain or above
    if not above:
        return [], run[0] if run else 0
    index, names = above[-1]
    return names, index + 1


def _may_name(cells: list[str], delimiter: str, types: list[str]) -> bool:
    fits = len(cells) == len(types) if delimiter == SPACES else len(cells) >= len(types)
    found = set(map(cell_type, cells))
    return fits and TEXT in found and not found & {NUMBER, STAMP}
