"""Find the cell that moves most, and follow it through a capture."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bsssense.errors import InputError
from bsssense.frontend.fmcw.beams import Beamformer, moving_covariance, unit_vectors
from bsssense.frontend.fmcw.ranges import range_profiles
from bsssense.frontend.pieces import overlapping_pieces
from bsssense.frontend.search import Search
from bsssense.signals import RadarCapture
from bsssense.typedefs import FloatArray

# Between neighbouring frames at 100 Hz, breathing moves a chest less than noise does.
LAG_S = 0.1
SEGMENT_S = 4.0
SEAT_M = 0.3  # how far a person shifts and still counts as the same person
# The cost of a change of cell, within a seat and beyond it. The unit is one segment in which only
# the new cell moves.
SHIFT_COST = 0.5
JUMP_COST = 3.0


@dataclass(frozen=True, eq=False)
class RangeAngleMap:
    """How much moves in each cell: `level_db[range, azimuth]`, below the strongest.

    Each value is for the strongest elevation. With no antenna layout there is one azimuth.
    """

    ranges_m: FloatArray
    azimuths_deg: FloatArray
    level_db: FloatArray


@dataclass(frozen=True, eq=False)
class Stay:
    """Frames during which the chest is in one range bin and direction (azimuth, elevation)."""

    start: int
    stop: int
    bin: int
    direction: FloatArray


def lag_frames(capture: RadarCapture) -> int:
    """How far apart the frames are whose difference shows motion."""
    return max(1, round(LAG_S * capture.frame_rate_hz))


def search_bins(capture: RadarCapture, search: Search) -> range:
    """The range bins within the limits."""
    ranges_m = capture.ranges_m
    inside = np.flatnonzero((search.range_m[0] <= ranges_m) & (ranges_m <= search.range_m[1]))
    if not len(inside):
        raise InputError(
            f"No range bin lies from {search.range_m[0]:g} to {search.range_m[1]:g} m: the radar "
            f"sees to {ranges_m[-1]:.2f} m in steps of {ranges_m[1]:.3f} m. Widen the limits."
        )
    return range(inside[0], inside[-1] + 1)


def follow(
    capture: RadarCapture,
    beamformer: Beamformer,
    bins: range,
    frames: slice = slice(None),
    advance: Callable[[int], None] = lambda frames: None,
) -> tuple[list[Stay], RangeAngleMap]:
    """The path that collects most motion, at a cost for each change of cell (Viterbi).

    Each cell keeps only its score and when its stay began, so memory does not grow with time.
    """
    seen = slice(max(bins.start - 1, 0), bins.stop + 1)
    ranges_m = capture.ranges_m[seen]
    inside = slice(bins.start - seen.start, bins.stop - seen.start)
    places_m = np.multiply.outer(ranges_m, unit_vectors(beamformer.directions))
    places_m = places_m.reshape(-1, 3).astype(np.float32)
    start, stop, _ = frames.indices(capture.n_frames)
    lag = lag_frames(capture)
    segments = overlapping_pieces(start, stop, round(SEGMENT_S * capture.frame_rate_hz), 0, stop)

    score, since = np.zeros(len(places_m), np.float32), np.zeros(len(places_m), np.int32)
    cost = np.zeros_like(score)
    overall = np.zeros((len(ranges_m), capture.n_antennas, capture.n_antennas), complex)
    leaders: list[tuple[int, int]] = []  # after each segment: the best cell, and since when
    # Bins of noise need no beams; but someone outside the limits can be far stronger.
    weakest = 2e-3 if beamformer.allowed.all() else 0.0
    for index, segment in enumerate(segments):
        sampled = slice(segment.start, min(segment.stop + 1, stop), lag)
        covariances = moving_covariance(range_profiles(capture, seen, sampled))
        overall += covariances
        by_range = np.einsum("bii->b", covariances).real.copy()
        by_range[outside := _outside(by_range, inside)] = 0
        covariances[outside] = 0
        moving = by_range >= weakest * by_range.max()
        grid = np.zeros((len(ranges_m), len(beamformer.directions)), np.float32)
        grid[moving] = beamformer.power_within_limits(covariances[moving])[0]
        power = grid.ravel()
        arriving = score.max() - cost
        since[arriving > score] = index
        score = np.maximum(score, arriving) + power / max(power.max(), np.finfo(np.float32).tiny)
        leader = int(score.argmax())
        score -= score[leader]
        if not leaders or leader != leaders[-1][0]:
            near = np.square(places_m - places_m[leader]) @ np.ones(3, np.float32) < SEAT_M**2
            cost = np.where(near, np.float32(SHIFT_COST), np.float32(JUMP_COST))
        leaders.append((leader, int(since[leader])))
        advance(segment.stop - segment.start)

    stays: list[Stay] = []
    last = len(segments) - 1
    while last >= 0:
        cell, first = leaders[last]
        row, column = divmod(cell, len(beamformer.directions))
        row = int(np.clip(seen.start + row, bins[0], bins[-1]))  # only if nothing moved at all
        stays.append(
            Stay(segments[first].start, segments[last].stop, row, beamformer.directions[column])
        )
        last = first - 1
    return stays[::-1], _map(beamformer, beamformer.power(overall[inside]), ranges_m[inside])


def _outside(power: FloatArray, inside: slice) -> list[int]:
    """The bins past the limits, and the two next to them if they hold only their leakage."""
    rows = []
    for beyond, step in ((inside.start - 1, 1), (inside.stop, -1)):
        if 0 <= beyond < len(power):
            rows.append(beyond)
            for row in (beyond + step, beyond + 2 * step):
                if not inside.start <= row < inside.stop or power[row] >= power[row - step]:
                    break
                rows.append(row)
    return rows


def _map(beamformer: Beamformer, power: FloatArray, ranges_m: FloatArray) -> RangeAngleMap:
    power = power.reshape(len(ranges_m), len(beamformer.azimuths_deg), -1).max(axis=-1)
    power = np.maximum(power.astype(float), np.finfo(np.float32).tiny)
    return RangeAngleMap(ranges_m, beamformer.azimuths_deg, 10 * np.log10(power / power.max()))
