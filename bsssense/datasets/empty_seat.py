"""The vibration that a radar sees on an empty seat, as a record for the interference pool."""

from pathlib import Path

import numpy as np

from bsssense.datasets.pools import add_records
from bsssense.dsp.filters import remove_jumps, resample
from bsssense.errors import InputError
from bsssense.frontend.motion import NETWORK_FS, chest_motion
from bsssense.io.wfdb import Record
from bsssense.signals import ChestSignal
from bsssense.signals.capture import SPEED_OF_LIGHT

# A pool holds true accelerations: training adds the differentiator's smoothing itself.
SECOND_DERIVATIVE = np.array([-1, 16, -30, 16, -1]) / 12
MIN_DURATION_S = 10.0


def add_empty_seat(pool: Path, signal: ChestSignal, name: str) -> None:
    """Add the seat's acceleration along the line of sight to a pool, as a drive called `name`."""
    if signal.kind not in ("phase", "iq") or signal.carrier_hz is None:
        raise InputError(
            "An empty seat's record is made from a raw capture, or from its chest.npz."
        )
    if signal.duration_s < MIN_DURATION_S:
        raise InputError(
            f"The recording lasts {signal.duration_s:.1f} s. A record for training needs at "
            f"least {MIN_DURATION_S:g} s."
        )
    phase_rad = resample(remove_jumps(chest_motion(signal), signal.fs), signal.fs, NETWORK_FS)
    displacement_m = phase_rad * SPEED_OF_LIGHT / signal.carrier_hz / (4 * np.pi)
    acceleration = np.convolve(displacement_m, SECOND_DERIVATIVE * NETWORK_FS**2, "valid")
    record = Record({"radial": acceleration}, NETWORK_FS, units={"radial": "m/s^2"})
    add_records(pool, [(name, record, {"drive": name})])
