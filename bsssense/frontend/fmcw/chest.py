"""The front end: from a raw FMCW capture to the phase of the driver's chest."""

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from threadpoolctl import threadpool_limits

from bsssense.errors import InputError, InputWarning
from bsssense.frontend.cancel import (
    Aligned,
    Cancelled,
    aligned,
    plain_acceleration,
    report,
    without,
)
from bsssense.frontend.fmcw._reader import Cell, Piece, PieceReader
from bsssense.frontend.fmcw.beams import Beamformer
from bsssense.frontend.fmcw.candidates import Candidates, Choice, repetition_scores
from bsssense.frontend.fmcw.follow import RangeAngleMap, follow, lag_frames, search_bins
from bsssense.frontend.fmcw.lost_frames import capture_name, report_lost
from bsssense.frontend.motion import NETWORK_FS, chest_motion
from bsssense.frontend.pieces import join_phases
from bsssense.frontend.progress import progress_bar
from bsssense.frontend.search import Search
from bsssense.signals import Cancellation, ChestSignal, RadarCapture, Vibration
from bsssense.signals.chest import MIN_FS
from bsssense.signals.vibration import Logs
from bsssense.typedefs import FloatArray

LONG_CAPTURE_VALUES = 50_000_000  # 200 MB from a DCA1000
MIN_CONTRAST_DB = 3.0
_SHORTEST_S = 10.0  # of a piece in which views can be compared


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

    `combine=False` keeps to the strongest cell, as the paper does. `progress` shows a bar on
    standard error; by default long captures do.
    """
    survey, choices = Survey(capture, search, vibration, combine, progress), list[Choice]()
    for candidates in survey.candidates():
        for batch in candidates.batches(choices[-1] if choices else None):
            if (scores := repetition_scores(batch.accelerations)).max() >= 1:
                break
        choices.append(batch.choice(int(scores.argmax())))
    return survey.chest(choices)


class Survey:
    """All that is read from a capture. A later stage picks among its candidates."""

    def __init__(
        self,
        capture: RadarCapture,
        search: Search | None,
        vibration: Logs | None,
        combine: bool = True,
        progress: bool | None = None,
    ) -> None:
        check_capture(capture)
        self.capture, self.search, self.vibration = capture, search or Search(), vibration
        beamformer = Beamformer(capture.positions, self.search)
        bins = search_bins(capture, self.search)
        if progress is None:
            progress = math.prod(capture.samples.shape) > LONG_CAPTURE_VALUES
        bar = progress_bar("Finding the chest", 3 * capture.n_frames, progress)
        # The products are small, and the threads of NumPy's and SciPy's BLAS would fight.
        with threadpool_limits(1, "blas"), bar as advance:
            stays, self.map = follow(capture, beamformer, bins, advance=advance)
            reader = PieceReader(capture, beamformer, bins, combine)
            self.pieces = list(reader.pieces(stays, advance))
        self.lost, self.lost_packets = reader.lost, report_lost(capture, reader.lost)
        _warn_if_still(capture, self.map)

    def candidates(self) -> Iterator[Candidates]:
        """Those of each piece in which the body shakes."""
        for piece in filter(self._has_candidates, self.pieces):
            assert piece.views is not None
            yield Candidates(piece.views, self.capture.frame_rate_hz, self._log_during(piece))

    def _has_candidates(self, piece: Piece) -> bool:
        long_enough = len(piece.phase_rad) >= _SHORTEST_S * self.capture.frame_rate_hz
        return piece.views is not None and long_enough

    def chest(self, choices: Sequence[Choice]) -> Chest:
        """The whole chest signal, from one choice for each of `candidates`."""
        phases, cells, chosen = [], [], iter(choices)
        for piece in self.pieces:
            phase_rad, count = piece.phase_rad, piece.cell.combined
            if self._has_candidates(piece):
                phase_rad, _, count = next(chosen)
            phases.append(phase_rad)
            cells.append(replace(piece.cell, combined=count))
        signal, cancelled = self._joined(phases), None
        if self._log:
            clock, reference = self._log
            signal, after = without(reference, signal, *_motions(signal))
            found = report(clock, self._plain[1], after, reference)
            cancelled = Cancelled(signal, reference, found)
        elif self.vibration is not None:
            cancelled = Cancelled(signal, None, Cancellation())
        return Chest(signal, tuple(cells), self.map, self.search, self.lost_packets, cancelled)

    @cached_property
    def _plain(self) -> tuple[ChestSignal, FloatArray]:
        """The strongest cell's signal, and its acceleration."""
        signal = self._joined([piece.phase_rad for piece in self.pieces])
        return signal, _motions(signal)[1]

    @cached_property
    def _log(self) -> Aligned | None:
        if self.vibration is None:
            return None
        return aligned(*self._plain, self.vibration)

    def _log_during(self, piece: Piece) -> FloatArray | None:
        if self._log is None:
            return None
        ratio = NETWORK_FS / self.capture.frame_rate_hz
        start, stop = round(piece.frames.start * ratio), round(piece.frames.stop * ratio)
        return self._log.reference[:, start:stop]

    def _joined(self, phases: list[FloatArray]) -> ChestSignal:
        capture, pieces = self.capture, zip(self.pieces, phases, strict=True)
        joined = join_phases(((p.frames, phase, p.trust) for p, phase in pieces), capture.n_frames)
        joined[self.lost] = np.nan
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
