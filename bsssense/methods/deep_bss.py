"""`deep-bss`: separate heartbeat from vibration, and find the beats."""

from dataclasses import dataclass

from bsssense.beats.breathing import chest_breathing_bpm
from bsssense.beats.decode import decode
from bsssense.beats.peaks import envelope_beats
from bsssense.beats.reliability import RELIABLE_FROM
from bsssense.errors import InputError
from bsssense.frontend.motion import NETWORK_FS, acceleration, chest_motion
from bsssense.models.contract import Network
from bsssense.models.inference import separate
from bsssense.signals import ChestSignal, Vitals
from bsssense.typedefs import FloatArray


@dataclass(frozen=True)
class Settings:
    beat_head: bool = True  # False, or a model without one: peaks of the separated heartbeat
    min_confidence: float = RELIABLE_FROM

    def __post_init__(self) -> None:
        if not 0 <= self.min_confidence <= 1:
            raise InputError(f"min_confidence is {self.min_confidence}; it must be 0 to 1.")


def run(
    signal: ChestSignal, settings: Settings, model: Network, reference: FloatArray | None = None
) -> Vitals:
    """`reference` is an accelerometer's log on the signal's clock, [axes, samples] at 100 Hz."""
    motion = chest_motion(signal)
    x = acceleration(signal, motion)
    outputs = separate(model, x, reference)
    if settings.beat_head and len(outputs) > 2:
        found = decode(x, outputs[2].astype(float), model.calibration.get("gate"))
        beats_s, confidence = found.beats_s, found.confidence
        reliable = confidence >= settings.min_confidence
    else:
        (beats_s, reliable), confidence = envelope_beats(outputs[1], NETWORK_FS), None
    return Vitals(
        signal.duration_s,
        beats_s,
        reliable,
        chest_breathing_bpm(signal, motion),
        confidence,
        heartbeat=outputs[1],
        heartbeat_fs=NETWORK_FS,
    )
