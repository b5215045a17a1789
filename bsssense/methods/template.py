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
        1.0,
        1.25,
        -0.76,
        -0.24,
        -0.23,
        0.12,
        0.03,
        2.04,
        -4.22,
        -1.8,
        -1.03,
        -1.18,
        0.44,
        0.94,
        0.0,
    ),
    rate=(-4.2, 1.6, 0.42, 1.26, 0.31, -0.9, -2.01, 1.39, 0.34, 3.22, 0.84, 0.97, 0.09, 1.08),
    rate_range=(2.6, 1.39, 0.58, -0.21, 0.12),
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
