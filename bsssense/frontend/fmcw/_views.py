"""Phases of several places on a body that shakes, each made not to fade.

A cell holds many points that shake apart. Their echoes beat against each other, which spoils the
phase just as it makes the power flicker. So a view is no single beam, but a Hermitian matrix `W`
over the echo `y`: the one nearest to a cell's own whose power `y[n]* W y[n]` flickers least. Its
phase turns by the angle of `y[n-1]* W y[n]`. The power holds no heartbeat, so the fit cannot
cancel one.
"""

from dataclasses import dataclass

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
_RANK = 16  # of the echo; the rest is mostly noise
_EVENING = 0.5  # 1 would make all components equally strong
_FITTED = 2000  # frames
_LOADING = 0.05
_MOST_VIEWS, _MOST_ALIKE, _WEAKEST = 14, 0.92, 1e-3
_STEADYING = 0.5  # in a fade, a view follows the body


@dataclass(frozen=True, eq=False)
class Views:
    """The first is that of the strongest cell."""

    steps_rad: FloatArray  # [views, frames - 1]
    places_m: FloatArray  # [views, 3]
    shared: FloatArray  # [views, views]: from 0 for no echo in common, to 1

    def first_phase_rad(self) -> FloatArray:
        return np.cumsum(np.r_[0, self.steps_rad[0]], dtype=float)

    def nearest(self, place_m: FloatArray) -> int:
        return int(np.linalg.norm(self.places_m - place_m, axis=1).argmin())


def views_around(
    profiles: ComplexArray,
    ranges_m: FloatArray,
    cell: Beam,
    beamformer: Beamformer,
    fs: float,
) -> Views:
    """From [frames, antennas, bins], which it overwrites. `cell.bin` counts from the first bin."""
    lost = np.isnan(profiles[:, 0, 0])
    echo, basis = _components(profiles, lost)
    covariance = echo.T @ echo.conj() / len(echo)
    cells, power = _cells(basis, ranges_m, cell, beamformer, covariance)
    forms = _steadied(cells, echo, covariance, lost, max(round(fs / 100), 1))
    shared = _likeness(forms @ covariance)

    kept = _distinct(shared)
    places_m, allowed = _places(covariance @ forms[kept] @ covariance, basis, ranges_m, beamformer)
    centre_m = ranges_m[cell.bin] * unit_vectors(cell.direction)
    own = allowed & (np.linalg.norm(places_m - centre_m, axis=1) < _OWN_BODY_M)
    own[0] = True
    kept, places_m = kept[own][:_MOST_VIEWS], places_m[own][:_MOST_VIEWS]
    steps_rad = _steps_rad(forms[kept], power[kept], echo, lost, fs)
    return Views(steps_rad.astype(np.float32), places_m, shared[np.ix_(kept, kept)])


