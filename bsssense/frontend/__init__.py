"""From what a radar records to the motion of one chest."""

from typing import TYPE_CHECKING

from bsssense._lazy import lazy_names
from bsssense.frontend._search import Search

if TYPE_CHECKING:
    from bsssense.frontend._chest import locate_chest
    from bsssense.frontend._motion import acceleration, chest_motion

__all__ = ["Search", "acceleration", "chest_motion", "locate_chest"]
__getattr__, __dir__ = lazy_names(
    __name__, {"acceleration": "_motion", "chest_motion": "_motion", "locate_chest": "_chest"}
)
