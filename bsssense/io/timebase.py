"""When each row of a file was sampled: by the user's rate, the file's, its stamps or a counter."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bsssense.errors import InputError, warn
from bsssense.io.channels import RATE_KEYS, Channels, key_of
from bsssense.io.grid import Grid, even_grid
from bsssense.io.text.stamps import (
    DAY_S,
    checked_unit_s,
    guessed_unit_s,
    is_epoch,
    named_unit_s,
    since_1970_s,
    typical_step,
    unit_name,
)
from bsssense.signals.chest import MAX_SAMPLES
from bsssense.typedefs import BoolArray, FloatArray

_COUNTER = re.compile(
    r"(frame|packet|seq|sequence)(_?(n|no|nr|num|number|id|idx|index|count(er)?))?"
)
_OVERFLOWS = np.r_[2.0 ** np.arange(8, 49), 10.0 ** np.arange(2, 10)]
_RESTART_FALL = 20
_EXCEL_1970 = 25_569
_LIKELY_S = (1e9, 3e9)  # 2001 to 2065


@dataclass(frozen=True)
class Clock:
    """The time column `name` reads `first_s + pace * t` at `t` seconds into the grid."""

    name: str
    first_s: float
    pace: float
    unit_s: float  # of the column's own values


@dataclass(frozen=True, eq=False)
class Sampled:
    """Channels as the file holds them, and the grid that spaces them evenly.

    `notes` say where the rate came from, and then what was repaired.
    """

    values: list[NDArray[Any]]
    grid: Grid
    start_epoch_s: float | None
    notes: tuple[str, ...]
    clock: Clock | None = None

    def noting(self, note: str) -> "Sampled":
        return replace(self, notes=(*self.notes, note))

    @property
    def rate_text(self) -> str:
        start = []
        if self.start_epoch_s is not None and 0 <= self.start_epoch_s < 2**32:
            form = "%Y-%m-%d %H:%M:%S UTC" if is_epoch(self.start_epoch_s) else "%H:%M:%S"
            start = [f"starts {datetime.fromtimestamp(self.start_epoch_s, UTC):{form}}"]
        return "; ".join([*self.notes, *start])


def stated_rate(channels: Channels, name: str) -> float | None:
    """The rate that the file gives for a channel."""
    words = re.findall(r"[a-z]+", key_of(name))  # `fs_ecg` is the rate of `tfm_ecg1`
    return channels.rates.get(name) or channels.number(*(f"fs_{w}" for w in words), *RATE_KEYS)


def sampled(
    channels: Channels,
    names: Sequence[str],
    fs: float | None = None,
    time_unit: str | None = None,
    rate_flag: str = "--fs",
) -> Sampled:
    """Load channels with their time base: the user's `fs`, the file's, or its time stamps."""
    path, time_flag = channels.path, "--time-column"
    if rate_flag != "--fs":
        time_flag += " (in a drive list: reference_time_column)"
    time_names = [name for name in channels.time_names if name not in names]
    loaded = channels.load([*names, *time_names])
    values, count = loaded[: len(names)], len(loaded[0])
    if count < 2 or any(len(row) != count for row in values):
        lengths = ", ".join(f"{n} has {len(row)}" for n, row in zip(names, values, strict=True))
        raise InputError(f"{path}: {lengths} samples. Give a few seconds of each, or more.")
    stated = stated_rate(channels, names[0])
    if fs is not None and stated is not None and abs(stated / fs - 1) > 1e-6:
        warn(f"{path} gives its rate as {stated:g} Hz; {rate_flag} {fs:g} is used in its place.")
    fs, source = (stated, "from the file") if fs is None else (fs, "as given")
    if fs is not None and not 0 < fs < np.inf:
        raise InputError(f"{path}: the rate is {fs:g} Hz. Give the true one with {rate_flag}.")
    stamps = {
        name: running_stamps(channels, name, row)
        for name, row in zip(time_names, loaded[len(names) :], strict=True)
        if len(row) == count and _is_monotonic(row)
    }
    if channels.time_column and time_names and not stamps:
        raise InputError(f"{path}: {time_names[0]} is no time for each row. Check --time-column.")
    values, stamps, notes = _without_empty_rows(values, stamps, str(path))

    grid, clock, seconds = None, None, stamps
    if stamps:
        units_s = _units_s(channels, stamps, fs, time_unit, rate_flag)
        seconds = {name: stamps[name] * unit_s for name, unit_s in units_s.items()}
        for name, time_s in list(seconds.items())[:1]:
            if grid := _stamped_grid(time_s, fs, f"{path}: the time column {name!r}"):
                clock, column = _clock(name, time_s, grid, units_s[name]), f"the time column {name}"
                column += f" (in {unit_name(clock.unit_s)})" * (name not in channels.clocks)
                source = f"from {column}" if fs is None else f"{source}, with {column}"
    if (start_s := channels.number("start_epoch_s")) is None:
        start_s = _start_s(channels, seconds)
    if grid is None and fs is None and channels.usual_fs:
        fs, source = channels.usual_fs
    if grid is None and fs is not None:
        grid = _counted_grid(channels, stamps, fs, len(values[0]))
    if grid is None and (first := _unnamed_time(channels, names)):
        warn(f"{path}: {first} rises from row to row, and was read as the time.")
        return sampled(replace(channels, time_column=first), names, fs, time_unit, rate_flag)
    if grid is None:
        raise InputError(
            f"{path} has no sampling rate: it has {channels.listing()}, but no fs and no column "
            f"of times. Give the rate with {rate_flag}, or the column with {time_flag}."
        )
    if not grid.is_fixed:
        notes.append("resampled from uneven stamps")
    elif lost := int(grid.position[-1]) + 1 - len(grid.position):
        notes.append(f"{lost:,} rows are missing")
    return Sampled(values, grid, start_s, (f"{grid.fs:.6g} Hz {source}", *notes), clock)


def _unnamed_time(channels: Channels, names: Sequence[str]) -> str | None:
    """The first column, if it rises as a clock does and does not just count the rows."""
    first = channels.names[0]
    if channels.time_column is not None or first in names:
        return None
    steps = np.diff(channels.load([first])[0].real)
    return (
        first if len(steps) > 10 and np.mean(steps > 0) > 0.98 and np.median(steps) != 1 else None
    )


def _without_empty_rows(
    values: list[NDArray[Any]], stamps: dict[str, FloatArray], where: str
) -> tuple[list[NDArray[Any]], dict[str, FloatArray], list[str]]:
    """Leave out rows of zeros, which a logger writes while idle, and mend stray stamps."""
    notes = []
    strays = {name: _stray_stamps(row) for name, row in stamps.items()}
    empty = np.logical_and.reduce([row == 0 for row in (*values, *stamps.values())])
    # One such row may be a true first sample.
    is_idle = empty.sum() > 1 or any(stray[empty].any() for stray in strays.values())
    if stamps and is_idle and np.count_nonzero(~empty) > 1:
        warn(
            f"{where}: {empty.sum():,} rows hold only zeros, even for the time, and were left out."
        )
        notes.append(f"{empty.sum():,} rows of zeros left out")
        values = [row[~empty] for row in values]
        stamps = {name: row[~empty] for name, row in stamps.items()}
        strays = {name: _stray_stamps(row) for name, row in stamps.items()}
    for name, stray in strays.items():
        if stray.any():
            warn(
                f"{where}: {stray.sum():,} of the stamps in {name} are far from their neighbours, "
                f"first in row {stray.argmax() + 1:,} of the data. Those rows keep their order."
            )
            stamps[name] = np.where(stray, np.nan, stamps[name])
    return values, {name: _without_holes(row) for name, row in stamps.items()}, notes


def _stray_stamps(stamps: FloatArray) -> BoolArray:
    """Stamps far outside their neighbours, and zeros from before or after the clock ran."""
    stray = np.zeros(len(stamps), bool)
    rows = np.flatnonzero(np.isfinite(stamps))
    starts = np.flatnonzero(np.diff(stamps[rows], prepend=np.inf))
    ticks = stamps[rows[starts]]
    if len(ticks) < 10:
        return stray
    far = 100 * abs(np.median(np.diff(ticks[: 2**16])))
    before, middle, after = ticks[:-2], ticks[1:-1], ticks[2:]
    inner = (before < after) & ((middle < before - far) | (middle > after + far))
    ends = (ticks[[0, -1]] == 0) & (ticks[[1, -2]] > far)
    stray[rows] = np.repeat(np.r_[ends[0], inner, ends[1]], np.diff(starts, append=len(rows)))
    return stray


def _counted_grid(channels: Channels, stamps: dict[str, FloatArray], fs: float, count: int) -> Grid:
    """Rows follow each other at `fs`, except where a counter of frames skips."""
    names = [name for name in channels.names if _COUNTER.fullmatch(key_of(name))]
    if channels.time_column is not None:
        names = channels.time_names
    for name in names[:1]:
        counter = stamps[name] if name in stamps else channels.load([name])[0].real
        if len(counter) != count or np.any(counter % 1 != 0):
            break
        counter = np.round(_without_holes(np.where(_stray_stamps(counter), np.nan, counter)))
        steps = np.diff(_without_overflows(counter))
        # A counter that falls by little is out of order. One that falls by much started again.
        restarts = np.flatnonzero(steps < -_RESTART_FALL)
        steps[restarts] = 1
        if np.median(steps) == 1 and steps.min() >= 1 and steps.sum() < MAX_SAMPLES:
            if len(restarts):
                warn(
                    f"{channels.path}: {name} starts again {len(restarts):,} time(s), first in row "
                    f"{restarts[0] + 2:,} of the data. Any time that was lost there is not known, "
                    "and is taken as none."
                )
            return Grid(fs, np.r_[0, np.cumsum(steps)].astype(np.int64))
        if np.median(steps) >= 1 and name not in stamps:
            warn(
                f"{channels.path}: {name} does not count up by one, so frames may be lost or out "
                f"of order. The rows are taken to follow each other at {fs:g} Hz."
            )
    return Grid(fs, np.arange(count))


def running_stamps(channels: Channels, name: str, values: FloatArray) -> FloatArray:
    """A time column without its overflows, and with Excel's dates as seconds since 1970."""
    if name in channels.clocks:
        return values
    present = values[np.isfinite(values)]
    # Excel counts days from 1900. As seconds, such steps would be a rate of over 30 kHz.
    if (
        len(present) > 1
        and not named_unit_s(key_of(name))
        and is_epoch((present[0] - _EXCEL_1970) * DAY_S)
        and 0 < (present[-1] - present[0]) / (len(present) - 1) < 3e-5
    ):
        return np.round((values - _EXCEL_1970) * DAY_S, 4)
    return _without_overflows(values)


