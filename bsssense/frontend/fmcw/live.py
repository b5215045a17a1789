"""The chest's phase from a capture, a block of frames at a time, with no look ahead."""

from dataclasses import replace

import numpy as np

from bsssense.frontend.fmcw.chest import check_capture
from bsssense.frontend.fmcw.follow import SEAT_M
from bsssense.frontend.fmcw.neighbours import Beam, find_beams, steer
from bsssense.frontend.iq import WIDE_EXTENT, arc_phase_rad, fit_arc
from bsssense.frontend.search import Search
from bsssense.signals import RadarCapture
from bsssense.typedefs import ComplexArray, FloatArray

_NEAR_EVERY_S = 3.0  # a look round the seat, in the frames since the last look
_WIDE_EVERY_S = 30.0  # a look everywhere
_WIDE_S = 12.0
_ARC_S = 9.0
_SAME_AIM = 0.95  # the overlap of two beams' weights


class LiveChest:
    """Follows the strongest cell. Only the phase's steps are kept, so a change makes no jump."""

    def __init__(self, search: Search | None) -> None:
        self.search = search or Search()
        self.done = 0  # frames
        self._beam: Beam | None = None
        self._next_near = self._next_wide = 0
        self._iq: ComplexArray = np.empty(0, complex)
        self._phase: FloatArray = np.empty(0)

    def phase_rad(self, capture: RadarCapture, stop: int) -> FloatArray:
        """The frames from the last call's `stop` to this one's; a lost frame is NaN."""
        if not self.done:
            check_capture(capture)
        first = max(min(stop - round(_ARC_S * capture.frame_rate_hz), self.done - 1), 0)
        fresh = first if self._aim(capture, stop) else self.done
        assert self._beam is not None
        kept = self._iq[len(self._iq) - (fresh - first) :]
        self._iq = np.r_[kept, steer(capture, [self._beam], slice(fresh, stop))[0]]
        known = self._phase[len(self._phase) - (self.done - first) :]
        new = self._continued(known)
        self._phase, self.done = np.r_[known, new], stop
        return new

    def _aim(self, capture: RadarCapture, stop: int) -> bool:
        """Look for the chest again when it is time. True if it is in another cell."""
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
        if old is not None and old.bin == new.bin:
            sizes = np.linalg.norm(old.weights) * np.linalg.norm(new.weights)
            if abs(np.vdot(old.weights, new.weights)) >= _SAME_AIM * sizes:
                return False
        self._beam = new
        return True

    def _continued(self, known: FloatArray) -> FloatArray:
        present = ~np.isnan(self._iq)
        phase = np.full(len(present), np.nan)
        if not present[len(known) :].any():
            return phase[len(known) :]
        arc = fit_arc(self._iq[present], ellipse=False)
        phase[present] = arc_phase_rad(self._iq[present], arc)
        shared = np.flatnonzero(present[: len(known)] & ~np.isnan(known))
        if len(shared):
            ours, theirs = (x[shared] - x[shared].mean() for x in (phase, known))
            if arc.extent <= WIDE_EXTENT and ours @ theirs != 0:  # of unknown size and sign
                phase *= np.copysign(theirs.std() / ours.std(), ours @ theirs)
            phase += known[shared[-1]] - phase[shared[-1]]
        return phase[len(known) :]
