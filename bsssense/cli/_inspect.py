"""`bsssense inspect`: how a file is understood, without analysing it."""

from pathlib import Path
from typing import Annotated, Any

import typer

from bsssense.cli import _capture_options, _options
from bsssense.cli._console import printable
from bsssense.errors import InputError

ROLES = ("recording", "vibration", "reference")


def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE")],
    role: Annotated[
        str, typer.Option("--as", metavar="ROLE", help=f"What the file is: {', '.join(ROLES)}.")
    ] = "recording",
    fs: _options.Fs = None,
    kind: _options.Kind = None,
    column: _options.Column = None,
    unit: _options.Unit = None,
    time_column: _options.TimeColumn = None,
    time_unit: _options.TimeUnit = None,
    radar: _capture_options.Radar = None,
    board: _capture_options.Board = None,
) -> None:
    """Show how a file is read: its column, kind, unit and rate, and where each came from."""
    from inspect import signature

    from bsssense.io import read, read_vibration
    from bsssense.io.folders import is_companion
    from bsssense.io.references import read_reference

    readers: dict[str, Any] = dict(zip(ROLES, (read, read_vibration, read_reference), strict=True))
    if role not in readers:
        raise InputError(f"--as is {role!r}. Use one of: {', '.join(ROLES)}.")
    flags = {"fs": fs, "kind": kind, "column": column, "unit": unit, "radar": radar}
    flags |= {"time_column": time_column, "time_unit": time_unit, "board": board}
    given = {name: value for name, value in flags.items() if value is not None}
    for name in given.keys() - signature(readers[role]).parameters.keys():
        raise InputError(f"--{name.replace('_', '-')} does not go with --as {role}. Leave it out.")
    try:
        found = readers[role](file, **given)
    except InputError as error:
        if role == "recording" and is_companion(file):
            raise InputError(f"{error} For a log or a reference, give --as.") from None
        raise
    lines = {"File": str(file), "Read as": found.reading, **_extent(found)}
    print(printable("".join(f"{name:<12}{text}\n" for name, text in lines.items())), end="")


def _extent(found: Any) -> dict[str, str]:
    import numpy as np

    from bsssense.io.references import Reference
    from bsssense.signals import ChestSignal, Vibration

    if isinstance(found, Reference):
        if found.ecg is not None and found.fs:
            return {"Duration": f"{len(found.ecg) / found.fs:,.1f} s"}
        time_s: Any = found.rate_s if found.beats_s is None else found.beats_s
        rate_bpm = 60 / np.diff(time_s) if found.rate_bpm is None else found.rate_bpm
        return {
            "Times": f"{time_s[0]:,.1f} to {time_s[-1]:,.1f} s",
            "Heart rate": f"{np.median(rate_bpm):.1f} bpm (median)",
        }
    lines = {"Duration": f"{found.duration_s:,.1f} s"}
    if isinstance(found, ChestSignal | Vibration):
        lines["Missing"] = f"{np.isnan(found.samples).mean():.1%} of the samples"
    return lines
