"""From the network's output to beats. It needs no torch."""

from typing import TYPE_CHECKING

from bsssense.lazy import lazy_names

if TYPE_CHECKING:
    from bsssense.beats._find_beats import find_beats
    from bsssense.beats.gate import RELIABLE_FROM

__all__ = ["RELIABLE_FROM", "find_beats"]
__getattr__, __dir__ = lazy_names(
    __name__, {"RELIABLE_FROM": "beats.gate", "find_beats": "beats._find_beats"}
)
