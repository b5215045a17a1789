"""A method as a declared value: its name, its settings, and what it takes and gives."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from bsssense.frontend.search import Search
from bsssense.signals import ChestSignal, RadarCapture, Vitals
from bsssense.typedefs import FloatArray

if TYPE_CHECKING:
    from bsssense.beats.evidence import Evidence
    from bsssense.models.shipped import Ready


@dataclass(frozen=True)
class Method:
    """Each built-in method's module declares one as `METHOD`, with its default settings.

    A method has exactly one of `find_evidence` and `find_vitals`.

    Attributes:
        name: As the user types it.
        settings: A frozen dataclass, or the keyword arguments of a user's function.
        find_evidence: From this method, the chest's acceleration at 100 Hz and an accelerometer
            log on the same clock (or None), to evidence for beats. The tracker and the gate follow.
        find_vitals: From a chest signal and the settings to the method's own answers.
        takes_network: Whether it needs `network`, which `resolve` then loads.
        radar_stages: A paper's own stages from a raw capture, the settings and the search limits
            to vitals. They give None for a kind of radar that they do not know.
        choose_person: From an FMCW capture, the settings and the limits, to narrower limits round
            the person whom the method chooses.
        needs_confirming: Its reliability is not calibrated, so a second estimate must confirm it.
        is_slow: Worth running in worker processes.
    """

    name: str
    settings: Any
    find_evidence: "Callable[[Method, FloatArray, FloatArray | None], Evidence] | None" = None
    find_vitals: Callable[[ChestSignal, Any], Vitals] | None = None
    takes_network: bool = False
    network: "Ready | None" = None
    radar_stages: Callable[[Any, Any, Search | None], Vitals | None] | None = None
    choose_person: Callable[[RadarCapture, Any, Search], Search] | None = None
    needs_confirming: bool = False
    is_slow: bool = False

    @property
    def has_beat_head(self) -> bool:
        """Whether its evidence comes from a network that was taught where beats are."""
        return self.network is not None and self.network.finds_beats and self.settings.beat_head


# What a user may give as a method: a name, an address such as `file.py:function`, or a function.
MethodName = str | Callable[..., Vitals]
