"""Any file of sampled values, seen as named channels with a time base."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bsssense.errors import InputError
from bsssense.io.arrays import Arrays
from bsssense.io.text.fields import column_key
from bsssense.io.text.layout import STAMP, TEXT, Layout
from bsssense.io.text.stamps import is_time_name, named_unit_s
from bsssense.io.text.table import NumberTable

RATE_KEYS: tuple[str, ...] = (
    "fs",
    "fs_hz",
    "sampling_rate",
    "sample_rate",
    "sampling_rate_hz",
    "samplerate",
)
RATE_KEYS += ("sample_rate_hz", "samplingrate", "sampling_frequency", "sfreq", "srate")
_PERIOD_KEY = re.compile(r"(isi|dt|sampl(e|ing)_?(interval|period))(_[mun]?s)?")
_LABEL_KEYS = ("labels", "label", "columns", "channels", "channel_names", "ch_names", "names")
_MAX_COLUMNS = 64
Loader = Callable[[Sequence[str]], list[NDArray[Any]]]


def key_of(name: str) -> str:
    """The key of a column, or of a struct's field without the struct."""
    outer, _, inner = name.rpartition(".")
    return column_key(inner if outer.replace(".", "").isidentifier() else name)


@dataclass(frozen=True)
class Channels:
    """`names` are the rows of values that `load` gives; `scalars` the single values, by key."""

    path: Path
    names: list[str]
    load: Loader
    scalars: dict[str, Any] = field(default_factory=dict)
    clocks: Sequence[str] = ()  # written as date-times or clock times, and loaded as seconds
    others: Sequence[str] = ()  # what else the file holds, for messages
    rates: dict[str, float] = field(default_factory=dict)  # of channels that have their own
    usual_fs: tuple[float, str] | None = None  # and its source; used if there is no other rate
    time_column: str | None = None  # the user's choice; empty for none
    unused: Sequence[str] = ()  # time columns that the user has set aside
    aliases: dict[str, str] = field(default_factory=dict)  # other names that a user may give
    texts: Sequence[str] = ()  # a table's columns of text, which only `load_lists` reads
    load_lists: Callable[[str], list[list[float]]] | None = None
    title_start_s: float | None = None  # the absolute time of the table's time 0
    zero_decimals: Sequence[str] = ()  # columns whose first values end in .00 or .000

    def timed_by(self, time_column: str | None) -> "Channels":
        """With the time column that the user names, `none`, or else the one that can be found.

        In a table with no names, that is a first column that only ever rises.
        """
        if time_column is not None and time_column.lower() != "none":
            return replace(self, time_column=self.find(time_column))
        unnamed = all(name.rpartition(":")[2].isdigit() for name in self.names)
        found = self
        if unnamed and len(self.names) > 1 and not self.time_names:
            steps = np.diff(self.load(self.names[:1])[0].real)
            if len(steps) and np.mean(steps >= 0) >= 0.98 and np.any(steps > 0):
                found = replace(self, time_column=self.names[0])
        if time_column is None:
            return found
        return replace(found, time_column="", unused=found.time_names)

    @property
    def time_names(self) -> list[str]:
        if self.time_column is not None:
            return [self.time_column] if self.time_column else []
        return self._named_times()

    def _named_times(self) -> list[str]:
        return [name for name in self.names if name in self.clocks or is_time_name(key_of(name))]

    @property
    def value_names(self) -> list[str]:
        times = {*self.time_names, *self._named_times(), *self.unused}
        constants = (*RATE_KEYS, "carrier_hz", "start_epoch_s")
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
            [name for alias, name in self.aliases.items() if column_key(alias) == key],
            [name for name in self.names if key in (column_key(name), key_of(name))],
            [name for number, name in enumerate(self.names, 1) if str(number) == key],
            [name for name in self.names if key_of(name).startswith(f"{key}_")],
        ):
            if len(matches) == 1:
                return matches[0]
        raise InputError(f"{self.path} has no single column {wanted!r}. It has {self.listing()}.")

    def find_all(self, wanted: str) -> list[str]:
        """The channels that a user lists with commas."""
        parts = [wanted] if wanted in self.names else wanted.split(",")
        names = [self.find(part.strip()) for part in parts]
        if len(set(names)) < len(names):
            raise InputError(f"{self.path}: {wanted!r} names its column {names[-1]!r} twice.")
        return names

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


