"""Road drives: a chest at rest plus a seated body's vibration, each at the size it really has.

They are sums of recordings, not recordings from a car. No band is left empty, the chest has a
radar's noise, and the vibration is sampled at the radar's frame rate with no filter.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from bsssense.dsp.filters import resample
from bsssense.frontend.motion import chest_motion, metres_per_unit
from bsssense.signals import ChestSignal, Vibration
from bsssense.simulate import radar_channel as radar
from bsssense.simulate.breathing import breathing_m
from bsssense.simulate.cabin import phone_log, ride
from bsssense.simulate.spectral import displacement_m, level, log_uniform
from bsssense.training.data.cabin import HEART_M_S2, sight
from bsssense.training.data.clips import FS
from bsssense.typedefs import FloatArray

PARKED_S = 60.0
LEAD_S = 10.0  # a scene is this much longer than its drive, so that its log can start earlier
_NOISE_M = (1e-6, 6e-6)


class RoadScene(NamedTuple):
    """At 100 Hz. `cabin.measured_scene` gives the two for measured legs."""

    shaking: FloatArray  # [samples]: the body less the mount along the line of sight, in m/s²
    mount: FloatArray  # [3 or 6, samples]: the mount's acceleration, and any rates of turn


class RoadDrive(NamedTuple):
    signal: ChestSignal
    log: Vibration  # with its own axes, rate, start and drift
    beats_s: FloatArray
    parked: ChestSignal | None  # the same chest just before, for an enrollment


def seat_scene(rng: np.random.Generator, car: FloatArray) -> RoadScene:
    """A car's [3, samples] through a modelled seat."""
    moving = ride(rng, car, FS)
    return RoadScene(sight(rng, (0.6, 0.8, 0)) @ (moving.parts[0] - moving.mount), moving.mount)


def chest_at_rest(
    rng: np.random.Generator, heart: FloatArray, breathes: bool = True
) -> ChestSignal:
    """An SCG at 100 Hz as a radar would see it, with breathing and noise. Zeros give no heart."""
    length = len(heart)
    chest_m = displacement_m(heart * (HEART_M_S2 / (level(heart, FS) or 1.0)), FS)
    chest_m += breathes * breathing_m(rng, length, FS, rng.uniform(11, 19))
    return ChestSignal(chest_m + radar_noise_m(rng, length), FS, "displacement")


def radar_noise_m(rng: np.random.Generator, length: int) -> FloatArray:
    return rng.normal(0, log_uniform(rng, *_NOISE_M), length)


def road_drive(
    rng: np.random.Generator,
    chest: ChestSignal,
    beats_s: FloatArray,
    scene: RoadScene,
    parked_s: float = PARKED_S,
) -> RoadDrive:
    """The first `parked_s` of a chest at rest stay as they are, and the rest is put in the scene.

    `chest` is a phase or a displacement. The drive ends with the chest or with the scene.
    """
    first, lead = round(parked_s * chest.fs), int(rng.integers(round(LEAD_S * FS)))
    shaking_m = displacement_m(scene.shaking, FS)[lead : lead - round(LEAD_S * FS)]
    motion = chest_motion(chest)
    shaking = radar.at_frame_rate(shaking_m, chest.fs)[: len(motion) - first] / metres_per_unit(
        chest
    )
    signal = replace(chest, samples=motion[first:][: len(shaking)] + shaking)
    beats_s = beats_s - first / chest.fs
    return RoadDrive(
        signal,
        _logged(rng, scene.mount),
        beats_s[(beats_s >= 0) & (beats_s < signal.duration_s)],
        replace(chest, samples=motion[:first]) if first else None,
    )


def _logged(rng: np.random.Generator, mount: FloatArray) -> Vibration:
    drift_ppm, fs = rng.uniform(-100, 100), float(rng.choice([100, 104, 200]))
    log = phone_log(rng, mount[:3], FS, drift_ppm=drift_ppm, phone_fs=fs)
    if len(mount) == 3:
        return log
    turning = resample(mount[3:], FS, fs * (1 + drift_ppm * 1e-6))
    axes = Rotation.from_quat(rng.standard_normal(4)).as_matrix()
    return Vibration(np.vstack([log.samples, axes @ turning]), fs)
