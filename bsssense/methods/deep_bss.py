"""`deep-bss`: separate heartbeat from vibration, and find the beats."""

from dataclasses import dataclass

import numpy as np

from bsssense.beats.answers import Thresholds, vitals_of
from bsssense.beats.breathing import chest_breathing_bpm
from bsssense.beats.calibration import Calibration
from bsssense.beats.decode import decode
from bsssense.beats.peaks import envelope_beats
from bsssense.beats.reliability import Origin
from bsssense.beats.tracker import log_odds_of, support_a_second
from bsssense.frontend.motion import NETWORK_FS, acceleration, chest_motion
from bsssense.methods import template
from bsssense.methods.trust import vetted
from bsssense.models.shipped import Ready, separated
from bsssense.signals import ChestSignal, Vitals
from bsssense.typedefs import FloatArray, Judge

_PLAIN_SUPPORT = 8.0  # from which no better view of the heart is looked for


@dataclass(frozen=True)
class Settings(Thresholds):
    beat_head: bool = True  # False, or a model without one: peaks of the separated heartbeat
    track: bool = False  # without a beat head, decode that heartbeat as `template` does


def judge(settings: Settings, model: Ready) -> Judge | None:
    """For the front end: how strongly the beat head speaks for a heart in each row."""

    def support(rows: FloatArray) -> FloatArray:
        chances = (separated(model, x)[2].astype(float) for x in rows)
        return np.array([support_a_second(log_odds_of(p)) for p in chances]) / _PLAIN_SUPPORT

    return support if settings.beat_head and model.finds_beats else None


def run(
    signal: ChestSignal,
    settings: Settings,
    model: Ready,
    reference: FloatArray | None = None,
) -> Vitals:
    """`reference` is an accelerometer's log on the signal's clock, [axes, samples] at 100 Hz."""
    motion, origin = chest_motion(signal), Origin.of(signal)
    x = acceleration(signal, motion)
    outputs = separated(model, x, reference)
    heartbeat = outputs[1]
    if settings.beat_head and len(outputs) > 2:
        calibration = Calibration.of(model.calibration)
        found = decode(x, log_odds_of(outputs[2].astype(float)), origin, calibration)
    elif settings.track:
        found, calibration = template.decoded(x, origin, heartbeat)[0], template.CALIBRATION
    else:
        plain = Vitals(
            signal.duration_s,
            *envelope_beats(heartbeat, NETWORK_FS),
            chest_breathing_bpm(signal, motion),
            heartbeat=heartbeat,
            heartbeat_fs=NETWORK_FS,
        )
        return vetted(plain, signal)
    return vitals_of(signal, motion, found, settings.rating(calibration), heartbeat)
