"""The phases of several places on a body, each weighted so that its echo does not fade.

A cell holds many points that move apart. Their echoes interfere, which spoils the phase and makes
the power fluctuate. So a view is not a single beam but a Hermitian matrix `W` over the echo `y`:
the one nearest to a cell's own matrix whose power `y[n]* W y[n]` fluctuates least. Its phase turns
by the angle of `y[n-1]* W y[n]`. The equations are in docs/radar.md.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, ndimage

from bsssense.dsp.filters import bridge_gaps
from bsssense.frontend.fmcw.beams import Beamformer, unit_vectors
from bsssense.frontend.fmcw.neighbours import Beam
from bsssense.typedefs import BoolArray, ComplexArray, FloatArray, IntArray

REACH_M = 0.27  # from the strongest cell, in range
_AROUND_DEG = 22.0 * np.mgrid[-1:2, -1:2].reshape(2, -1).T
_DEPTH_M = 0.077  # from one cell to the next, in range
_OWN_BODY_M = 0.4  # an echo from further off may hold a passenger's heart
_RANK = 16  # principal components of the echo; the rest is mostly noise
_WHITENING_EXPONENT = 0.5  # 1 would make all components equally strong
_FITTED_FRAMES = 2000
_LOADING = 0.05
_WEAKEST_CELL = 1e-3  # of the strongest one's power
# Counts, and the overlap from which a view is dropped. Distinct views are tried one at a time;
# the others only add to a combination.
_DISTINCT_VIEWS, _DISTINCT_OVERLAP = 14, 0.92
_ALL_VIEWS, _ALL_OVERLAP = 24, 0.98
_BODY_SHARE = 0.5  # of the whole body's echo in each view, so that a fade makes no spike
_MATCHING_LOADING = 0.01


@dataclass(frozen=True, eq=False)
class ViewWeights:
    """What turns range profiles `[frames, antennas, bins]` into the phase steps of the views."""

    bins: slice  # of the capture
    mean: ComplexArray  # [antennas x bins]: the static echo
    projection: ComplexArray  # [antennas x bins, components]
    covariance: ComplexArray  # [components, components]
    matrices: ComplexArray  # [views, components, components], each passing a mean power of one
    power: FloatArray  # of each view's cell
    usual: FloatArray | None = None  # [views, 1]: the mean of each view's turn against the body's

    def steps_rad(self, profiles: ComplexArray, fs: float) -> FloatArray:
        """`[views, frames - 1]`, for frames that follow those of the fit."""
        return _steps_rad(self, *_projected(profiles, self.mean, self.projection), fs)[0]

    def steps_in_other_posture_rad(self, profiles: ComplexArray, fs: float) -> FloatArray:
        """The same for the body at another time, when it may have shifted by a centimetre or so.

        The matrices are tuned to one posture. So the echo is first given the covariance of that
        posture, by the linear map that changes it least.
        """
        echo, lost = _projected(profiles, None, self.projection)
        theirs = _covariance(echo).astype(complex)
        ours = self.covariance.astype(complex)
        gain = np.trace(ours).real / (np.trace(theirs).real + 1e-30)
        loading = _MATCHING_LOADING * np.trace(ours).real / len(ours) * np.eye(len(ours))
        root, inverse_root = (_power(gain * theirs + loading, p) for p in (0.5, -0.5))
        mapping = inverse_root @ _power(root @ (ours + loading) @ root, 0.5) @ inverse_root
        mapped = (echo @ mapping.T * np.sqrt(gain)).astype(np.complex64)
        return _steps_rad(replace(self, usual=None), mapped, lost, fs)[0]


@dataclass(frozen=True, eq=False)
class Views:
    """The first view is that of the strongest cell."""

    steps_rad: FloatArray  # [views, frames - 1]
    places_m: FloatArray  # [views, 3]
    overlap: FloatArray  # [distinct, distinct] of the first views: 0 for no echo in common, to 1
    weights: ViewWeights

    def first_phase_rad(self) -> FloatArray:
        return np.cumsum(np.r_[0, self.steps_rad[0]], dtype=float)

    def nearest(self, place_m: FloatArray) -> int:
        """The distinct view that is nearest to a place."""
        return int(np.linalg.norm(self.places_m[: len(self.overlap)] - place_m, axis=1).argmin())


def views_around(
    profiles: ComplexArray,
    bins: slice,
    all_ranges_m: FloatArray,
    strongest: Beam,
    beamformer: Beamformer,
    fs: float,
) -> Views:
    """Fit views to `[frames, antennas, bins]`, in which a lost frame is NaN."""
    ranges_m, cell = all_ranges_m[bins], replace(strongest, bin=strongest.bin - bins.start)
    mean, projection, basis = _principal_components(profiles)
    echo, lost = _projected(profiles, mean, projection)
    covariance = _covariance(echo)
    cells, power = _cells(basis, ranges_m, cell, beamformer, covariance)
    matrices = _minimise_power_variation(cells, echo, covariance, lost, max(round(fs / 100), 1))
    overlap = _overlap(matrices @ covariance)

    places_m, allowed = _places(covariance @ matrices @ covariance, basis, ranges_m, beamformer)
    centre_m = ranges_m[cell.bin] * unit_vectors(cell.direction)
    own = np.flatnonzero(allowed & (np.linalg.norm(places_m - centre_m, axis=1) < _OWN_BODY_M))
    distinct = _added([0], own, overlap, _DISTINCT_VIEWS, _DISTINCT_OVERLAP)
    kept = _added(distinct, own, overlap, _ALL_VIEWS, _ALL_OVERLAP)
    kept_matrices = matrices[kept].astype(np.complex64)
    weights = ViewWeights(bins, mean, projection, covariance, kept_matrices, power[kept])
    steps_rad, usual = _steps_rad(weights, echo, lost, fs)
    among = overlap[np.ix_(distinct, distinct)]
    return Views(steps_rad, places_m[kept], among, replace(weights, usual=usual))


def _principal_components(
    profiles: ComplexArray,
) -> tuple[ComplexArray, ComplexArray, ComplexArray]:
    """The static echo, the projection onto what moves, and each component's [antennas, bins]."""
    rows, present = profiles.reshape(len(profiles), -1), ~np.isnan(profiles[:, 0, 0])
    mean = _mean(rows, present)
    some = rows[_spread(present, _FITTED_FRAMES // 3)] - mean
    scale = np.abs(some).max() or 1.0
    some /= scale
    # A round of subspace iteration costs a small part of a whole decomposition.
    span = some[_spread(np.ones(len(some), bool), 3 * _RANK // 2)].T
    span = np.linalg.qr(some.T @ (some.conj() @ np.linalg.qr(span)[0]))[0]
    inside = (some @ span.conj()).astype(complex)
    powers, rotation = np.linalg.eigh(_covariance(inside))
    powers, axes = powers[-_RANK:].clip(1e-6 * powers[-1] + 1e-20), span @ rotation[:, -_RANK:]
    sizes = np.sqrt(powers[-1] * (powers / powers[-1]) ** _WHITENING_EXPONENT)
    projection = (axes.conj() / (sizes * scale)).astype(np.complex64)
    return mean, projection, (axes * sizes).T.reshape(-1, *profiles.shape[1:])


def _projected(
    profiles: ComplexArray, mean: ComplexArray | None, projection: ComplexArray
) -> tuple[ComplexArray, BoolArray]:
    """The moving echo `[frames, components]`, zero in lost frames; and which those are."""
    lost = np.isnan(profiles[:, 0, 0])
    with np.errstate(invalid="ignore"):
        echo = profiles.reshape(len(profiles), -1) @ projection
    echo -= _mean(echo, ~lost) if mean is None else mean @ projection
    echo[lost] = 0
    return echo, lost


def _mean(rows: ComplexArray, present: BoolArray) -> ComplexArray:
    rows = rows if present.all() else rows[present]
    return np.full(len(rows), 1 / max(len(rows), 1), np.complex64) @ rows


def _covariance(echo: ComplexArray) -> ComplexArray:
    return echo.T @ echo.conj() / len(echo)


def _power(hermitian: ComplexArray, exponent: float) -> ComplexArray:
    values, vectors = np.linalg.eigh(hermitian)
    return (vectors * values.clip(1e-30) ** exponent) @ vectors.conj().T


def _spread(usable: BoolArray, most: int) -> IntArray:
    """At most so many of the usable indices, evenly spaced."""
    places = np.flatnonzero(usable)
    return places[np.linspace(0, len(places) - 1, min(most, len(places))).astype(int)]


def _cells(
    basis: ComplexArray,
    ranges_m: FloatArray,
    cell: Beam,
    beamformer: Beamformer,
    covariance: ComplexArray,
) -> tuple[ComplexArray, FloatArray]:
    """The matrices of plain cells, each of power one, and their true power; `cell` comes first."""
    if beamformer.has_angles:
        directions = np.unique(cell.direction + _AROUND_DEG * beamformer.resolved, axis=0)
        directions = directions[np.abs(directions - cell.direction).sum(axis=1).argsort()]
        allowed = beamformer.within_limits(directions) | (np.arange(len(directions)) == 0)
        weights = beamformer.weights(directions[allowed], cell.nulls)
    else:  # the echo's own four strongest patterns over the antennas stand in for directions
        by_antenna = basis.transpose(1, 0, 2).reshape(basis.shape[1], -1)
        weights = np.linalg.svd(by_antenna, full_matrices=False)[0].T[:4]
    beams = (weights @ basis.conj()).T  # [bins, directions, components]
    outer = beams[..., None] * beams[..., None, :].conj()
    apart = np.arange(len(ranges_m)) - cell.bin
    stride = max(round(_DEPTH_M / np.ptp(ranges_m[:2]).clip(1e-3)), 1)
    centres = sorted(apart[apart % stride == 0], key=abs)
    within = np.abs(apart - np.c_[centres]) <= stride // 2
    cells = np.tensordot(within, outer, 1).reshape(-1, *covariance.shape)
    power = np.einsum("cij,ji->c", cells, covariance).real + 1e-30
    order = np.r_[0, 1 + np.argsort(-power[1:])]
    order = order[power[order] >= _WEAKEST_CELL * power[0]]
    return cells[order] / power[order, None, None], power[order]


def _packed(hermitian: ComplexArray) -> FloatArray:
    """As real vectors, whose inner products are those of the matrices."""
    return (hermitian.real + hermitian.imag).reshape(len(hermitian), -1)


def _minimise_power_variation(
    cells: ComplexArray, echo: ComplexArray, covariance: ComplexArray, lost: BoolArray, lag: int
) -> ComplexArray:
    """Least change of power over `lag` frames, while each passes as much of its own cell's echo."""
    at = _spread(~(lost[:-lag] | lost[lag:]), _FITTED_FRAMES)
    before, after = echo[at], echo[at + lag]
    # The change in each packed product of two components, as a sum of four real products.
    parts = np.stack([after.real, after.imag, before.real, before.imag], axis=1)
    signs = np.array([[1, -1, 0, 0], [1, 1, 0, 0], [0, 0, -1, 1], [0, 0, -1, -1]], np.float32)
    changes = ((parts.swapaxes(1, 2) @ signs) @ parts).reshape(len(at), covariance.size)
    variation = (changes.T @ changes).astype(float)
    loading = _LOADING * _FITTED_FRAMES / max(len(at), 1) * variation.diagonal().mean() + 1e-30
    factor = linalg.cho_factor(variation / loading + np.eye(len(variation)), check_finite=False)
    plain, constraint = _packed(cells).T, _packed(covariance @ cells @ covariance).T
    free, along = (linalg.cho_solve(factor, x, check_finite=False) for x in (plain, constraint))
    missing = (constraint * (plain - free)).sum(axis=0)
    multiplier = missing / ((constraint * along).sum(axis=0) + 1e-300)  # Lagrange's
    packed = (free + multiplier * along).T.reshape(cells.shape)
    return ((1 + 1j) * packed + (1 - 1j) * packed.swapaxes(1, 2)) / 2


def _overlap(weighted: ComplexArray) -> FloatArray:
    """The cosine between the weights that two views give to the body's points."""
    products = np.tensordot(weighted, weighted, ([1, 2], [2, 1])).real
    sizes = np.sqrt(products.diagonal().clip(0)) + 1e-30
    return products / np.outer(sizes, sizes)


def _added(
    kept: list[int], others: IntArray, overlap: FloatArray, most: int, limit: float
) -> list[int]:
    """`kept`, and then those of the others that overlap less than `limit` with all before them."""
    kept = list(kept)
    for view in others:
        if len(kept) < most and view not in kept and (overlap[view, kept] < limit).all():
            kept.append(int(view))
    return kept


def _places(
    seen: ComplexArray, basis: ComplexArray, ranges_m: FloatArray, beamformer: Beamformer
) -> tuple[FloatArray, BoolArray]:
    """Where each view's strongest echo comes from, and whether that is within the limits."""
    echoes = np.tensordot(np.linalg.eigh(seen)[1][:, :, -1], basis, 1)
    bins = np.linalg.norm(echoes, axis=1).argmax(axis=1)
    at_bin = echoes[np.arange(len(echoes)), :, bins]
    columns = beamformer.power(at_bin[:, :, None] * at_bin[:, None].conj()).argmax(axis=1)
    places_m = ranges_m[bins, None] * unit_vectors(beamformer.directions[columns])
    return places_m, beamformer.allowed[columns]


def _steps_rad(
    weights: ViewWeights, echo: ComplexArray, lost: BoolArray, fs: float
) -> tuple[FloatArray, FloatArray]:
    """Each view's step is the whole body's plus its own turn against that. Also gives `usual`."""
    count = len(weights.matrices)
    stacked = weights.matrices.reshape(-1, echo.shape[1]).T
    turns = np.empty((len(echo) - 1, count), np.complex64)
    for first in range(0, len(turns), 256):  # blocks that fit the processor's cache
        part = echo[first : first + 257]
        weighted = (part[1:] @ stacked).reshape(len(part) - 1, count, -1)
        turns[first : first + 256] = (weighted @ part[:-1, :, None].conj())[:, :, 0]
    body = turns @ (weights.power / weights.power.sum()).astype(np.complex64)
    own = np.ascontiguousarray((turns * (body.conj() / (np.abs(body) + 1e-30))[:, None]).T)
    usual = own.real.mean(axis=1, keepdims=True) if weights.usual is None else weights.usual
    whole = ~(lost[1:] | lost[:-1])
    if not whole.any():
        return np.zeros(own.shape, np.float32), usual
    body_rad = _unwrapped_steps(bridge_gaps(np.where(whole, np.angle(body), np.nan)), fs)
    own_rad = (1 + _BODY_SHARE) * np.angle(own + _BODY_SHARE * usual) * whole
    return (body_rad + own_rad).astype(np.float32), usual


def _unwrapped_steps(steps_rad: FloatArray, fs: float) -> FloatArray:
    """A bounce can take more than half a turn in a frame, but not for a whole second."""
    steps_rad = np.unwrap(steps_rad.astype(float))
    mean_rad = ndimage.uniform_filter1d(steps_rad, round(fs))
    return steps_rad - 2 * np.pi * np.round(mean_rad / (2 * np.pi))
