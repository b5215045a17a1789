"""`bsssense report`."""

from pathlib import Path
from typing import Annotated

import typer

from bsssense.cli._console import say


def report(
    sweep: Annotated[Path, typer.Argument(help="A folder with training runs anywhere below it.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write the tables here. Default: SWEEP/report."),
    ] = None,
    fold: Annotated[
        list[int] | None, typer.Option(metavar="N", help="Take only this fold. Repeatable.")
    ] = None,
) -> None:
    """Gather a sweep of training runs into tables: CSV, Markdown and LaTeX."""
    from bsssense.training.sweep_tables import report as gather

    out = out or sweep / "report"
    print(*(table.text() for table in gather(sweep, out, fold or ())), sep="\n\n", flush=True)
    say(f"Tables: {out}")
