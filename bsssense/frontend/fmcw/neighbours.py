"""The cells around the strongest one, and their I/Q samples."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from bsssense.frontend.fmcw.beams import NO_NULLS, Beamformer, moving_covariance
from bsssense.frontend.fmcw.follow import Stay, follow, lag_frames, search_bins
from bsssense.frontend.fmcw.ranges import range_profiles
from bsssense.frontend.search import Search
from bsssense.signals import RadarCapture
from bsssense.typedefs import ComplexArray, FloatArray

BODY_DEPTH_M = 0.12  # in front of the strongest cell, and behind it
MAX_SIDE_BINS = 4
BODY_WIDTH_DEG = 20.0
NEIGHBOURS_DEG = np.array([[15, 0], [-15, 0], [0, 15], [0, -15]])
MIN_POWER = 0.02  # of the strongest cell's
MAX_OVERLAP = 0.5  # of two steering vectors, if one is to be nulled and the other kept


@dataclass(frozen=True, eq=False)
class Beam:
    """One cell: a range bin, the antennas' weights, their direction, and how much moves in it."""

    bin: int
    weights: ComplexArray
    direction: FloatArray
    power: float
    nulls: FloatArray = field(default_factory=lambda: NO_NULLS)  # the directions that it rejects


def find_beams(
    capture: RadarCapture, search: Search | None = None, frames: slice = slice(None)
) -> list[Beam]:
    """The cells that see the chest where it stays longest in these frames, the strongest first."""
    search = search or Search()
    beamformer, bins = Beamformer(capture.positions, search), search_bins(capture, search)
    stay = max(follow(capture, beamformer, bins, frames)[0], key=lambda s: s.stop - s.start)
    body = body_bins(capture, stay.bin, bins)
    profiles = range_profiles(capture, body, slice(stay.start, stay.stop, lag_frames(capture)))
    return beams_around(moving_covariance(profiles), body.start, stay, beamformer)


def steer(
    capture: RadarCapture, beams: Sequence[Beam], frames: slice = slice(None)
) -> ComplexArray:
    """I/Q `[beams, frames]` of known cells, with their static offset; a lost frame is NaN."""
    bins = slice(min(beam.bin for beam in beams), max(beam.bin for beam in beams) + 1)
    start, stop, _ = frames.indices(capture.n_frames)
    blocks = (slice(first, min(first + 4096, stop)) for first in range(start, stop, 4096))
    parts = [beam_iq(range_profiles(capture, bins, block), bins.start, beams) for block in blocks]
    return np.hstack([np.empty((len(beams), 0), np.complex64), *parts])


def beam_iq(profiles: ComplexArray, first_bin: int, beams: Sequence[Beam]) -> ComplexArray:
    """Apply beams to `[frames, antennas, bins]`."""
    weights = np.zeros((*profiles.shape[1:], len(beams)), np.complex64)
    for index, beam in enumerate(beams):
        weights[:, beam.bin - first_bin, index] = beam.weights.conj()
    with np.errstate(invalid="ignore"):
        return weights.reshape(-1, len(beams)).T @ profiles.reshape(len(profiles), -1).T


def body_bins(
    capture: RadarCapture, centre: int, bins: range, depth_m: float = BODY_DEPTH_M
) -> slice:
    """The bins within the limits that one body can fill, round its strongest bin."""
    side = int(
        np.clip(round(depth_m / capture.ranges_m[1]), 1, MAX_SIDE_BINS * depth_m / BODY_DEPTH_M)
    )
    return slice(max(centre - side, bins.start), min(centre + side + 1, bins.stop))


def beams_around(
    covariances: ComplexArray, first_bin: int, stay: Stay, beamformer: Beamformer
) -> list[Beam]:
    """The stay's own cell first, then the others near it in which enough moves."""
    centre = stay.bin - first_bin
    rows = [centre, *(row for row in range(len(covariances)) if row != centre)]
    if beamformer.has_angles:
        aim, nulls = _aim(covariances, centre, stay.direction, beamformer)
        power = beamformer.power(covariances[rows[1:]], nulls) if rows[1:] else np.empty((0, 1))
        others = beamformer.directions[(power * _near(beamformer, aim)).argmax(axis=1)]
        beside = aim + NEIGHBOURS_DEG[np.abs(NEIGHBOURS_DEG) @ beamformer.resolved > 0]
        beside = beside[beamformer.within_limits(beside)]
        rows += [centre] * len(beside)
        directions = np.vstack([aim, others, beside])
        weights = beamformer.weights(directions, nulls)
    else:  # the strongest motion itself shows how to combine the antennas
        directions, nulls = np.zeros((len(rows), 2)), NO_NULLS
        weights = np.linalg.eigh(covariances[rows])[1][..., -1]
    powers = np.einsum("ci,cij,cj->c", weights.conj(), covariances[rows], weights).real
    beams = [
        Beam(first_bin + row, weight, direction, float(power), nulls)
        for row, weight, direction, power in zip(rows, weights, directions, powers, strict=True)
    ]
    others_first = sorted(beams[1:], key=lambda beam: -beam.power)
    return [beams[0], *(beam for beam in others_first if beam.power > MIN_POWER * beams[0].power)]


def _near(beamformer: Beamformer, direction: FloatArray) -> FloatArray:
    close = np.abs(beamformer.directions - direction).max(axis=1) <= BODY_WIDTH_DEG
    return (close & beamformer.allowed).astype(np.float32)


def _aim(
    covariances: ComplexArray, centre: int, near: FloatArray, beamformer: Beamformer
) -> tuple[FloatArray, FloatArray]:
    """The chest's direction, and that of anyone else who moves at its range."""
    covariance = covariances[centre]

    def strongest(of: ComplexArray, nulls: FloatArray, among: FloatArray | float) -> FloatArray:
        best = (beamformer.power(of, nulls) * among).argmax()
        return beamformer.refined(of, beamformer.directions[best], nulls)

    nulls = beamformer.power_within_limits(covariances)[1]
    aim = strongest(covariance, nulls, _near(beamformer, near))
    if not len(nulls) and len(covariance) > 2:
        power = beamformer.power(covariances.sum(axis=0), aim[None])
        other = strongest(covariances.sum(axis=0), aim[None], 1.0)
        overlap = abs(np.vdot(*beamformer.vectors(np.array([aim, other]))))
        noise = np.linalg.eigvalsh(covariances.sum(axis=0))[len(covariance) // 2]
        if overlap < MAX_OVERLAP and power.max() > 4 * noise:
            nulls = other[None]
            aim = strongest(covariance, nulls, _near(beamformer, near))
    if len(nulls) == 1:  # each of two people biases the other's direction
        nulls = beamformer.refined(covariances.sum(axis=0), nulls[0], aim[None])[None]
    return aim, nulls
