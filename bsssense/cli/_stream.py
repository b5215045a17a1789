"""`bsssense stream`: beats while the recording goes on."""

import json
import sys
from collections.abc import Iterable
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bsssense.cli import _capture_options, _options
from bsssense.cli._console import EXIT_PARTLY_FAILED, drop_unwritable_output, say
from bsssense.errors import InputError

if TYPE_CHECKING:
    from bsssense.cli._mounting import MountingCheck
    from bsssense.io.radar.live import Status
    from bsssense.streaming import Beat, Stream

FORMAT_VERSION = 1
_WAIT_S = 5.0


def stream(
    file: Annotated[
        str | None,
        typer.Argument(
            metavar="[SOURCE]",
            help="udp://ADDRESS:PORT for a DCA1000's packets; a pipe; a growing text table or "
            "DCA1000 capture; or a finished recording. Default, or -: standard input.",
        ),
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print JSON lines on a terminal too.")
    ] = False,
    wait: Annotated[
        float | None,
        typer.Option(
            metavar="S",
            help=f"End when no data has come for this long, or never with inf. Default: "
            f"{_WAIT_S:g}. If it is given, a file that does not exist yet is waited for.",
        ),
    ] = None,
    record: Annotated[
        Path | None,
        typer.Option(metavar="FILE.bin", help="Save live raw data as a capture for analyze."),
    ] = None,
    model: _options.Model = None,
    network: _options.Network = None,
    vibration: Annotated[
        Path | None, typer.Option(metavar="LOG", help="An accelerometer's log, as it stands now.")
    ] = None,
    enrollment: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="A quiet recording of the same person, read with the same options. Default: the "
            "stream's own quiet stretches.",
        ),
    ] = None,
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
) -> None:
    """Print each beat at most 5 s after it happened. On a terminal, show a mounting check."""
    name = None if file == "-" else file
    if name is None and (sys.stdin is None or sys.stdin.isatty()):
        raise InputError("Give a file or udp://ADDRESS:PORT, or pipe samples in, one on each line.")
    from threadpoolctl import threadpool_limits

    from bsssense.cli._mounting import MountingCheck
    from bsssense.io import read_vibration
    from bsssense.io.live.follow import Patience
    from bsssense.io.radar.live import Status
    from bsssense.methods.resolve import resolve
    from bsssense.streaming.sources import Request, open_source
    from bsssense.streaming.stream import Stream

    table = {"fs": fs, "kind": kind, "column": column, "unit": unit}
    table |= {
        "time_column": time_column,
        "time_unit": time_unit,
        "sheet": sheet,
        "skip_rows": skip_rows,
    }
    search = _capture_options.search_from(range_m, azimuth, elevation)
    patience, status = Patience(_WAIT_S if wait is None else wait), Status()
    # The network is loaded, or refused, before any input is waited for.
    method = resolve("deep-bss", None, model, network, device)
    request = Request(name, table, radar, board, search, record, bool(wait), method, enrollment)
    log = read_vibration(vibration) if vibration else None
    # The work is so small that more threads would only spin.
    with threadpool_limits(1), patience.ending_on_interrupt():
        try:
            with open_source(request, patience, status, say) as source:
                live = Stream(
                    source.fs,
                    source.kind,
                    model,
                    network=network,
                    device=device,
                    vibration=log,
                    enrollment=source.enrollment,
                    start_epoch_s=source.start_epoch_s,
                    carrier_hz=source.carrier_hz,
                )
                on_terminal = sys.stdout.isatty() and not as_json
                show = MountingCheck(live, source, status) if on_terminal else _JsonLines()
                _follow(source.chunks, live, show)
        except BrokenPipeError:  # the reader has had enough
            drop_unwritable_output()
        except InputError:
            if not patience.interrupted:  # else the input is short only because it was cut off
                raise
        finally:
            _report(status, record)
    if status.recording_failed:
        raise typer.Exit(EXIT_PARTLY_FAILED)


def _report(status: "Status", record: Path | None) -> None:
    if status.packets and status.packets.received:
        say(f"Packets: {status.packets}.")
    if status.recorded_s:
        say(f"Recorded {status.recorded_s:,.1f} s in {record}.")


def _follow(chunks: Iterable[Any], live: "Stream", show: "_JsonLines | MountingCheck") -> None:
    with closing(show):
        try:
            for chunk in chunks:
                show.update(live.push(chunk))
        finally:
            show.update(live.finish())


class _JsonLines:
    def update(self, beats: list["Beat"]) -> None:
        def rounded(value: float | None, digits: int) -> float | None:
            return None if value is None else round(value, digits)

        for beat in beats:
            fields = {
                "time_s": round(beat.time_s, 4),
                "ibi_ms": rounded(beat.ibi_ms, 1),
                "reliable": beat.reliable,
                "confidence": rounded(beat.confidence, 3),
                "heart_rate_bpm": rounded(beat.heart_rate_bpm, 1),
                **({"rate": asdict(beat.rate)} if beat.rate else {}),
                "format_version": FORMAT_VERSION,
            }
            print(json.dumps(fields), flush=True)

    def close(self) -> None:
        pass
