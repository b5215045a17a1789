"""Find a driver's heartbeats in millimetre-wave radar. Not a medical device."""

from typing import TYPE_CHECKING

from bsssense._errors import InputError, InputWarning
from bsssense._lazy import lazy_names

if TYPE_CHECKING:
    from bsssense.io import read
    from bsssense.methods import analyze
    from bsssense.signals import HRV, ChestSignal, RadarCapture, RateWindows, Vitals

__version__ = "0.1.0"
__all__ = [
    "HRV",
    "ChestSignal",
    "InputError",
    "InputWarning",
    "RadarCapture",
    "RateWindows",
    "Vitals",
    "analyze",
    "read",
]

_HOMES = {
    "HRV": "signals",
    "ChestSignal": "signals",
    "RadarCapture": "signals",
    "RateWindows": "signals",
    "Vitals": "signals",
    "analyze": "methods",
    "read": "io",
}
__getattr__, __dir__ = lazy_names(__name__, _HOMES)
