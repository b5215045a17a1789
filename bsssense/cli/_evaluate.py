"""`bsssense evaluate`: score methods on a drive list."""

import json
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

import typer

from bsssense.cli import _capture_options, _options
from bsssense.cli._console import EXIT_PARTLY_FAILED, say


def evaluate(
    drives: Annotated[
        Path,
        typer.Argument(metavar="DRIVES.csv", help="A table of recordings and their references."),
    ],
    method: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help=f"{_options.METHOD_HELP} Repeatable. Default: deep-bss."),
    ] = None,
    model: Annotated[
        list[Path] | None,
        typer.Option(metavar="WEIGHTS", help="For deep-bss: a file, or `shipped`. Repeatable."),
    ] = None,
    network: _options.Network = None,
    by: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="Group by this column of the list. Repeatable."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the tables and report.html here.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the rows as JSON.")] = False,
    settings: _options.Settings = None,
    device: _options.Device = None,
    workers: Annotated[
        int | None,
        typer.Option(metavar="N", help="Processes for the classical methods. Default: all cores."),
    ] = None,
    align: Annotated[
        bool, typer.Option(help="Fit each reference's clock to the radar's, by its intervals.")
    ] = True,
    range_m: _capture_options.Range = None,
    azimuth: _capture_options.Azimuth = None,
    elevation: _capture_options.Elevation = None,
) -> None:
    """Score methods against reference beats.

    Ends with code 3 if a recording could not be read or a method failed on one; the rest are
    scored all the same.
    """
    from bsssense.evaluation import evaluate as run
    from bsssense.evaluation.result import REPORT

    with redirect_stdout(sys.stderr):  # a user's method may print
        evaluation = run(
            drives,
            method or "deep-bss",
            model or None,
            network=network,
            by=by or (),
            device=device,
            settings=_options.parse_settings(settings),
            search=_capture_options.search_from(range_m, azimuth, elevation),
            workers=workers,
            out=out,
            align=align,
            progress=sys.stderr.isatty(),
        )
    print(
        json.dumps(evaluation.rows, indent=1, allow_nan=False) if as_json else evaluation,
        flush=True,
    )
    if out is not None:
        say(f"Report: {out / REPORT}")
    for failure in evaluation.failures:
        say(f"Failed: {failure.describe()}")
    if evaluation.failures:
        raise typer.Exit(EXIT_PARTLY_FAILED)
