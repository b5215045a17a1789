"""Time stamps as text or as numbers in an unnamed unit, turned into seconds."""

import re
import warnings
from datetime import date

import numpy as np

from bsssense.errors import InputError, InputWarning
from bsssense.io.text.fields import MISSING, column_key
from bsssense.signals.chest import MIN_FS
from bsssense.typedefs import FloatArray

DAY_S = 86_400.0
UNITS_S = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
EPOCH_RANGE_S = (6e8, 4.2e9)  # 1989 to 2103
_YEAR_2000_S = 946_684_800.0
_UNIT_WORDS = {
    "ms": r"ms|msecs?|millis|millisec(ond)?s?",
    "us": r"us|usecs?|micros|microsec(ond)?s?",
    "ns": r"ns|nsecs?|nanos|nanoseconds?",
    "s": r"s|secs?|seconds?",
    "min": r"mins?|minutes?",
}
_TIME_NAME = re.compile(
    r"(t|ts|zeit|temps|tiempo|clock|date|epoch|unix|utc|elapsed|seconds?|secs?|ms|millis|micros)"
    r"(_.*)?|(.*_)?(up|date|unix|epoch|system|elapsed)?time(stamp.*|s|_.*|[mun]s|millis|nanos)?"
)
_STAMP = re.compile(
    r"(?:(?P<date>\d{1,4}[-/.](?:\d{1,2}|[a-z]{3})[-/.]\d{1,4}|\d{1,2} [a-z]{3} \d{4})"
    r"(?:t|_|,? +))?"
    r"(?:(?P<h>\d{1,3}):)?(?P<m>\d{1,2}):(?P<s>\d\d)(?:(?P<mark>[.,:])(?P<fraction>\d+))?"
    r" ?(?P<half>[ap]m)? ?(?:z|utc|gmt)?(?:(?P<sign>[-+])(?P<zone_h>\d\d):?(?P<zone_m>\d\d)?)?",
    re.IGNORECASE | re.ASCII,
)
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]


def is_stamp(cell: str) -> bool:
    return bool(_STAMP.fullmatch(cell))


def is_time_name(name: str) -> bool:
    return bool(_TIME_NAME.fullmatch(column_key(name)))


class StampColumn:
    """Reads a column of date-times or clock times, one cell at a time.

    Only the whole column can show whether 01/02 is in January, so dates are settled at the end.
    """

    _DATE_CODE_S = 2.0**23  # more than any clock time

    def __init__(self) -> None:
        self._dates: dict[str | None, int] = {}
        self._period_s = DAY_S
        self._padded_ms: bool | None = None

    def parse(self, cell: str) -> float:
        match = _STAMP.fullmatch(cell)
        if match is None:
            if cell.casefold() in MISSING:
                return np.nan
            raise ValueError(f"{cell[:40]!r} is not a time")
        day, h, m, s, mark, fraction, half, sign, zone_h, zone_m = match.groups()
        if h is None and day:  # hours and minutes, as a spreadsheet shortens a date-time
            h, m, s = m, s, "0"
        elif h is None:
            self._period_s = 3600.0
        hours = int(h or 0) % 12 + 12 * (half.lower() == "pm") if half else int(h or 0)
        seconds = hours * 3600 + int(m) * 60 + float(s)
        if fraction:  # after a colon, loggers count milliseconds and may leave out leading zeros
            if mark == ":" and self._padded_ms is not False:
                self._padded_ms = len(fraction) == 4 and fraction[0] == "0"
            seconds += int(fraction) / 10 ** max(len(fraction), 3 * (mark == ":"))
        if sign:
            seconds -= int(f"{sign}1") * (int(zone_h) * 3600 + int(zone_m or 0) * 60)
        return seconds + self._dates.setdefault(day, len(self._dates)) * self._DATE_CODE_S

    def seconds(self, parsed: FloatArray) -> FloatArray:
        """Seconds since 1970, or since the first midnight if the date is absent or ambiguous."""
        codes = np.round(np.nan_to_num(parsed) / self._DATE_CODE_S).astype(int)
        clock_s = parsed - codes * self._DATE_CODE_S
        if self._padded_ms:  # Java writes 427 ms as :0427, where others write :4270
            clock_s += 9 * (clock_s % 1)
        if None not in self._dates and self._dates:
            return clock_s + DAY_S * self._days()[codes]
        present = ~np.isnan(clock_s)
        turns = np.diff(clock_s[present], prepend=-np.inf) < -self._period_s / 2
        clock_s[present] += self._period_s * np.cumsum(turns)
        return clock_s

    def _days(self) -> FloatArray:
        readings = []
        for day_first in (True, False):
            try:
                readings.append(np.array([_day(str(text), day_first) for text in self._dates]))
            except ValueError:
                continue
        if not readings:
            raise ValueError(f"the dates, from {next(iter(self._dates))!r} on, are not valid")
        best = min(readings, key=np.ptp)
        if any(np.ptp(other) == np.ptp(best) and other[0] != best[0] for other in readings):
            return best - best[0]
        return best


