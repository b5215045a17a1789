"""`bsssense separation`: the SI-SNR of any weights on held-out mixtures."""

import json
from pathlib import Path
from typing import Annotated

import typer

from bsssense.cli import _options
from bsssense.cli._console import say
from bsssense.errors import InputError

_FILES = ("separation.csv", "separation.md", "separation.tex")


def separation(
    model: Annotated[
        list[Path] | None,
        typer.Option(metavar="WEIGHTS", help="A file, or `shipped` (the default). Repeatable."),
    ] = None,
    network: _options.Network = None,
    scg: Annotated[
        Path | None,
        typer.Option(metavar="POOL", help="Hearts: this pool's test split. Default: simulated."),
    ] = None,
    vehicle: Annotated[
        Path | None, typer.Option(metavar="POOL", help="Vibration, likewise. Goes with --scg.")
    ] = None,
    sir: Annotated[
        list[float] | None,
        typer.Option(metavar="DB", help="Repeatable. Default: 6, 0, -6, -12 and -18."),
    ] = None,
    mixtures: Annotated[int, typer.Option(metavar="N", help="Mixtures of 10 s at each SIR.")] = 300,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the tables here.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the rows as JSON.")] = False,
    device: _options.Device = None,
) -> None:
    """Score the separated heartbeat by SI-SNR, with no training."""
    from bsssense.evaluation.plan import labelled_models
    from bsssense.evaluation.separation import separation_table
    from bsssense.evaluation.tables import Table
    from bsssense.io.atomic import atomic_dir, check_writable
    from bsssense.models.shipped import ready
    from bsssense.training import separation as scoring

    if (scg is None) != (vehicle is None):
        raise InputError("Give both --scg and --vehicle, or neither for simulated mixtures.")
    if out is not None:
        check_writable(out, _FILES, model or ())
    networks = {
        label or str(weights or "shipped"): ready(weights, network, device)
        for label, weights in labelled_models(model or None).items()
    }
    if scg and vehicle:
        hearts, cars = scoring.held_out_clips(scg, vehicle)
        scoring.warn_of_overlap(networks, [*hearts, *cars])
    else:
        say("Hearts and vehicles are simulated. For real ones, give --scg and --vehicle.")
        hearts, cars = scoring.simulated_clips()
    rows = scoring.score_separation(networks, hearts, cars, sir or scoring.SIRS_DB, mixtures)
    table = separation_table(rows)
    print(json.dumps(rows, indent=1) if as_json else table.text(), flush=True)
    if out is not None:
        with atomic_dir(out, model or ()) as scratch:
            Table.of(rows).write_csv(scratch / _FILES[0])
            (scratch / _FILES[1]).write_text(table.markdown(), encoding="utf-8")
            (scratch / _FILES[2]).write_text(table.latex(), encoding="utf-8")
        say(f"Tables: {out}")
