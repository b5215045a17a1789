"""Predict the vibration in a chest's acceleration from an accelerometer. Both are at 100 Hz.

For each frequency, weighted least squares finds the gain from each axis to the chest. The gains
are fitted over about a minute, because they change with the person's posture.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from bsssense.dsp.stft import istft, stft
from bsssense.frontend.motion import NETWORK_FS as FS
from bsssense.typedefs import FloatArray

FRAME = 128  # samples: longer than a seat's impulse response
_BLOCK = 16  # frames that share their gains: 5.12 s
_SPREAD = (5.0, 0.75)  # of the Gaussian that pools the sums, in blocks and in bins
_ROUNDS = 2
_POWER_FLOOR = 0.3  # of the median power; it limits the weight of a quiet frame
_RIDGE = 3e-4
_FITTED_GAINS = (0.2, 0.5)  # under a gain of 0.5, subtracting the prediction adds vibration
_ALIASED_UNDER_HZ = 70.0  # a faster radar aliases only what is too weak to matter


def explained(chest: FloatArray, reference: FloatArray, frame_rate_hz: float = FS) -> FloatArray:
    """From [samples] and [axes, samples] on one clock. It is zero where the reference is zero.

    `frame_rate_hz` is that of the radar, which aliases any vibration above half of it.
    """
    reference = np.vstack([reference, *_aliased(reference, frame_rate_hz)])
    scale = np.abs(chest).max() or 1.0
    wanted = in_blocks(chest[None] / scale)
    # Each channel is normalised, since a gyroscope has other units than an accelerometer.
    given = in_blocks(reference / (reference.std(axis=1, keepdims=True) + 1e-300))
    residual = _expected_size(given, wanted)
    for _ in range(_ROUNDS):
        sums = weighted_sums(given, wanted, residual)
        sums = ndimage.gaussian_filter(sums, _SPREAD, axes=(0, 1), mode="constant", truncate=2.5)
        covariance, cross = sums[..., :-1], sums[..., -1:]
        ridge = _RIDGE * np.einsum("...ii", covariance).real[..., None] + 1e-12
        found = (solve_gains(covariance, cross, ridge) * given).sum(axis=2, keepdims=True)
        residual = wanted - found
    return scale * from_blocks(found * _subtracted_share(wanted, found), len(chest))[0]


def _expected_size(given: NDArray, wanted: NDArray) -> NDArray:
    """The chest's spectra, raised where the accelerometer is loud, for the first weights.

    A phone that is handled beside a still chest would otherwise count most, and pull gains to zero.
    """
    chest, mount = np.abs(wanted) ** 2, (np.abs(given) ** 2).sum(axis=2, keepdims=True)
    logged = mount > 0
    ratio = (chest * logged).sum((0, 3), keepdims=True) / (mount.sum((0, 3), keepdims=True) + 1e-30)
    return np.sqrt(chest + ratio * mount)


def _subtracted_share(wanted: NDArray, found: NDArray) -> NDArray:
    """For each frame, from 0 where the chest holds none of what is predicted, to 1."""
    size = (np.abs(wanted) ** 2).mean(axis=(0, 3), keepdims=True) + 1e-30
    shared, predicted = (
        ndimage.uniform_filter1d(((each * found.conj()).real / size).sum(axis=(1, 2)).ravel(), 5)
        for each in (wanted, found)
    )
    share = np.interp(shared / np.maximum(predicted, 1e-30), _FITTED_GAINS, (0, 1))
    return share.astype(np.float32).reshape(-1, 1, 1, _BLOCK)


def weighted_sums(given: NDArray, wanted: NDArray, residual: NDArray) -> NDArray:
    """Each block's normal equations, `[block, bin, given, given + wanted]`.

    The arguments come from `in_blocks`. A frame counts less where the `residual` is strong.
    """
    weighted = given.conj() * _weights(residual)
    return weighted @ np.concatenate([given, wanted], axis=2).swapaxes(2, 3)


def solve_gains(covariance: NDArray, cross: NDArray, ridge: NDArray) -> NDArray:
    """`[..., given, wanted]`. `ridge` is added to the diagonal: `[..., given]` or `[..., 1]`."""
    eye = np.eye(covariance.shape[-1], dtype="f4")
    return np.linalg.solve(covariance + ridge[..., None] * eye, cross)


def _aliased(reference: FloatArray, frame_rate_hz: float) -> list[FloatArray]:
    """The band from half the frame rate up to the frame rate, mirrored as the radar mirrors it.

    The body's gains in that band differ from those in the band it aliases to, so it gets new rows.
    """
    if frame_rate_hz > _ALIASED_UNDER_HZ:
        return []
    length = fft.next_fast_len(reference.shape[1] + FRAME, real=True)
    f_hz = fft.rfftfreq(length, 1 / FS)
    spectra = fft.rfft(reference, length) * ((f_hz > frame_rate_hz / 2) & (f_hz < frame_rate_hz))
    fast = fft.irfft(spectra, length)[:, : reference.shape[1]] * reference.any(axis=0)
    return [fast * np.cos(2 * np.pi * frame_rate_hz / FS * np.arange(fast.shape[1]))]


def in_blocks(x: FloatArray) -> NDArray:
    """[block, bin, channel, frame]."""
    spectra = stft(x.astype(np.float32), FRAME)
    spectra = np.pad(spectra, ((0, 0), (0, -spectra.shape[1] % _BLOCK), (0, 0)))
    return spectra.reshape(len(x), -1, _BLOCK, spectra.shape[2]).transpose(1, 3, 0, 2).copy()


def from_blocks(blocks: NDArray, length: int) -> FloatArray:
    """The inverse of `in_blocks`: [channels, samples]."""
    return istft(blocks.transpose(2, 0, 3, 1).reshape(blocks.shape[2], -1, blocks.shape[1]), length)


def _weights(residual: NDArray) -> NDArray:
    """The inverse of the local residual power, so that no jolt, movement or beat biases the fit."""
    power = np.abs(residual[:, :, 0].swapaxes(1, 2).reshape(-1, residual.shape[1])) ** 2
    power = np.abs(ndimage.uniform_filter(power, (3, 9)))
    power += _POWER_FLOOR * np.median(power[::4], axis=0) + 1e-6 * power.mean() + 1e-20
    return (1 / power).reshape(len(residual), _BLOCK, -1).swapaxes(1, 2)[:, :, None]
