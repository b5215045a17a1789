"""What the lines above a table say about it: its rate and, in BIOPAC's export, its columns."""

import re

from bsssense.io.text.fields import is_number, parse_number

_VALUE = r"(?P<value>\d[\d.,]*\d|\d)"
_RATE = re.compile(
    r"(?<![a-z])(fs|(sampl(e|ing)|frame)[ _]?(rate|freq[a-z]*))[ _(\[]*(?P<before>k?hz)?"
    rf"[\s)\]\"':=,;]+{_VALUE} ?(?P<after>k?hz)?(?![\d.,]* ?[a-z])",
    re.IGNORECASE,
)
_PERIOD = (
    re.compile(rf'^"?{_VALUE} (?P<unit>m?)sec/sample'),  # BIOPAC
    re.compile(rf"^Interval=\s*{_VALUE} (?P<unit>m?)s\b"),  # LabChart
)


def title_rate_hz(lines: list[str]) -> float | None:
    """The rate, if the title gives exactly one."""
    rates = set()
    for line in lines:
        if (match := _RATE.search(line)) and (value := _number(match["value"])):
            rates.add(value * (1000 if "k" in f"{match['before']}{match['after']}".lower() else 1))
        for pattern in _PERIOD:
            if (match := pattern.match(line)) and (value := _number(match["value"], ".,")):
                rates.add(round((1000 if match["unit"] else 1) / value, 6))
    return rates.pop() if len(rates) == 1 else None


def _number(text: str, marks: str = "") -> float | None:
    try:
        return parse_number(text, marks) if is_number(text) else None
    except ValueError:  # 1,000 could be either
        return None


def biopac_channels(lines: list[str]) -> tuple[list[tuple[str, str]], int] | None:
    """Each channel's name and unit, and the line on which the samples start."""
    cells = [line.strip().rstrip(",;").strip('"') for line in lines]
    for at, line in enumerate(cells[:20]):
        match = re.fullmatch(r"(\d{1,3}) channels?", line)
        if match and at and _PERIOD[0].match(cells[at - 1]):
            end = at + 1 + 2 * int(match[1])
            channels = list(zip(cells[at + 1 : end : 2], cells[at + 2 : end : 2], strict=False))
            if end + 1 < len(cells) and re.search(r"\bCH\d", cells[end]):
                # Under the channels' numbers stand their lengths: whole numbers, or "600 samples".
                end += 1 + _is_lengths(cells[end + 1])
            return channels, end
    return None


def _is_lengths(line: str) -> bool:
    parts = [part.strip() for part in re.split(r"[\t,;]", line) if part.strip()]
    return all(re.fullmatch(r"[1-9]\d*( samples)?", part) for part in parts)
