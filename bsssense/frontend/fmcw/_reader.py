"""Read the chest's stays from a capture, piece by piece."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from bsssense.dsp.filters import bridge_gaps
from bsssense.frontend.fmcw._combine import combined_phase
from bsssense.frontend.fmcw._views import REACH_M, Views, views_around
from bsssense.frontend.fmcw.beams import Beamformer, moving_covariance, unit_vectors
from bsssense.frontend.fmcw.candidates import is_shaking
from bsssense.frontend.fmcw.follow import SEGMENT_S, Stay, lag_frames
from bsssense.frontend.fmcw.neighbours import Beam, beam_iq, beams_around, body_bins
from bsssense.frontend.fmcw.ranges import range_profiles
from bsssense.frontend.iq import arc_phase_rad, fit_arc
from bsssense.frontend.pieces import overlapping_pieces
from bsssense.signals import RadarCapture
from bsssense.signals.capture import SPEED_OF_LIGHT
from bsssense.typedefs import BoolArray, ComplexArray, FloatArray

PIECE_S = 30.0  # each has its own beams and arcs, which follows a drifting offset
SHAKING_PIECE_S = 60.0  # it takes longer to tell where a shaking body's heart is
FADE_S = 0.5
FADING = 0.08  # scatter round an arc, over its size
_ONE_BODY_M = 0.35


@dataclass(frozen=True)
class Cell:
    """Where the chest was for a time. An angle that the antennas cannot tell is None.

    `combined` counts the cells around it that went into its phase.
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


class Piece(NamedTuple):
    frames: slice
    cell: Cell
    phase_rad: FloatArray
    trust: FloatArray | float = 1.0  # in each step
    views: Views | None = None  # of a body that shakes


class _Span(NamedTuple):
    stay: Stay
    core: slice  # what is fitted,
    frames: slice  # and that with its overlaps


