"""The radar stages of `cfar-dacm`: CFAR rejects people who walk, and MUSIC people off axis."""

import warnings

import numpy as np
from scipy import ndimage

from bsssense.dsp import music, os_cfar
from bsssense.errors import InputWarning
from bsssense.frontend.fmcw.beams import steering
from bsssense.frontend.fmcw.follow import lag_frames, search_bins
from bsssense.frontend.fmcw.lost_frames import capture_name
from bsssense.frontend.fmcw.neighbours import Beam
from bsssense.frontend.fmcw.ranges import range_profiles
from bsssense.frontend.search import Search
from bsssense.signals import RadarCapture
from bsssense.typedefs import ComplexArray, FloatArray, IntArray

CFAR_FRAMES = 32
MUSIC_FRAMES = 2000
AZIMUTHS_DEG = np.arange(-80.0, 81)
ELEVATIONS_DEG = np.arange(-60.0, 61, 2)
# A source's eigenvalue must exceed these multiples of the smallest and of the largest one.
OVER_NOISE = 8.0
OF_STRONGEST = 0.02


def range_doppler_power(capture: RadarCapture, frames: slice) -> FloatArray:
    """Maps [frames, Doppler, range] of the frames with no lost data; row 0 is zero Doppler.

    The chirps get no window: it would spread a static target over its own reference cells.
    """
    profiles = range_profiles(capture, frames=frames, mean_chirp=False)
    profiles = profiles[~np.isnan(profiles[:, 0, 0, 0])]
    return np.mean(np.abs(np.fft.fft(profiles, axis=1)) ** 2, axis=2)


def still_bins(
    capture: RadarCapture, false_alarm_rate: float, window: tuple[int, int], search: Search
) -> IntArray:
    """The range bins with a detection at zero Doppler in at least half of the frames tried."""
    power = range_doppler_power(capture, slice(0, None, max(1, capture.n_frames // CFAR_FRAMES)))
    # With few chirps the window grows in range, and keeps its number of cells.
    doppler_cells = min(window[0], capture.n_chirps)
    range_cells = min(window[0] * window[1] // doppler_cells, power.shape[-1])
    detected = os_cfar(power, false_alarm_rate, window=(doppler_cells, range_cells))
    bins = np.flatnonzero(detected[:, 0].sum(axis=0) >= max(len(power) / 2, 1))
    return np.intersect1d(bins, search_bins(capture, search))


def person_ahead(capture: RadarCapture, bins: IntArray, max_angle_deg: float) -> Beam | None:
    """Of the targets near broadside in these bins, the one that moves most steadily."""
    if not has_azimuth(capture):
        _warn(capture, "the antennas give no azimuth, so people to the side are not kept out.")
    targets = moving_targets(capture, bins)
    ahead = [beam for beam in targets if abs(beam.direction[0]) <= max_angle_deg]
    if not targets:
        _warn(capture, "CFAR found no seated person. Try a higher false_alarm_rate.")
    elif not ahead:
        beam = max(targets, key=lambda beam: beam.power)
        _warn(
            capture,
            f"nobody sits within {max_angle_deg:g} degrees of broadside; the strongest motion is "
            f"at {capture.ranges_m[beam.bin]:.2f} m and {beam.direction[0]:g} degrees. Raise "
            "max_angle_deg if that is the person.",
        )
    return max(ahead, key=lambda beam: beam.power, default=None)


def moving_targets(capture: RadarCapture, bins: IntArray) -> list[Beam]:
    """One beam for each source that keeps moving in these bins, with nulls on the others there."""
    if not len(bins):
        return []
    step = max(lag_frames(capture), capture.n_frames // MUSIC_FRAMES)
    profiles = range_profiles(capture, slice(bins[0], bins[-1] + 1), slice(0, None, step))
    profiles = profiles[~np.isnan(profiles[:, 0, 0])]
    if len(profiles) <= capture.n_antennas:
        return []
    # Static objects add a constant to each bin. Subtracting the mean removes them.
    profiles -= profiles.mean(axis=0)
    targets = []
    directions: FloatArray
    for number in bins:
        snapshots = profiles[:, :, number - bins[0]].astype(complex)
        strengths, vectors = np.linalg.eigh(snapshots.T @ snapshots.conj() / len(snapshots))
        floor = max(OVER_NOISE * strengths[0], OF_STRONGEST * strengths[-1])
        if capture.positions is None or not has_azimuth(capture):
            directions, weights, floor = np.zeros((1, 2)), vectors[:, -1:].T, 0
        elif sources := int(np.sum(strengths[1:] > floor)):
            directions = directions_deg(snapshots, capture.positions, sources)
            weights = np.linalg.pinv(steering(capture.positions, *directions.T), rcond=0.1).conj().T
            weights /= np.linalg.norm(weights, axis=1, keepdims=True)
        else:
            continue
        powers = _steady_power(snapshots @ weights.conj().T)
        found = zip(weights, directions, powers, strict=True)
        targets += [Beam(int(number), w, at, float(p)) for w, at, p in found if p > floor / 4]
    return targets


def directions_deg(snapshots: ComplexArray, positions: FloatArray, sources: int) -> FloatArray:
    """Rows of (azimuth, elevation): the highest peaks of MUSIC."""
    elevations_deg = ELEVATIONS_DEG if np.ptp(positions[:, 1]) > 0 else np.zeros(1)
    grid = np.meshgrid(AZIMUTHS_DEG, elevations_deg, indexing="ij")
    spectrum = music(snapshots, steering(positions, *grid), sources)
    peaks = spectrum == ndimage.maximum_filter(spectrum, 5)
    return np.stack(grid, axis=-1)[peaks][np.argsort(-spectrum[peaks])[:sources]]


def _steady_power(iq: ComplexArray) -> FloatArray:
    """The median power of each column's motion. The median ignores a person who passes briefly."""
    middle = np.median(iq.real, axis=0) + 1j * np.median(iq.imag, axis=0)
    return np.median(np.abs(iq - middle) ** 2, axis=0)


def has_azimuth(capture: RadarCapture) -> bool:
    return capture.positions is not None and bool(np.ptp(capture.positions[:, 0]) > 0)


def _warn(capture: RadarCapture, message: str) -> None:
    warnings.warn(f"{capture_name(capture)}: {message}", InputWarning, stacklevel=3)
