"""The ways from a signal to vitals."""

from bsssense.methods._analyze import analyze

__all__ = ["analyze"]
