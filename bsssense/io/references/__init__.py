"""The truth that a recording is scored against: beats, their intervals, an ECG or a heart rate."""

from bsssense.io.references._choose import named_ecg, names_a_reference, read_reference
from bsssense.io.references._reference import Reference

__all__ = ["Reference", "named_ecg", "names_a_reference", "read_reference"]
