"""`bsssense analyze`: the vitals in one recording."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

import typer

from bsssense.cli import _capture_options, _options
from bsssense.cli._console import printable, say
from bsssense.errors import InputError


def analyze(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="A chest signal (NPZ, NPY, MAT, CSV, WFDB) or a raw capture."
        ),
    ],
    method: Annotated[str, typer.Option(metavar="NAME", help=_options.METHOD_HELP)] = "deep-bss",
    model: _options.Model = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write the beats, the result and a plot here."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
    settings: _options.Settings = None,
    device: _options.Device = None,
    fs: _options.Fs = None,
    kind: _options.Kind = None,
    column: _options.Column = None,
    time_unit: _options.TimeUnit = None,
    radar: _capture_options.Radar = None,
    board: _capture_options.Board = None,
    range_m: _capture_options.Range = None,
    azimuth: _capture_options.Azimuth = None,
    elevation: _capture_options.Elevation = None,
    empty_seat: _capture_options.EmptySeat = False,
) -> None:
    """Find a recording's beats, heart rate, HRV and breathing."""
    from bsssense.cli._findings import find, summary, write_findings
    from bsssense.io.atomic import atomic_dir
    from bsssense.io.recordings import read

    changed = _options.parse_settings(settings)
    search = _capture_options.search_from(range_m, azimuth, elevation)
    if empty_seat and (out is None or as_json):
        raise InputError("--empty-seat adds to a pool. Name its folder with --out; omit --json.")
    if out is not None:
        with atomic_dir(out):
            pass  # only to learn now, not after the work, that it cannot be written
    source = read(
        file, fs=fs, kind=kind, column=column, time_unit=time_unit, radar=radar, board=board
    )
    if empty_seat and out is not None:
        from bsssense.datasets.empty_seat import add_empty_seat
        from bsssense.methods.dispatch import to_chest_signal

        add_empty_seat(out, to_chest_signal(source, search), file.stem)
        print(printable(f"Added {file.stem} to the interference pool {out}"))
        return

    with redirect_stdout(sys.stderr):  # a user's method may print
        findings = find(file, source, method, model, device, changed, search)
    if out is not None:
        inputs = [file, *getattr(source, "paths", ()), *filter(None, [radar, model])]
        say(f"Wrote {', '.join(write_findings(findings, out, inputs))} to {out}")
    print(findings.json() if as_json else printable(summary(findings)), end="")
