"""`peaks`: the paper's method for a parked car, with no network."""

from dataclasses import dataclass

from bsssense.beats.breathing import chest_breathing_bpm
from bsssense.beats.peaks import peak_vitals
from bsssense.errors import InputError
from bsssense.frontend.motion import acceleration, chest_motion
from bsssense.methods.method import Method
from bsssense.signals import ChestSignal, Vitals


@dataclass(frozen=True)
class Settings:
    min_interval_s: float = 0.5  # long enough to skip the second heart sound

    def __post_init__(self) -> None:
        if not 0.2 <= self.min_interval_s <= 2:
            raise InputError(f"min_interval_s is {self.min_interval_s}; it must be 0.2 to 2.")


def run(signal: ChestSignal, settings: Settings) -> Vitals:
    motion = chest_motion(signal)
    heartbeat, breathing_bpm = acceleration(signal, motion), chest_breathing_bpm(signal, motion)
    return peak_vitals(signal.duration_s, heartbeat, breathing_bpm, settings.min_interval_s)


METHOD = Method("peaks", Settings(), find_vitals=run, needs_confirming=True)
