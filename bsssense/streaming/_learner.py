"""Learn the driver's beat while a stream goes on, from the clearest quiet minute so far."""

import numpy as np

from bsssense.beats.enrollment import LearnedBeat, QuietStretch, learned_beat, second_levels
from bsssense.beats.settings import ENROLLING, FS
from bsssense.methods.enroll import Learned
from bsssense.typedefs import FloatArray

_EVERY_S = 9.0
_HALF_LIFE_S = 600.0  # of a learned beat's worth, since the posture changes


class Learner:
    def __init__(self, frame_rate_hz: float) -> None:
        self._frame_rate_hz = frame_rate_hz
        self._beat: LearnedBeat | None = None
        self._span_s = (0.0, 0.0)  # that it was learned from,
        self._level = np.inf  # and the level of vibration then
        self._due_s = ENROLLING.shortest_stretch_s + _EVERY_S

    def learned(self, shaking: FloatArray, start_s: float) -> Learned | None:
        """The beat, if it is of use in this stretch of the signal before cancelling."""
        levels = second_levels(shaking)
        if self._beat is None or not len(levels):
            return None
        if ENROLLING.quiet_ratio * np.quantile(levels, 0.9) < self._level:
            return None
        first, end = (round((time_s - start_s) * FS) for time_s in self._span_s)
        return Learned(self._beat, False, [slice(first, end)])

    def learn(self, stretch: QuietStretch, shaking: FloatArray, start_s: float) -> None:
        """Keep the beat of this stretch's quiet end, if that is clearer than the one so far."""
        end_s = start_s + len(shaking) / FS
        if end_s < self._due_s:
            return
        self._due_s = end_s + _EVERY_S
        levels = second_levels(shaking)
        level = float(np.median(levels[-ENROLLING.shortest_stretch_s :]))
        if not 0 < level <= ENROLLING.as_quiet * self._level * self._ageing(end_s):
            return
        loud = np.convolve(levels > level / ENROLLING.quiet_ratio, np.ones(3), "same") > 1
        first_s = int(np.flatnonzero(np.r_[True, loud])[-1])
        first = np.searchsorted(stretch.beats_s, first_s)
        beats_s = stretch.beats_s[first:] - first_s
        quiet = QuietStretch(stretch.x[first_s * FS :], beats_s, stretch.confidence[first:])
        beat = learned_beat([quiet], self._frame_rate_hz)
        if beat and (not self._beat or _worth(beat) * self._ageing(end_s) > _worth(self._beat)):
            self._beat, self._span_s, self._level = beat, (start_s + first_s, end_s), level

    def _ageing(self, now_s: float) -> float:
        return float(2 ** min((now_s - self._span_s[1]) / _HALF_LIFE_S, 20))


def _worth(beat: LearnedBeat) -> float:
    """The signal-to-noise ratio of the mean beat."""
    return beat.beats * beat.clarity**2 / (1.05 - beat.clarity**2)
