"""Find a driver's heartbeats in millimetre-wave radar. Not a medical device."""

from typing import TYPE_CHECKING

from bsssense.errors import InputError, InputWarning
from bsssense.lazy import lazy_names

if TYPE_CHECKING:
    from bsssense.io import read
    from bsssense.methods import analyze
    from bsssense.signals import (
        HRV,
        ChestSignal,
        HeartRate,
        RadarCapture,
        RateWindows,
        Vibration,
        Vitals,
    )
    from bsssense.streaming import Beat, Stream
    from bsssense.training import train

__version__ = "0.2.0"
__all__ = [
    "HRV",
    "Beat",
    "ChestSignal",
    "HeartRate",
    "InputError",
    "InputWarning",
    "RadarCapture",
    "RateWindows",
    "Stream",
    "Vibration",
    "Vitals",
    "analyze",
    "read",
    "train",
]

_HOMES = {
    "HRV": "signals",
    "Beat": "streaming",
    "ChestSignal": "signals",
    "HeartRate": "signals",
    "RadarCapture": "signals",
    "RateWindows": "signals",
    "Stream": "streaming",
    "Vibration": "signals",
    "Vitals": "signals",
    "analyze": "methods",
    "read": "io",
    "train": "training",
}
__getattr__, __dir__ = lazy_names(__name__, _HOMES)
