"""HRV from beats that were timed through noise: less their jitter, and with a range."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from bsssense.beats.calibration import Calibration, Weights
from bsssense.beats.decode import Decoded
from bsssense.beats.settings import ANSWERS
from bsssense.signals.hrv import HRV, differences, hrv_of, is_regular, normal_intervals
from bsssense.typedefs import BoolArray, FloatArray


class Timed(NamedTuple):
    """Each beat at its own peak of evidence: the tracker's times lean on the rhythm, which would
    shrink the HRV."""

    beats_s: FloatArray
    usable: BoolArray
    floor_ms: float  # the jitter, if it were all of the quickest variation
    faintness: float
    narrowness: float

    def jitter_ms(self, weights: Weights) -> float:
        """Evidence this faint has a usual jitter, but there is no more than the intervals show."""
        usual_ms = np.exp(weights[0] + weights[1] * np.log(self.faintness))
        return float(min(ANSWERS.floor_share * self.floor_ms, usual_ms))

    def range_clues(self, value_ms: float, jitter_ms: float) -> FloatArray:
        sizes = np.log([value_ms + 3, jitter_ms + 2])
        few = 5 / np.sqrt(self.usable.sum())
        return np.r_[1, sizes, np.log(1.02 - self.usable.mean()) / 2, few, self.narrowness]


def timed(found: Decoded, min_confidence: float) -> Timed | None:
    """None if no interval can be used."""
    assert found.clues is not None
    ibi_ms, heights = 1000 * np.diff(found.peaks_s), found.peak_heights
    # Only the surest intervals would be the steadiest too.
    usable = found.confidence >= min_confidence * ANSWERS.hrv_leniency
    usable &= (np.minimum(heights[1:], heights[:-1]) > ANSWERS.hrv_height) & ~found.clues.missing
    usable &= normal_intervals(np.diff(found.beats_s))
    if is_regular(np.diff(found.beats_s)):
        off_ms = np.abs(ibi_ms - ndimage.median_filter(ibi_ms, 5, mode="mirror"))
        faint = np.minimum(heights[1:], heights[:-1]) < np.median(heights) - ANSWERS.stray_height
        usable &= ~(faint & (off_ms > ANSWERS.stray * np.quantile(off_ms, 0.7) + 1))
    elif np.mean(found.confidence >= min_confidence) < ANSWERS.irregular_share:
        return None
    if not usable.any():
        return None
    # In a third difference of intervals, one beat's error counts 70 times over.
    quickest_ms = differences(ibi_ms, usable, 3)
    floor_ms = np.sqrt(np.mean(quickest_ms**2) / 70) if len(quickest_ms) > 3 else np.inf
    faintness = np.exp(-heights[1:][usable].clip(-3, 4) / 2).mean()
    return Timed(found.peaks_s, usable, float(floor_ms), float(faintness), found.origin.narrowness)


def with_ranges(beats: Timed, calibration: Calibration) -> HRV | None:
    jitter_ms = beats.jitter_ms(calibration.jitter)
    hrv = hrv_of(beats.beats_s, beats.usable, jitter_ms)
    if hrv is None:
        return None

    def around(value_ms: float, weights: Weights) -> tuple[float, float]:
        half_ms = float(np.exp(beats.range_clues(value_ms, jitter_ms) @ weights))
        return max(value_ms - half_ms, 0.0), value_ms + half_ms

    return replace(
        hrv,
        sdnn_range_ms=around(hrv.sdnn_ms, calibration.sdnn_range),
        rmssd_range_ms=around(hrv.rmssd_ms, calibration.rmssd_range),
    )


def is_vague(hrv: HRV) -> bool:
    """Whether the range of RMSSD is too wide to act on."""
    assert hrv.rmssd_range_ms is not None
    half_ms = hrv.rmssd_range_ms[1] - hrv.rmssd_ms
    return half_ms > max(ANSWERS.vague_ms, ANSWERS.vague_share * hrv.rmssd_ms)
