"""The ways from a signal to vitals."""

from typing import TYPE_CHECKING

from bsssense.lazy import lazy_names

if TYPE_CHECKING:
    from bsssense.methods._analyze import analyze

__all__ = ["analyze"]
__getattr__, __dir__ = lazy_names(__name__, {"analyze": "methods._analyze"})
