"""A text table read line by line as it arrives. A bad line is a missing sample, not an error."""

import math
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice, repeat
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from bsssense.errors import InputError, InputWarning
from bsssense.io.channels import Channels, key_of, layout_channels
from bsssense.io.chest import choose_signal, unit_of
from bsssense.io.live._lost_rows import StampedSample, with_gaps
from bsssense.io.live._watch import Watch
from bsssense.io.live.tally import Tally
from bsssense.io.text.fields import split_cells
from bsssense.io.text.labelled import as_table, labels_of
from bsssense.io.text.layout import STAMP, Layout, find_layout, is_comment
from bsssense.io.text.stamps import UNITS_S, StampColumn, checked_unit_s, typical_step
from bsssense.io.text.table import MAX_LINE_CHARS, cell_number
from bsssense.io.timebase import sampled
from bsssense.io.units import UNITS, checked_unit
from bsssense.signals.chest import checked_kind, checked_rate

_HEAD_LINES = 60  # 4 s at the lowest rate, so that no beat waits for them
_MAX_TITLE_LINES = 1000
_RATE_FROM_S = 3.0
_MAX_RATE_ROWS = 30_000
_CHUNK_S = 0.03
_ZEROS = re.compile(r"0[0.]*(?:[,;\t ]+0[0.]*){1,64}[,;\s]*")


@dataclass(frozen=True)
class Feed:
    """Evenly spaced samples, in chunks as they come; NaN marks a missing one.

    `start_epoch_s` is the first sample's absolute time, if it is known.
    """

    fs: float
    kind: str
    chunks: Iterable[Any]
    start_epoch_s: float | None = None


def table_feed(
    text: TextIO,
    name: str,
    fs: float | None = None,
    kind: str | None = None,
    column: str | None = None,
    time_unit: str | None = None,
    time_column: str | None = None,
    unit: str | None = None,
    sheet: str | None = None,
    skip_rows: int | None = None,
) -> Feed:
    """Waits for the first lines, which say what `read` would learn from a whole file."""
    fs = None if fs is None else checked_rate(fs)
    kind = None if kind is None else checked_kind(kind)
    unit = None if unit is None else checked_unit(unit, kind)
    if time_unit is not None:
        checked_unit_s(time_unit)
    if sheet is not None or (skip_rows or 0) < 0:
        raise InputError(f"{name} is text: leave out --sheet, and give no negative --skip-rows.")
    table = _Head(_as_table_lines(islice(_whole_lines(text, name), skip_rows, None), name), name)
    channels = table.channels().timed_by(time_column)
    names, kind = choose_signal(channels, kind, column, unit)
    if kind is None:
        message = f"{name} does not say what its samples are; they are read as phase (--kind)."
        warnings.warn(message, InputWarning, stacklevel=2)
        kind = "phase"
    if kind == "iq" and len(names) == 1:
        raise InputError(f"{name}: I/Q needs two columns. Name them with --column I,Q.")
    if fs is None and channels.time_names:  # more stamps give a better rate
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            rough_fs = sampled(channels, names, fs, time_unit).grid.fs
        table.grow(min(round(_RATE_FROM_S * rough_fs), _MAX_RATE_ROWS))
        channels = table.channels().timed_by(time_column)
    head = sampled(channels, names, fs, time_unit)
    fs = checked_rate(head.grid.fs)

    clock, unit_s = _clock(channels, names, fs)
    columns = [channels.names.index(each) for each in (*names, *clock)]
    where, scale = f"{name}: column {' and '.join(names)}", 1.0
    if kind in ("phase", "displacement"):
        scale = UNITS[unit_of(key_of(names[0]), kind, unit, where)[0]][1]

    idle = np.count_nonzero(~np.any(channels.load([*names, *clock]), axis=0)) > 1

    def rows() -> Iterator[StampedSample]:
        for row, values in enumerate(table.rows([table.numeric[c] for c in columns])):
            value = complex(*values[:2]) if kind == "iq" else values[0]
            if clock and not any(values) and (row or idle):  # an idle logger's row of zeros
                continue
            yield values[-1] * unit_s if clock else math.nan, value

    checked = Watch(fs, kind, scale, where).checked(rows())
    samples = with_gaps(checked, fs, kind, name) if clock else (value for _, value in checked)
    return Feed(fs, kind, _gathered(samples, math.ceil(_CHUNK_S * fs)), head.start_epoch_s)


def _gathered(samples: Iterator[Any], size: int) -> Iterator[list[Any]]:
    while chunk := list(islice(samples, size)):
        yield chunk


