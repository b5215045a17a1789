"""Read and write files. No other package knows a file format."""

from bsssense.io.recordings import read
from bsssense.io.results import read_vitals
from bsssense.io.vibration import read_vibration

__all__ = ["read", "read_vibration", "read_vitals"]
