"""The cells of a text table: splitting a line, column names and numbers."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterable

SPACES = " "
ONE_COLUMN = "\n"
DELIMITERS = ("\t", ";", "|", ",", SPACES)
SPREADSHEET_ERRORS = ("#n/a", "#num!", "#div/0!", "#value!", "#ref!", "#name?")
MISSING = {"", "nan", "na", "n/a", "<na>", "null", "none", "-", "--", *SPREADSHEET_ERRORS}

_SEP_LINE = re.compile(r'\s*"?sep=(.)"?[,;\t]*\s*$', re.IGNORECASE)
# Between spaces, a unit stays with its name and a clock time with its date.
_SPACED_CELL = re.compile(
    r'"([^"]*)"|((?:\d+[-/.]\d+[-/.]\d+ (?=\d+:))?\S+(?: [(\[][^)\]]*[)\]]| [AP]M\b)?)'
)
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:[, '\u2019]\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:[. '\u2019]\d{3})+(?:,\d*)?"),
}
_NUMBER = re.compile(r"[-+]?(?:(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?|inf(?:inity)?|nan)", re.I)


def declared_delimiter(line: str) -> str | None:
    """The delimiter that Excel's `sep=;` line names."""
    match = _SEP_LINE.match(line)
    return match[1] if match and match[1] != '"' else None


def split_cells(line: str, delimiter: str) -> list[str]:
    """A line's cells, trimmed and unquoted, without the empty ones at its end."""
    line = line.strip("\n\0\x1a\ufeff")
    if delimiter == SPACES:
        cells = [quoted or bare for quoted, bare in _SPACED_CELL.findall(line)]
    elif delimiter == ONE_COLUMN:
        cells = [line.strip().rstrip(",;").strip('"')]
    elif '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def column_key(name: str) -> str:
    """One spelling for a name: `Phase (rad)`, `PHASE_RAD` and `phase [rad]` give `phase_rad`."""
    name = unicodedata.normalize("NFKC", name).casefold().replace("μ", "u").replace("°", " deg")
    return re.sub(r"[\W_]+", "_", name).strip("_")


def with_unit(name: str, unit: str) -> str:
    """`phase` and `rad` give `phase (rad)`, unless the name already ends in the unit."""
    if not column_key(unit) or column_key(name).endswith(f"_{column_key(unit)}"):
        return name
    return f"{name} ({unit.strip('()[]')})"


def _readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark with which it is a number."""
    cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").removeprefix("'")
    readings = {}
    for mark, other in (".,", ",."):
        if other not in cell and _NUMBER.fullmatch(cell):
            readings[mark] = float(cell.replace(mark, "."))
        elif _GROUPED[mark].fullmatch(cell):
            readings[mark] = float(re.sub(rf"[^-+\d{mark}]", "", cell).replace(mark, "."))
    return readings


def is_number(cell: str) -> bool:
    return bool(_readings(cell))


def decimal_marks(cells: Iterable[str], delimiter: str) -> str:
    """The decimal marks that a table is seen to use. `1,234` and `1.234` show nothing."""
    cells = list(cells)
    readings = [_readings(cell) for cell in cells if "," in cell or "." in cell]
    seen = "".join(sorted({mark for each in readings if len(each) == 1 for mark in each}))
    if seen or delimiter != ";":
        return seen
    # Semicolons come with decimal commas. There, 1.000 follows 999.
    digits = max((len(cell) for cell in cells if cell.isdigit()), default=0)
    return "," if digits == 3 else ".,"


def parse_number(cell: str, marks: str = "") -> float:
    """A cell's value, NaN if it is marked as missing, or a ValueError that gives the cause."""
    if cell.casefold() in MISSING:
        return math.nan
    readings = _readings(cell)
    if not readings:
        raise ValueError(f"{cell[:40]!r} is not a number")
    if len(set(readings.values())) == 1 or all(map(math.isnan, readings.values())):
        return next(iter(readings.values()))
    if len(marks) == 1:
        return readings[marks]
    if "." in cell:
        return readings["."]
    if marks:
        return readings[","]
    raise ValueError(
        f"{cell!r} may be {readings[',']:g} or {readings['.']:g}; write it with a decimal point"
    )
