"""Ordered-statistic constant-false-alarm-rate detection (Rohling, 1983)."""

import numpy as np
from scipy import ndimage, optimize

from bsssense.errors import InputError
from bsssense.typedefs import BoolArray, FloatArray


def os_cfar(
    power: FloatArray,
    false_alarm_rate: float = 1e-6,
    *,
    window: tuple[int, ...] = (4, 7),
    rank: int | None = None,
) -> BoolArray:
    """Detect the cells that stand out from their neighbours, by ordered-statistic CFAR.

    Args:
        power: Squared magnitudes, not decibels, such as a map of shape [..., Doppler, range].
        false_alarm_rate: The chance that a cell of white complex noise is detected.
        window: The number of cells along each of the last axes. It is centred on the cell under
            test, and wraps around as FFT bins do.
        rank: The noise level is the `rank`-th smallest of the window's other cells. By default,
            it is three quarters of their number.

    Returns:
        True at each detection, in the shape of `power`.

    Examples:
        >>> power = np.ones((8, 32))
        >>> power[3, 20] = 100
        >>> np.argwhere(os_cfar(power)).tolist()
        [[3, 20]]
    """
    power = np.asarray(power)
    if power.dtype.kind not in "iuf" or not np.isfinite(power).all() or np.any(power < 0):
        raise InputError("CFAR takes finite power: give np.abs(x) ** 2, not x or decibels.")
    sizes = power.shape[-len(window) :]
    if len(sizes) < len(window) or not all(1 <= w <= n for w, n in zip(window, sizes, strict=True)):
        raise InputError(f"A window of {window} cells does not fit a map of shape {power.shape}.")
    others = np.ones((1,) * (power.ndim - len(window)) + tuple(window), bool)
    others[tuple(size // 2 for size in others.shape)] = False
    cells = int(others.sum())
    rank = round(0.75 * cells) if rank is None else rank
    factor = threshold_factor(false_alarm_rate, cells, rank)
    return power > factor * ndimage.rank_filter(power, rank - 1, footprint=others, mode="wrap")


def threshold_factor(false_alarm_rate: float, cells: int, rank: int) -> float:
    """Solve `Pfa = prod (cells - i) / (cells - i + T)`, over `i` below `rank`, for T."""
    if not (0 < false_alarm_rate < 1 and 1 <= rank <= cells):
        raise InputError(
            f"CFAR needs a false-alarm rate between 0 and 1 and a rank from 1 to its {cells} "
            f"reference cells, not {false_alarm_rate} and {rank}."
        )
    counts = cells - np.arange(rank)
    return optimize.brentq(
        lambda factor: np.log1p(factor / counts).sum() + np.log(false_alarm_rate),
        0,
        cells * false_alarm_rate ** (-1 / rank),
    )
