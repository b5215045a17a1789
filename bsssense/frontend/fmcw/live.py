"""The chest's phase from a capture that is still arriving, a block of frames at a time."""

from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from bsssense.dsp.filters import bridge_gaps
from bsssense.frontend.fmcw._live_filter import LOOK_AHEAD_S, ViewFilter
from bsssense.frontend.fmcw._reader import ONE_BODY_M, STRETCH_S, counted_from
from bsssense.frontend.fmcw._shaking import SHORTEST_S, SLOWEST_FS, first_change, is_shaking
from bsssense.frontend.fmcw._views import REACH_M, views_around
from bsssense.frontend.fmcw.beams import Beamformer, moving_covariance
from bsssense.frontend.fmcw.candidates import Candidate, Candidates
from bsssense.frontend.fmcw.chest import check_capture
from bsssense.frontend.fmcw.follow import SEAT_M, search_bins
from bsssense.frontend.fmcw.neighbours import Beam, beam_iq, body_bins, find_beams
from bsssense.frontend.fmcw.place import Place, place_of
from bsssense.frontend.fmcw.ranges import range_profiles
from bsssense.frontend.iq import WIDE_EXTENT, arc_phase_rad, fit_arc
from bsssense.frontend.search import Search
from bsssense.signals import RadarCapture
from bsssense.typedefs import ComplexArray, FloatArray

_NEAR_EVERY_S = 3.0  # a search round the seat, in the frames since the last search
_WIDE_EVERY_S, _WIDE_S = 30.0, 12.0  # a search everywhere, and how far back that reads
_ARC_S = 9.0  # the samples that an arc is fitted to
_SAME_AIM = 0.95  # the overlap of two beams' weights
_CHOOSE_EVERY_S = 9.0
_CONTEXT_S = 1.0  # before a block, for its filter
_CROSS_FADE_S = 0.5  # from one choice to the next


@dataclass(frozen=True, eq=False)
class LiveStretch:
    """The last minute or less, since the shaking last started or ended."""

    phase_rad: FloatArray  # of the strongest cell
    shakes: bool
    _profiles: ComplexArray
    _bins: slice
    _beam: Beam
    _beamformer: Beamformer
    _capture: RadarCapture

    def profiles(self, bins: slice) -> ComplexArray | None:
        """None if it did not keep these range bins."""
        if bins.start < self._bins.start or bins.stop > self._bins.stop:
            return None
        return self._profiles[:, :, counted_from(bins, self._bins)]

    def candidates(self) -> Candidates:
        capture, kept = self._capture, range(self._bins.start, self._bins.stop)
        bins, fs = body_bins(capture, self._beam.bin, kept, REACH_M), capture.frame_rate_hz
        profiles = self._profiles[:, :, counted_from(bins, self._bins)]
        views = views_around(profiles, bins, capture.ranges_m, self._beam, self._beamformer, fs)
        return Candidates(views, fs)


