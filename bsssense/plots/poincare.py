"""Each interval against the next."""

from typing import cast

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse

from bsssense.plots import drawing as draw
from bsssense.signals import Vitals

_MOST_POINTS = 20_000


def plot_poincare(vitals: Vitals, title: str = "") -> Figure:
    """Draw each reliable interval against the next one.

    Args:
        vitals: A result of `analyze` or `read_vitals`. The ellipse's half axes, SD1 and SD2, come
            from its `hrv`.
        title: The figure's title.

    Returns:
        A matplotlib figure.

    Examples:
        >>> plot_poincare(Vitals(5, [1, 1.8, 2.7, 3.5], [True] * 3)).savefig("poincare.png")
    """
    axes, pairs = draw.new_axes(5, 5), vitals.reliable[:-1] & vitals.reliable[1:]
    points_ms = np.array([vitals.ibi_ms[:-1], vitals.ibi_ms[1:]])[:, pairs]
    shown_ms = points_ms[:, :: pairs.sum() // _MOST_POINTS + 1]
    axes.plot(*shown_ms, ".", color=draw.COLOURS[0], alpha=0.5, markeredgewidth=0)
    if hrv := vitals.hrv:
        sd1_ms = hrv.rmssd_ms / np.sqrt(2)
        sd2_ms = np.sqrt(max(2 * hrv.sdnn_ms**2 - sd1_ms**2, 0))
        centre_ms = hrv.mean_nn_ms, hrv.mean_nn_ms
        axes.add_patch(Ellipse(centre_ms, 2 * sd2_ms, 2 * sd1_ms, angle=45, fill=False, zorder=3))
        axes.set_title(f"SD1 {sd1_ms:.1f} ms, SD2 {sd2_ms:.1f} ms", size="medium")
    limits_ms = (points_ms.min() - 30, points_ms.max() + 30) if pairs.any() else (500, 1200)
    axes.axline((0, 0), slope=1, color=draw.GREY, linewidth=0.8)
    axes.set(xlim=limits_ms, ylim=limits_ms, aspect="equal")
    axes.set(xlabel="Interval (ms)", ylabel="Next interval (ms)")
    figure = cast(Figure, axes.figure)
    figure.suptitle(draw.literal(title, 50))
    return figure
