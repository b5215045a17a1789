"""Read a capture in stretches of about a minute, in each of which the body shakes or is still."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bsssense.dsp.filters import bridge_gaps
from bsssense.frontend.fmcw._combine import combined_phase
from bsssense.frontend.fmcw._shaking import SHORTEST_S, SLOWEST_FS, first_change, is_shaking
from bsssense.frontend.fmcw._views import REACH_M, Views, views_around
from bsssense.frontend.fmcw.beams import Beamformer, moving_covariance, unit_vectors
from bsssense.frontend.fmcw.follow import SEGMENT_S, Stay, lag_frames
from bsssense.frontend.fmcw.neighbours import Beam, beam_iq, beams_around, body_bins
from bsssense.frontend.fmcw.place import in_words
from bsssense.frontend.fmcw.ranges import range_profiles
from bsssense.frontend.iq import arc_phase_rad, fit_arc
from bsssense.frontend.pieces import join_phases, overlapping_pieces
from bsssense.signals import RadarCapture
from bsssense.typedefs import BoolArray, ComplexArray, FloatArray

PIECE_S = 30.0  # each has its own beams and arcs, which follows a drifting offset
STRETCH_S = 60.0  # it takes longer to tell where a shaking body's heart is
CROSS_FADE_S = 0.5
FADING = 0.08  # the scatter round an arc, over its size, from which an echo counts as fading
ONE_BODY_M = 0.35
_SHORTEST_PIECE_S = 3.0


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
        return in_words(self.range_m, self.azimuth_deg, self.elevation_deg)


class Piece(NamedTuple):
    frames: slice
    cell: Cell
    phase_rad: FloatArray
    trust: FloatArray | float = 1.0  # in each step


class Stretch(NamedTuple):
    """`pieces` hold the strongest echo's phase. A body that shakes has one piece, and views."""

    frames: slice
    pieces: list[Piece]
    beam: Beam  # of the strongest cell
    bins: slice  # that the whole body can fill
    views: Views | None = None

    def phase_rad(self) -> FloatArray:
        start = self.frames.start
        own = (
            (slice(p.frames.start - start, p.frames.stop - start), p.phase_rad, p.trust)
            for p in self.pieces
        )
        return join_phases(own, self.frames.stop - start)


class _Span(NamedTuple):
    stay: Stay
    core: slice  # the frames that are fitted
    frames: slice  # the same, with the overlaps for cross-fading


class _Profiles(NamedTuple):
    values: ComplexArray  # [frames, antennas, bins]
    bins: slice
    frames: slice


