"""Beamforming over azimuth and elevation. Both are 0 at broadside."""

import numpy as np
from numpy.typing import ArrayLike

from bsssense.errors import InputError
from bsssense.frontend.search import Search
from bsssense.typedefs import BoolArray, ComplexArray, FloatArray

AZIMUTHS_DEG = np.arange(-75.0, 76, 5)
ELEVATIONS_DEG = np.arange(-60.0, 61, 10)
FINE_OFFSETS_DEG = np.mgrid[-4:4.1:0.5, -6:6.1:1].reshape(2, -1).T
NO_NULLS = np.empty((0, 2))
MAX_NULLS = 2
MIN_GAIN = 0.25  # a beam next to a null is not raised further: it would be mostly noise


def steering(
    positions: FloatArray, azimuth_deg: ArrayLike, elevation_deg: ArrayLike = 0.0
) -> ComplexArray:
    """What a reflector in each direction gives at each antenna: `[..., antennas]`.

    The paper measures azimuth from the array's axis; this is the one place that converts it.
    """
    azimuth, elevation = np.radians(azimuth_deg)[..., None], np.radians(elevation_deg)[..., None]
    across, up = np.sin(azimuth) * np.cos(elevation), np.sin(elevation)
    return np.exp(1j * np.pi * (positions[:, 0] * across + positions[:, 1] * up))


def unit_vectors(directions: FloatArray) -> FloatArray:
    """From `[..., (azimuth, elevation)]` in degrees to `[..., (across, ahead, up)]`."""
    azimuth, elevation = np.radians(directions).T
    level = np.cos(elevation)
    return np.array([np.sin(azimuth) * level, np.cos(azimuth) * level, np.sin(elevation)]).T


class Beamformer:
    """A grid of directions, and the power from each in a covariance `[..., antennas, antennas]`.

    Without positions there is one direction, which stands for all.
    """

    def __init__(self, positions: FloatArray | None, search: Search) -> None:
        self.positions = positions
        wide, tall = (False, False) if positions is None else np.ptp(positions, axis=0) > 0
        self.azimuths_deg = _axis(AZIMUTHS_DEG, wide, "azimuth", search.azimuth_deg)
        self.elevations_deg = _axis(ELEVATIONS_DEG, tall, "elevation", search.elevation_deg)
        grid = np.meshgrid(self.azimuths_deg, self.elevations_deg, indexing="ij")
        self.directions = np.stack(grid, axis=-1).reshape(-1, 2)
        self.resolved = np.array([wide, tall])
        self.limits = np.array([search.azimuth_deg, search.elevation_deg]).T
        self.allowed = self.within_limits(self.directions)
        self.has_angles = bool(wide or tall)
        if self.has_angles:
            vectors = self.vectors(self.directions)
            outer = np.einsum("di,dj->dij", vectors, vectors.conj())
            self._outer = outer.reshape(len(outer), -1).astype(np.complex64).view(np.float32).T

    def within_limits(self, directions: FloatArray) -> BoolArray:
        return np.all((self.limits[0] <= directions) & (directions <= self.limits[1]), axis=-1)

    def angles_deg(self, direction: FloatArray) -> tuple[float | None, float | None]:
        """Azimuth and elevation; None for one that the antennas cannot measure."""
        (azimuth, elevation), (wide, tall) = map(float, direction), self.resolved
        return azimuth if wide else None, elevation if tall else None

    def vectors(self, directions: FloatArray) -> ComplexArray:
        """Steering vectors of length 1 for rows of (azimuth, elevation)."""
        assert self.positions is not None
        return steering(self.positions, *directions.T) / np.sqrt(len(self.positions))

    def weights(self, directions: FloatArray, nulls: FloatArray) -> ComplexArray:
        """Beams that pass nothing from the directions in `nulls`."""
        beams = self.vectors(directions)
        if len(nulls):
            beams = beams @ self._projector(nulls).T
        gain = np.sum(np.abs(beams) ** 2, axis=-1, keepdims=True)
        return beams / np.sqrt(np.maximum(gain, MIN_GAIN))

    def power(self, covariance: ComplexArray, nulls: FloatArray = NO_NULLS) -> FloatArray:
        """`[..., directions]`, as one product of real matrices."""
        if not self.has_angles:
            return np.einsum("...ii", covariance).real[..., None]
        scale = 1.0
        if len(nulls):
            projector = self._projector(nulls).astype(np.complex64)
            covariance = projector @ covariance @ projector
            scale = 1 / np.maximum(projector.ravel().view(np.float32) @ self._outer, MIN_GAIN)
        flat = np.ascontiguousarray(covariance, np.complex64).reshape(*covariance.shape[:-2], -1)
        return flat.view(np.float32) @ self._outer * scale

    def refined(self, covariance: ComplexArray, near: FloatArray, nulls: FloatArray) -> FloatArray:
        """The strongest direction close to one of the grid. A null must be aimed this finely."""
        directions = near + FINE_OFFSETS_DEG * self.resolved
        beams = self.weights(directions, nulls)
        return directions[np.sum(beams.conj() @ covariance * beams, axis=1).real.argmax()]

    def power_within_limits(self, covariances: ComplexArray) -> tuple[FloatArray, FloatArray]:
        """Power `[bins, directions]` and nulls, set on whoever outside the limits is strongest.

        Limits alone would not do: a passenger's side lobes can be stronger than the driver.
        """
        nulls = NO_NULLS
        while True:
            power = self.power(covariances, nulls)
            row, column = np.unravel_index(power.argmax(), power.shape)
            if self.allowed[column] or len(nulls) == min(MAX_NULLS, covariances.shape[-1] - 1):
                return power * self.allowed, nulls
            nulls = np.vstack(
                [nulls, self.refined(covariances[row], self.directions[column], nulls)]
            )

    def _projector(self, nulls: FloatArray) -> ComplexArray:
        basis = np.linalg.qr(self.vectors(nulls).T)[0]
        return np.eye(len(basis)) - basis @ basis.conj().T


def _axis(grid: FloatArray, resolved: bool, name: str, limits: tuple[float, float]) -> FloatArray:
    if resolved:
        inside = (limits[0] <= grid) & (grid <= limits[1])
        return grid if inside.any() else np.sort(np.r_[grid, np.mean(limits)])
    if limits != (-90, 90):
        raise InputError(
            f"There are limits on {name}, but the antennas' layout is unknown or gives no {name}. "
            "Name the board (--board), or leave these limits out."
        )
    return np.zeros(1)


def moving_covariance(profiles: ComplexArray) -> ComplexArray:
    """Clutter removal by differencing, and what is left as `[bins, antennas, antennas]`."""
    changes = np.ascontiguousarray(np.diff(profiles, axis=0).T)
    changes[:, :, np.isnan(changes[0, 0])] = 0
    return changes @ changes.conj().swapaxes(1, 2)
