"""Ensemble EMD, from the EMD-signal package, and the rule that tells which modes are noise."""

import numpy as np

from bsssense.dsp.checks import real_row
from bsssense.errors import InputError
from bsssense.typedefs import FloatArray


def eemd(x: FloatArray, *, trials: int = 100, noise: float = 0.2, seed: int = 0) -> FloatArray:
    """Split a signal into modes by ensemble empirical mode decomposition.

    Args:
        x: The signal, shape [samples], in any unit.
        trials: The number of noisy copies whose modes are averaged.
        noise: The white noise added to each copy, as a share of the standard deviation of `x`.
        seed: The seed of that noise.

    Returns:
        The modes in the unit of `x`, shape [modes + 1, samples], fastest first. The last row is
            the residue.

    Examples:
        >>> tone = np.sin(np.arange(300) / 4)
        >>> bool(np.std(eemd(tone, trials=10, noise=0.05).sum(axis=0) - tone) < 0.1)
        True
    """
    x = real_row(x)
    if not (trials >= 1 and noise >= 0 and 0 <= seed < 2**32):
        raise InputError(
            f"EEMD needs 1 or more trials, and no negative noise or seed, not {trials}, {noise} "
            f"and {seed}."
        )
    if np.ptp(x) == 0 or len(x) < 4:
        return x[None]
    from PyEMD import EEMD  # loads matplotlib

    # EMD-signal's stopping rules are absolute, and it scales its noise by the signal's range.
    scale = x.std()
    ensemble = EEMD(trials, noise * scale / np.ptp(x), parallel=False, separate_trends=True)
    ensemble.noise_seed(seed)
    return ensemble.eemd(x / scale) * scale


def count_noise_modes(modes: FloatArray) -> int:
    """Count the leading modes that are noise, by the energy-period rule.

    In white noise, every mode has about the same product of energy and mean period. The first
    mode counts as noise, and so does each next one until its product is twice the mean so far.

    Args:
        modes: Shape [modes, samples], fastest first, as `eemd` returns them.

    Returns:
        The number of noise modes, which is at least 1.

    Examples:
        >>> t = np.arange(1000)
        >>> count_noise_modes(np.array([0.1 * np.sin(2 * t), 0.07 * np.sin(t), np.sin(t / 20)]))
        2
    """
    modes = np.atleast_2d(modes)
    extrema = np.count_nonzero(np.diff(np.diff(modes) > 0), axis=1)
    products = np.mean(modes**2, axis=1) * 2 * modes.shape[1] / np.maximum(extrema, 1)
    means = np.cumsum(products) / np.arange(1, len(products) + 1)
    differs = np.abs(products[1:] - means[:-1]) >= means[:-1]
    return 1 + int(np.argmax(np.append(differs, True)))
