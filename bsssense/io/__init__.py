"""Files in, results out: the only place that knows a file format."""

from bsssense.io.recordings import read
from bsssense.io.results import read_vitals

__all__ = ["read", "read_vitals"]
