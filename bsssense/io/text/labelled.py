"""Lines of `name: value` pairs, as microcontrollers print them, turned into a table."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator

from bsssense.errors import warn
from bsssense.io.text.stamps import is_stamp

_NUMBER = r"[-+]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?|nan|inf)"
_PAIR = re.compile(rf"(?<!\w)([a-z]\w{{0,40}}) ?[:=][ \t]*({_NUMBER})(?![\w.:])", re.IGNORECASE)
_MIN_LINES = 10


def labels_of(lines: list[str]) -> list[str]:
    """The names, if the last of these lines hold their numbers in pairs; else none."""
    sample = [line for line in lines if re.search(r"\d", line)][-200:]
    pairs = [found for line in sample if (found := _pairs(line))]
    if len(pairs) < max(0.8 * len(sample), _MIN_LINES) or not _pairs(sample[-2]) + _pairs(
        sample[-1]
    ):
        return []
    counts = Counter(name for found in pairs for name, _ in found)
    return [
        name for name, count in counts.items() if count >= max(2, counts.most_common(1)[0][1] / 2)
    ]


def _pairs(line: str) -> list[tuple[str, str]]:
    """Empty if the line holds other numbers too. Arduino's monitor may put `12:00:01 -> ` first."""
    stamp, arrow, rest = line.partition(" -> ")
    has_stamp = bool(arrow) and is_stamp(stamp)
    line = rest if has_stamp else line
    pairs = _PAIR.findall(line)
    if not pairs or re.search(r"\d", _PAIR.sub("", line)):
        return []
    return [*pairs, ("clock", stamp)] if has_stamp else pairs


def _seems_cut(value: str, before: str) -> bool:
    """Losing a few decimals does no harm."""
    return "." not in value and len(value) < len(before)


def as_table(lines: Iterable[str], names: list[str], source: object) -> Iterator[str]:
    """A header, and then tab-separated rows. A row ends where one of its names comes again."""
    yield "\t".join(names) + "\n"
    wanted = re.compile("|".join(rf"\b{name} ?[:=]" for name in names))
    row: dict[str, str] = {}
    is_reported = False
    for number, line in enumerate(lines, 1):
        pairs = {name: value for name, value in _pairs(line) if name in names}
        if not line.endswith("\n") and any(_seems_cut(v, row.get(n, v)) for n, v in pairs.items()):
            warn(f"{source}: the last line, {line[:60]!r}, is not whole and was left out.")
            break
        if not pairs and (damaged := wanted.findall(line)):
            pairs = {name.rstrip(" :="): "nan" for name in damaged}
            if not is_reported:
                warn(f"{source}, line {number:,} is damaged. Such lines count as missing samples.")
            is_reported = True
        if (pairs.keys() & row.keys()) - {"clock"}:
            yield "\t".join(row.get(name, "nan") for name in names) + "\n"
            row = {}
        row = pairs | row
    if row.keys() >= set(names):
        yield "\t".join(row[name] for name in names) + "\n"
