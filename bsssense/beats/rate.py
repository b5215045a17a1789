"""The heart rate of a stretch, with a confidence of its own.

Half a minute of beats can fix the rate where no single interval is sure.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from bsssense.beats.calibration import Calibration
from bsssense.beats.decode import Decoded
from bsssense.beats.reliability import nearby
from bsssense.beats.settings import ANSWERS
from bsssense.signals.rates import window_edges_s
from bsssense.signals.vitals import MIN_INTERVALS_FOR_RATE, HeartRate, RateWindows
from bsssense.typedefs import BoolArray, FloatArray, IntArray

RATE_FROM = 0.6
RIGHT_BPM = 5.0


class Stretches(NamedTuple):
    """A row for each."""

    rate_bpm: FloatArray  # NaN without an interval
    clues: FloatArray
    possible: BoolArray  # it has intervals enough, and is no machine's
    reliable_share: FloatArray

    def confidence(self, calibration: Calibration) -> FloatArray:
        """The chance that each rate is within 5 bpm."""
        return special.expit(self.clues @ calibration.rate) * self.possible

    def range_clues(self, confidence: FloatArray, unseen: FloatArray | float = 0.0) -> FloatArray:
        """`unseen` is the share of the time that the rate speaks for, but was not taken from."""
        doubt = np.log(1.002 - confidence)
        columns = [1.0, doubt, self.clues[:, 1], self.clues[:, 2], np.sqrt(unseen)]
        return np.stack(np.broadcast_arrays(*columns), axis=1)


def stretches(found: Decoded, group: IntArray, count: int, min_confidence: float) -> Stretches:
    """`group` numbers the stretch of each interval from 0 to `count`; -1 leaves it out."""
    assert found.clues is not None
    clues, intervals_s = found.clues, np.diff(found.beats_s)
    used = (group >= 0) & ~clues.missing

    def total(values: FloatArray) -> FloatArray:
        return np.bincount(group[used], values[used], count).astype(float)

    def mean(values: FloatArray | BoolArray) -> FloatArray:
        return total(values * intervals_s) / np.maximum(total(intervals_s), 1e-9)

    def odds(chances: FloatArray) -> FloatArray:
        return special.logit(mean(chances).clip(0.05, 0.99))

    trust, number = clues.roughly**2 + 0.01, total(np.ones(len(group)))
    rate_bpm = 60 * total(trust) / np.where(number > 0, total(trust * intervals_s), np.nan)
    usual = np.log(ndimage.median_filter(intervals_s, 9, mode="mirror"))
    swing = np.sqrt(np.maximum(mean(usual**2) - mean(usual) ** 2, 0))
    height, unsteady = mean(clues.height), mean(clues.unsteady)
    columns = [
        np.ones(count),
        unsteady,
        np.log(swing + 0.02),  # a tracker that is lost jumps from one rate to another
        odds(clues.roughly),
        odds(clues.certainty),
        height,
        unsteady * height,
        mean(clues.rival),
        mean(clues.tonal),
        # What lies around may speak against a stretch, but never for it.
        np.minimum(mean(nearby(clues.roughly, 101)), mean(clues.roughly)),
        np.minimum(mean(nearby(clues.height, 101)), height),
        np.full(count, clues.shortness),
        np.log(np.nan_to_num(rate_bpm / 120).clip(1)),  # or both sounds of a slower heart
        np.full(count, found.origin.narrowness),
    ]
    possible = (number >= MIN_INTERVALS_FOR_RATE) & (mean(clues.no_heart) < 0.5)
    reliable_share = mean(found.confidence >= min_confidence) * (number >= MIN_INTERVALS_FOR_RATE)
    return Stretches(rate_bpm, np.stack(columns, axis=1), possible, reliable_share)


class Rating(NamedTuple):
    """What counts as sure, and the means to tell."""

    calibration: Calibration
    min_confidence: float  # of an interval
    min_rate_confidence: float

    def of(
        self, found: Decoded, group: IntArray, count: int, unseen: float = 0.0
    ) -> tuple[FloatArray, BoolArray, FloatArray, FloatArray, FloatArray]:
        """For each stretch: the rate, whether it is sure, its confidence, and its range."""
        each = stretches(found, group, count, self.min_confidence)
        confidence = each.confidence(self.calibration)
        sure = confidence >= self.min_rate_confidence
        sure = (sure | (each.reliable_share >= ANSWERS.reliable_share)) & (each.rate_bpm > 0)
        half_bpm = np.exp(each.range_clues(confidence, unseen) @ self.calibration.rate_range)
        low_bpm = np.maximum(each.rate_bpm - half_bpm, each.rate_bpm / 3)
        return each.rate_bpm, sure, confidence, low_bpm, each.rate_bpm + half_bpm

    def overall(self, found: Decoded, chosen: BoolArray, unseen: float = 0.0) -> HeartRate | None:
        """One rate from the chosen intervals."""
        rate, sure, *rest = (x.item() for x in self.of(found, chosen - 1, 1, unseen))
        return HeartRate(rate, bool(sure), *rest) if rate > 0 else None

    def windows(self, found: Decoded, duration_s: float) -> RateWindows:
        edges_s = window_edges_s(duration_s)
        rates = self.of(found, window_of(found, edges_s), len(edges_s) - 1)
        return RateWindows(edges_s[:-1], edges_s[1:], *rates)


def window_of(found: Decoded, edges_s: FloatArray) -> IntArray:
    return np.searchsorted(edges_s[1:-1], (found.beats_s[1:] + found.beats_s[:-1]) / 2, "right")


def for_the_recording(found: Decoded, windows: RateWindows) -> tuple[BoolArray, float]:
    """The intervals of the sure windows, and the share of the time that they leave out.

    Hours of noise hold a few sure windows by luck, so too few count as none, and then all speak.
    """
    sure, lengths_s = windows.reliable, windows.end_s - windows.start_s
    company = ndimage.convolve1d(sure.astype(int), np.ones(7, int), mode="constant") >= 3
    if lengths_s @ sure < ANSWERS.sure_share * lengths_s.sum():
        sure = sure & company
    if not sure.any():
        return np.ones(len(found.confidence), bool), 0.0
    edges_s = np.r_[windows.start_s, windows.end_s[-1]]
    return sure[window_of(found, edges_s)], float(lengths_s @ ~sure / lengths_s.sum())
