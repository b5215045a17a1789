"""From what a radar records to the motion of one chest."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bsssense.frontend._search import Search

if TYPE_CHECKING:
    from bsssense.frontend._chest import locate_chest

__all__ = ["Search", "locate_chest"]


def __getattr__(name: str) -> Any:
    if name != "locate_chest":  # loaded on first use: it needs scipy
        raise AttributeError(f"module 'bsssense.frontend' has no attribute {name!r}")
    return import_module("bsssense.frontend._chest").locate_chest
