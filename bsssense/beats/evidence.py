"""What a method hands to the tracker."""

from typing import NamedTuple

from bsssense.beats.calibration import Calibration
from bsssense.beats.settings import TRACKING, Tracking
from bsssense.typedefs import FloatArray


class Evidence(NamedTuple):
    """Each array has one value for each sample of the chest's acceleration at 100 Hz."""

    heartbeat: FloatArray  # the waveform that the method takes for the heart
    log_odds: FloatArray | None  # of a beat; with None, the waveform's peaks are picked instead
    calibration: Calibration  # fitted to this source of evidence
    tracking: Tracking = TRACKING
    white: FloatArray | None = None  # the whitened signal, where the method has computed it
    interference: FloatArray | None = None  # what a network has separated from the heartbeat
