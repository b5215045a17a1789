"""The front end: from a raw FMCW capture to the phase of the driver's chest."""

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from bsssense.dsp.filters import bridge_gaps
from bsssense.errors import InputError, InputWarning
from bsssense.frontend.cancel import Cancelled, cancel
from bsssense.frontend.fmcw import _body
from bsssense.frontend.fmcw._combine import combined_phase
from bsssense.frontend.fmcw.beams import Beamformer, moving_covariance
from bsssense.frontend.fmcw.follow import (
    SEGMENT_S,
    RangeAngleMap,
    Stay,
    follow,
    lag_frames,
    search_bins,
)
from bsssense.frontend.fmcw.lost_frames import capture_name, report_lost
from bsssense.frontend.fmcw.neighbours import Beam, beam_iq, beams_around, body_bins
from bsssense.frontend.fmcw.ranges import range_profiles
from bsssense.frontend.iq import arc_phase_rad, fit_arc
from bsssense.frontend.pieces import join_phases, overlapping_pieces
from bsssense.frontend.progress import progress_bar
from bsssense.frontend.search import Search
from bsssense.signals import ChestSignal, RadarCapture, Vibration
from bsssense.signals.capture import SPEED_OF_LIGHT
from bsssense.signals.chest import MIN_FS
from bsssense.typedefs import BoolArray, ComplexArray, FloatArray

PIECE_S = 30.0  # each has its own beams and arcs, which follows a drifting offset
FADE_S = 0.5
LONG_CAPTURE_VALUES = 50_000_000  # 200 MB from a DCA1000
MIN_CONTRAST_DB = 3.0
FADING = 0.08  # scatter round an arc, over its size


@dataclass(frozen=True)
class Cell:
    """Where the chest was for a time. An angle that the antennas cannot tell is None.

    `combined` counts the cells around it whose phases were averaged.
    """

    start_s: float
    end_s: float
    range_m: float
    azimuth_deg: float | None
    elevation_deg: float | None
    combined: int

    def __str__(self) -> str:
        angles = {"azimuth": self.azimuth_deg, "elevation": self.elevation_deg}
        known = [f"{name} {round(a)} deg" for name, a in angles.items() if a is not None]
        return ", ".join([f"{self.range_m:.2f} m", *known])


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
    search, fs = search or Search(), capture.frame_rate_hz
    check_capture(capture)
    beamformer, bins = Beamformer(capture.positions, search), search_bins(capture, search)
    if progress is None:
        progress = math.prod(capture.samples.shape) > LONG_CAPTURE_VALUES
    with progress_bar("Finding the chest", 3 * capture.n_frames, progress) as advance:
        stays, motion_map = follow(capture, beamformer, bins, advance=advance)
        reader = _PieceReader(capture, beamformer, bins, combine)
        pieces = list(reader.phases(stays, advance))
    phase_rad, shaking_rad = (
        join_phases(((part, rows[row], trust) for part, rows, trust in pieces), capture.n_frames)
        for row in (0, 1)
    )
    lost_packets = report_lost(capture, reader.lost)
    _warn_if_still(capture, motion_map)
    phase_rad[reader.lost] = np.nan
    signal = ChestSignal(phase_rad, fs, "phase", capture.carrier_hz, capture.start_epoch_s)
    cancelled = None if vibration is None else cancel(signal, vibration)
    if cancelled and cancelled.report.used:  # a log is cleaner than the far cells
        signal = cancelled.signal
    else:
        signal = replace(signal, samples=phase_rad - shaking_rad)
        cancelled = cancelled and cancelled._replace(signal=signal)
    return Chest(signal, tuple(reader.cells), motion_map, search, lost_packets, cancelled)


