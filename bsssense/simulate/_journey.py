"""How strongly a car shakes during a journey: parked, on one road after another, and at stops."""

import numpy as np
from scipy import ndimage

from bsssense.dsp.filters import bandpass
from bsssense.simulate.spectral import log_uniform
from bsssense.typedefs import FloatArray

IDLING = 0.03  # the vibration of a standing car, as a share of that on the first road
PULL_AWAY_S = 3.0
FIRST_ROAD_S = 120.0  # at least; a short drive has one road and no stop
_ROAD_S, _STOP_S = (60.0, 360.0), (15.0, 60.0)
_STOP_CHANCE = 0.6  # between two roads
_ROAD_GAIN = (0.5, 1.6)
_BOUNCE_HZ = 6.0  # bounce below this and harshness above it differ from road to road


def on_journey(
    rng: np.random.Generator, car: FloatArray, fs: float, parked: int, changing: bool
) -> FloatArray:
    """Scale a car's `[3, samples]`: it idles for the first `parked` samples, and then drives.

    With `changing`, the first road is followed by others, with stops between some of them.
    """
    gains = np.ones((2, car.shape[1]))  # of the bounce, and of the harshness
    at = parked + round((FIRST_ROAD_S + rng.uniform(*_STOP_S)) * fs)
    while changing and at < car.shape[1]:
        stop = round(rng.uniform(*_STOP_S) * fs) if rng.random() < _STOP_CHANCE else 0
        road = round(rng.uniform(*_ROAD_S) * fs)
        gains[:, at : at + stop] = IDLING
        gains[:, at + stop : at + stop + road] = [[log_uniform(rng, *_ROAD_GAIN)] for _ in gains]
        at += stop + road
    ramp = round(PULL_AWAY_S * fs / 2)
    if parked:
        gains[:, : parked + ramp] = IDLING
    for _ in range(2):
        gains = ndimage.uniform_filter1d(gains, ramp)
    bounce = bandpass(car, fs, 0, _BOUNCE_HZ)
    return gains[0] * bounce + gains[1] * (car - bounce)
