"""Files in, results out: the only place that knows a file format."""

from bsssense.io._read import read
from bsssense.io._result import read_vitals

__all__ = ["read", "read_vitals"]