def _components(profiles: ComplexArray, lost: BoolArray) -> tuple[ComplexArray, ComplexArray]:
    """What moves as [frames, components], and each component's [antennas, bins]."""
    rows = profiles.reshape(len(profiles), -1)
    rows[lost] = 0
    mean = np.full(len(rows), 1 / np.count_nonzero(~lost), np.complex64) @ rows
    some = rows[_spread(~lost, _FITTED // 3)] - mean
    scale = np.abs(some).max() or 1.0
    some /= scale
    # A round of subspace iteration costs a small part of a whole decomposition.
    span = some[_spread(np.ones(len(some), bool), 3 * _RANK // 2)].T
    span = np.linalg.qr(some.T @ (some.conj() @ np.linalg.qr(span)[0]))[0]
    inside = (some @ span.conj()).astype(complex)
    powers, turn = np.linalg.eigh(inside.T @ inside.conj() / len(some))
    powers, axes = powers[-_RANK:].clip(1e-6 * powers[-1] + 1e-20), span @ turn[:, -_RANK:]
    sizes = np.sqrt(powers[-1] * (powers / powers[-1]) ** _EVENING)
    projection = (axes.conj() / (sizes * scale)).astype(np.complex64)
    echo = rows @ projection - mean @ projection
    echo[lost] = 0
    return echo, (axes * sizes).T.reshape(-1, *profiles.shape[1:])


def _spread(usable: BoolArray, most: int) -> IntArray:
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
    else:  # the echo's own components stand in for directions
        weights = np.linalg.svd(basis.transpose(1, 0, 2).reshape(basis.shape[1], -1), False)[0].T[
            :4
        ]
    beams = (weights @ basis.conj()).T  # [bins, directions, components]
    outer = beams[..., None] * beams[..., None, :].conj()
    apart = np.arange(len(ranges_m)) - cell.bin
    stride = max(round(_DEPTH_M / np.ptp(ranges_m[:2]).clip(1e-3)), 1)
    centres = sorted(apart[apart % stride == 0], key=abs)
    within = np.abs(apart - np.c_[centres]) <= stride // 2
    cells = np.tensordot(within, outer, 1).reshape(-1, *covariance.shape)
    power = np.einsum("cij,ji->c", cells, covariance).real + 1e-30
    order = np.r_[0, 1 + np.argsort(-power[1:])]
    order = order[power[order] >= _WEAKEST * power[0]]
    return cells[order] / power[order, None, None], power[order]


def _packed(hermitian: ComplexArray) -> FloatArray:
    """As real vectors, whose inner products are those of the matrices."""
    return (hermitian.real + hermitian.imag).reshape(len(hermitian), -1)


def _steadied(
    cells: ComplexArray, echo: ComplexArray, covariance: ComplexArray, lost: BoolArray, lag: int
) -> ComplexArray:
    """Least flicker over `lag` frames, while each passes as much of its own cell's echo."""
    at = _spread(~(lost[:-lag] | lost[lag:]), _FITTED)
    before, after = echo[at], echo[at + lag]
    # The change in each packed product of two components, as a sum of four real products.
    parts = np.stack([after.real, after.imag, before.real, before.imag], axis=1)
    signs = np.array([[1, -1, 0, 0], [1, 1, 0, 0], [0, 0, -1, 1], [0, 0, -1, -1]], np.float32)
    changes = ((parts.swapaxes(1, 2) @ signs) @ parts).reshape(len(at), covariance.size)
    flicker = (changes.T @ changes).astype(float)
    loading = _LOADING * _FITTED / max(len(at), 1) * flicker.diagonal().mean() + 1e-30
    factor = linalg.cho_factor(flicker / loading + np.eye(len(flicker)), check_finite=False)
    plain, passed = _packed(cells).T, _packed(covariance @ cells @ covariance).T
    free, lift = (linalg.cho_solve(factor, x, check_finite=False) for x in (plain, passed))
    missing = (passed * (plain - free)).sum(axis=0) / ((passed * lift).sum(axis=0) + 1e-300)
    forms = (free + missing * lift).T.reshape(cells.shape)
    return ((1 + 1j) * forms + (1 - 1j) * forms.swapaxes(1, 2)) / 2


def _likeness(weighed: ComplexArray) -> FloatArray:
    """The cosine between the weights that two views give to the body's points."""
    products = np.tensordot(weighed, weighed, ([1, 2], [2, 1])).real
    sizes = np.sqrt(products.diagonal()) + 1e-30
    return products / np.outer(sizes, sizes)


def _distinct(shared: FloatArray) -> IntArray:
    kept: list[int] = []
    for view, row in enumerate(shared):
        if len(kept) < 2 * _MOST_VIEWS and (row[kept] < _MOST_ALIKE).all():
            kept.append(view)
    return np.array(kept)


def _places(
    seen: ComplexArray, basis: ComplexArray, ranges_m: FloatArray, beamformer: Beamformer
) -> tuple[FloatArray, BoolArray]:
    """Where each view's strongest echo comes from, and whether that is within the limits."""
    echoes = np.tensordot(np.linalg.eigh(seen)[1][:, :, -1], basis, 1)
    bins = np.linalg.norm(echoes, axis=1).argmax(axis=1)
    at_bin = echoes[np.arange(len(echoes)), :, bins]
    ways = beamformer.power(at_bin[:, :, None] * at_bin[:, None].conj()).argmax(axis=1)
    places_m = ranges_m[bins, None] * unit_vectors(beamformer.directions[ways])
    return places_m, beamformer.allowed[ways]


def _steps_rad(
    forms: ComplexArray, power: FloatArray, echo: ComplexArray, lost: BoolArray, fs: float
) -> FloatArray:
    stacked = forms.reshape(-1, echo.shape[1]).astype(np.complex64).T
    turns = np.empty((len(echo) - 1, len(forms)), np.complex64)
    for first in range(0, len(turns), 512):  # blocks that fit the cache
        part = echo[first : first + 513]
        weighed = (part[1:] @ stacked).reshape(len(part) - 1, len(forms), -1)
        turns[first : first + 512] = (weighed @ part[:-1, :, None].conj())[:, :, 0]
    body = turns @ (power / power.sum()).astype(np.complex64)
    apart = np.ascontiguousarray((turns * (body.conj() / (np.abs(body) + 1e-30))[:, None]).T)
    apart += _STEADYING * apart.real.mean(axis=1, keepdims=True)
    whole = ~(lost[1:] | lost[:-1])
    if not whole.any():
        return np.zeros(apart.shape)
    body_rad = bridge_gaps(np.where(whole, np.angle(body), np.nan))
    return _continued(body_rad, fs) + (1 + _STEADYING) * np.angle(apart) * whole


def _continued(steps_rad: FloatArray, fs: float) -> FloatArray:
    """A bounce can take more than half a turn in a frame, but not for a whole second."""
    steps_rad = np.unwrap(steps_rad.astype(float))
    return steps_rad - 2 * np.pi * np.round(
        ndimage.uniform_filter1d(steps_rad, round(fs)) / (2 * np.pi)
    )