def _without_overflows(counts: FloatArray) -> FloatArray:
    """Let a counter or a clock run on where it overflows at a power of 2 or of 10."""
    steps = np.diff(counts)
    if not np.any(steps < 0) or not np.any(steps > 0) or np.nanmin(counts) < -(2**31):
        return counts
    span, usual = np.nanmax(counts) - np.nanmin(counts), np.percentile(steps[steps > 0], 99)
    periods = _OVERFLOWS[np.greater(_OVERFLOWS, span)]
    # Across an overflow, what is left of the period is an ordinary step.
    overflows = (steps < -span / 2) & (steps + periods.min(initial=np.inf) <= 4 * usual)
    if not overflows.any() or span < 20 * usual:
        return counts
    return counts + periods.min() * np.r_[0, np.cumsum(overflows)]


def _units_s(
    channels: Channels,
    stamps: dict[str, FloatArray],
    fs: float | None,
    time_unit: str | None,
    rate_flag: str,
) -> dict[str, float]:
    """The unit of each time column for which it is known, the finest column first."""
    names = sorted(stamps, key=lambda name: -np.count_nonzero(np.diff(stamps[name])))
    where = f"{channels.path}: the time column {names[0]!r}"
    units_s = {}
    for name in names:
        unit_s = 1.0 if name in channels.clocks else named_unit_s(key_of(name))
        if time_unit is not None and name == names[0] and name not in channels.clocks:
            unit_s = checked_unit_s(time_unit)
        if unit_s is None and (name == names[0] or stamps[name][0] > 1e8):
            unit_s = guessed_unit_s(stamps[name], fs, where)
        if unit_s is not None:
            units_s[name] = unit_s
    if not units_s and fs is None:
        raise InputError(
            f"{where} steps by {typical_step(stamps[names[0]]):.4g}, in a unit that is not "
            f"clear. Give it with --time-unit (s, ms, us or ns), or the rate with {rate_flag}."
        )
    return units_s


