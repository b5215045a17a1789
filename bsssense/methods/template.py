"""`template`: our best with no network. Bursts find the first beats, and their average the rest."""

from bsssense.beats.calibration import default_calibration
from bsssense.beats.envelope import burst_log_odds
from bsssense.beats.evidence import Evidence
from bsssense.beats.gate import Thresholds
from bsssense.beats.mean_beat import whitened
from bsssense.beats.settings import ENVELOPE
from bsssense.methods.method import Method
from bsssense.typedefs import FloatArray

CALIBRATION = default_calibration("template")


def find_evidence(_method: Method, x: FloatArray, _reference: FloatArray | None) -> Evidence:
    white = whitened(x)
    return Evidence(white, burst_log_odds(white), CALIBRATION, ENVELOPE.tracking, white)


def in_heartbeat(heartbeat: FloatArray) -> Evidence:
    """The same for a waveform that a network has separated."""
    white = whitened(heartbeat.astype(float), floor=ENVELOPE.separated_floor)
    return Evidence(heartbeat, burst_log_odds(white), CALIBRATION, ENVELOPE.tracking, white)


METHOD = Method("template", Thresholds(), find_evidence=find_evidence)
