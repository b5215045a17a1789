"""`bsssense data`: make pools and drive lists, and look into them."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from bsssense.cli._console import printable, say
from bsssense.errors import InputError

data = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="Import data sets, and show what a pool holds.",
)


@data.command("import")
def import_(
    name: Annotated[
        str,
        typer.Argument(
            metavar="SET",
            help="Hearts: foster, cebs, yang, mscardio, senssmarttech, or scg for your own. "
            "Vehicles: hungary, rtkexplorer, bratislava, qea, kitti, comma2k19, beijing, or phone "
            "for your own. Radar with an ECG: iwr, yuan, schellenberger, mmecg. A passenger's "
            "legs: hugadb. Beat times: rhythms.",
        ),
    ],
    sources: Annotated[list[Path], typer.Argument(help="The set's folder, or its files.")],
    out: Annotated[Path, typer.Option(help="The pool to make or add to, or the list's folder.")],
    test_share: Annotated[
        float,
        typer.Option(
            help="Share of the new people, or drives, held out for tests. "
            "Those in the published split keep theirs."
        ),
    ] = 0.2,
    subject: Annotated[str | None, typer.Option(help="scg: the person in all the files.")] = None,
    vehicle: Annotated[str | None, typer.Option(help="phone: the car in all the logs.")] = None,
    fs: Annotated[float | None, typer.Option(help="scg, phone: the sampling rate in Hz.")] = None,
    column: Annotated[
        str | None, typer.Option(help="scg: the SCG's column. phone: the axes, as X,Y,Z.")
    ] = None,
    time_unit: Annotated[
        str | None, typer.Option(help="scg, phone: the time column's unit: s, ms, us or ns.")
    ] = None,
    download: Annotated[
        bool, typer.Option("--download", help="cebs: first fetch it from PhysioNet to the folder.")
    ] = False,
) -> None:
    """Turn a data set into a pool for training, or a radar set into a drive list."""
    from bsssense.datasets import importing
    from bsssense.datasets.downloads import Hints
    from bsssense.datasets.scg_sets import download_cebs

    name, known = name.lower(), [*importing.POOL_SETS, *importing.RADAR_SETS, *importing.FILE_SETS]
    if name not in known:
        raise InputError(f"Unknown data set {name!r}. Use one of: {', '.join(known)}.")
    if not 0 <= test_share <= 1:
        raise InputError(f"--test-share is {test_share:g}. Give a share from 0 to 1.")
    own = ("scg", "phone")
    for flag, value, sets in [
        ("--subject", subject, ("scg",)),
        ("--vehicle", vehicle, ("phone",)),
        ("--fs", fs, own),
        ("--column", column, own),
        ("--time-unit", time_unit, own),
        ("--download", download or None, ("cebs",)),
    ]:
        if value is not None and name not in sets:
            raise InputError(f"{flag} is for {' and '.join(sets)} only. Leave it out.")
    if download:
        download_cebs(sources[0])
    if name in importing.FILE_SETS:
        count = importing.import_files(name, sources, out, say)
        print(printable(f"Files written to {out}: {count}"))
        return
    if name in importing.RADAR_SETS:
        count = importing.import_drives(name, sources, out, test_share, say)
        print(printable(f"Recordings listed in {out / importing.DRIVE_LIST}: {count}"))
        return
    labels = {key: text for key, text in [("subject", subject), ("vehicle", vehicle)] if text}
    hints = Hints(fs, column, time_unit)
    count = importing.import_pool(name, sources, out, hints, test_share, labels, say)
    print(printable(f"Records added to {out}: {count}"))
    show(out)


@data.command()
def show(
    pool: Annotated[Path, typer.Argument(help="A folder of WFDB records.")],
    plot: Annotated[Path | None, typer.Option(help="Draw examples to a PNG, PDF or SVG.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the rows as JSON.")] = False,
) -> None:
    """Print a pool's people, minutes and rates for each split."""
    from bsssense.datasets.pools import list_records
    from bsssense.datasets.show import plot_pool, summarize
    from bsssense.evaluation.tables import Table

    records = list_records(pool)
    if plot is not None:
        plot_pool(records, plot)
    rows = summarize(records)
    if as_json:
        print(json.dumps(rows))
        return
    of_drives = any("drive" in record.labels for record in records)
    keys = [key for key in rows[0] if any(row[key] for row in rows)]
    header = ["drives" if of_drives and key == "subjects" else key for key in keys]
    print(Table(header, [[_cell(key, row[key]) for key in keys] for row in rows]).text())


def _cell(key: str, value: Any) -> str:
    if isinstance(value, list):
        return (", " if key == "fs_hz" else " to ").join(f"{each:g}" for each in value)
    return "-" if value is None else str(value)
