"""Tell from a chest's phase whether the car shakes it, and when that starts or ends."""

import numpy as np
from scipy import ndimage

from bsssense.dsp.filters import bandpass
from bsssense.signals.capture import SPEED_OF_LIGHT
from bsssense.typedefs import FloatArray

SLOWEST_FS = 40.0  # a slower radar cannot follow a shaking body
SHORTEST_S = 10.0  # of a stretch in which views can be compared
_SHAKING_M_S2 = 0.04  # in 3-15 Hz, between the beats
_STEP_S = 0.25  # shorter than the pause between two beats
_LOCAL_S, _STEADY_S = 6.0, 16.0  # over which the level, and then the verdict, are taken
_CONTRAST = 2.0  # between the levels before and after a change
_MARGIN_S = 2.0  # of a quiet stretch, which goes to the shaking one beside it


def is_shaking(phase_rad: FloatArray, fs: float, carrier_hz: float) -> bool:
    """Judged by the quietest quarter of the time, in which a heart alone leaves the chest still."""
    if fs < SLOWEST_FS or len(phase_rad) < 2 * fs:
        return False
    return bool(np.quantile(_levels_m_s2(phase_rad, fs, carrier_hz), 0.25) > _SHAKING_M_S2)


def first_change(phase_rad: FloatArray, fs: float, carrier_hz: float) -> int | None:
    """The first frame, after at least `SHORTEST_S`, at which the shaking starts or ends."""
    if len(phase_rad) < SHORTEST_S * fs:
        return None
    levels = _levels_m_s2(phase_rad, fs, carrier_hz)
    levels = ndimage.percentile_filter(levels, 25, round(_LOCAL_S / _STEP_S))
    loud = (levels > _SHAKING_M_S2).astype(np.uint8)
    loud = ndimage.median_filter(loud, round(_STEADY_S / _STEP_S) + 1, mode="nearest")
    side = round(SHORTEST_S / _STEP_S)
    for edge in np.flatnonzero(np.diff(loud)) + 1:
        before, after = (
            np.median(levels[max(edge - side, 0) : edge]),
            np.median(levels[edge:][:side]),
        )
        frame = edge * round(_STEP_S * fs) + round(_MARGIN_S * fs) * (-1 if loud[edge] else 1)
        is_clear = max(before, after) > _CONTRAST * min(before, after)
        if is_clear and SHORTEST_S * fs <= frame < len(phase_rad):
            return int(frame)
    return None


def _levels_m_s2(phase_rad: FloatArray, fs: float, carrier_hz: float) -> FloatArray:
    metres_a_radian = SPEED_OF_LIGHT / carrier_hz / (4 * np.pi)
    acceleration = bandpass(np.diff(phase_rad, 2), fs, 3, 15) * fs**2 * metres_a_radian
    size = round(_STEP_S * fs)
    return acceleration[: len(acceleration) // size * size].reshape(-1, size).std(axis=1)
