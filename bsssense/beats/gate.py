"""The gate: how far to believe each interval, and the heart rate of any group of intervals.

Half a minute of beats can fix the rate where no single interval is reliable.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from bsssense.beats.calibration import Calibration, Features, weighted_sum
from bsssense.beats.decode import Decoded
from bsssense.beats.features import nearby
from bsssense.beats.settings import ANSWERING
from bsssense.dsp.filters import running_median
from bsssense.errors import InputError
from bsssense.signals.vitals import MIN_INTERVALS_FOR_RATE, RateWindows
from bsssense.typedefs import BoolArray, FloatArray, IntArray

RELIABLE_FROM = 0.8
"""The confidence from which an interval is reliable, unless `min_confidence` says otherwise."""
RATE_FROM = 0.7
RIGHT_BPM = 5.0
_SUPPORTED_HEIGHT = -1.5  # log-odds
# These features of the intervals are averaged for the rate.
_AVERAGED = (
    *("height", "blind_height", "rival", "mean_beat_fit", "enrolled", "enrolled_match_nearby"),
    *(
        "irregularity",
        "irregularity_by_height",
        "tonality",
        "single_burst",
        "second_sounds",
        "too_fast",
    ),
    *("narrow_band", "stillness", "shortness", "shortness_by_height"),
)


@dataclass(frozen=True)
class Thresholds:
    """The settings of every method that uses the gate."""

    min_confidence: float = RELIABLE_FROM  # for an interval to be reliable
    min_rate_confidence: float = RATE_FROM  # for a rate to be given

    def __post_init__(self) -> None:
        for name in ("min_confidence", "min_rate_confidence"):
            if not 0 <= getattr(self, name) <= 1:
                raise InputError(f"{name} is {getattr(self, name)}; it must be 0 to 1.")


def interval_confidence(found: Decoded, calibration: Calibration) -> FloatArray:
    """The chance that each interval is right to within 50 ms."""
    if not found.features:
        return np.empty(0)
    return special.expit(weighted_sum(calibration.interval, found.features)) * ~found.vetoed


class Groups(NamedTuple):
    """Groups of intervals, such as windows. Each array has a value for each group."""

    rate_bpm: FloatArray  # NaN without an interval
    features: Features
    possible: BoolArray  # it has intervals enough, and most are not vetoed

    def confidence(self, calibration: Calibration) -> FloatArray:
        """The chance that each rate is within 5 bpm."""
        return special.expit(weighted_sum(calibration.rate, self.features)) * self.possible

    def range_features(self, confidence: FloatArray) -> Features:
        names = ("constant", "irregularity", "log_rate_spread", "narrow_band", "left_out")
        return {"log_doubt": np.log(1.002 - confidence)} | {k: self.features[k] for k in names}

    def rates(
        self, calibration: Calibration, min_confidence: float
    ) -> tuple[FloatArray, BoolArray, FloatArray, FloatArray, FloatArray]:
        """The fields of `HeartRate`. Both its confidence and its range must support a rate."""
        rate_bpm, confidence = self.rate_bpm, self.confidence(calibration)
        half_bpm = np.exp(weighted_sum(calibration.rate_range, self.range_features(confidence)))
        narrow = half_bpm * min_confidence**2 <= RIGHT_BPM
        reliable = (confidence >= min_confidence) & narrow & (rate_bpm > 0)
        low_bpm = np.maximum(rate_bpm - half_bpm, rate_bpm / 3)
        return rate_bpm, reliable, confidence, low_bpm, rate_bpm + half_bpm


def grouped(
    found: Decoded, confidence: FloatArray, group: IntArray, count: int, left_out: float = 0.0
) -> Groups:
    """`group` numbers the group of each interval from 0 to `count`; -1 leaves it out.

    `left_out` is the share of the time that a rate stands for, but was not taken from.
    """
    features, intervals_s = found.features, np.diff(found.beats_s)
    used = (group >= 0) & ~found.missing

    def total(values: FloatArray) -> FloatArray:
        return np.bincount(group[used], values[used], count).astype(float)

    seconds, number = np.maximum(total(intervals_s), 1e-9), total(np.ones(len(group)))

    def mean(values: FloatArray | BoolArray) -> FloatArray:
        return total(values * intervals_s) / seconds

    def logit_of_mean(chances: FloatArray) -> FloatArray:
        return special.logit(mean(chances).clip(0.03, 0.99))

    roughly_right = found.p_within_15_percent
    trust = roughly_right**2 + 0.01
    rate_bpm = 60 * total(trust) / np.where(number > 0, total(trust * intervals_s), np.nan)
    local = np.log(running_median(intervals_s, 9))
    averaged = {name: mean(features[name]) for name in _AVERAGED}
    own = {
        "constant": np.ones(count),
        "interval_confidence": logit_of_mean(confidence),
        "tracker_15_percent": logit_of_mean(roughly_right),
        # A tracker that is lost jumps from one rate to another.
        "log_rate_spread": np.log(np.sqrt(np.maximum(mean(local**2) - mean(local) ** 2, 0)) + 0.02),
        # What lies around may speak against a group, but never for it.
        "tracker_15_percent_around": np.minimum(
            mean(nearby(roughly_right, 101)), mean(roughly_right)
        ),
        "height_around": np.minimum(mean(nearby(features["height"], 101)), averaged["height"]),
        # With no evidence the tracker goes on at the rate before, and is still fairly certain.
        "unsupported": np.maximum(_SUPPORTED_HEIGHT - averaged["height"], 0),
        # Where nothing shakes, a single burst is no knock, and a slow radar aliases no vibration.
        "stillness_by_burst": averaged["stillness"] * averaged["single_burst"],
        "stillness_by_narrow_band": averaged["stillness"] * averaged["narrow_band"],
        "few_intervals": 3 / np.sqrt(number.clip(9, 150)),
        "left_out": np.full(count, np.sqrt(left_out)),
    }
    possible = (number >= MIN_INTERVALS_FOR_RATE) & (mean(found.vetoed) < 0.5)
    return Groups(rate_bpm, own | averaged, possible)


def window_of(found: Decoded, edges_s: FloatArray) -> IntArray:
    """The window that holds the midpoint of each interval."""
    return np.searchsorted(edges_s[1:-1], (found.beats_s[1:] + found.beats_s[:-1]) / 2, "right")


def in_reliable_windows(found: Decoded, windows: RateWindows) -> tuple[BoolArray, float]:
    """The intervals that give a recording its rate, and the share of the time that they leave out.

    Hours of noise hold a few reliable windows by chance. So where they are few, only those with
    reliable neighbours count. With none left, all intervals are taken.
    """
    reliable, lengths_s = windows.reliable, windows.end_s - windows.start_s
    if lengths_s @ reliable < ANSWERING.reliable_share * lengths_s.sum():
        neighbour_count = ndimage.convolve1d(1 * reliable, np.ones(7, int), mode="constant")
        reliable = reliable & (neighbour_count >= 3)
    if not reliable.any():
        return np.ones(len(found.vetoed), bool), 0.0
    edges_s = np.r_[windows.start_s, windows.end_s[-1]]
    return reliable[window_of(found, edges_s)], float(lengths_s @ ~reliable / lengths_s.sum())
