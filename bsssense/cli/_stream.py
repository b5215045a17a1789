"""`bsssense stream`: beats while the recording goes on."""

import json
import sys
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bsssense.cli import _capture_options, _options
from bsssense.cli._console import EXIT_PARTLY_FAILED, drop_unwritable_output, say
from bsssense.errors import InputError

if TYPE_CHECKING:
    from bsssense.io.radar.live import Status
    from bsssense.streaming import Beat, Stream

FORMAT_VERSION = 1
_WAIT_S = 5.0
_STALE_S = 8.0  # the rate on a terminal goes when its beat is this old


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
    """Print each beat at most 5 s after it happened."""
    name = None if file == "-" else file
    if name is None and (sys.stdin is None or sys.stdin.isatty()):
        raise InputError("Give a file or udp://ADDRESS:PORT, or pipe samples in, one on each line.")
    from threadpoolctl import threadpool_limits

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
    request = Request(name, table, radar, board, search, record, bool(wait), method)
    show = _LiveRate() if sys.stdout.isatty() and not as_json else _JsonLines()
    # The work is so small that more threads would only spin.
    with threadpool_limits(1), patience.ending_on_interrupt():
        try:
            with open_source(request, patience, status, say) as feed:
                _follow(
                    feed.chunks,
                    Stream(
                        feed.fs,
                        feed.kind,
                        model,
                        network=network,
                        device=device,
                        vibration=vibration,
                    ),
                    show,
                )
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


def _follow(chunks: Iterable[Any], live: "Stream", show: "_JsonLines | _LiveRate") -> None:
    try:
        for chunk in chunks:
            show.update(live.push(chunk), live.duration_s)
    finally:
        show.update(live.finish(), live.duration_s)
        show.close()


class _JsonLines:
    def update(self, beats: list["Beat"], now_s: float) -> None:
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


class _LiveRate:
    """One line, written over itself."""

    def __init__(self) -> None:
        self._last: Beat | None = None
        self._shown = ""

    def update(self, beats: list["Beat"], now_s: float) -> None:
        last = self._last = beats[-1] if beats else self._last
        rate_bpm = last.heart_rate_bpm if last and now_s - last.time_s < _STALE_S else None
        rate = f"{rate_bpm:.0f} bpm" if rate_bpm else "no reliable heartbeat"
        line = f"{int(now_s // 60):3d}:{int(now_s % 60):02d}  {rate:21}"
        if line != self._shown:
            print(line, end="\r", flush=True)
            self._shown = line

    def close(self) -> None:
        print()