def _day(text: str, day_first: bool) -> int:
    first, month, last = re.split(r"[-/. ]", text.lower())
    if len(first) == 4:
        first, last = last, first
    elif not day_first and month.isdigit() and "." not in text:
        first, month = month, first
    year = int(last) + 2000 * (len(last) <= 2)
    number = int(month) if month.isdigit() else _MONTHS.index(month) + 1
    return (date(year, number, int(first)) - date(1970, 1, 1)).days


def named_unit_s(name: str) -> float | None:
    """The length of the unit that a name such as `Time (ms)` or `uptimeNanos` gives."""
    key = column_key(name)
    for unit, words in _UNIT_WORDS.items():
        joined = "" if unit == "s" else "|time|stamp"
        if re.search(rf"(^|_{joined})({words})(_|$)", key):
            return UNITS_S.get(unit, 60.0)
    return None


def unit_name(unit_s: float) -> str:
    names = {size_s: name for name, size_s in UNITS_S.items()} | {60.0: "min"}
    return names.get(unit_s, f"{unit_s:g} s")


def checked_unit_s(time_unit: str) -> float:
    if time_unit not in UNITS_S:
        raise InputError(f"Unknown time unit {time_unit!r}. Use one of: {', '.join(UNITS_S)}.")
    return UNITS_S[time_unit]


def is_epoch(seconds: float) -> bool:
    return EPOCH_RANGE_S[0] < seconds < EPOCH_RANGE_S[1]


def typical_step(stamps: FloatArray) -> float:
    """The step from row to row, taken over many rows so that jitter and gaps do not count."""
    lag = int(np.clip(len(stamps) // 4, 1, 256))
    stride = 1 + len(stamps) // 100_000
    return float(np.median(stamps[lag::stride] - stamps[:-lag:stride])) / lag


def guessed_unit_s(stamps: FloatArray, fs: float | None, where: str) -> float | None:
    """The one unit in which the stamps make sense, or None."""
    step = typical_step(stamps)
    for unit, unit_s in UNITS_S.items():
        step_s = step * unit_s
        if is_epoch(stamps[0] * unit_s) and 1e-5 < step_s < 1:
            return unit_s
        if fs is not None and abs(step_s * fs - 1) < 0.1:
            return unit_s
        # Steps of 1 may count rows, and steps of 0.1 are 10 Hz as likely as 10 kHz.
        if fs is None and (1e-5 if unit == "s" else 1.1e-3) < step_s <= 1.01 / MIN_FS:
            if unit != "s":
                message = f"{where} has no unit and was read as {unit}; --time-unit sets it."
                warnings.warn(message, InputWarning, stacklevel=2)
            return unit_s
    return None


def since_1970_s(name: str, seconds: float) -> float:
    """A stamp in seconds since 1970. Polar's `sensor timestamp` counts from the year 2000."""
    is_polar = column_key(name).startswith("sensor_timestamp") and seconds < 1.2e9
    return seconds + _YEAR_2000_S * is_polar


def stamp_offset_s(recording_start_s: float, reference_start_s: float) -> float:
    """How long after a recording its reference starts. Without a date, the nearest day counts."""
    offset_s = reference_start_s - recording_start_s
    if is_epoch(recording_start_s) and is_epoch(reference_start_s):
        return offset_s
    return within_a_day_s(offset_s)


def within_a_day_s(offset_s: float) -> float:
    """An offset without its whole days: from -12 to 12 hours."""
    return (offset_s + DAY_S / 2) % DAY_S - DAY_S / 2