class _PieceReader:
    """Reads each stay in pieces, and notes the cells and the lost frames on the way."""

    def __init__(
        self, capture: RadarCapture, beamformer: Beamformer, bins: range, combine: bool
    ) -> None:
        self.capture, self.beamformer, self.bins, self.combine = capture, beamformer, bins, combine
        self.cells: list[Cell] = []
        self.shaking = False
        self.lost: BoolArray = np.zeros(capture.n_frames, bool)

    def phases(
        self, stays: list[Stay], advance: Callable[[float], None]
    ) -> Iterator[tuple[slice, FloatArray, FloatArray]]:
        fs, total = self.capture.frame_rate_hz, self.capture.n_frames
        fade = round(FADE_S * fs)
        doubt = round(SEGMENT_S * fs)  # the time of a change of cell is known only this well
        for stay in stays:
            for core in overlapping_pieces(stay.start, stay.stop, round(PIECE_S * fs), 0, total):
                before = doubt if core.start == stay.start else fade
                after = doubt if core.stop == stay.stop else fade
                piece = slice(max(core.start - before, 0), min(core.stop + after, total))
                if result := self._phase(stay, piece, core):
                    yield piece, *result
                advance(2 * (core.stop - core.start))

    def _phase(self, stay: Stay, piece: slice, core: slice) -> tuple[FloatArray, FloatArray] | None:
        """A piece's phase over what far cells explain of it, and the strength of its echo.

        Everything is fitted on the piece's core.
        """
        body, fs = body_bins(self.capture, stay, self.bins), self.capture.frame_rate_hz
        wide = body_bins(self.capture, stay, self.bins, _body.REACH_M)
        # Only a chest that shakes needs the far cells, and mostly the last piece's did too.
        read = wide if self.shaking else body
        profiles = range_profiles(self.capture, read, piece)
        self.lost[piece] = lost = np.isnan(profiles[:, 0, 0])
        fitted = np.zeros(len(lost), bool)
        fitted[core.start - piece.start : core.stop - piece.start] = True
        fitted &= ~lost
        if not fitted.any():
            return None
        some = np.flatnonzero(fitted)[:: lag_frames(self.capture)]
        sampled = profiles[some, :, body.start - read.start : body.stop - read.start]
        beams = beams_around(moving_covariance(sampled), body.start, stay, self.beamformer)
        beams = beams if self.combine else beams[:1]
        rows = beam_iq(profiles, read.start, beams).astype(complex)
        phase, echo, fades = _arc_phase(rows[0], fitted, lost)
        metres = SPEED_OF_LIGHT / self.capture.carrier_hz / (4 * np.pi)
        self.shaking = self.combine and fades and _body.is_shaking(phase, fs, metres)
        if self.shaking:
            profiles = profiles if read == wide else range_profiles(self.capture, wide, piece)
            far = _body.far_cells(profiles[some], wide.start, beams[0], self.beamformer)
            far_rows = beam_iq(profiles, wide.start, far) if far else rows[:0]
            steps_rad = np.angle(_body.turns(rows, fitted).sum(axis=0))
            phase = np.cumsum(np.r_[0, steps_rad])
            shaking = _body.shaking_rad(steps_rad, _body.turns(far_rows, fitted), fs)
            combined, echo = len(rows), np.ones(len(phase))
        else:
            others = (_arc_phase(iq, fitted, lost)[0] for iq in rows[1:])
            phase, combined = combined_phase(np.array([phase, *others]), fs)
            shaking = np.zeros(len(phase))
        self.cells.append(self._cell(core, beams[0], combined))
        return np.array([phase, shaking]), echo[1:] * echo[:-1] + 1e-12

    def _cell(self, core: slice, beam: Beam, combined: int) -> Cell:
        fs = self.capture.frame_rate_hz
        azimuth_deg, elevation_deg = (
            float(angle) if resolved else None
            for angle, resolved in zip(beam.direction, self.beamformer.resolved, strict=True)
        )
        range_m = float(self.capture.ranges_m[beam.bin])
        return Cell(core.start / fs, core.stop / fs, range_m, azimuth_deg, elevation_deg, combined)


def _arc_phase(
    iq: ComplexArray, fitted: BoolArray, lost: BoolArray
) -> tuple[FloatArray, FloatArray, bool]:
    """The phase with gaps bridged; the echo's size, near 0 when the chest has left the cell; and
    whether the echo fades, so that it draws no clean arc."""
    arc = fit_arc(iq[fitted], ellipse=False)
    phase = np.full(len(iq), np.nan)
    phase[~lost] = arc_phase_rad(iq[~lost], arc)
    fades = arc.scatter > FADING * arc.radius * arc.extent
    return bridge_gaps(phase), np.fmin(np.abs(iq - arc.centre) / arc.radius, 1), fades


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