class LiveChest:
    """Follows the strongest cell, and gives its phase or that of a chosen combination of views.

    A later stage takes each `stretch` that is due, and answers with `use`. Only the phase's steps
    are kept, so a change makes no jump. No frame older than 12 s is read from the capture.

    Attributes:
        done: The frames that have been returned.
        place: Where the strongest cell is; None before the first block.
    """

    def __init__(self, search: Search | None) -> None:
        self.search = search or Search()
        self.done = 0
        self.place: Place | None = None
        self._beam: Beam | None = None
        self._next_near = self._next_wide = self._next_choice = 0
        self._seat_m, self._bins = -np.inf, slice(0, 0)  # the range bins that are kept
        self._blocks: deque[ComplexArray] = deque()  # of range profiles, up to `done`
        self._strongest_rad: FloatArray = np.empty(0)  # the strongest cell's phase, up to `done`
        self._steady_since = 0  # the frame at which the shaking last started or ended
        self._filter: ViewFilter | None = None
        self._used_filter: ViewFilter | None = None  # in the last block
        self._last_rad = 0.0

    def look_ahead(self, fs: float) -> int:
        """How many frames after its `stop` the next block should have. With fewer, it is poorer."""
        return round(LOOK_AHEAD_S * fs) if self._filter or self._used_filter else 0

    def phase_rad(self, capture: RadarCapture, stop: int) -> FloatArray:
        """The frames from the last call's `stop` to this one's; a lost frame is NaN."""
        if not self.done:
            check_capture(capture)
        fs, count = capture.frame_rate_hz, stop - self.done
        aimed = self._aim(capture, stop)
        self._keep(capture, stop)
        assert self._beam is not None
        recent = self._recent(max(round(_ARC_S * fs), count + 1))
        if aimed:
            self.place = self._place(capture, recent)
        iq = beam_iq(recent, self._bins.start, [self._beam])[0].astype(complex)
        known = self._strongest_rad[len(self._strongest_rad) - (len(iq) - count) :]
        strongest_rad = _continued(iq, known)
        before = self._strongest_rad[~np.isnan(self._strongest_rad)][-1:]
        self._strongest_rad = np.r_[self._strongest_rad, strongest_rad][-_most(fs, count) :]
        self.done = stop
        if np.isnan(strongest_rad).all():
            return strongest_rad
        steps_rad = np.diff(bridge_gaps(np.r_[before if len(before) else np.nan, strongest_rad]))
        if self._filter or self._used_filter:
            steps_rad = self._filtered(capture, steps_rad)
        phase_rad = self._last_rad + np.cumsum(steps_rad)
        self._last_rad = phase_rad[-1]
        return np.where(np.isnan(strongest_rad), np.nan, phase_rad)

    def stretch(self, capture: RadarCapture) -> LiveStretch | None:
        """What to choose a view on, if it is time for that."""
        fs = capture.frame_rate_hz
        if fs < SLOWEST_FS or self.done < self._next_choice or self._beam is None:
            return None
        frames = min(self.done - self._steady_since, round(STRETCH_S * fs))
        phase_rad = self._strongest_rad[len(self._strongest_rad) - frames :]
        if frames < SHORTEST_S * fs or np.isnan(phase_rad).mean() > 0.5:
            return None
        phase_rad = bridge_gaps(phase_rad)
        if (change := first_change(phase_rad, fs, capture.carrier_hz)) is not None:
            self._steady_since = self.done - (frames - change)
            return self.stretch(capture)
        self._next_choice = self.done + round(_CHOOSE_EVERY_S * fs)
        shakes = is_shaking(phase_rad, fs, capture.carrier_hz)
        beamformer, profiles = Beamformer(capture.positions, self.search), self._recent(frames)
        return LiveStretch(phase_rad, shakes, profiles, self._bins, self._beam, beamformer, capture)

    def use(self, choice: tuple[Candidates, Candidate] | None) -> None:
        """From the next block on, give this candidate; or, with None, the strongest cell."""
        self._filter = None
        if choice is not None:
            candidates, best = choice
            self._filter = ViewFilter(candidates.views.weights, best.gains, candidates.fs)

    def _aim(self, capture: RadarCapture, stop: int) -> bool:
        """Search for the chest again if it is time, and say whether it was."""
        if stop < self._next_near:
            return False
        fs, old = capture.frame_rate_hz, self._beam
        self._next_near = stop + int(_NEAR_EVERY_S * fs)
        if old is None or stop >= self._next_wide:
            self._next_wide = stop + min(2 * stop, round(_WIDE_EVERY_S * fs))
            search, span_s = self.search, _WIDE_S
        else:
            here_m, (near_m, far_m) = capture.ranges_m[old.bin], self.search.range_m
            seat_m = max(here_m - SEAT_M, near_m), min(here_m + SEAT_M, far_m)
            search, span_s = replace(self.search, range_m=seat_m), _NEAR_EVERY_S
        new = find_beams(capture, search, slice(max(stop - round(span_s * fs), 0), stop))[0]
        if old is None or old.bin != new.bin or not _same_aim(old, new):
            self._beam = new
        return True

    def _keep(self, capture: RadarCapture, stop: int) -> None:
        """Read the new frames' profiles. If the chest is in another seat, start again there."""
        assert self._beam is not None
        fs, start, here_m = capture.frame_rate_hz, self.done, capture.ranges_m[self._beam.bin]
        if abs(here_m - self._seat_m) > ONE_BODY_M or not (
            self._bins.start <= self._beam.bin < self._bins.stop
        ):
            start = max(min(stop - round(_ARC_S * fs), self.done - 1), 0)
            allowed = search_bins(capture, self.search)
            self._bins = body_bins(capture, self._beam.bin, allowed, ONE_BODY_M + REACH_M)
            self._seat_m, self._steady_since = here_m, start
            self._filter = self._used_filter = None
            self._blocks.clear()
        self._blocks.append(range_profiles(capture, self._bins, slice(start, stop)))
        while sum(map(len, self._blocks)) - len(self._blocks[0]) >= _most(fs, stop - self.done):
            self._blocks.popleft()

    def _recent(self, frames: int) -> ComplexArray:
        """The profiles of the last frames, as far as they are kept."""
        blocks: list[ComplexArray] = []
        for block in reversed(self._blocks):
            if sum(map(len, blocks)) < frames:
                blocks.insert(0, block)
        return np.concatenate(blocks)[-frames:]

    def _filtered(self, capture: RadarCapture, strongest_steps_rad: FloatArray) -> FloatArray:
        """The chosen steps of the last block. A new choice fades in."""
        fs, count = capture.frame_rate_hz, len(strongest_steps_rad)
        ahead = range_profiles(
            capture, self._bins, slice(self.done, self.done + self.look_ahead(fs))
        )
        profiles = np.concatenate([self._recent(count + round(_CONTEXT_S * fs)), ahead])

        def steps_rad(chosen: ViewFilter | None) -> FloatArray:
            if chosen is None:
                return strongest_steps_rad
            steps = chosen.steps_rad(profiles[:, :, counted_from(chosen.weights.bins, self._bins)])
            return steps[: len(steps) - len(ahead)][-count:]

        new, old, self._used_filter = self._filter, self._used_filter, self._filter
        if new is old:
            return steps_rad(new)
        share = np.sin(np.pi / 2 * np.minimum(np.arange(count) / (_CROSS_FADE_S * fs), 1)) ** 2
        return share * steps_rad(new) + (1 - share) * steps_rad(old)

    def _place(self, capture: RadarCapture, profiles: ComplexArray) -> Place:
        assert self._beam is not None
        present = profiles[~np.isnan(profiles[:, 0, 0])]
        snr = 1.0
        if len(present) > capture.n_antennas:
            # Most directions in most bins hold only noise, which differencing doubles.
            powers = np.linalg.eigvalsh(moving_covariance(present)) / (2 * len(present))
            echo = beam_iq(present, self._bins.start, [self._beam])[0].var()
            snr = float(echo / max(np.quantile(powers, 0.4), 1e-12 * echo, 1e-30))
        beamformer = Beamformer(capture.positions, self.search)
        return place_of(capture.ranges_m[self._beam.bin], self._beam.direction, beamformer, snr)


