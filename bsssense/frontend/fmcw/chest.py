"""The front end: from a raw FMCW capture to the phase of the driver's chest."""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from bsssense.errors import InputError, InputWarning
from bsssense.frontend.cancel import (
    Aligned,
    Cancelled,
    aligned,
    plain_acceleration,
    report,
    subtract_vibration,
)
from bsssense.frontend.fmcw._reader import Cell, Piece, Stretch, StretchReader
from bsssense.frontend.fmcw._shaking import SHORTEST_S
from bsssense.frontend.fmcw.beams import Beamformer
from bsssense.frontend.fmcw.candidates import Candidate, Candidates, repetition_scores
from bsssense.frontend.fmcw.follow import RangeAngleMap, follow, lag_frames, search_bins
from bsssense.frontend.fmcw.lost_frames import capture_name, report_lost
from bsssense.frontend.fmcw.ranges import range_profiles
from bsssense.frontend.motion import NETWORK_FS, chest_motion
from bsssense.frontend.pieces import join_phases
from bsssense.frontend.progress import progress_bar
from bsssense.frontend.search import Search
from bsssense.signals import Cancellation, ChestSignal, RadarCapture, Vibration
from bsssense.signals.chest import MIN_FS
from bsssense.signals.vibration import Logs
from bsssense.typedefs import ComplexArray, FloatArray

LONG_CAPTURE_VALUES = 50_000_000  # 200 MB from a DCA1000
MIN_CONTRAST_DB = 3.0
# The shares of the progress bar. The rest is for cancelling, and for finding the beats.
_FOLLOWING, _READING, _PICKING = 0.1, 0.3, 0.5

Advance = Callable[[float], None]


@dataclass(frozen=True, eq=False)
class Chest:
    """A chest's signal, the cells it came from in order of time, and the scene around it."""

    signal: ChestSignal = field(repr=False)
    cells: tuple[Cell, ...]
    map: RangeAngleMap = field(repr=False)
    search: Search
    lost_packets: int
    cancelled: Cancelled | None = field(default=None, repr=False)

    @property
    def cell(self) -> Cell:
        """A cell at the range where the chest was longest."""
        seconds = dict.fromkeys((cell.range_m for cell in self.cells), 0.0)
        for cell in self.cells:
            seconds[cell.range_m] += cell.end_s - cell.start_s
        return max(self.cells, key=lambda cell: (seconds[cell.range_m], cell.end_s - cell.start_s))


def chest_signal(capture: RadarCapture, search: Search | None = None) -> ChestSignal:
    """The phase of the chest that moves most within the limits."""
    return locate_chest(capture, search).signal


def locate_chest(
    capture: RadarCapture,
    search: Search | None = None,
    *,
    vibration: Vibration | None = None,
    combine: bool = True,
    progress: bool | None = None,
) -> Chest:
    """Find and follow the chest that moves most within the limits, and take its phase.

    Where the body shakes, the view whose beats repeat most clearly is taken. `analyze` chooses
    better, since it can find beats and learn from a parked stretch.

    Args:
        capture: The raw samples.
        search: Where to look. By default, from 0.2 to 5 m at any angle.
        vibration: An accelerometer log. The result's `cancelled` lacks what that explains.
        combine: False keeps to the strongest cell, as the paper does.
        progress: Show a bar on standard error. By default, long captures do.

    Returns:
        The chest's phase, and where it was found.

    Examples:
        >>> from bsssense.simulate import simulate_cabin
        >>> locate_chest(simulate_cabin(5, parked=True).capture()).signal.duration_s
        5.0
    """
    with working_on(capture, progress) as advance:
        survey, choices = Survey(capture, search, vibration, combine, advance), {}
        best: Candidate | None = None
        for index in survey.worth_picking():
            if survey.shakes(index):
                candidates = survey.candidates(index)
                best = _most_repetitive(candidates, best)
                choices[index] = Choice(candidates.phase_rad(best), best.views)
            advance(survey.share_of_work(index))
        return survey.chest(choices)


def _most_repetitive(candidates: Candidates, last: Candidate | None) -> Candidate:
    """The place of the last choice is kept while it shows a clear heart."""
    if last is not None:
        same = candidates.single_view(candidates.views.nearest(last.place_m))
        if repetition_scores(same.acceleration[None])[0] >= 1:
            return same
    every = candidates.single_views()
    return every[repetition_scores(np.array([each.acceleration for each in every])).argmax()]


@contextmanager
def working_on(capture: RadarCapture, progress: bool | None = None) -> Iterator[Advance]:
    """Yield the function that moves a progress bar on, by a share of all the work on a capture."""
    if progress is None:
        progress = math.prod(capture.samples.shape) > LONG_CAPTURE_VALUES
    # The products are small, and the threads of NumPy's and SciPy's BLAS would compete.
    with threadpool_limits(1, "blas"), progress_bar("Finding the heart", 1, progress) as advance:
        yield advance


class Choice(NamedTuple):
    """A stretch's phase, in place of that of its strongest echo."""

    phase_rad: FloatArray
    views: int  # how many went into it


