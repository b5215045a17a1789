"""The time of each frame, from a table beside an array, such as `radar_timestamp.csv`."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bsssense.errors import InputError, warn
from bsssense.io.formats import open_channels
from bsssense.io.grid import Grid
from bsssense.io.physics import check_gaps
from bsssense.io.timebase import Sampled, sampled
from bsssense.signals import RadarCapture

_ROWS = "row number"


@dataclass(frozen=True, eq=False)
class _SpacedFrames:
    """Recorded frames, each at its `position`, with NaN in place of the lost ones."""

    recorded: Any
    position: NDArray[np.int64]

    @property
    def shape(self) -> tuple[int, ...]:
        return int(self.position[-1]) + 1, *self.recorded.shape[1:]

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.result_type(self.recorded.dtype, np.float32)

    def __getitem__(self, frames: slice) -> NDArray[Any]:
        wanted = np.arange(*frames.indices(self.shape[0]))
        rows = np.searchsorted(self.position, wanted)
        found = self.position[rows] == wanted
        block = np.full((len(wanted), *self.shape[1:]), np.nan, self.dtype)
        if np.abs(np.diff(rows := rows[found])).max(initial=1) > 1:  # a slice with a step
            block[found] = [self.recorded[row : row + 1][0] for row in rows]
        elif len(rows):
            block[found] = self.recorded[rows.min() : rows.max() + 1][rows - rows.min()]
        return block


def with_frame_times(capture: RadarCapture, array: Path, keep_rate: bool) -> RadarCapture:
    """Give the capture its start, and a gap for each lost frame. Unchanged if there is no table."""
    found = (array.with_name(f"{array.stem}_{name}.csv") for name in ("timestamp", "timestamps"))
    path = next(filter(Path.is_file, found), None)
    if path is None:
        return capture
    try:
        read = _frame_times(path, capture.n_frames, capture.frame_rate_hz)
    except InputError as error:
        warn(f"{error} The frames' stamps were not used, so lost frames cannot be seen.")
        return capture
    rate_hz, rows = capture.frame_rate_hz, np.arange(capture.n_frames)
    if not keep_rate and not math.isclose(read.grid.fs, rate_hz, rel_tol=0.02):
        warn(
            f"{path} shows {read.grid.fs:.4g} frames a second, and the settings say {rate_hz:g}. "
            "The stamps are used; --fs sets the rate."
        )
        rate_hz = read.grid.fs
    # Frames cannot be resampled, so each goes to the nearest free place.
    position = rows + np.maximum.accumulate(np.round(read.grid.position).astype(np.int64) - rows)
    if lost := int(position[-1] - rows[-1]):
        warn(f"{path} shows that {lost:,} of {position[-1] + 1:,} frames were lost. They are gaps.")
    return replace(
        capture,
        samples=_SpacedFrames(capture.samples, position) if lost else capture.samples,
        frame_rate_hz=rate_hz,
        start_epoch_s=read.start_epoch_s,
        paths=(*capture.paths, path),
    )


def _frame_times(path: Path, count: int, rate_hz: float) -> Sampled:
    table = open_channels(path)
    name = (table.time_names or table.names[-1:])[0]
    stamps = table.load([name])[0]
    if not count <= len(stamps) <= count + 1:  # the recorder may have stopped between the two
        raise InputError(f"{path} has {len(stamps):,} stamps for {count:,} frames.")
    columns = {_ROWS: np.arange(1.0, count + 1), name: stamps[:count]}
    channels = replace(
        table, names=list(columns), load=lambda names: [columns[n] for n in names], time_column=name
    )
    read = sampled(channels, [_ROWS])
    if read.clock and (grid := _grid_at(rate_hz, stamps[:count] * read.clock.unit_s)):
        read = replace(read, grid=grid)
    check_gaps(read.grid, str(path))
    return read


def _grid_at(rate_hz: float, time_s: NDArray[Any]) -> Grid | None:
    """If each step is a whole number of frames. This also shows losses that come regularly."""
    steps = np.diff(time_s) * rate_hz
    whole = np.round(steps)
    is_whole = whole.min() == 1 and np.all((np.abs(steps - whole) < 0.35) | (whole > 4))
    if not is_whole or abs(steps[whole == 1].mean() - 1) > 0.02:
        return None
    return Grid(rate_hz, np.r_[0, np.cumsum(whole)].astype(np.int64))