def table_channels(
    path: Path, mean_of: int = 1, sheet: str | None = None, skip_rows: int = 0
) -> Channels:
    table = NumberTable(path, sheet, skip_rows)
    channels = layout_channels(path, table.layout, partial(table.read, mean_of=mean_of), mean_of)
    return replace(channels, aliases=table.aliases, load_lists=table.read_lists)


def layout_channels(path: Path, layout: Layout, load: Loader, mean_of: int = 1) -> Channels:
    columns = list(zip(layout.names, layout.types, strict=True))
    return Channels(
        path,
        [layout.names[column] for column in layout.numeric],
        load,
        clocks=[name for name, kind in columns if kind == STAMP],
        others=[f"{name} (text, not numbers)" for name, kind in columns if kind == TEXT],
        usual_fs=(layout.title_fs / mean_of, "from the title") if layout.title_fs else None,
        texts=[name for name, kind in columns if kind == TEXT],
        title_start_s=layout.title_start_s,
        zero_decimals=layout.zero_decimals,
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

    aliases = _labels(arrays, list(rows))
    rates = _own_rates(arrays, list(rows))
    rows = {aliases.get(name, name): row for name, row in rows.items()}

    def load(names: Sequence[str]) -> list[NDArray[Any]]:
        return [rows[name].astype(np.result_type(rows[name], float)) for name in names]

    rates = {aliases.get(name, name): rate for name, rate in rates.items()}
    usual_fs = _rate_by_period(scalars)
    return Channels(
        path, list(rows), load, scalars, clocks, others, rates, usual_fs, aliases=aliases
    )


def _labels(arrays: Arrays, names: list[str]) -> dict[str, str]:
    """New names for a matrix's columns, from a list such as `labels` with one for each."""
    lists = [a for n, a in arrays.items() if a.dtype.kind == "U" and key_of(n) in _LABEL_KEYS]
    labels = [str(label).strip() for label in lists[0].ravel()] if len(lists) == 1 else []
    columns = [name for name in names if name.rpartition(":")[2].isdigit() or name == "data"]
    is_clear = len({*labels} - {"", *names}) == len(labels) == len(columns)
    return dict(zip(columns, labels, strict=True)) if is_clear else {}


def _rate_by_period(scalars: dict[str, Any]) -> tuple[float, str] | None:
    """From a value such as `dt_ms`, or BIOPAC's `isi` with its `isi_units`."""
    for key, value in scalars.items():
        if _PERIOD_KEY.fullmatch(key) and isinstance(value, int | float) and value > 0:
            unit = scalars.get(f"{key}_units", scalars.get(f"{key}_unit", key))
            if unit_s := named_unit_s(str(unit)):
                return round(1 / (value * unit_s), 6), f"from {key}"
    return None


def _own_rates(arrays: Arrays, names: list[str]) -> dict[str, float]:
    """`radar.fs` is the rate of all in `radar`, and `ecg.fs` is not. The nearest scope counts."""
    scopes = {
        scope: float(array)
        for (scope, _, key), array in ((n.rpartition("."), a) for n, a in arrays.items())
        if array.ndim == 0 and array.dtype.kind in "iuf" and column_key(key) in RATE_KEYS
    }
    return {
        name: scopes[scope]
        for scope in sorted(scopes, key=len)
        for name in (names if len(scopes) > 1 else ())
        if not scope or f"{name}.".startswith((f"{scope}.", f"{scope}:"))
    }
