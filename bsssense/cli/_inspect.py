"""`bsssense inspect`: how a file is understood, without analysing it."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from bsssense.cli import _capture_options, _options
from bsssense.cli._console import printable
from bsssense.errors import InputError

ROLES = ("recording", "vibration", "reference")


def inspect(
    file: Annotated[
        Path | None,
        typer.Argument(
            metavar="[FILE]",
            help="A recording, a log, a reference or a radar's settings. With only --board: the "
            "settings that come with bsssense for that board.",
        ),
    ] = None,
    role: Annotated[
        str, typer.Option("--as", metavar="ROLE", help=f"What the file is: {', '.join(ROLES)}.")
    ] = "recording",
    fs: _options.Fs = None,
    kind: _options.Kind = None,
    column: _options.Column = None,
    unit: _options.Unit = None,
    time_column: _options.TimeColumn = None,
    time_unit: _options.TimeUnit = None,
    sheet: _options.Sheet = None,
    skip_rows: _options.SkipRows = None,
    radar: _capture_options.Radar = None,
    board: _capture_options.Board = None,
) -> None:
    """Show how a file is read: its column, kind, unit and rate, and where each came from.

    For a radar's settings, show what they give and what would spoil a recording of the heart.
    """
    from inspect import signature

    from bsssense.io import read, read_vibration
    from bsssense.io.folders import is_companion
    from bsssense.io.radar.find import is_settings
    from bsssense.io.radar.review import shipped_settings
    from bsssense.io.references import read_reference

    readers: dict[str, Any] = dict(zip(ROLES, (read, read_vibration, read_reference), strict=True))
    if role not in readers:
        raise InputError(f"--as is {role!r}. Use one of: {', '.join(ROLES)}.")
    flags = {"fs": fs, "kind": kind, "column": column, "unit": unit, "radar": radar}
    flags |= {"time_column": time_column, "time_unit": time_unit, "board": board}
    flags |= {"sheet": sheet, "skip_rows": skip_rows}
    given = {name: value for name, value in flags.items() if value is not None}
    if file is None:
        if board is None:
            raise InputError("Give a file, or --board 6843aop for the settings to record with.")
        file = shipped_settings(board)
    if role == "recording" and is_settings(file):
        for name in given.keys() - {"board", "fs"}:
            raise InputError(f"{file} holds settings. Leave out --{name.replace('_', '-')}.")
        _print_settings(file, board, fs)
        return
    for name in given.keys() - signature(readers[role]).parameters.keys():
        raise InputError(f"--{name.replace('_', '-')} does not go with --as {role}. Leave it out.")
    try:
        found = readers[role](file, **given)
    except InputError as error:
        if role == "recording" and is_companion(file):
            raise InputError(f"{error} For a log or a reference, give --as.") from None
        raise
    _print({"File": str(file), "Read as": found.reading, **_extent(found)}.items())


def _print(lines: Iterable[tuple[str, str]]) -> None:
    print(printable("".join(f"{name:<12}{text}\n" for name, text in lines)), end="")


def _print_settings(file: Path, board: str | None, fs: float | None) -> None:
    from bsssense.io.radar.review import review_settings

    figures, problems = review_settings(file, board, fs)
    verdict = [("Problem", text) for text in problems] or [("Problems", "none found")]
    _print([("File", str(file)), *figures.items(), *verdict])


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
