"""`bsssense analyze`: the vitals in one recording, or in many."""

import sys
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from bsssense.cli import _capture_options, _options
from bsssense.cli._console import printable, say
from bsssense.errors import InputError


def analyze(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...", help="Chest signals or raw captures, or folders that hold them."
        ),
    ],
    method: Annotated[str, typer.Option(metavar="NAME", help=_options.METHOD_HELP)] = "deep-bss",
    model: _options.Model = None,
    network: _options.Network = None,
    vibration: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="LOG", help="An accelerometer log, to subtract its vibration. Repeatable."
        ),
    ] = None,
    vibration_offset: Annotated[
        list[float] | None,
        typer.Option(
            metavar="S",
            help="The recording's time at the log's first sample; negative if the log began "
            "first. One for each log. Default: found from the vibration.",
        ),
    ] = None,
    vibration_column: Annotated[
        str | None, typer.Option(metavar="X,Y,Z", help="The log's axes, by name or number.")
    ] = None,
    vibration_fs: Annotated[
        float | None, typer.Option(metavar="HZ", help="The log's rate, if it has none.")
    ] = None,
    vibration_sheet: _options.Sheet = None,
    vibration_skip_rows: _options.SkipRows = None,
    enrollment: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="A quiet recording of the same person from the same mount, to learn the beat "
            "from. It is read with the same options. Default: the recording's quiet stretches.",
        ),
    ] = None,
    start: Annotated[
        float | None,
        typer.Option(
            metavar="S",
            help="Analyse only from this time, in seconds from the first sample. Times in the "
            "results still count from the first sample.",
        ),
    ] = None,
    end: Annotated[
        float | None, typer.Option(metavar="S", help="Analyse only up to this time.")
    ] = None,
    trend_window: Annotated[
        float, typer.Option(metavar="S", help="The length of each row of the trend, in seconds.")
    ] = 300.0,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write the beats, the trend, waveforms and plots here."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print a line of JSON for each.")] = False,
    settings: _options.Settings = None,
    device: _options.Device = None,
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
    range_m: _capture_options.Range = None,
    azimuth: _capture_options.Azimuth = None,
    elevation: _capture_options.Elevation = None,
    all_people: _capture_options.AllPeople = False,
    empty_seat: _capture_options.EmptySeat = False,
) -> None:
    """Find a recording's beats, heart rate, HRV and breathing."""
    from bsssense.cli._batch import analyze_all, listed
    from bsssense.cli._job import Job
    from bsssense.cli._summary import summary
    from bsssense.evaluation.plan import plan
    from bsssense.io import read
    from bsssense.io.atomic import check_writable
    from bsssense.io.folders import is_folder_of_recordings
    from bsssense.io.logs import open_logs
    from bsssense.signals.stretch import check_stretch, cut
    from bsssense.signals.trend import checked_window_s

    check_stretch(start, end)
    window_s = checked_window_s(trend_window)
    changed = _options.parse_settings(settings)
    search = _capture_options.search_from(range_m, azimuth, elevation)
    options: dict[str, Any] = {"fs": fs, "kind": kind, "column": column, "unit": unit}
    options |= {"time_column": time_column, "time_unit": time_unit, "radar": radar, "board": board}
    options |= {"sheet": sheet, "skip_rows": skip_rows}
    is_batch = len(files) > 1 or is_folder_of_recordings(files[0])
    if empty_seat and (out is None or as_json or vibration or enrollment or all_people or is_batch):
        raise InputError(
            "--empty-seat adds one recording to a pool. Name its folder with --out; "
            "omit --json, --vibration, --enrollment and --all-people."
        )
    if vibration is None and (
        vibration_column or vibration_fs or vibration_sheet or vibration_skip_rows
    ):
        raise InputError("The --vibration-... flags describe a log. Give --vibration.")
    if vibration_offset and not vibration:
        raise InputError("--vibration-offset says when a log starts. Give --vibration.")
    if out is not None:
        check_writable(out)
    if empty_seat and out is not None:
        from bsssense.datasets.empty_seat import add_empty_seat
        from bsssense.frontend.source import to_chest_signal

        source = cut(read(files[0], **options), start, end)[0]
        add_empty_seat(out, to_chest_signal(source, search), files[0].stem)
        print(printable(f"Added {files[0].stem} to the interference pool {out}"))
        return
    log_table = {"sheet": vibration_sheet, "skip_rows": vibration_skip_rows}
    logs = open_logs(
        vibration, vibration_offset, fs=vibration_fs, column=vibration_column, **log_table
    )
    with redirect_stdout(sys.stderr):  # a user's method may print
        (entry,) = plan([method], model, device, changed, network)
    job = Job(
        entry,
        changed,
        options,
        search,
        logs,
        enrollment,
        read(enrollment, **options) if enrollment else None,
        (start, end),
        window_s,
        all_people,
        [*files, *filter(None, [radar, model, *(vibration or ())])],
    )
    if is_batch or all_people:
        files = listed(files, column, enrollment)
        analyze_all(files, replace(job, inputs=[*job.inputs, *files]), out, as_json)
        return
    (findings,), parts = job.analyse(files[0])
    if out is not None:
        say(f"Wrote {', '.join(job.write(findings, out, parts))} to {out}")
    print(findings.json() if as_json else printable(summary(findings)), end="")
