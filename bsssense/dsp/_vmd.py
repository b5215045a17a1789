"""Variational mode decomposition (Dragomiretskiy and Zosso, 2014)."""

import numpy as np
from scipy import fft

from bsssense.dsp.checks import real_row
from bsssense.errors import InputError
from bsssense.typedefs import FloatArray


def vmd(
    x: FloatArray,
    count: int,
    *,
    alpha: float = 2000.0,
    tau: float = 0.0,
    tolerance: float = 1e-7,
    max_iterations: int = 500,
) -> tuple[FloatArray, FloatArray]:
    """Split a signal into narrow bands by variational mode decomposition.

    Args:
        x: The signal, shape [samples], in any unit.
        count: The number of modes.
        alpha: The penalty on bandwidth. A larger one makes the bands narrower.
        tau: The step of the Lagrange multiplier. Above 0, it drives the modes' sum towards `x`.
        tolerance: Iteration ends when the modes change by less than this share of the energy.
        max_iterations: It also ends after this many.

    Returns:
        The modes in the unit of `x`, shape [count, samples], lowest frequency first.
        Their centre frequencies in cycles per sample, shape [count].

    Examples:
        >>> t = np.arange(1000)
        >>> vmd(np.cos(0.1 * np.pi * t) + np.cos(0.6 * np.pi * t), 2)[1].round(2)
        array([0.05, 0.3 ])
    """
    x = real_row(x)
    if count < 1 or not alpha > 0:
        raise InputError(f"VMD needs 1 or more modes and alpha above 0, not {count} and {alpha}.")
    centres = np.arange(count) * 0.5 / count
    scale = np.abs(x).max()
    if scale == 0:
        return np.zeros((count, len(x))), centres

    # The spectrum of the mirrored signal is its cosine transform times a fixed phase. Every
    # update is a real gain, so the whole iteration runs on real numbers, at any length.
    rest = fft.dct(x / scale)
    frequencies = np.arange(len(x)) * 0.5 / len(x)
    enough = tolerance * (rest @ rest)
    modes = np.zeros((count, len(x)))
    dual = np.zeros(len(x))
    work = np.empty(len(x))
    for _ in range(max_iterations):
        before = modes.copy()
        for k, mode in enumerate(modes):
            rest += mode
            np.subtract(frequencies, centres[k], out=work)
            work *= work
            work *= alpha
            work += 1
            np.divide(rest, work, out=mode)
            rest -= mode
            np.multiply(mode, frequencies, out=work)
            centres[k] = work.dot(mode) / max(mode.dot(mode), 1e-300)
        if tau:
            # `rest` is x minus the modes, plus `dual`, which is half of the Lagrange multiplier.
            step = tau / 2 * (rest - dual)
            dual += step
            rest += step
        before -= modes
        if np.vdot(before, before) <= enough:
            break
    order = np.argsort(centres)
    return fft.idct(modes[order]) * scale, centres[order]
