"""The plot of where the front end found the chest."""

import numpy as np
from matplotlib.figure import Figure

from bsssense.frontend.fmcw.chest import Chest
from bsssense.plots import drawing as draw

FLOOR_DB = -40.0
LABEL = "Motion (dB below the strongest)"


def range_angle_figure(chest: Chest) -> Figure:
    """The map of motion with the chosen cells; with no angles, motion against range."""
    axes, scene = draw.new_axes(5.6, 4.2), chest.map
    ranges_m = [cell.range_m for cell in chest.cells]
    farthest_m = min(scene.ranges_m[-1], max(2.0, 1.5 * max(ranges_m)))
    if chest.cell.azimuth_deg is None:
        axes.plot(scene.ranges_m, scene.level_db.max(axis=1), color=draw.INK)
        for range_m in set(ranges_m):
            axes.axvline(range_m, color=draw.COLOURS[1])
        axes.set(xlabel="Range (m)", ylabel=LABEL, xlim=(0, farthest_m))
    else:
        mesh = axes.pcolormesh(scene.azimuths_deg, scene.ranges_m, scene.level_db, vmin=FLOOR_DB)
        axes.figure.colorbar(mesh, label=LABEL)
        azimuths_deg = np.array([cell.azimuth_deg for cell in chest.cells], float)
        axes.plot(azimuths_deg, ranges_m, "o", color="red", fillstyle="none", markersize=11)
        for limit_deg in chest.search.azimuth_deg:
            axes.axvline(limit_deg, color="white", linestyle="--")
        axes.set(xlabel="Azimuth (degrees)", ylabel="Range (m)", xlim=scene.azimuths_deg[[0, -1]])
        axes.set_ylim(top=farthest_m + 0.02)
    axes.set_title(f"Chest at {chest.cell}", fontsize=10)
    assert isinstance(axes.figure, Figure)
    return axes.figure
