"""List the people in a capture, each with the search limits that pick them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from bsssense.frontend.fmcw.beams import Beamformer, unit_vectors
from bsssense.frontend.fmcw.follow import search_bins
from bsssense.frontend.fmcw.place import Place, place_of
from bsssense.frontend.fmcw.ranges import range_profiles
from bsssense.frontend.search import Search
from bsssense.signals import RadarCapture
from bsssense.typedefs import ComplexArray, FloatArray

_MOST_FRAMES = 400
_LAG_S = 0.7  # between the compared frames: long enough for a breath to turn the phase
_LOADING = 0.03  # of a bin's mean power; it allows for antennas that are not calibrated
_WEAKEST_DB = -15.0  # under the strongest person
_SIDE_LOBES_DB = -12.0  # under the strongest echo at the same range
_OVER_LOADING = 3.0  # Capon's spectrum has a floor at the loading, with ripples under this
_GRATING_LOBE = 0.5  # the overlap of two steering vectors, from which they may be one echo
_STEEPEST_DEG = 45.0  # in elevation; beyond it, arrays with two rows see mostly grating lobes
_OVER_NOISE_DB = 10.0
_APART_M = 0.48  # from one person's strongest echo to the next one's
_HEIGHT_WEIGHT = 0.5  # in that distance, since a body is taller than it is wide
_MOST_LINEAR = 0.8  # of the I/Q changes: 1 for a fitting that trembles, near 0 for a breath
_APART_DEG = 20.0  # from which azimuth, and not range, separates two people


@dataclass(frozen=True)
class Person:
    """Someone who is seen in a capture.

    Attributes:
        place: Range, angles and strength of the person's strongest moving echo.
        search: Limits that hold this person and none of the others, for `analyze`.
    """

    place: Place
    search: Search


def find_people(capture: RadarCapture, search: Search | None = None) -> list[Person]:
    """Find everyone who sits in view of the radar.

    People must be about half a metre apart, and within 15 dB of the strongest (12 dB at the same
    range). Anything else that moves by a millimetre or more counts as a person. At most 800 frames
    are read.

    Args:
        capture: The raw samples.
        search: Where to look. By default, from 0.2 to 5 m at any angle.

    Returns:
        The people, the strongest first; nobody, if nothing moves.

    Examples:
        >>> from bsssense.simulate import simulate_cabin
        >>> people = find_people(simulate_cabin(20, seed=2, passenger=True).capture())
        >>> [person.place.azimuth_deg > 0 for person in people]
        [True, False]
    """
    search = search or Search()
    beamformer, bins = Beamformer(capture.positions, search), search_bins(capture, search)
    step = max(round(_LAG_S * capture.frame_rate_hz), capture.n_frames // _MOST_FRAMES)
    step = max(min(step, capture.n_frames // (2 * capture.n_antennas + 2)), 1)
    profiles = range_profiles(capture, slice(bins.start, bins.stop), slice(0, None, step))
    changes = np.diff(profiles[~np.isnan(profiles[:, 0, 0])], axis=0).T.astype(complex)
    if changes.shape[2] < 2 or not changes.any():
        return []
    covariances = changes @ changes.conj().swapaxes(1, 2) / changes.shape[2]
    power, beams = _capon(covariances, beamformer)
    by_bin = np.einsum("bii->bi", covariances).real.mean(axis=1)
    noise = np.quantile(by_bin, 0.1)
    ranges_m = capture.ranges_m[bins]
    places_m = np.multiply.outer(ranges_m, unit_vectors(beamformer.directions))
    places_m[..., 2] *= _HEIGHT_WEIGHT

    places: list[Place] = []
    seen_m: list[FloatArray] = []
    least = noise * 10 ** (_OVER_NOISE_DB / 10)
    for row, column in _peaks(power, _LOADING * by_bin, beamformer):
        if power[row, column] < least:
            break
        direction = beamformer.directions[column]
        if places and abs(direction[1]) > _STEEPEST_DEG:
            continue
        beam = beams[row, :, column]
        echo = beam.conj() @ changes[row] / np.linalg.norm(beam)
        linear = abs(np.mean(echo**2)) > _MOST_LINEAR * (np.mean(np.abs(echo) ** 2) - noise)
        if linear or any(np.linalg.norm(places_m[row, column] - m) < _APART_M for m in seen_m):
            continue
        least = max(least, power[row, column] * 10 ** (_WEAKEST_DB / 10))
        seen_m.append(places_m[row, column])
        places.append(place_of(ranges_m[row], direction, beamformer, power[row, column] / noise))
    return [Person(place, _limits(place, places, search)) for place in places]


def _capon(covariances: ComplexArray, beamformer: Beamformer) -> tuple[FloatArray, ComplexArray]:
    """Power `[bins, directions]` and beams `[bins, antennas, directions]`, by Capon's method."""
    if not beamformer.has_angles:
        powers, beams = np.linalg.eigh(covariances)
        return powers[:, -1:], beams[..., -1:]
    mean = np.einsum("bii->bi", covariances).real.mean(axis=1)[:, None, None]
    loaded = covariances + (_LOADING * mean + 1e-30) * np.eye(covariances.shape[1])
    vectors = beamformer.vectors(beamformer.directions).T
    beams = np.linalg.inv(loaded) @ vectors
    return 1 / (vectors.conj() * beams).sum(axis=1).real, beams


def _peaks(power: FloatArray, loading: FloatArray, beamformer: Beamformer) -> list[tuple[int, int]]:
    """The local maxima within the limits as (bin, direction), the strongest first.

    Side lobes and grating lobes of the strongest echo in the same bin are left out.
    """
    grid = power.reshape(len(power), len(beamformer.azimuths_deg), -1)
    is_peak = (grid == ndimage.maximum_filter(grid, 3)).reshape(power.shape) & beamformer.allowed
    is_peak &= power >= power.max(axis=1, keepdims=True) * 10 ** (_SIDE_LOBES_DB / 10)
    if beamformer.has_angles:
        vectors = beamformer.vectors(beamformer.directions)
        overlap = np.abs(vectors[power.argmax(axis=1)].conj() @ vectors.T)
        is_apart = (overlap < _GRATING_LOBE) & (power > _OVER_LOADING * loading[:, None])
        is_peak &= is_apart | (power == power.max(axis=1, keepdims=True))
    return sorted(zip(*np.nonzero(is_peak), strict=True), key=lambda cell: -power[cell])


def _limits(own: Place, everyone: list[Place], search: Search) -> Search:
    """Cut the search halfway to each of the others."""
    for other in everyone:
        if other is own:
            continue
        apart_deg = abs((own.azimuth_deg or 0) - (other.azimuth_deg or 0))
        name = "azimuth_deg" if apart_deg >= _APART_DEG else "range_m"
        here, there, (low, high) = getattr(own, name), getattr(other, name), getattr(search, name)
        middle = round((here + there) / 2, 2 if name == "range_m" else 0)
        if here != there:
            limits = (max(low, middle), high) if here > there else (low, min(high, middle))
            search = replace(search, **{name: limits})
    return search