def _whole_lines(text: TextIO, name: str) -> Iterator[str]:
    while line := text.readline(MAX_LINE_CHARS):
        rest = line
        while len(rest) == MAX_LINE_CHARS and not rest.endswith("\n"):
            rest, line = text.readline(MAX_LINE_CHARS), "an endless line"
        yield line


def _as_table_lines(lines: Iterator[str], name: str) -> Iterator[str]:
    """The lines themselves or, if they are pairs of names and values, a table of those."""
    head = list(islice(lines, _HEAD_LINES))
    labels = labels_of(head)
    return as_table(chain(head, lines), labels, name) if labels else chain(head, lines)


def _clock(channels: Channels, names: list[str], fs: float) -> tuple[list[str], float]:
    """The time column that keeps pace with the rate, if there is one, and its unit."""
    for name in (each for each in channels.time_names if each not in names):
        stamps = channels.load([name])[0]
        stamps = stamps[np.isfinite(stamps)]
        for unit_s in (*UNITS_S.values(), 60.0):
            if len(stamps) > 1 and abs(typical_step(stamps) * unit_s * fs - 1) < 0.25:
                return [name], unit_s
    return [], math.nan


class _Head:
    """The first lines, kept to be read again once their columns are chosen."""

    def __init__(self, lines: Iterator[str], name: str) -> None:
        self._rest, self._name = lines, name
        self._lines: list[str] = []
        self.grow(_HEAD_LINES)
        if not self._lines:
            raise InputError(f"{name} is empty. Send one sample on each line.")
        layout = find_layout(self._lines)
        while (not layout or len(self._lines) - layout.first_row < _HEAD_LINES // 2) and (
            len(self._lines) < _MAX_TITLE_LINES and self.grow(len(self._lines) + _HEAD_LINES // 2)
        ):
            layout = find_layout(self._lines)
        if layout is None:
            raise InputError(f"{name} has no rows of numbers. Send one sample on each line.")
        self._layout: Layout = layout
        self.numeric = layout.numeric

    def grow(self, count: int) -> bool:
        """Read up to `count` lines in all; False if there were no more."""
        before = len(self._lines)
        while len(self._lines) < count and (line := next(self._rest, None)) is not None:
            # Of an idle logger's rows two are enough, for `sampled` to tell of them.
            if len(self._lines) < 2 or not all(map(_ZEROS.fullmatch, [*self._lines[-2:], line])):
                self._lines.append(line)
        return len(self._lines) > before

    def channels(self) -> Channels:
        def load(wanted: Sequence[str]) -> list[NDArray[Any]]:
            columns = [self._layout.names.index(name) for name in wanted]
            rows = list(self._parsed(self._lines, columns, None))
            return list(np.array(rows).reshape(-1, len(columns)).T)

        return layout_channels(Path(self._name), self._layout, load)

    def rows(self, columns: list[int]) -> Iterator[list[float]]:
        return self._parsed(chain(self._lines, self._rest), columns, Tally())

    def _parsed(
        self, lines: Iterable[str], columns: list[int], faults: Tally | None
    ) -> Iterator[list[float]]:
        layout, width = self._layout, len(self._layout.names)
        stamps = {c: StampColumn() for c in columns if layout.types[c] == STAMP}

        def value(cell: str, column: int) -> float:
            if column in stamps:
                return float(stamps[column].seconds(np.array([stamps[column].parse(cell)]))[0])
            return cell_number(cell, layout.decimal_marks)

        # In a single column, an empty cell is an empty line; unless the lines are double-spaced.
        first_lines = self._lines[layout.first_row :]
        keep_empty = width == 1 and sum(map(str.isspace, first_lines)) < 0.4 * len(first_lines)
        empty, started = 0, False
        for number, line in islice(enumerate(lines, 1), layout.first_row, None):
            cells = split_cells(line, layout.delimiter)
            empty += keep_empty and started and not cells
            if not cells or is_comment(line) or cells == layout.names:
                continue
            yield from repeat([math.nan] * len(columns), empty)
            empty, started = 0, True
            try:
                if len(cells) > width:
                    raise ValueError(f"it has {len(cells)} cells, and the table {width} columns")
                cells += [""] * (width - len(cells))
                row = [value(cells[column], column) for column in columns]
            except ValueError as error:
                row = [math.nan] * len(columns)
                if faults:
                    faults.warn(f"{self._name}, line {number:,} was left out: {error}.")
            yield row
