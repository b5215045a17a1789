"""From what a radar records to the motion of one chest."""

from typing import TYPE_CHECKING

from bsssense.frontend.search import Search
from bsssense.lazy import lazy_names

if TYPE_CHECKING:
    from bsssense.frontend.fmcw.chest import locate_chest
    from bsssense.frontend.fmcw.people import find_people
    from bsssense.frontend.motion import acceleration, chest_motion

__all__ = ["Search", "acceleration", "chest_motion", "find_people", "locate_chest"]
__getattr__, __dir__ = lazy_names(
    __name__,
    {
        "acceleration": "frontend.motion",
        "chest_motion": "frontend.motion",
        "find_people": "frontend.fmcw.people",
        "locate_chest": "frontend.fmcw.chest",
    },
)
