"""Find a driver's heartbeats in millimetre-wave radar. Not a medical device."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bsssense._errors import InputError, InputWarning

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

# Loaded on first use, so that `import bsssense` and `bsssense --help` stay quick.
_HOMES = {
    "HRV": "signals",
    "ChestSignal": "signals",
    "RadarCapture": "signals",
    "RateWindows": "signals",
    "Vitals": "signals",
    "analyze": "methods",
    "read": "io",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bsssense' has no attribute {name!r}")
    return getattr(import_module(f"bsssense.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
