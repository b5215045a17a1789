"""The common front end for each kind of radar."""

from bsssense.frontend.search import Search
from bsssense.signals import ChestSignal, CwCapture, RadarCapture, UwbCapture

Recording = ChestSignal | RadarCapture | UwbCapture | CwCapture


def to_chest_signal(source: Recording, search: Search | None = None) -> ChestSignal:
    """The motion of the chest that moves most. `search` limits it in an FMCW capture."""
    if isinstance(source, ChestSignal):
        return source
    from bsssense.frontend import cw, uwb
    from bsssense.frontend.fmcw import chest

    if isinstance(source, UwbCapture):
        return uwb.uwb_chest_signal(source)
    if isinstance(source, CwCapture):
        return cw.cw_chest_signal(source)
    return chest.chest_signal(source, search)
