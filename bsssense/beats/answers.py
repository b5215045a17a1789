"""From decoded beats to what a user is told."""

from dataclasses import dataclass

from bsssense.beats.breathing import chest_breathing_bpm
from bsssense.beats.calibration import Calibration
from bsssense.beats.decode import Decoded
from bsssense.beats.rate import RATE_FROM, Rating, for_the_recording
from bsssense.beats.reliability import RELIABLE_FROM
from bsssense.beats.settings import ANSWERS
from bsssense.beats.variability import is_vague, timed, with_ranges
from bsssense.errors import InputError
from bsssense.frontend.motion import NETWORK_FS
from bsssense.signals import HRV, ChestSignal, Vitals
from bsssense.typedefs import FloatArray

_FEW = "too few intervals were seen clearly. Record for longer, and keep still."
_VAGUE = "the beats were timed too roughly: RMSSD could be anything from {:.0f} to {:.0f} ms. {}"
_FASTER = "Record at 50 frames a second or more."
_CALMER = "Record where it shakes less, or nearer to the chest."


@dataclass(frozen=True)
class Thresholds:
    """The settings of every method that decodes."""

    min_confidence: float = RELIABLE_FROM  # for an interval to be reliable
    min_rate_confidence: float = RATE_FROM  # for a rate to be given

    def __post_init__(self) -> None:
        for name in ("min_confidence", "min_rate_confidence"):
            if not 0 <= getattr(self, name) <= 1:
                raise InputError(f"{name} is {getattr(self, name)}; it must be 0 to 1.")

    def rating(self, calibration: Calibration) -> Rating:
        return Rating(calibration, self.min_confidence, self.min_rate_confidence)


def vitals_of(
    signal: ChestSignal, motion: FloatArray, found: Decoded, rating: Rating, heartbeat: FloatArray
) -> Vitals:
    rate = windows = hrv = None
    reliable, why_no_hrv = found.confidence >= rating.min_confidence, None
    if found.clues is not None:
        reliable &= ~found.clues.missing
        windows = rating.windows(found, signal.duration_s)
        rate = rating.overall(found, *for_the_recording(found, windows))
        hrv, why_no_hrv = _variability(found, rating)
    sure_bpm = rate.bpm if rate and rate.reliable else None
    if sure_bpm is None:
        hrv, why_no_hrv = None, "there is no heart rate."
    return Vitals(
        signal.duration_s,
        found.beats_s,
        reliable,
        chest_breathing_bpm(signal, motion, sure_bpm),
        found.confidence,
        heartbeat=heartbeat,
        heartbeat_fs=NETWORK_FS,
        rate=rate,
        rates=windows,
        variability=hrv,
        why_no_hrv=why_no_hrv,
    )


def _variability(found: Decoded, rating: Rating) -> tuple[HRV | None, str | None]:
    """The HRV, or why there is none."""
    beats = timed(found, rating.min_confidence)
    hrv = beats and with_ranges(beats, rating.calibration)
    if not (beats and hrv) or beats.usable.mean() < ANSWERS.hrv_share:
        return None, _FEW
    if is_vague(hrv):
        advice = _FASTER if found.origin.narrowness else _CALMER
        return None, _VAGUE.format(*hrv.rmssd_range_ms or (), advice)
    return hrv, None
