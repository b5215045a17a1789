"""The parts of `analyze` that are for raw captures."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bsssense.frontend.search import Search

if TYPE_CHECKING:
    from bsssense.frontend.fmcw.chest import Chest

Limits = tuple[float, float] | None

Radar = Annotated[
    Path | None,
    typer.Option(
        metavar="CONFIG",
        help="A raw capture's settings: .cfg, mmWave Studio's log, XML or .mmwave.json, "
        "or .yaml. Default: the one beside it.",
    ),
]
Board = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="6843aop, 6843ods, 6843isk, 1843, 1843aop, 1642, 1443, or a layout's .yaml.",
    ),
]
Range = Annotated[
    Limits, typer.Option("--range", metavar="NEAR FAR", help="Look for the chest here, in metres.")
]
Azimuth = Annotated[
    Limits, typer.Option(metavar="LOW HIGH", help="The same in degrees; 0 is straight ahead.")
]
Elevation = Annotated[Limits, typer.Option(metavar="LOW HIGH", help="The same in degrees.")]
AllPeople = Annotated[
    bool,
    typer.Option("--all-people", help="Analyse each person who is seen in a raw FMCW capture."),
]
EmptySeat = Annotated[
    bool,
    typer.Option(
        "--empty-seat",
        help="Nobody is in view: look for no beats, and add the vibration to the pool in --out.",
    ),
]


def search_from(range_m: Limits, azimuth_deg: Limits, elevation_deg: Limits) -> Search | None:
    """None if no limit is given."""
    limits = {"range_m": range_m, "azimuth_deg": azimuth_deg, "elevation_deg": elevation_deg}
    given = {name: pair for name, pair in limits.items() if pair}
    return Search(**given) if given else None


def write_chest(folder: Path, chest: "Chest") -> None:
    """The signal, which `analyze` takes in place of the capture, its cells, and the map."""
    from dataclasses import astuple, fields

    from bsssense.io.chest import write_chest_signal
    from bsssense.io.text.rows import write_csv
    from bsssense.plots.drawing import rendered
    from bsssense.plots.range_angle import range_angle_figure

    write_chest_signal(folder / "chest.npz", chest.signal)
    header = [field.name for field in fields(chest.cell)]
    rows = ([None if v is None else round(v, 3) for v in astuple(cell)] for cell in chest.cells)
    write_csv(folder / "cells.csv", header, rows)
    (folder / "range_angle.png").write_bytes(rendered(range_angle_figure(chest), "png"))