def _start_s(channels: Channels, seconds: dict[str, FloatArray]) -> float | None:
    """The first stamp of the finest column that holds absolute times, or else the title's time."""
    firsts_s = {name: float(row[0]) for name, row in seconds.items()}
    starts_s = {n: s for n, s in firsts_s.items() if n in channels.clocks or is_epoch(s)}
    # A device's own clock may count from another year than 1970; a date in text does not.
    dates_s = [s for name, s in starts_s.items() if name in channels.clocks and is_epoch(s)]
    likely_s = [
        s
        for name, s in starts_s.items()
        if (abs(s - dates_s[0]) < DAY_S if dates_s else _LIKELY_S[0] < s < _LIKELY_S[1])
        or (name in channels.clocks and not is_epoch(s))
    ]
    if starts_s:
        return likely_s[0] if likely_s else since_1970_s(*next(iter(starts_s.items())))
    if channels.title_start_s is None:
        return None
    return channels.title_start_s + next(iter(firsts_s.values()), 0.0)


def _stamped_grid(time_s: FloatArray, fs: float | None, where: str) -> Grid | None:
    """The grid of the stamps, unless they contradict the rate `fs`."""
    if fs is None:
        return even_grid(time_s, where)
    grid = even_grid(time_s, where) if typical_step(time_s) else None
    if grid is None or abs(grid.fs / fs - 1) > 0.02:
        warn(f"{where} does not fit the rate of {fs:g} Hz, and was ignored.")
        return None
    return Grid(fs, grid.position if grid.is_fixed else grid.position * fs / grid.fs)


def _clock(name: str, time_s: FloatArray, grid: Grid, unit_s: float) -> Clock:
    rows = slice(None, None, 1 + len(time_s) // 10_000)
    pace, late_s = np.polyfit(grid.position[rows] / grid.fs, time_s[rows] - time_s[0], 1)
    return Clock(name, float(time_s[0] + late_s), float(pace), unit_s)


def _is_monotonic(row: NDArray[Any]) -> bool:
    """Stamps mostly are, unlike a duration such as `processing_time`."""
    steps = np.diff(row[np.isfinite(row)])
    if np.iscomplexobj(row) or not len(steps):
        return False
    return bool(min(np.mean(steps < 0), np.mean(steps > 0)) < 0.25)


def _without_holes(stamps: FloatArray) -> FloatArray:
    """A row with no stamp lies evenly between its neighbours."""
    rows = np.flatnonzero(np.isfinite(stamps))
    if len(rows) == len(stamps):
        return stamps
    every = np.arange(len(stamps))
    beyond = every - np.clip(every, rows[0], rows[-1])
    filled = np.interp(every, rows, stamps[rows])
    return filled + beyond * typical_step(filled[rows[0] : rows[-1] + 1])
