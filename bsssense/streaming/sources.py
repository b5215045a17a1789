"""Whatever `bsssense stream` is given, as a source of chest samples."""

import io
import math
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from itertools import count, takewhile
from pathlib import Path
from typing import Any, BinaryIO

from bsssense.errors import InputError
from bsssense.frontend.fmcw.live import LiveChest
from bsssense.frontend.search import Search
from bsssense.frontend.source import Recording, to_chest_signal
from bsssense.io.formats import is_text
from bsssense.io.formats.ti_serial import is_serial_log
from bsssense.io.live.feed import table_feed
from bsssense.io.live.follow import Followed, Patience
from bsssense.io.radar.find import settings_beside
from bsssense.io.radar.growing import GrowingCapture
from bsssense.io.radar.live import LiveCapture, Status, live_setup, open_pipe, open_udp
from bsssense.io.radar.read import is_capture
from bsssense.io.recordings import read
from bsssense.io.text.decoding import as_stored, text_stream
from bsssense.methods.method import Method
from bsssense.methods.pick import Example, Picker, enrolled
from bsssense.methods.resolve import resolve
from bsssense.signals import RadarCapture
from bsssense.streaming._picking import LivePicker
from bsssense.streaming.stream import HOP_S
from bsssense.typedefs import FloatArray


@dataclass(frozen=True)
class Request:
    """What to read, and the options for a table or those for a capture.

    `name` is a path, `udp://ADDRESS:PORT`, or None for standard input. With `wait_for_file`, a
    file that does not exist yet is waited for. `method` chooses among the views of a capture's
    chest; by default `deep-bss` does, with the shipped weights. `enrollment` is a quiet recording
    of the same person, which is read with the same options.
    """

    name: str | None
    table: dict[str, Any]
    radar: Path | None = None
    board: str | None = None
    search: Search | None = None
    record: Path | None = None
    wait_for_file: bool = False
    method: Method | None = None
    enrollment: Path | None = None


@dataclass(frozen=True)
class Source:
    """Evenly spaced samples, in chunks as they come; NaN marks a missing one.

    For a raw capture, `chest` is the front end that follows the chest. `enrollment` is what
    `Stream` takes under that name.
    """

    fs: float
    kind: str
    chunks: Iterable[Any]
    start_epoch_s: float | None = None
    carrier_hz: float | None = None
    chest: LiveChest | None = None
    enrollment: Recording | None = None


@contextmanager
def open_source(
    request: Request, patience: Patience, status: Status, tell: Callable[[str], None]
) -> Iterator[Source]:
    """Open the input, and wait for its first samples.

    Args:
        request: What to read.
        patience: Decides when the input has ended.
        status: Is kept up to date with the packets and the recording of a live capture.
        tell: Is given a line when the user has to start something.
    """
    name = request.name or "stdin"
    is_url = bool(re.match(r"[a-z]{2,}://", name, re.IGNORECASE))
    path = None if is_url or request.name is None else as_stored(name)
    if path and request.wait_for_file and not path.exists() and path.parent.is_dir():
        tell(f"Waiting for {path} to appear.")
        patience.until(path.exists)
    is_stored = path is not None and (path.is_file() or path.is_dir() or not path.exists())
    if path is None:
        is_raw = is_url or request.radar is not None
    else:
        is_raw = is_capture(path, request.radar) and not is_serial_log(path)
    _check_options(request, name, is_raw, is_stored)

    fs, enrollment = request.table.get("fs"), _enrollment(request)
    with ExitStack() as stack:
        if path and is_stored and is_raw:
            growing = GrowingCapture(path, request.radar, request.board, fs, patience)
            yield _capture_source(growing, request, enrollment)
        elif is_raw:
            radar = request.radar or (settings_beside(path) if path else None)
            setup = live_setup(radar, request.board, fs, name)
            if is_url:
                opening = open_udp(name, setup, request.record, patience, status, tell)
            else:
                pipe = Followed(_opened(path, patience, stack), patience, grows=False)
                opening = open_pipe(pipe, name, setup, request.record, status)
            yield _capture_source(stack.enter_context(opening), request, enrollment)
        elif path and not is_text(path):  # these cannot be followed
            yield replace(_replayed(path, request.table, patience), enrollment=enrollment)
        else:
            raw = Followed(_opened(path, patience, stack), patience, grows=path is not None)
            feed = table_feed(text_stream(io.BufferedReader(raw), name), name, **request.table)
            yield Source(feed.fs, feed.kind, feed.chunks, feed.start_epoch_s, enrollment=enrollment)


def _check_options(request: Request, name: str, is_raw: bool, is_stored: bool) -> None:
    given = [key for key, value in request.table.items() if key != "fs" and value is not None]
    if is_raw and given:
        flags = " and ".join(f"--{key.replace('_', '-')}" for key in given)
        raise InputError(
            f"{name} is a raw capture, which its settings describe. Leave out {flags}."
        )
    if not is_raw and (request.radar or request.board or request.search):
        raise InputError(
            "--radar, --board and the limits go with a raw capture. For raw data in a pipe, "
            "give --radar."
        )
    if request.record and (is_stored or not is_raw):
        raise InputError(
            "--record saves raw data from udp://ADDRESS:PORT, or from a pipe with --radar. "
            f"Leave it out for {name}."
        )


def _enrollment(request: Request) -> Recording | None:
    if request.enrollment is None:
        return None
    try:
        return read(request.enrollment, radar=request.radar, board=request.board, **request.table)
    except InputError as error:
        raise InputError(f"The enrollment: {error}") from None


def _opened(path: Path | None, patience: Patience, stack: ExitStack) -> BinaryIO:
    """A named pipe opens only when its writer has come."""
    if path is None:
        return sys.stdin.buffer
    if (file := patience.interruptible(lambda: path.open("rb"))) is None:
        raise InputError(f"{path} was not opened before the interrupt.")
    return stack.enter_context(file)


def _replayed(path: Path, options: dict[str, Any], patience: Patience) -> Source:
    chest = to_chest_signal(read(path, **options))
    size = math.ceil(HOP_S * chest.fs)
    chunks = (chest.samples[at : at + size] for at in range(0, len(chest.samples), size))
    until_interrupt = takewhile(lambda _: not patience.interrupted, chunks)
    return Source(chest.fs, chest.kind, until_interrupt, chest.start_epoch_s, chest.carrier_hz)


def _capture_source(
    frames: GrowingCapture | LiveCapture, request: Request, enrollment: Recording | None
) -> Source:
    capture, chest = frames.capture, LiveChest(request.search)
    fs, method = capture.frame_rate_hz, request.method or resolve("deep-bss")
    examples: list[Example] = []
    if isinstance(enrollment, RadarCapture):
        enrollment, examples = enrolled(enrollment, capture, request.search, method)
    picker = LivePicker(chest, Picker(method, fs), examples)

    def phases() -> Iterator[FloatArray]:
        """Blocks end where the stream's hops do, so only a filter's look-ahead adds delay."""
        for hop in count(2):
            stop = math.ceil(hop * HOP_S * fs - 1e-6)
            # One frame more, since a lost packet shows only once all its zeros are written.
            if not frames.wait_for(stop + chest.look_ahead(fs) + 1):
                break
            yield chest.phase_rad(frames.capture, stop)
            picker.update(frames.capture)
        if (stop := min(stop + chest.look_ahead(fs), frames.capture.n_frames)) > chest.done:
            yield chest.phase_rad(frames.capture, stop)

    return Source(
        fs, "phase", phases(), capture.start_epoch_s, capture.carrier_hz, chest, enrollment
    )