class PieceReader:
    """It notes the lost frames on the way."""

    def __init__(
        self, capture: RadarCapture, beamformer: Beamformer, bins: range, combine: bool
    ) -> None:
        self.capture, self.beamformer, self.bins, self.combine = capture, beamformer, bins, combine
        self.lost: BoolArray = np.zeros(capture.n_frames, bool)

    def pieces(self, stays: list[Stay], advance: Callable[[float], None]) -> Iterator[Piece]:
        shook = False  # mostly a body shakes if it did before, and is then read only once
        for spans in self._batches(stays):
            whole = self._shaking(spans) if shook else None
            still: list[Piece] = []
            if whole is None or not self._shakes(whole.phase_rad):
                still, shook = self._still(spans)
            if shook and (whole := whole or self._shaking(spans)):
                yield whole
            else:
                yield from still
            advance(2 * (spans[-1].core.stop - spans[0].core.start))

    def _batches(self, stays: list[Stay]) -> Iterator[list[_Span]]:
        """About a minute each, during which the strongest cell stays on one body."""
        seats: list[list[Stay]] = []
        for stay in stays:
            if not seats or self._apart_m(stay, max(seats[-1], key=_length)) > _ONE_BODY_M:
                seats.append([])
            seats[-1].append(stay)
        for seat in seats:
            start, length = seat[0].start, seat[-1].stop - seat[0].start
            count = max(round(length / (SHAKING_PIECE_S * self.capture.frame_rate_hz)), 1)
            spans = [span for stay in seat for span in self._spans(stay)]
            middles = ((span.core.start + span.core.stop) // 2 - start for span in spans)
            numbered = zip((at * count // length for at in middles), spans, strict=True)
            for _, batch in groupby(numbered, key=lambda pair: pair[0]):
                yield [span for _, span in batch]

    def _apart_m(self, *stays: Stay) -> float:
        one, other = (self.capture.ranges_m[s.bin] * unit_vectors(s.direction) for s in stays)
        return float(np.linalg.norm(one - other))

    def _spans(self, stay: Stay) -> Iterator[_Span]:
        fs, total = self.capture.frame_rate_hz, self.capture.n_frames
        fade = round(FADE_S * fs)
        doubt = round(SEGMENT_S * fs)  # the time of a change of cell is known only this well
        for core in overlapping_pieces(stay.start, stay.stop, round(PIECE_S * fs), 0, total):
            before = doubt if core.start == stay.start else fade
            after = doubt if core.stop == stay.stop else fade
            frames = slice(max(core.start - before, 0), min(core.stop + after, total))
            yield _Span(stay, core, frames)

    def _still(self, spans: list[_Span]) -> tuple[list[Piece], bool]:
        """Each span's phase round its arcs. It stops, and says so, where the chest shakes."""
        pieces: list[Piece] = []
        for span in spans:
            body = body_bins(self.capture, span.stay, self.bins)
            profiles, fitted, beams = self._read(span, body)
            if not beams:
                continue
            lost = self.lost[span.frames]
            rows = beam_iq(profiles, body.start, beams if self.combine else beams[:1])
            phase, echo, _ = _arc_phase(rows[0].astype(complex), fitted, lost)
            if self.combine and self._shakes(phase):
                return pieces, True
            others = (_arc_phase(iq, fitted, lost)[0] for iq in rows[1:].astype(complex))
            phase, count = combined_phase(np.array([phase, *others]), self.capture.frame_rate_hz)
            cell = self._cell(span.core, beams[0], count)
            pieces.append(Piece(span.frames, cell, phase, echo[1:] * echo[:-1] + 1e-12))
        return pieces, False

    def _shaking(self, spans: list[_Span]) -> Piece | None:
        """One piece for all the spans. None if all its frames are lost."""
        first, last = spans[0], spans[-1]
        span = _Span(
            max((span.stay for span in spans), key=_length),
            slice(first.core.start, last.core.stop),
            slice(first.frames.start, last.frames.stop),
        )
        wide = body_bins(self.capture, span.stay, self.bins, REACH_M)
        profiles, fitted, beams = self._read(span, wide)
        if not beams:
            return None
        iq = beam_iq(profiles, wide.start, beams[:1])[0].astype(complex)
        phase, _, fades = _arc_phase(iq, fitted, self.lost[span.frames])
        own = replace(beams[0], bin=beams[0].bin - wide.start)
        ranges_m, fs = self.capture.ranges_m[wide], self.capture.frame_rate_hz
        views = views_around(profiles, ranges_m, own, self.beamformer, fs)
        if not fades:  # a clean arc tells what stands still better than a mean does
            views.steps_rad[0] = np.diff(phase)
        cell = self._cell(span.core, beams[0], 1)
        return Piece(span.frames, cell, views.first_phase_rad(), 1.0, views)

    def _read(self, span: _Span, bins: slice) -> tuple[ComplexArray, BoolArray, list[Beam]]:
        """The profiles, which of their frames to fit, and the chest's cells if there are any."""
        profiles = range_profiles(self.capture, bins, span.frames)
        self.lost[span.frames] = np.isnan(profiles[:, 0, 0])
        fitted = np.zeros(len(profiles), bool)
        fitted[span.core.start - span.frames.start : span.core.stop - span.frames.start] = True
        fitted &= ~self.lost[span.frames]
        if not fitted.any():
            return profiles, fitted, []
        body = body_bins(self.capture, span.stay, self.bins)
        some = np.flatnonzero(fitted)[:: lag_frames(self.capture)]
        moving = moving_covariance(
            profiles[some, :, body.start - bins.start : body.stop - bins.start]
        )
        return profiles, fitted, beams_around(moving, body.start, span.stay, self.beamformer)

    def _shakes(self, phase: FloatArray) -> bool:
        metres = SPEED_OF_LIGHT / self.capture.carrier_hz / (4 * np.pi)
        return is_shaking(phase, self.capture.frame_rate_hz, metres)

    def _cell(self, core: slice, beam: Beam, combined: int) -> Cell:
        fs = self.capture.frame_rate_hz
        azimuth_deg, elevation_deg = (
            float(angle) if resolved else None
            for angle, resolved in zip(beam.direction, self.beamformer.resolved, strict=True)
        )
        range_m = float(self.capture.ranges_m[beam.bin])
        return Cell(core.start / fs, core.stop / fs, range_m, azimuth_deg, elevation_deg, combined)


def _length(stay: Stay) -> int:
    return stay.stop - stay.start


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
