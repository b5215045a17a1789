"""Any file of sampled values, seen as named channels with a time base."""

import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bsssense.errors import InputError, InputWarning
from bsssense.io.arrays import ARRAY_SUFFIXES, Arrays, load_arrays
from bsssense.io.grid import Grid, even_grid
from bsssense.io.text.fields import column_key
from bsssense.io.text.layout import STAMP, TEXT
from bsssense.io.text.stamps import (
    checked_unit_s,
    guessed_unit_s,
    is_epoch,
    is_time_name,
    named_unit_s,
    typical_step,
)
from bsssense.io.text.table import NumberTable
from bsssense.io.wfdb import header_path, read_wfdb
from bsssense.typedefs import FloatArray

RATE_KEYS = ("fs", "fs_hz", "sampling_rate", "sample_rate", "sampling_rate_hz", "samplerate")
_MAX_COLUMNS = 64


def key_of(name: str) -> str:
    """The key of a column, or of a struct's field without the struct."""
    outer, _, inner = name.rpartition(".")
    return column_key(inner if outer.replace(".", "").isidentifier() else name)


@dataclass(frozen=True)
class Channels:
    """`names` are the rows of values that `load` gives; `scalars` the single values, by key."""

    path: Path
    names: list[str]
    load: Callable[[Sequence[str]], list[NDArray[Any]]]
    scalars: dict[str, Any] = field(default_factory=dict)
    clocks: Sequence[str] = ()  # written as date-times or clock times, and loaded as seconds
    others: Sequence[str] = ()  # what else the file holds, for messages

    @property
    def time_names(self) -> list[str]:
        return [name for name in self.names if name in self.clocks or is_time_name(key_of(name))]

    @property
    def value_names(self) -> list[str]:
        times, constants = self.time_names, (*RATE_KEYS, "carrier_hz", "start_epoch_s")
        return [n for n in self.names if n not in times and key_of(n) not in constants]

    def listing(self) -> str:
        held = [*self.names, *self.others]
        if all(name.isdigit() for name in held):
            return f"{len(held)} column{'s' * (len(held) != 1)} with no names"
        return ", ".join(held[:16]) + (f" and {len(held) - 16} more" if len(held) > 16 else "")

    def find(self, wanted: str) -> str:
        """The channel that a user means by a name, a name without its unit, or a number."""
        key = column_key(wanted)
        for matches in (
            [name for name in self.names if name == wanted],
            [name for name in self.names if key in (column_key(name), key_of(name))],
            [name for number, name in enumerate(self.names, 1) if str(number) == key],
            [name for name in self.names if key_of(name).startswith(f"{key}_")],
        ):
            if len(matches) == 1:
                return matches[0]
        raise InputError(f"{self.path} has no single column {wanted!r}. It has {self.listing()}.")

    def number(self, *keys: str) -> float | None:
        """The first of these single values that the file has. A table repeats it in a column."""
        for key in keys:
            column = [name for name in self.names if key_of(name) == key]
            if key in self.scalars or column:
                value = self.scalars[key] if key in self.scalars else self.load(column[:1])[0][0]
                try:
                    return float(value)
                except (TypeError, ValueError):
                    raise InputError(f"{self.path}: {key} is {value!r}, not a number.") from None
        return None


def open_channels(path: Path) -> Channels:
    header = header_path(path)
    if header is not None:
        record = read_wfdb(header)
        units = record.units or {}
        # WFDB gives mV to every channel whose unit was left out.
        arrays = {
            name if units[name] in ("mV", "NU") else f"{name} ({units[name]})": values
            for name, values in record.channels.items()
        }
        arrays["fs"] = np.array(record.fs)
        if record.start_epoch_s is not None:
            arrays["start_epoch_s"] = np.array(record.start_epoch_s)
        return array_channels(path, arrays)
    if path.suffix.lower() in ARRAY_SUFFIXES:
        return array_channels(path, load_arrays(path))
    return table_channels(path)


def table_channels(path: Path, mean_of: int = 1) -> Channels:
    table = NumberTable(path)
    columns = list(zip(table.layout.names, table.layout.types, strict=True))
    return Channels(
        path,
        [name for name, kind in columns if kind != TEXT],
        partial(table.read, mean_of=mean_of),
        clocks=[name for name, kind in columns if kind == STAMP],
        others=[f"{name} (text, not numbers)" for name, kind in columns if kind == TEXT],
    )


