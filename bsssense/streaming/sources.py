"""Whatever `bsssense stream` is given, as a feed of samples."""

import io
import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count, takewhile
from pathlib import Path
from typing import Any

from bsssense.errors import InputError
from bsssense.frontend.fmcw.live import LiveChest
from bsssense.frontend.search import Search
from bsssense.frontend.source import to_chest_signal
from bsssense.io.formats import is_text
from bsssense.io.formats.ti_serial import is_serial_log
from bsssense.io.live.feed import Feed, table_feed
from bsssense.io.live.follow import Followed, Patience
from bsssense.io.radar.growing import grown, open_growing
from bsssense.io.radar.read import is_capture
from bsssense.io.recordings import read
from bsssense.io.text.decoding import text_stream
from bsssense.signals import RadarCapture
from bsssense.streaming.stream import HOP_S
from bsssense.typedefs import FloatArray


@dataclass(frozen=True)
class Request:
    """A path (None is standard input), and the options for a table or those for a capture."""

    path: Path | None
    table: dict[str, Any]
    radar: Path | None = None
    board: str | None = None
    search: Search | None = None


@contextmanager
def open_feed(request: Request, patience: Patience) -> Iterator[Feed]:
    path = request.path
    if path is not None and is_capture(path, request.radar) and not is_serial_log(path):
        if any(value is not None for key, value in request.table.items() if key != "fs"):
            read(path, radar=request.radar, **request.table)  # which refuses them
        capture = open_growing(
            path, request.radar, request.board, patience, request.table.get("fs")
        )
        yield Feed(capture.frame_rate_hz, "phase", _phases(capture, request.search, patience))
    elif request.radar or request.board or request.search:
        raise InputError("--radar, --board and the limits go with a raw capture's file.")
    elif path is None:
        yield _text_feed(Followed(sys.stdin.buffer, patience, grows=False), "stdin", request)
    elif not is_text(path):  # these cannot be followed
        chest = to_chest_signal(read(path, **request.table))
        size = math.ceil(HOP_S * chest.fs)
        chunks = (chest.samples[at : at + size] for at in range(0, len(chest.samples), size))
        yield Feed(chest.fs, chest.kind, takewhile(lambda _: not patience.interrupted, chunks))
    else:
        with path.open("rb") as file:
            yield _text_feed(Followed(file, patience, grows=True), str(path), request)


def _text_feed(raw: Followed, name: str, request: Request) -> Feed:
    return table_feed(text_stream(io.BufferedReader(raw), name), name, **request.table)


def _phases(
    capture: RadarCapture, search: Search | None, patience: Patience
) -> Iterator[FloatArray]:
    """Blocks end where the stream's hops do, so that they add no delay."""
    chest = LiveChest(search)

    def has_next_block() -> bool:
        nonlocal capture
        # One frame more, since a lost packet shows only once all its zeros are written.
        if capture.n_frames <= stop:
            capture = grown(capture)
        return capture.n_frames > stop

    for hop in count(2):
        stop = math.ceil(hop * HOP_S * capture.frame_rate_hz - 1e-6)
        if not patience.until(has_next_block):
            break
        yield chest.phase_rad(capture, stop)
    if (stop := min(stop, capture.n_frames)) > chest.done:
        yield chest.phase_rad(capture, stop)
