"""Simulated people, cars and radars, each with the truth that was planted in it."""

from bsssense.simulate._cabin_drive import CabinDrive, simulate_cabin
from bsssense.simulate._drive import Drive, simulate_drive
from bsssense.simulate._fmcw import Reflector, simulate_capture
from bsssense.simulate._thz import simulate_thz
from bsssense.simulate._uwb import simulate_uwb

__all__ = [
    "CabinDrive",
    "Drive",
    "Reflector",
    "simulate_cabin",
    "simulate_capture",
    "simulate_drive",
    "simulate_thz",
    "simulate_uwb",
]
