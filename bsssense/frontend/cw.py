"""From the channels of a continuous-wave radar to the chest's signal."""

import numpy as np

from bsssense.frontend.iq import fit_arc
from bsssense.signals import ChestSignal, CwCapture
from bsssense.typedefs import ComplexArray


def cw_chest_signal(capture: CwCapture) -> ChestSignal:
    """The I/Q pair whose samples lie closer to an arc."""
    iq = min(capture.iq, key=_relative_scatter)
    return ChestSignal(iq, capture.fs, "iq", capture.carrier_hz, capture.start_epoch_s)


def _relative_scatter(iq: ComplexArray) -> float:
    iq = iq[~np.isnan(iq)]
    return fit_arc(iq).scatter / iq.std() if np.any(iq != iq[0]) else np.inf
