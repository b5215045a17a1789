"""The options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from bsssense.errors import InputError
from bsssense.methods.registry import METHODS

METHOD_HELP = f"{', '.join(METHODS)}, or your own as file.py:function or module:function."

Model = Annotated[
    Path | None,
    typer.Option(metavar="WEIGHTS", help="Weights for deep-bss. Default: the shipped ones."),
]
Network = Annotated[
    list[str] | None,
    typer.Option(metavar="package.Class", help="Allow weights of this network of your own."),
]
Device = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="Where the network runs: cpu, cuda, cuda:1, auto."),
]
Fs = Annotated[
    float | None, typer.Option(metavar="HZ", help="The sampling rate, if the file has none.")
]
Kind = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="phase (rad), displacement (m), iq or acceleration."),
]
Column = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="The signal's column or variable, by name or number; A,B for I and Q."
    ),
]
Unit = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="Of the signal: rad, deg, m, cm, mm, um, m/s2, g or mg."),
]
TimeColumn = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The column of times, or none to ignore the file's."),
]
TimeUnit = Annotated[
    str | None, typer.Option(metavar="UNIT", help="Of the time column: s, ms, us or ns.")
]
Sheet = Annotated[
    str | None, typer.Option(metavar="NAME", help="The sheet of a workbook, by name or number.")
]
SkipRows = Annotated[
    int | None, typer.Option(metavar="N", help="Pass over this many lines at the top of a table.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Change a method's setting. Repeatable."),
]


def parse_settings(pairs: list[str] | None) -> dict[str, str]:
    settings = {}
    for pair in pairs or []:
        name, equals, value = pair.partition("=")
        if not (equals and name.strip()):
            raise InputError(f"--set {pair}: write it as NAME=VALUE.")
        settings[name.strip()] = value.strip()
    return settings
