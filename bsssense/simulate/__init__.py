"""Simulated people, cars and radars, each with the truth that was planted in it."""

from bsssense.simulate._drive import Drive, simulate_drive
from bsssense.simulate._fmcw import Reflector, simulate_capture

__all__ = ["Drive", "Reflector", "simulate_capture", "simulate_drive"]
