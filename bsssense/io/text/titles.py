"""What the lines above a table say about it: its rate, its start and its columns."""

import re

import numpy as np

from bsssense.io.text.fields import is_number, parse_number, with_unit
from bsssense.io.text.stamps import StampColumn, is_stamp, named_unit_s

_VALUE = r"(?P<value>\d[\d.,]*\d|\d)"
_RATES = (
    r"(?<![a-z])(fs|(sampl(e|ing)|frame)[ _]?(rate|freq[a-z]*))[ _(\[]*(?P<before>k?hz)?"
    rf"[\s)\]\"':=,;]+{_VALUE} ?(?P<after>k?hz)?(?![\d.,]* ?[a-z])",
    rf'^"?{_VALUE} ?(?P<before>)(?P<after>k?hz|k?samples/s(ec)?)[\s",;]*$',  # BIOPAC
)
_PERIODS = (
    rf'^"?{_VALUE} ?(?P<unit>\w*?)s(ec)?/sample',  # BIOPAC
    rf'^"?(sampl(e|ing)[ _])?(interval|period)[=:][\s",;]*{_VALUE} ?(?P<unit>[mµμu]?)s\b',
)
_START = re.compile(
    r"\W*(recording on|recorded( on| at)?|exceldatetime|(recording |measurement )?"
    r"(start|begin)(ed)?([ _]?(at|date|time)){0,2})\b[\s\"=:,;]+([\d.,]+e\+\d+[\s\",;]+)?"
    r"(?P<stamp>.*?)[\s\",;]*",
    re.IGNORECASE,
)
_SECTION = re.compile(r"\s*\[[^\]]+\]\s*")


def title_rate_hz(lines: list[str]) -> float | None:
    """The rate, if the title gives exactly one."""
    rates = {rate for line in lines if (rate := _rate_hz(line))}
    return rates.pop() if len(rates) == 1 else None


def _rate_hz(line: str) -> float | None:
    for pattern in _RATES:
        if (match := re.search(pattern, line, re.IGNORECASE)) and (rate := _number(match["value"])):
            return rate * (1000 if "k" in f"{match['before']}{match['after']}".lower() else 1)
    for pattern in _PERIODS:
        if match := re.match(pattern, line, re.IGNORECASE):
            period, unit_s = _number(match["value"], ".,"), named_unit_s(f"{match['unit']}sec")
            return round(1 / (period * unit_s), 6) if period and unit_s else None
    return None


def _number(text: str, marks: str = "") -> float | None:
    try:
        return parse_number(text, marks) if is_number(text) else None
    except ValueError:  # 1,000 could be either
        return None


def title_start_s(lines: list[str]) -> float | None:
    """The time that the title calls the start: in seconds since 1970, or else since midnight."""
    for match in filter(None, map(_START.fullmatch, lines)):
        # Two numbers with no date, as in 10:30, may be hours or minutes.
        if is_stamp(stamp := match["stamp"]) and (len(stamp) > 12 or stamp.count(":") == 2):
            column = StampColumn()
            try:
                return float(column.seconds(np.array([column.parse(stamp)]))[0])
            except ValueError:
                return None
    return None


def title_channels(lines: list[str]) -> tuple[list[str], int, bool] | None:
    """The channels' names, if the title lists them in place of a header.

    Also the line on which the samples start, and whether a time column before them is exact.
    """
    cells = [line.strip().rstrip(",;").strip('"') for line in lines[:600]]
    return _biopac_channels(cells) or _labchart_channels(cells)


def _biopac_channels(lines: list[str]) -> tuple[list[str], int, bool] | None:
    """BIOPAC's time column has too few digits for a long recording, so the rate is used."""
    for at, line in enumerate(lines[:20]):
        match = re.fullmatch(r"(\d{1,3}) channels?", line)
        if match and title_rate_hz(lines[:at]):
            end = at + 1 + 2 * int(match[1])
            names = list(map(with_unit, lines[at + 1 : end : 2], lines[at + 2 : end : 2]))
            if end + 1 < len(lines) and re.search(r"\bCH\d", lines[end]):
                # The next line may give each channel's length: a whole number, or "600 samples".
                end += 1 + _is_lengths(lines[end + 1])
            return names, end, False
    return None


def _is_lengths(line: str) -> bool:
    parts = [part.strip() for part in re.split(r"[\t,;]", line) if part.strip()]
    return all(re.fullmatch(r"[1-9]\d*( samples)?", part) for part in parts)


def _labchart_channels(lines: list[str]) -> tuple[list[str], int, bool] | None:
    """LabChart's title has lines such as `ChannelTitle=`, with a cell for each channel."""
    fields, end = {}, 0
    for at, line in enumerate(lines[:20]):
        if match := re.fullmatch(r'(\w+)="?(?:([\t,;])(.*))?', line):
            fields[match[1]] = [cell.strip('" ') for cell in (match[3] or "").split(match[2])]
            end = at + 1
    if "ChannelTitle" not in fields:
        return None
    units = fields.get("UnitName", []) + [""] * len(fields["ChannelTitle"])
    return list(map(with_unit, fields["ChannelTitle"], units)), end, True


def section_start(lines: list[str]) -> int:
    """In a file of `[Sections]`, as Polar's HRM is, the first line of the last one; else 0."""
    starts = [at + 1 for at, line in enumerate(lines) if _SECTION.fullmatch(line)]
    is_sectioned = len(starts) > 1 and not re.search(r"\d", "".join(lines[: starts[0]]))
    return starts[-1] if is_sectioned and not re.search(r"\d", lines[starts[-1] - 1]) else 0
