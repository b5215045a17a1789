"""The values that pass between the stages: frozen, and checked when built."""

from bsssense.signals._cw import CwCapture
from bsssense.signals._uwb import UwbCapture
from bsssense.signals.capture import RadarCapture
from bsssense.signals.chest import ChestSignal
from bsssense.signals.enrollment import Enrollment
from bsssense.signals.hrv import HRV
from bsssense.signals.vibration import Cancellation, Vibration
from bsssense.signals.vitals import Vitals
from bsssense.signals.windows import HeartRate, RateWindows

__all__ = [
    "HRV",
    "Cancellation",
    "ChestSignal",
    "CwCapture",
    "Enrollment",
    "HeartRate",
    "RadarCapture",
    "RateWindows",
    "UwbCapture",
    "Vibration",
    "Vitals",
]
