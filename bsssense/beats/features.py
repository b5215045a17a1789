"""The named features by which the gate judges each interval."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from bsssense.beats._second_sounds import second_sounds
from bsssense.beats.calibration import Features
from bsssense.beats.enrollment import second_levels
from bsssense.beats.evidence import Match
from bsssense.beats.mean_beat import by_window, mean_beat_shape
from bsssense.beats.settings import FS, STILL_M_S2, WIDE_HZ
from bsssense.beats.tracker import Track
from bsssense.dsp.filters import fft_bandpass, running_median
from bsssense.frontend.motion import metres_per_unit
from bsssense.signals.chest import ChestSignal
from bsssense.typedefs import FloatArray


class Origin(NamedTuple):
    """What matters here of the chest signal that the evidence came from."""

    fs: float = FS
    kind: str = "acceleration"
    missing_s: FloatArray = np.empty(0)
    unit_m: float = 0.0  # metres for each unit of its motion; zero if unknown

    @classmethod
    def of(cls, signal: ChestSignal) -> "Origin":
        return cls(signal.fs, signal.kind, signal.missing_s, metres_per_unit(signal))

    @property
    def narrow_band(self) -> float:
        """The share of a heartbeat's band that the frame rate leaves out."""
        return max(1 - self.fs / WIDE_HZ, 0.0)


class Observed(NamedTuple):
    """Each has a value for each sample at 100 Hz."""

    x: FloatArray  # the chest's acceleration
    white: FloatArray  # the same, whitened
    blind_log_odds: FloatArray  # the method's own evidence
    log_odds: FloatArray  # that with an enrollment's added
    mean_beat_fit: FloatArray  # the match of the recording's own mean beat


def nearby(values: FloatArray, count: int) -> FloatArray:
    return ndimage.uniform_filter1d(values.astype(float), count, mode="reflect")


def _weaker_side(values: FloatArray, count: int) -> FloatArray:
    """The lower of the means before and after each value. It falls as soon as a heart is gone."""
    means, at = nearby(values, count), np.arange(len(values))
    before, after = (means.take(at + side * (count // 2), mode="clip") for side in (-1, 1))
    return np.minimum(before, after)


def _stillness(x: FloatArray, unit_m: float) -> FloatArray:
    """For each second: 1 if the chest shakes no more than at rest, and 0 if as much as in a car."""
    if not unit_m:
        # With this value, `single_burst` has about the weight of a gate without `stillness`.
        return np.full(1, 0.8)
    band = by_window(lambda part: fft_bandpass(x[part], FS, 5, 30), len(x))
    levels_m_s2 = unit_m * running_median(second_levels(band), 15)
    return np.interp(levels_m_s2, STILL_M_S2, (1, 0))


def interval_features(
    track: Track, seen: Observed, match: Match | None, origin: Origin
) -> Features:
    """An array for each name, with a value for each interval. docs/deep-bss.md lists them.

    How odd one interval's length is would be a good feature, but it would shrink the HRV.
    """
    beats, intervals_s = np.round(track.beats_s * FS).astype(int), np.diff(track.beats_s)
    count = len(intervals_s)

    def of_weaker_beat(values: FloatArray, reach: int, low: float, high: float) -> FloatArray:
        peaks = values.take(beats[:, None] + np.arange(-reach, reach + 1), mode="clip").max(axis=1)
        return np.minimum(peaks[1:], peaks[:-1]).clip(low, high)

    height = of_weaker_beat(seen.log_odds, 1, -6, 2.5)
    blind = of_weaker_beat(seen.blind_log_odds, 3, -6, 2.5)
    fit = of_weaker_beat(seen.mean_beat_fit, 2, -10, 10) / 5
    enrolled: FloatArray = np.zeros(count)
    matched = enrolled
    if match is not None:
        enrolled, matched = match.confirmed[beats[1:]], of_weaker_beat(match.log_ratio, 1, -4, 4)
    between = np.minimum(np.c_[beats[:-1] + 12, beats[1:] - 12].ravel(), len(seen.x) - 1)
    rival = np.maximum.reduceat(seen.log_odds, between)[::2].clip(-4, 2)
    changes = np.abs(np.diff(np.log(intervals_s), prepend=np.log(intervals_s[0])))
    irregularity = np.minimum(nearby(np.minimum(changes, 0.3), 31) / 0.15, 1)
    jerk = np.add.reduceat(np.abs(np.diff(seen.x, append=seen.x[-1])), beats)[:-1] / np.diff(beats)
    jolt = (jerk + 1e-300) / (running_median(jerk, 21) + 1e-300)
    shortness = np.full(count, 10 / max(count, 10))  # noise can keep up a rhythm for a few beats
    tonality, burst = mean_beat_shape(seen.white, track.beats_s)
    return {
        "constant": np.ones(count),
        "tracker_logit": special.logit(track.p_within_50_ms.clip(0.01, 0.999)),
        "tracker_nearby": nearby(track.p_within_50_ms, 31),
        "tracker_15_percent_nearby": nearby(track.p_within_15_percent, 31),
        "height": height,
        "height_weaker_side": _weaker_side(height, 7),
        "height_nearby": nearby(height, 41),
        "blind_height": blind,
        "blind_height_nearby": nearby(blind, 31),
        "rival": rival,
        "mean_beat_fit": fit,
        "mean_beat_fit_nearby": nearby(fit, 31),
        "enrolled": enrolled,
        "enrolled_match_nearby": nearby(matched, 31),
        "irregularity": irregularity,  # knocks from the road pass best for fibrillation
        "irregularity_by_height": irregularity * nearby(height, 41),
        # In a narrow band, any beat is more like a tone.
        "tonality": tonality[1:] * (1 - origin.narrow_band) ** 0.7,
        "single_burst": np.maximum(burst[1:] - 0.5, 0),  # as a knock has
        "jolt": np.log(jolt.clip(1.5, 10) / 1.5),
        "second_sounds": 1.0
        * ndimage.maximum_filter1d(second_sounds(seen.white, track.beats_s)[1:], 15),
        "too_fast": np.log((0.5 / nearby(intervals_s, 9)).clip(1)),
        "narrow_band": np.full(count, origin.narrow_band),
        "stillness": _stillness(seen.x, origin.unit_m).take(beats[1:] // FS, mode="clip"),
        "shortness": shortness,
        "shortness_by_height": shortness * np.maximum(nearby(blind, 9), 0),
    }
