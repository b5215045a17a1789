"""A seated person as many reflectors, and how much of each motion every one of them carries.

Places are in metres from the sternum: up, forward and sideways. The shapes are our estimates,
and are drawn widely.
"""

from dataclasses import dataclass

import numpy as np

from bsssense.simulate.movements import CHEST_SHARES
from bsssense.simulate.spectral import log_uniform
from bsssense.typedefs import FloatArray

# Each part is the front of an ellipsoid: its centre, its half axes and its share of the points.
_PARTS = {
    "chest": ((0.0, -0.11, 0.0), (0.2, 0.11, 0.18), 0.4),
    "belly": ((-0.26, -0.07, 0.0), (0.14, 0.12, 0.17), 0.22),
    "head": ((0.33, -0.09, 0.0), (0.11, 0.1, 0.08), 0.12),
    "left arm": ((0.03, -0.04, 0.23), (0.15, 0.12, 0.05), 0.13),
    "right arm": ((0.03, -0.04, -0.23), (0.15, 0.12, 0.05), 0.13),
}
_CHEST, _BELLY, _HEAD, _LEFT_ARM, _RIGHT_ARM = range(len(_PARTS))
SHAKERS = len(_PARTS) + 2  # the parts, and the pitch and the roll of the whole body
_WAVE_M_S = (8.0, 40.0)  # the speed of a heartbeat along the chest wall


@dataclass(frozen=True, eq=False)
class Body:
    """One row for each reflector. The first lies over the heart."""

    places_m: FloatArray  # [points, 3]
    normals: FloatArray  # [points, 3]
    strength: FloatArray  # of the echo, seen face on
    shaking: FloatArray  # [points, SHAKERS]; each row adds up to one
    heart: FloatArray  # 1 over the heart
    heart_delay_s: FloatArray
    breath: FloatArray
    movement: FloatArray  # [points, 3]: for each metre of the hands, the face and the jaw


def random_body(rng: np.random.Generator) -> Body:
    """From 30 to 70 points, of a person of any build who leans back by up to 25 degrees."""
    centres, half_axes, shares = (np.array(column) for column in zip(*_PARTS.values(), strict=True))
    part = np.repeat(np.arange(len(_PARTS)), np.round(rng.uniform(30, 70) * shares).astype(int))
    outward = rng.uniform((-0.8, 0.5, -0.9), (0.8, 1.0, 0.9), (len(part), 3))
    outward[0] = rng.uniform((-0.25, 1, 0), (0.1, 1, 0.3))
    outward /= np.linalg.norm(outward, axis=1, keepdims=True)
    places_m = centres[part] + half_axes[part] * outward
    normals = outward / half_axes[part]
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)

    shaking = _shaking(rng, places_m, part)
    from_heart_m = np.linalg.norm(places_m - places_m[0], axis=1)
    lean = np.radians(rng.uniform(0, 25))
    leaning = np.array(
        [[np.cos(lean), -np.sin(lean), 0], [np.sin(lean), np.cos(lean), 0], [0, 0, 1]]
    )
    breath = np.array([1, rng.uniform(0.5, 2), 0.1, 0.25, 0.25])
    return Body(
        places_m=rng.uniform(0.88, 1.12) * places_m @ leaning,
        normals=normals @ leaning,
        strength=rng.rayleigh(size=len(part)) ** rng.uniform(0.4, 1),
        shaking=shaking,
        heart=_heart(rng, from_heart_m),
        heart_delay_s=from_heart_m / log_uniform(rng, *_WAVE_M_S),
        breath=shaking[:, : len(_PARTS)] @ breath * np.exp(rng.normal(0, 0.15, len(part))),
        movement=_movement(rng, places_m, part),
    )


def _shaking(rng: np.random.Generator, places_m: FloatArray, part: np.ndarray) -> FloatArray:
    """A point follows its own part and, as skin has no seams, a little of those near it."""
    apart_m = np.linalg.norm(places_m[:, None] - places_m, axis=2)
    near = np.exp(-0.5 * (apart_m / log_uniform(rng, 0.02, 0.08)) ** 2)
    parts = near @ np.eye(len(_PARTS))[part] / near.sum(axis=1, keepdims=True)
    rocking = rng.uniform(0, 1.5, 2) * places_m[:, [0, 2]]
    parts[:, _CHEST] -= rocking.sum(axis=1)
    return np.hstack([parts, rocking])


def _heart(rng: np.random.Generator, from_heart_m: FloatArray) -> FloatArray:
    """A patch over the heart, uneven from rib to rib, and a little recoil of the whole body."""
    patch = np.exp(-0.5 * (from_heart_m / rng.uniform(0.06, 0.15)) ** 2)
    patch[1:] *= rng.normal(1, rng.uniform(0, 0.3), len(patch) - 1)
    recoil = rng.uniform(0, 0.15)
    return recoil + (1 - recoil) * patch


def _movement(rng: np.random.Generator, places_m: FloatArray, part: np.ndarray) -> FloatArray:
    torso = CHEST_SHARES * rng.standard_normal(3)
    shares = torso * rng.normal(1, 0.2, (len(part), 3))
    along_arm = np.clip((places_m[:, 1] + 0.04) / 0.4, 0.03, 1)
    shares[:, 0] += along_arm * (1.0 * (part == _LEFT_ARM) - (part == _RIGHT_ARM))
    shares[:, 1] += (part == _HEAD) * places_m[:, 2] / 0.09
    shares[:, 2] += (part == _HEAD) * np.where(places_m[:, 0] < 0.3, 0.7, 0.1)
    return shares
