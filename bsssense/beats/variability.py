"""HRV from beats that were timed through noise: with their jitter taken out, and with a range."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bsssense.beats.calibration import Calibration, Coefficients, Features, weighted_sum
from bsssense.beats.decode import Decoded
from bsssense.beats.settings import ANSWERING
from bsssense.dsp.filters import running_median
from bsssense.signals.hrv import HRV, differences, hrv_of, is_regular, normal_intervals
from bsssense.typedefs import BoolArray, FloatArray


class Timed(NamedTuple):
    """Each beat at its own peak of evidence. The tracker's times are drawn towards the rhythm,
    which would shrink the HRV."""

    beats_s: FloatArray
    usable: BoolArray
    usable_share: float  # of the intervals that the HRV stands for
    most_jitter_ms: float  # if the quickest variation were all jitter
    faintness: float
    narrow_band: float

    def jitter_ms(self, coefficients: Coefficients) -> float:
        """The usual jitter of evidence this faint, but no more than the intervals show."""
        features = {"constant": 1.0, "log_faintness": np.log(self.faintness)}
        usual_ms = float(np.exp(weighted_sum(coefficients, features)))
        return float(min(ANSWERING.floor_share * self.most_jitter_ms, usual_ms))

    def range_features(self, value_ms: float, jitter_ms: float) -> Features:
        return {
            "constant": 1.0,
            "log_value": np.log(value_ms + 3),
            "log_jitter": np.log(jitter_ms + 2),
            "log_unusable": np.log(1.02 - self.usable_share) / 2,
            "few_intervals": 5 / np.sqrt(self.usable.sum()),
            "narrow_band": self.narrow_band,
        }


def timed(
    found: Decoded, confidence: FloatArray, chosen: BoolArray, min_confidence: float
) -> Timed | None:
    """For the HRV of the `chosen` intervals. None if no interval can be used."""
    ibi_ms, heights = 1000 * np.diff(found.peaks_s), found.peak_log_odds
    tracked_s, weaker = np.diff(found.beats_s), np.minimum(heights[1:], heights[:-1])
    regular = is_regular(tracked_s[chosen])
    # The most reliable intervals are the steadiest too, so less confidence is asked for here.
    usable = chosen & (confidence >= min_confidence * ANSWERING.hrv_leniency) & ~found.missing
    usable &= (weaker > ANSWERING.hrv_log_odds) & normal_intervals(tracked_s, regular)
    if regular:
        off_ms = np.abs(ibi_ms - running_median(ibi_ms, 5))
        faint = weaker < np.median(heights[1:][chosen]) - ANSWERING.outlier_fainter
        usable &= ~(faint & (off_ms > ANSWERING.outlier * np.quantile(off_ms[chosen], 0.7) + 1))
    elif np.mean(confidence[chosen] >= min_confidence) < ANSWERING.irregular_share:
        return None
    if not usable.any():
        return None
    # In a third difference of intervals, one beat's error counts 70 times over.
    quickest_ms = differences(ibi_ms, usable, 3)
    return Timed(
        found.peaks_s,
        usable,
        float(usable[chosen].mean()),
        float(np.sqrt(np.mean(quickest_ms**2) / 70)) if len(quickest_ms) > 3 else np.inf,
        float(np.exp(-heights[1:][usable].clip(-3, 4) / 2).mean()),
        float(found.features["narrow_band"][0]),
    )


def with_ranges(beats: Timed, calibration: Calibration) -> HRV | None:
    jitter_ms = beats.jitter_ms(calibration.jitter)
    hrv = hrv_of(beats.beats_s, beats.usable, jitter_ms)
    if hrv is None:
        return None

    def around(value_ms: float, coefficients: Coefficients) -> tuple[float, float]:
        half_ms = float(
            np.exp(weighted_sum(coefficients, beats.range_features(value_ms, jitter_ms)))
        )
        return max(value_ms - half_ms, 0.0), value_ms + half_ms

    return replace(
        hrv,
        sdnn_range_ms=around(hrv.sdnn_ms, calibration.sdnn_range),
        rmssd_range_ms=around(hrv.rmssd_ms, calibration.rmssd_range),
    )


def is_too_uncertain(hrv: HRV) -> bool:
    """Whether the range of RMSSD is too wide to act on."""
    assert hrv.rmssd_range_ms is not None
    half_ms = hrv.rmssd_range_ms[1] - hrv.rmssd_ms
    return half_ms > max(ANSWERING.widest_ms, ANSWERING.widest_share * hrv.rmssd_ms)
