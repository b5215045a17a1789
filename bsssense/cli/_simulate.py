"""`bsssense simulate`: drives with known beats, to try things on."""

from pathlib import Path
from typing import Annotated

import typer

from bsssense.cli._console import printable, say
from bsssense.errors import InputError


def simulate(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")],
    file_format: Annotated[
        str,
        typer.Option(
            "--format",
            metavar="NAME",
            help="phase; dca1000, a raw capture with its .cfg (37 MB a minute); uwb; or thz.",
        ),
    ] = "phase",
    people: Annotated[
        int | None, typer.Option(metavar="N", help="Default: 3, or 1 for dca1000.")
    ] = None,
    duration: Annotated[
        float,
        typer.Option(
            metavar="SECONDS",
            help="Of each drive: at most 36000; 3600 for uwb or with --cabin (2400 for thz there).",
        ),
    ] = 60,
    level: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SIR",
            help="The heart over the vehicle's vibration. Repeatable. "
            "Default: parked, 6dB, 0dB and -6dB; with --cabin, true-size.",
        ),
    ] = None,
    rhythm: Annotated[
        str, typer.Option(metavar="NAME", help="regular, fibrillation or premature.")
    ] = "regular",
    seed: Annotated[int, typer.Option(metavar="N", help="Fixes the people and the cars.")] = 0,
    board: Annotated[
        str | None, typer.Option(metavar="NAME", help="dca1000: the board. Default: 6843aop.")
    ] = None,
    passenger: Annotated[
        bool, typer.Option("--passenger", help="dca1000: add a passenger.")
    ] = False,
    cabin: Annotated[
        bool,
        typer.Option(
            "--cabin",
            help="Simulate the whole cabin: a seat, a body that steers and talks, and a phone "
            "beside the radar, whose log is written too. Each drive gets a parked minute as its "
            "enrollment. A drive of over three minutes has stops and changing roads.",
        ),
    ] = False,
    parked_start: Annotated[
        float,
        typer.Option(metavar="SECONDS", help="With --cabin: the car stands this long at first."),
    ] = 0,
) -> None:
    """Write simulated drives, their true beats, and a list of them for `evaluate`."""
    from bsssense.simulate.files import DRIVE_LIST, LEVELS, TRUE_SIZE, Plan, write_drives

    file_format = file_format.lower()
    raw = file_format == "dca1000"
    if (board or passenger) and not raw:
        raise InputError("--board and --passenger are for raw captures. Add --format dca1000.")
    if parked_start and not cabin:
        raise InputError("--parked-start is for a whole cabin. Add --cabin.")
    if people is None:
        people = 1 if raw else 3
    levels = level or ([TRUE_SIZE] if cabin else LEVELS)
    board = board or "6843aop"
    plan = Plan(
        file_format, people, duration, levels, seed, rhythm, board, passenger, cabin, parked_start
    )
    count = write_drives(out, plan, say)
    print(printable(f"Simulated drives listed in {out / DRIVE_LIST}: {count}"))