class Survey:
    """All that is read from a capture, in stretches. A later stage picks among their candidates."""

    def __init__(
        self,
        capture: RadarCapture,
        search: Search | None,
        vibration: Logs | None = None,
        combine: bool = True,
        advance: Advance = lambda share: None,
    ) -> None:
        check_capture(capture)
        self.capture, self.search, self.vibration = capture, search or Search(), vibration
        beamformer = Beamformer(capture.positions, self.search)
        bins, total = search_bins(capture, self.search), capture.n_frames
        stays, self.map = follow(
            capture, beamformer, bins, advance=lambda done: advance(_FOLLOWING * done / total)
        )
        self._reader = StretchReader(capture, beamformer, bins, combine)
        read = self._reader.stretches(stays, lambda done: advance(_READING * done / total))
        self.stretches = list(read)
        self.lost_packets = report_lost(capture, self._reader.lost)
        _warn_if_still(capture, self.map)

    def worth_picking(self) -> list[int]:
        """The numbers of the stretches that are long enough to compare views in."""
        shortest = SHORTEST_S * self.capture.frame_rate_hz
        lengths = (each.frames.stop - each.frames.start for each in self.stretches)
        return [i for i, n in enumerate(lengths) if n >= shortest and self._reader.has_views]

    def shakes(self, index: int) -> bool:
        return self.stretches[index].views is not None

    def share_of_work(self, index: int) -> float:
        """How far picking in this stretch moves the progress bar."""
        frames = self.stretches[index].frames
        return _PICKING * (frames.stop - frames.start) / self.capture.n_frames

    def candidates(self, index: int) -> Candidates:
        stretch, fs = self.stretches[index], self.capture.frame_rate_hz
        if stretch.views is not None:
            return Candidates(stretch.views, fs, self._log_during(stretch))
        return Candidates(self._reader.views_of(stretch), fs)

    def profiles(self, index: int, bins: slice) -> ComplexArray:
        """A stretch's range profiles, `[frames, antennas, bins]`."""
        return range_profiles(self.capture, bins, self.stretches[index].frames)

    def chest(self, choices: Mapping[int, Choice]) -> Chest:
        """The whole chest signal. A stretch with no choice keeps its strongest echo's phase."""
        pieces, cells = list[Piece](), list[Cell]()
        for index, stretch in enumerate(self.stretches):
            if choice := choices.get(index):
                pieces.append(Piece(stretch.frames, stretch.pieces[0].cell, choice.phase_rad))
                cells += (replace(piece.cell, combined=choice.views) for piece in stretch.pieces)
            else:
                pieces += stretch.pieces
                cells += (piece.cell for piece in stretch.pieces)
        signal, cancelled = self._joined(pieces), None
        if self._log:
            clock, reference = self._log
            signal, after = subtract_vibration(self._log, signal, *_motions(signal))
            found = report(clock, self._plain[1], after, reference)
            cancelled = Cancelled(signal, reference, found)
        elif self.vibration is not None:
            cancelled = Cancelled(signal, None, Cancellation())
        return Chest(signal, tuple(cells), self.map, self.search, self.lost_packets, cancelled)

    @cached_property
    def _plain(self) -> tuple[ChestSignal, FloatArray]:
        """The strongest cell's signal, and its acceleration."""
        signal = self._joined([piece for stretch in self.stretches for piece in stretch.pieces])
        return signal, _motions(signal)[1]

    @cached_property
    def _log(self) -> Aligned | None:
        if self.vibration is None:
            return None
        return aligned(*self._plain, self.vibration)

    def _log_during(self, stretch: Stretch) -> FloatArray | None:
        if self._log is None:
            return None
        ratio = NETWORK_FS / self.capture.frame_rate_hz
        start, stop = round(stretch.frames.start * ratio), round(stretch.frames.stop * ratio)
        return self._log.reference[:, start:stop]

    def _joined(self, pieces: list[Piece]) -> ChestSignal:
        capture = self.capture
        joined = join_phases(((p.frames, p.phase_rad, p.trust) for p in pieces), capture.n_frames)
        joined[self._reader.lost] = np.nan
        return ChestSignal(
            joined, capture.frame_rate_hz, "phase", capture.carrier_hz, capture.start_epoch_s
        )


def _motions(signal: ChestSignal) -> tuple[FloatArray, FloatArray]:
    """The motion without gaps, and its plain acceleration."""
    motion = chest_motion(signal)
    return motion, plain_acceleration(motion, signal.fs, signal.kind)


def check_capture(capture: RadarCapture) -> None:
    name = capture_name(capture)
    if capture.frame_rate_hz < MIN_FS:
        raise InputError(
            f"{name} has {capture.frame_rate_hz:g} frames a second, and heartbeats need at least "
            f"{MIN_FS:g}. Record with a shorter frame; 10 ms is best."
        )
    if capture.n_frames <= 2 * lag_frames(capture):
        raise InputError(f"{name} lasts {capture.duration_s:g} s. Record at least a few seconds.")
    if capture.positions is None and capture.n_antennas > 1:
        warnings.warn(
            f"{name}: the antennas' layout is unknown, so there are no angles, and a second "
            "person at the driver's range cannot be kept out. Name the board (--board) and "
            "record with one transmitter at a time to get them.",
            InputWarning,
            stacklevel=3,
        )


def _warn_if_still(capture: RadarCapture, motion_map: RangeAngleMap) -> None:
    by_range_db = motion_map.level_db.max(axis=1)
    if len(by_range_db) >= 8 and by_range_db.min() > -MIN_CONTRAST_DB:
        warnings.warn(
            f"{capture_name(capture)}: nothing moves from {motion_map.ranges_m[0]:.2f} to "
            f"{motion_map.ranges_m[-1]:.2f} m, so the signal is noise. Check limits and aim.",
            InputWarning,
            stacklevel=3,
        )
