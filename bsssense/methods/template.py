"""`template`: our best with no network. Bursts find the first beats, and their average the rest."""

from bsssense.beats.answers import Thresholds
from bsssense.beats.calibration import Calibration
from bsssense.beats.envelope import burst_log_odds
from bsssense.beats.evidence import Evidence
from bsssense.beats.settings import ENVELOPE
from bsssense.beats.template import whitened
from bsssense.methods.method import Method
from bsssense.typedefs import FloatArray

# From `scripts/validate.py --template --fit`.
CALIBRATION = Calibration(
    gate=(
        -4.24,
        1.0,
        0.15,
        0.13,
        -0.2,
        0.49,
        -0.11,
        1.59,
        -1.15,
        1.19,
        -0.54,
        -0.46,
        2.94,
        0.07,
        -2.15,
    ),
    rate=(-3.23, 2.1, 0.36, 0.85, 0.42, 1.69, -2.32, 3.76, 0.28, 4.67, -1.67, -0.88, -0.06, 0.07),
    rate_range=(2.57, 1.21, 0.83, -0.21, 1.07),
    jitter=(3.63, 1.49),
    sdnn_range=(0.09, 0.8, 0.03, 0.17, 0.18, 0.39),
    rmssd_range=(0.48, 0.72, 0.11, 0.07, -0.11, 0.27),
)


def find_evidence(_method: Method, x: FloatArray, _reference: FloatArray | None) -> Evidence:
    white = whitened(x)
    return Evidence(white, burst_log_odds(white), CALIBRATION, ENVELOPE.tracking, white)


def in_heartbeat(heartbeat: FloatArray) -> Evidence:
    """The same for a waveform that a network has separated."""
    white = whitened(heartbeat.astype(float), floor=ENVELOPE.separated_floor)
    return Evidence(heartbeat, burst_log_odds(white), CALIBRATION, ENVELOPE.tracking, white)


METHOD = Method("template", Thresholds(), find_evidence=find_evidence)