class StretchReader:
    """It notes the lost frames on the way. Without `combine` it reads only the strongest cell."""

    def __init__(
        self, capture: RadarCapture, beamformer: Beamformer, bins: range, combine: bool
    ) -> None:
        self.capture, self.beamformer, self.bins, self.combine = capture, beamformer, bins, combine
        self.fs = capture.frame_rate_hz
        self.has_views = combine and self.fs >= SLOWEST_FS
        self.lost: BoolArray = np.zeros(capture.n_frames, bool)
        self._last: _Profiles | None = None

    def stretches(self, stays: list[Stay], advance: Callable[[float], None]) -> Iterator[Stretch]:
        """`advance` is told the frames of each stretch that is done."""
        for seat in self._seats(stays):
            waiting = deque(span for stay in seat for span in self._spans(stay))
            while waiting:
                start = waiting[0].core.start
                if stretch := self._next(waiting):
                    yield stretch
                advance((waiting[0].core.start if waiting else seat[-1].stop) - start)
        self._last = None

    def views_of(self, stretch: Stretch) -> Views:
        profiles = range_profiles(self.capture, stretch.bins, stretch.frames)
        return self._views(profiles, stretch.bins, stretch.beam, stretch.phase_rad())

    def _seats(self, stays: list[Stay]) -> list[list[Stay]]:
        """Runs of stays during which the strongest cell is on one body."""
        seats: list[list[Stay]] = []
        longest = stays[0]
        for stay in stays:
            if not seats or self._apart_m(stay, longest) > ONE_BODY_M:
                seats.append([])
                longest = stay
            seats[-1].append(stay)
            longest = max(longest, stay, key=_length)
        return seats

    def _apart_m(self, *stays: Stay) -> float:
        one, other = (self.capture.ranges_m[s.bin] * unit_vectors(s.direction) for s in stays)
        return float(np.linalg.norm(one - other))

    def _spans(self, stay: Stay) -> Iterator[_Span]:
        length, total = round(PIECE_S * self.fs), self.capture.n_frames
        for core in overlapping_pieces(stay.start, stay.stop, length, 0, total):
            yield self._span(stay, core.start, core.stop)

    def _span(self, stay: Stay, start: int, stop: int) -> _Span:
        # The time of a change of cell is known only to one segment.
        before, after = (
            round((SEGMENT_S if at_change else CROSS_FADE_S) * self.fs)
            for at_change in (start == stay.start, stop == stay.stop)
        )
        frames = slice(max(start - before, 0), min(stop + after, self.capture.n_frames))
        return _Span(stay, slice(start, stop), frames)

    def _next(self, waiting: deque[_Span]) -> Stretch | None:
        """Take the next stretch's spans off the queue. None if all their frames are lost."""
        start, end = waiting[0].core.start, waiting[-1].core.stop
        stop = start + (end - start) / max(round((end - start) / (STRETCH_S * self.fs)), 1)
        spans = [waiting.popleft()]
        while waiting and (waiting[0].core.start + waiting[0].core.stop) / 2 < stop:
            spans.append(waiting.popleft())
        if not self.has_views:
            return self._still(spans)

        whole, bins, beam, phase_rad, fades = self._strongest_cell(spans)
        change = first_change(phase_rad, self.fs, self.capture.carrier_hz)
        if change is not None and end - (whole.frames.start + change) >= SHORTEST_S * self.fs:
            self._put_back(spans, waiting, whole.frames.start + change)
            whole, bins, beam, phase_rad, fades = self._strongest_cell(spans)
        if beam is None or not is_shaking(phase_rad, self.fs, self.capture.carrier_hz):
            return self._still(spans)
        # Where the arc is clean, its centre tells the static echo better than a mean does.
        profiles = self._profiles(bins, whole.frames)
        views = self._views(profiles, bins, beam, None if fades else phase_rad)
        piece = Piece(whole.frames, self._cell(whole.core, beam, 1), views.first_phase_rad())
        return Stretch(whole.frames, [piece], beam, bins, views)

    def _put_back(self, spans: list[_Span], waiting: deque[_Span], frame: int) -> None:
        """Return what lies after `frame` to the queue. No span is cut close to its ends."""
        least = _SHORTEST_PIECE_S * self.fs
        while len(spans) > 1 and spans[-1].core.start > frame - least:
            waiting.appendleft(spans.pop())
        stay, core, _ = spans[-1]
        if core.start + least <= frame <= core.stop - least:
            spans[-1] = self._span(stay, core.start, frame)
            waiting.appendleft(self._span(stay, frame, core.stop))

    def _strongest_cell(
        self, spans: list[_Span]
    ) -> tuple[_Span, slice, Beam | None, FloatArray, bool]:
        """The spans as one, its body's bins, its strongest cell, that cell's phase, and whether
        that fades."""
        whole = _joined(spans)
        bins = body_bins(self.capture, whole.stay.bin, self.bins, REACH_M)
        profiles, fitted, beams = self._read(whole, bins)
        if not beams:
            return whole, bins, None, np.empty(0), False
        iq = beam_iq(profiles, bins.start, beams[:1])[0].astype(complex)
        phase_rad, _, fades = _arc_phase(iq, fitted, self.lost[whole.frames])
        return whole, bins, beams[0], phase_rad, fades

    def _views(
        self, profiles: ComplexArray, bins: slice, beam: Beam, first_rad: FloatArray | None
    ) -> Views:
        views = views_around(profiles, bins, self.capture.ranges_m, beam, self.beamformer, self.fs)
        if first_rad is not None:
            views.steps_rad[0] = np.diff(first_rad)
        return views

    def _still(self, spans: list[_Span]) -> Stretch | None:
        """Each span's phase round its own arcs."""
        pieces: list[Piece] = []
        strongest: list[tuple[int, Beam, Stay]] = []
        for span in spans:
            body = body_bins(self.capture, span.stay.bin, self.bins)
            profiles, fitted, beams = self._read(span, body)
            if not beams:
                continue
            lost = self.lost[span.frames]
            rows = beam_iq(profiles, body.start, beams if self.combine else beams[:1])
            phase, echo, _ = _arc_phase(rows[0].astype(complex), fitted, lost)
            others = (_arc_phase(iq, fitted, lost)[0] for iq in rows[1:].astype(complex))
            phase, count = combined_phase(np.array([phase, *others]), self.fs)
            cell = self._cell(span.core, beams[0], count)
            pieces.append(Piece(span.frames, cell, phase, echo[1:] * echo[:-1] + 1e-12))
            strongest.append((int(fitted.sum()), beams[0], span.stay))
        if not pieces:
            return None
        _, beam, stay = max(strongest, key=lambda each: each[0])
        bins = body_bins(self.capture, stay.bin, self.bins, REACH_M)
        return Stretch(_around([piece.frames for piece in pieces]), pieces, beam, bins)

    def _profiles(self, bins: slice, frames: slice) -> ComplexArray:
        """Range profiles, cut from those that were read last if they hold them."""
        last = self._last
        if last is None or not (_within(bins, last.bins) and _within(frames, last.frames)):
            last = self._last = _Profiles(range_profiles(self.capture, bins, frames), bins, frames)
        return last.values[counted_from(frames, last.frames), :, counted_from(bins, last.bins)]

    def _read(self, span: _Span, bins: slice) -> tuple[ComplexArray, BoolArray, list[Beam]]:
        """The profiles, which of their frames to fit, and the chest's cells if there are any."""
        profiles = self._profiles(bins, span.frames)
        self.lost[span.frames] = np.isnan(profiles[:, 0, 0])
        fitted = np.zeros(len(profiles), bool)
        fitted[counted_from(span.core, span.frames)] = True
        fitted &= ~self.lost[span.frames]
        if not fitted.any():
            return profiles, fitted, []
        body = body_bins(self.capture, span.stay.bin, self.bins)
        some = np.flatnonzero(fitted)[:: lag_frames(self.capture)]
        moving = moving_covariance(profiles[some, :, counted_from(body, bins)])
        return profiles, fitted, beams_around(moving, body.start, span.stay, self.beamformer)

    def _cell(self, core: slice, beam: Beam, combined: int) -> Cell:
        range_m = float(self.capture.ranges_m[beam.bin])
        angles_deg = self.beamformer.angles_deg(beam.direction)
        return Cell(core.start / self.fs, core.stop / self.fs, range_m, *angles_deg, combined)


def _joined(spans: list[_Span]) -> _Span:
    longest = max((span.stay for span in spans), key=_length)
    return _Span(longest, _around([s.core for s in spans]), _around([s.frames for s in spans]))


def _around(parts: list[slice]) -> slice:
    return slice(min(part.start for part in parts), max(part.stop for part in parts))


def _within(part: slice, whole: slice) -> bool:
    return whole.start <= part.start and part.stop <= whole.stop


def counted_from(part: slice, whole: slice) -> slice:
    """`part`, counted from the start of `whole`."""
    return slice(part.start - whole.start, part.stop - whole.start)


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
