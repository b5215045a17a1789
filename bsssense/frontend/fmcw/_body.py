"""In a moving car: a phase that survives fading, and the rest of the body as a reference.

A cell holds many points that shake apart, so its echo fades and its phase breaks. Head, arms and
belly shake much as the chest does, but only cells that share no echo with it may be used to
cancel that: a fit to the others finds the heart in them, and takes it out.
"""

import numpy as np

from bsssense.dsp.filters import bandpass, resample
from bsssense.frontend.cancel import as_motion
from bsssense.frontend.fmcw.beams import Beamformer
from bsssense.frontend.fmcw.neighbours import Beam
from bsssense.frontend.motion import NETWORK_FS as FS
from bsssense.frontend.predict import explained
from bsssense.typedefs import BoolArray, ComplexArray, FloatArray

REACH_M = 0.33  # from the chest, in range
_AROUND_DEG = 38.0 * np.mgrid[-1:2, -1:2].reshape(2, -1).T
_SHAKING_M_S2 = 0.04  # in 3-15 Hz, between the beats
_REFERENCES = 6
_MOST_SHARED = 0.15  # of a reference's echo
_SPREAD = (12.0, 1.5)  # wider than for a log, as these references are noisy
_STEADYING = 0.1  # in a fade, a cell follows the chest
_SHORTEST_S = 10.0


def is_shaking(phase_rad: FloatArray, fs: float, metres_a_radian: float) -> bool:
    """Even in its quieter moments, which a heart alone leaves still."""
    if fs < 40 or len(phase_rad) < 2 * fs:
        return False
    moving = bandpass(np.diff(phase_rad, 2), fs, 3, 15) * fs**2 * metres_a_radian
    size = round(0.25 * fs)
    levels = moving[: len(moving) // size * size].reshape(-1, size).std(axis=1)
    return bool(np.quantile(levels, 0.25) > _SHAKING_M_S2)


def turns(rows: ComplexArray, fitted: BoolArray) -> ComplexArray:
    """Each cell's change from frame to frame. Where frames are lost, there is none."""
    moving = np.nan_to_num(rows - rows[:, fitted].mean(axis=1, keepdims=True))
    return moving[:, 1:] * moving[:, :-1].conj()


def far_cells(
    sampled: ComplexArray, first_bin: int, chest: Beam, beamformer: Beamformer
) -> list[Beam]:
    """The strongest cells that share least with the chest's, from [frames, antennas, bins]."""
    directions, weights = chest.direction[None], chest.weights[None]
    if beamformer.has_angles:
        directions = np.unique(chest.direction + _AROUND_DEG * beamformer.resolved, axis=0)
        directions = directions[beamformer.within_limits(directions)]
        weights = beamformer.weights(directions, chest.nulls)
    moving = (sampled - sampled.mean(axis=0)).swapaxes(1, 2)
    centre = chest.bin - first_bin
    own = np.linalg.qr(moving[:, max(centre - 1, 0) : centre + 2] @ chest.weights.conj())[0]
    cells = (moving @ weights.conj().T.astype(np.complex64)).reshape(len(moving), -1)
    power, shared = ((np.abs(x) ** 2).sum(axis=0) for x in (cells, own.conj().T @ cells))
    power[shared > _MOST_SHARED * power] = 0
    chosen = np.argsort(-power)[:_REFERENCES]
    places = (divmod(int(cell), len(weights)) for cell in chosen[power[chosen] > 0])
    return [Beam(first_bin + row, weights[way], directions[way], 0.0) for row, way in places]


def shaking_rad(steps_rad: FloatArray, far_turns: ComplexArray, fs: float) -> FloatArray:
    """The part of the chest's phase that the far cells explain, from its steps."""
    if not len(far_turns) or len(steps_rad) < _SHORTEST_S * fs:
        return np.zeros(len(steps_rad) + 1)
    pull = _STEADYING * np.abs(far_turns).mean(axis=1, keepdims=True)
    far_rad = steps_rad + (1 + _STEADYING) * np.angle(far_turns * np.exp(-1j * steps_rad) + pull)
    moving = resample(np.pad(np.diff(np.vstack([steps_rad, far_rad])), ((0, 0), (1, 1))), fs, FS)
    shaking = explained(moving[0], moving[1:], _SPREAD) * fs**2
    # The belly breathes too, and that must stay.
    return as_motion(bandpass(shaking, FS, 1.5, FS), fs, "phase")[: len(steps_rad) + 1]