def array_channels(path: Path, arrays: Arrays) -> Channels:
    """A narrow matrix gives one channel for each column: `name:1`, `name:2` and so on."""
    rows, scalars, clocks, others = {}, {}, [], []
    for name, array in arrays.items():
        if array.ndim == 0:
            scalars[key_of(name)] = array.item()
        elif array.dtype.kind == "M" and array.ndim == 1:
            rows[name] = (array - np.datetime64(0, "s")) / np.timedelta64(1, "s")
            clocks.append(name)
        elif array.dtype.kind in "iufc" and array.ndim == 1:
            rows[name or "1"] = array
        elif array.dtype.kind in "iufc" and array.ndim == 2 and min(array.shape) <= _MAX_COLUMNS:
            columns = array.T if array.shape[0] >= array.shape[1] else array
            rows |= {f"{name}:{n}".lstrip(":"): row for n, row in enumerate(columns, 1)}
        else:
            others.append(f"{name or 'an array'} {list(array.shape)}")

    def load(names: Sequence[str]) -> list[NDArray[Any]]:
        return [rows[name].astype(np.result_type(rows[name], float)) for name in names]

    return Channels(path, list(rows), load, scalars, clocks, others)


@dataclass(frozen=True, eq=False)
class Sampled:
    """Channels as the file holds them, and the grid that spaces them evenly."""

    values: list[NDArray[Any]]
    grid: Grid
    start_epoch_s: float | None


def sampled(
    channels: Channels,
    names: Sequence[str],
    fs: float | None = None,
    time_unit: str | None = None,
    time_names: Sequence[str] | None = None,
    rate_flag: str = "--fs",
) -> Sampled:
    """Load channels with their time base: the user's `fs`, the file's, or its time stamps."""
    path = channels.path
    time_names = [n for n in (time_names or channels.time_names) if n not in names]
    loaded = channels.load([*names, *time_names])
    values, count = loaded[: len(names)], len(loaded[0])
    if count < 2 or any(len(row) != count for row in values):
        lengths = ", ".join(f"{n} has {len(row)}" for n, row in zip(names, values, strict=True))
        raise InputError(f"{path}: {lengths} samples. Give a few seconds of each, or more.")
    words = re.findall(r"[a-z]+", key_of(names[0]))  # `fs_ecg` is the rate of `tfm_ecg1`
    stated = channels.number(*(f"fs_{word}" for word in words), *RATE_KEYS)
    if fs is not None and stated is not None and abs(stated / fs - 1) > 1e-6:
        _warn(f"{path} gives its rate as {stated:g} Hz; {rate_flag} {fs:g} is used in its place.")
    fs = stated if fs is None else fs
    if fs is not None and not 0 < fs < np.inf:
        raise InputError(f"{path}: the rate is {fs:g} Hz. Give the true one with {rate_flag}.")
    stamps = {
        name: _without_holes(row)
        for name, row in zip(time_names, loaded[len(names) :], strict=True)
        if len(row) == count and _runs_one_way(row)
    }
    start_s = channels.number("start_epoch_s")
    grid = None
    if stamps:
        grid, start_s = _stamped_grid(channels, stamps, fs, time_unit, rate_flag, start_s)
    if grid is None and fs is not None:
        grid = Grid(fs, np.arange(count))
    if grid is None:
        raise InputError(
            f"{path} has no sampling rate: it has {channels.listing()}, but no fs and no column "
            f"of times. Give the rate with {rate_flag}."
        )
    return Sampled(values, grid, start_s)


def _stamped_grid(
    channels: Channels,
    stamps: dict[str, FloatArray],
    fs: float | None,
    time_unit: str | None,
    rate_flag: str,
    start_s: float | None,
) -> tuple[Grid | None, float | None]:
    """The finest time column gives the grid, and the finest absolute one the start."""
    names = sorted(stamps, key=lambda name: -np.count_nonzero(np.diff(stamps[name])))
    where = f"{channels.path}: the time column {names[0]!r}"
    seconds = {}
    for name in names:
        unit_s = 1.0 if name in channels.clocks else named_unit_s(key_of(name))
        if time_unit is not None and name == names[0] and name not in channels.clocks:
            unit_s = checked_unit_s(time_unit)
        if unit_s is None and (name == names[0] or stamps[name][0] > 1e8):
            unit_s = guessed_unit_s(stamps[name], fs, where)
        if unit_s is not None:
            seconds[name] = stamps[name] * unit_s
    starts_s = [row[0] for n, row in seconds.items() if n in channels.clocks or is_epoch(row[0])]
    start_s = float(starts_s[0]) if starts_s and start_s is None else start_s
    if not seconds:
        if fs is not None:
            return None, start_s
        raise InputError(
            f"{where} steps by {typical_step(stamps[names[0]]):.4g}, in a unit that is not "
            f"clear. Give it with --time-unit (s, ms, us or ns), or the rate with {rate_flag}."
        )
    name, time_s = next(iter(seconds.items()))
    where = f"{channels.path}: the time column {name!r}"
    if fs is None:
        return even_grid(time_s, where), start_s
    grid = even_grid(time_s, where) if typical_step(time_s) else None
    if grid is None or abs(grid.fs / fs - 1) > 0.02:
        _warn(f"{where} does not fit the rate of {fs:g} Hz, and was ignored.")
        return None, start_s
    return Grid(fs, grid.position if grid.is_fixed else grid.position * fs / grid.fs), start_s


def _runs_one_way(row: NDArray[Any]) -> bool:
    """Stamps do, unlike a duration such as `processing_time`."""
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


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)
