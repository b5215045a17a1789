"""`template`: our best with no network. Bursts find the first beats, and their average the rest."""

from bsssense.beats.answers import Thresholds, vitals_of
from bsssense.beats.calibration import Calibration
from bsssense.beats.decode import Decoded, decode
from bsssense.beats.envelope import burst_log_odds
from bsssense.beats.reliability import Origin
from bsssense.beats.settings import ENVELOPE
from bsssense.beats.template import whitened
from bsssense.frontend.motion import acceleration, chest_motion
from bsssense.signals import ChestSignal, Vitals
from bsssense.typedefs import FloatArray

Settings = Thresholds
# From `scripts/validate.py --template --fit`.
CALIBRATION = Calibration(
    gate=(
        -5.0,
        0.96,
        0.08,
        0.14,
        -0.36,
        0.76,
        -0.09,
        1.44,
        -0.95,
        1.75,
        0.16,
        -0.48,
        4.11,
        0.68,
        -2.07,
    ),
    rate=(-3.31, 4.2, 0.02, 1.04, 0.2, 0.72, 0.33, 5.13, 0.57, 4.16, -0.42, -0.55, 2.5, 0.56),
    rate_range=(3.77, 1.12, 0.52, 0.02, -0.86),
    jitter=(3.59, 1.39),
    sdnn_range=(0.29, 0.62, 0.14, 0.33, 0.27, 0.4),
    rmssd_range=(0.76, 0.47, 0.34, 0.08, -0.19, 0.5),
)


def run(signal: ChestSignal, settings: Settings) -> Vitals:
    motion = chest_motion(signal)
    found, white = decoded(acceleration(signal, motion), Origin.of(signal))
    return vitals_of(signal, motion, found, settings.rating(CALIBRATION), white)


def decoded(
    x: FloatArray, origin: Origin, heartbeat: FloatArray | None = None
) -> tuple[Decoded, FloatArray]:
    """The beats, and the whitened signal. A separated `heartbeat` is looked at in place of `x`."""
    white = whitened(x)
    if heartbeat is not None:
        white = whitened(heartbeat.astype(float), floor=ENVELOPE.separated_floor)
    return decode(x, burst_log_odds(white), origin, CALIBRATION, ENVELOPE.tracking, white), white
