"""Where an echo comes from, in the terms that a user reads."""

from dataclasses import dataclass

import numpy as np

from bsssense.frontend.fmcw.beams import Beamformer
from bsssense.reprs import short_repr
from bsssense.typedefs import FloatArray


@dataclass(frozen=True)
class Place:
    """An angle that the antennas cannot measure is None.

    `echo_db` is the power of the moving echo over the receivers' noise, in one frame and one cell.
    """

    range_m: float
    azimuth_deg: float | None
    elevation_deg: float | None
    echo_db: float

    __repr__ = short_repr

    def __str__(self) -> str:
        return in_words(self.range_m, self.azimuth_deg, self.elevation_deg)


def place_of(range_m: float, direction: FloatArray, beamformer: Beamformer, snr: float) -> Place:
    azimuth_deg, elevation_deg = beamformer.angles_deg(direction)
    return Place(float(range_m), azimuth_deg, elevation_deg, float(10 * np.log10(max(snr, 1.0))))


def in_words(range_m: float, azimuth_deg: float | None, elevation_deg: float | None) -> str:
    angles = {"azimuth": azimuth_deg, "elevation": elevation_deg}
    known = [f"{name} {round(a)} deg" for name, a in angles.items() if a is not None]
    return ", ".join([f"{range_m:.2f} m", *known])
