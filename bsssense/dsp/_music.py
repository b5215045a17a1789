"""Directions of arrival by multiple signal classification (Schmidt, 1986)."""

import numpy as np

from bsssense.errors import InputError
from bsssense.typedefs import ComplexArray, FloatArray


def music(snapshots: ComplexArray, steering: ComplexArray, sources: int) -> FloatArray:
    """Estimate directions of arrival by multiple signal classification (MUSIC).

    Args:
        snapshots: Complex samples, shape [times, antennas].
        steering: What a source in each direction would give, shape [..., antennas].
        sources: The number of sources, from 1 to one less than the antennas.

    Returns:
        The pseudo-spectrum, shape [...]. It peaks at the directions of the strongest sources.

    Examples:
        >>> angles_deg = np.arange(-60, 61)
        >>> steering = np.exp(1j * np.pi * np.outer(np.sin(np.radians(angles_deg)), np.arange(4)))
        >>> snapshots = np.outer(np.exp(1j * np.arange(50)), steering[80])
        >>> int(angles_deg[music(snapshots, steering, 1).argmax()])
        20
    """
    snapshots, steering = np.asarray(snapshots, complex), np.asarray(steering)
    antennas = steering.shape[-1]
    if snapshots.ndim != 2 or snapshots.shape[1] != antennas or not np.isfinite(snapshots).all():
        raise InputError(
            f"The snapshots have shape {snapshots.shape}; they must be finite, of shape "
            f"[times, {antennas}] to match the steering vectors."
        )
    if not 1 <= sources < antennas:
        raise InputError(f"{antennas} antennas resolve 1 to {antennas - 1} sources, not {sources}.")
    noise = np.linalg.eigh(snapshots.T @ snapshots.conj())[1][:, : antennas - sources]
    return 1 / np.maximum((np.abs(steering.conj() @ noise) ** 2).sum(axis=-1), 1e-30)
