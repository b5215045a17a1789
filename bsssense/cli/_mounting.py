"""What `bsssense stream` shows on a terminal: the heart rate, and how well the radar is mounted."""

import sys
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING

from rich.console import Console
from rich.live import Live
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    from bsssense.io.radar.live import Status
    from bsssense.streaming import Beat, Stream
    from bsssense.streaming.sources import Source

_STALE_S = 8.0  # the rate is no longer shown when its beat is this old
_REDRAW_S = 0.25
_SILENT_S = 4.0  # a capture comes in blocks of 1.5 s
_MOVING_CAR_M_S2 = 0.1
_CLEAR_COVERAGE = 0.8
_BEST_RANGE_M = (0.3, 1.0)
_GOOD, _POOR, _BAD, _PLAIN = "green", "yellow", "red", ""

Row = tuple[str, str, str]  # a label, its text, and the text's style


class MountingCheck:
    """A table that is drawn over itself. Warnings appear above it."""

    def __init__(self, stream: "Stream", source: "Source", status: "Status") -> None:
        self._stream, self._source, self._status = stream, source, status
        self._last: Beat | None = None
        self._rows: list[Row] = []
        self._rows_at_s = time.monotonic() - _REDRAW_S
        # It redraws from a thread of its own, so that it can show when the input has stopped.
        self._live = Live(
            console=Console(highlight=False),
            get_renderable=self._table,
            refresh_per_second=1 / _REDRAW_S,
            redirect_stdout=False,
            redirect_stderr=sys.stderr.isatty(),
        )
        self._live.start()

    def update(self, beats: list["Beat"]) -> None:
        self._last = beats[-1] if beats else self._last
        if time.monotonic() - self._rows_at_s >= _REDRAW_S:
            self._make_rows()

    def close(self) -> None:
        try:
            self._make_rows()
        finally:
            self._live.stop()

    def _make_rows(self) -> None:
        self._rows = [*self._heart(), *self._mounting(), *self._link()]
        self._rows_at_s = time.monotonic()

    def _table(self) -> Table:
        table = Table.grid(padding=(0, 2))
        table.add_column(style="bold", no_wrap=True)
        table.add_column()
        for label, text, style in self._rows:
            table.add_row(label, Text(text, style))
        if (silent_s := time.monotonic() - self._rows_at_s) > _SILENT_S:
            table.add_row("Input", Text(f"no new samples for {silent_s:.0f} s", _BAD))
        return table

    def _heart(self) -> Iterator[Row]:
        now_s, last, latest = self._stream.duration_s, self._last, self._stream.latest
        rate_bpm = last.heart_rate_bpm if last and now_s - last.time_s < _STALE_S else None
        yield "Time", f"{int(now_s // 60)}:{int(now_s % 60):02d}", _PLAIN
        if rate_bpm:
            yield "Heart rate", f"{rate_bpm:.0f} bpm", "bold"
        elif latest is not None and latest.why_no_rate:
            yield "Heart rate", f"none; {latest.why_no_rate}", _BAD
        else:
            yield "Heart rate", "none yet" if last is None else "no reliable heartbeat", _POOR
        if latest is None:
            return
        verdict, style = ("faint", _POOR) if rate_bpm else ("not found", _BAD)
        if latest.coverage >= _CLEAR_COVERAGE:
            verdict, style = "clear", _GOOD
        text = f"{verdict}: {latest.coverage:.0%} of the last {latest.duration_s:.0f} s is reliable"
        yield "Beat", text, style
        if (learned := latest.enrollment) and learned.beats:
            where = "the enrollment" if learned.given else "quiet stretches"
            use = "in use" if learned.used else "not in use"
            yield "Own beat", f"learned from {learned.beats:,} beats of {where}; {use}", _PLAIN

    def _mounting(self) -> Iterator[Row]:
        if self._source.chest and (place := self._source.chest.place):
            near_m, far_m = _BEST_RANGE_M
            if near_m <= place.range_m <= far_m:
                yield "Chest", str(place), _PLAIN
            else:
                yield "Chest", f"{place}; {near_m:g} to {far_m:g} m is best", _POOR
            yield "Echo", f"{place.echo_db:.0f} dB over the noise", _PLAIN
        if (level := self._stream.vibration_m_s2) is not None:
            text = f"{level:.3f} m/s2 (a heart gives 0.03, a moving car 0.1 to 0.3)"
            yield "Vibration", text, _POOR if level >= _MOVING_CAR_M_S2 else _PLAIN
        if log := self._stream.cancellation:
            if log.used:
                yield "Log", f"removes {log.removed_db:.1f} dB of the vibration", _PLAIN
            else:
                yield "Log", "not matched to the chest so far", _POOR

    def _link(self) -> Iterator[Row]:
        status = self._status
        if packets := status.packets:
            yield "Packets", str(packets), _POOR if packets.lost or packets.malformed else _PLAIN
        if status.recording_failed:
            yield "Recording", f"STOPPED after {status.recorded_s:,.0f} s", _BAD
        elif status.recorded_s:
            yield "Recording", f"{status.recorded_s:,.0f} s saved", _PLAIN
