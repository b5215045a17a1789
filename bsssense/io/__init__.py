"""Files in, results out: the only place that knows a file format."""

from bsssense.io._read import read

__all__ = ["read"]