def _most(fs: float, block: int) -> int:
    """How many frames are kept."""
    return max(round(STRETCH_S * fs), block + round(_CONTEXT_S * fs))


def _same_aim(one: Beam, other: Beam) -> bool:
    sizes = np.linalg.norm(one.weights) * np.linalg.norm(other.weights)
    return bool(abs(np.vdot(one.weights, other.weights)) >= _SAME_AIM * sizes)


def _continued(iq: ComplexArray, known_rad: FloatArray) -> FloatArray:
    """The phase of the samples after those whose phase is known, joined on to that."""
    present = ~np.isnan(iq)
    phase = np.full(len(present), np.nan)
    if not present[len(known_rad) :].any():
        return phase[len(known_rad) :]
    arc = fit_arc(iq[present], ellipse=False)
    phase[present] = arc_phase_rad(iq[present], arc)
    shared = np.flatnonzero(present[: len(known_rad)] & ~np.isnan(known_rad))
    if len(shared):
        ours, theirs = (x[shared] - x[shared].mean() for x in (phase, known_rad))
        if arc.extent <= WIDE_EXTENT and ours @ theirs != 0:  # a short arc has no size or sign
            phase *= np.copysign(theirs.std() / ours.std(), ours @ theirs)
        phase += known_rad[shared[-1]] - phase[shared[-1]]
    return phase[len(known_rad) :]
