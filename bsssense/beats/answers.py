"""From decoded beats to what a user is told, for a window of any length."""

from dataclasses import dataclass

import numpy as np

from bsssense.beats.breathing import SlowMotion
from bsssense.beats.calibration import Calibration
from bsssense.beats.decode import Decoded
from bsssense.beats.gate import (
    Thresholds,
    grouped,
    in_reliable_windows,
    interval_confidence,
    window_of,
)
from bsssense.beats.settings import ANSWERING
from bsssense.beats.variability import is_too_uncertain, timed, with_ranges
from bsssense.signals import HRV, HeartRate, RateWindows, Vitals
from bsssense.signals.rates import window_edges_s
from bsssense.typedefs import BoolArray, FloatArray

_NO_RATE = "there is no heart rate."
_FEW = "too few intervals were seen clearly. {}"
_UNCERTAIN = (
    "the beats were timed too roughly: RMSSD could be anything from {:.0f} to {:.0f} ms. {}"
)
_LONGER = "Record for longer, and keep still."
_FASTER = "Record at 50 frames a second or more."
_CALMER = "Record where it shakes less, or nearer to the chest."
_LONG_ENOUGH_S = 60.0


@dataclass(frozen=True, eq=False)
class Answers:
    """A recording's decoded beats. The whole recording, a row of a trend and a live reading are
    all windows of it."""

    decoded: Decoded
    calibration: Calibration
    thresholds: Thresholds
    motion: SlowMotion | None = None  # None where the signal holds no breathing

    def between(self, start_s: float, end_s: float) -> Vitals:
        """The answers from the beats in this window. Their times count from `start_s`."""
        first, end = np.searchsorted(self.decoded.beats_s, [start_s, end_s])
        found, duration_s = self.decoded.part(first, end, start_s), end_s - start_s
        confidence = interval_confidence(found, self.calibration)
        reliable = (confidence >= self.thresholds.min_confidence) & ~found.missing
        rate = windows = hrv = None
        why_no_hrv: str | None = _NO_RATE
        if len(confidence):
            windows = self._windows(found, confidence, duration_s)
            chosen, left_out = in_reliable_windows(found, windows)
            rate = self._rate(found, confidence, chosen, left_out)
            if rate and rate.reliable:
                hrv, why_no_hrv = self._variability(found, confidence, chosen, duration_s)
        heart_bpm = rate.bpm if rate and rate.reliable else None
        return Vitals(
            duration_s,
            found.beats_s,
            reliable,
            self.motion.breathing_bpm(start_s, end_s, heart_bpm) if self.motion else None,
            confidence,
            rate=rate,
            rates=windows,
            variability=hrv,
            why_no_hrv=why_no_hrv,
        )

    def _windows(self, found: Decoded, confidence: FloatArray, duration_s: float) -> RateWindows:
        edges_s = window_edges_s(duration_s)
        groups = grouped(found, confidence, window_of(found, edges_s), len(edges_s) - 1)
        rates = groups.rates(self.calibration, self.thresholds.min_rate_confidence)
        return RateWindows(edges_s[:-1], edges_s[1:], *rates)

    def _rate(
        self, found: Decoded, confidence: FloatArray, chosen: BoolArray, left_out: float
    ) -> HeartRate | None:
        whole = grouped(found, confidence, chosen - 1, 1, left_out)
        fields = whole.rates(self.calibration, self.thresholds.min_rate_confidence)
        bpm, reliable, *rest = (values.item() for values in fields)
        return HeartRate(bpm, bool(reliable), *rest) if bpm > 0 else None

    def _variability(
        self, found: Decoded, confidence: FloatArray, chosen: BoolArray, duration_s: float
    ) -> tuple[HRV | None, str | None]:
        """The HRV of the same intervals as the rate, or why there is none."""
        beats = timed(found, confidence, chosen, self.thresholds.min_confidence)
        hrv = beats and with_ranges(beats, self.calibration)
        advice = _FASTER if found.features["narrow_band"][0] else _CALMER
        if not (beats and hrv) or beats.usable_share < ANSWERING.hrv_share:
            return None, _FEW.format(_LONGER if duration_s < _LONG_ENOUGH_S else advice)
        if is_too_uncertain(hrv):
            return None, _UNCERTAIN.format(*hrv.rmssd_range_ms or (), advice)
        return hrv, None
