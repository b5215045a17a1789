"""Captures that arrive from a DCA1000 over UDP, or as raw data through a pipe."""

import ipaddress
import math
import multiprocessing
import re
import signal
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from io import RawIOBase
from pathlib import Path

from bsssense.errors import InputError, warn
from bsssense.io.live.follow import Patience
from bsssense.io.radar import _checks
from bsssense.io.radar._dca1000 import Dca1000Frames
from bsssense.io.radar._packets import Block
from bsssense.io.radar._receiver import Job, Status, receive
from bsssense.io.radar._recording import Recorder
from bsssense.io.radar._ring import WordRing
from bsssense.io.radar._setup import Setup, antennas, read_setup
from bsssense.io.radar._yaml import named
from bsssense.io.radar.growing import CHECKED_S
from bsssense.io.stopping import signals_handled
from bsssense.signals import RadarCapture
from bsssense.signals.chest import checked_rate
from bsssense.typedefs import StrPath

__all__ = ["LiveCapture", "Status", "live_setup", "open_pipe", "open_udp"]

RING_S = 20.0  # of frames are kept
MAX_BYTES_PER_S = 75e6  # the card sends at most 600 Mbit/s
_POLL_S = 0.05
_PIECE_BYTES = 2**16


class LiveCapture:
    """Frames as they arrive. Only the last `RING_S` seconds are kept; older ones read as lost.

    Attributes:
        capture: All frames so far. It is replaced by `wait_for`.
    """

    def __init__(self, blocks: Iterator[Block], setup: Setup, status: Status, name: str) -> None:
        """Wait for the first second, and check it against the settings."""
        layout = setup.word_order()
        self._blocks, self._frame_bytes = blocks, 2 * layout.frame_words
        self._ring = WordRing(math.ceil(RING_S * setup.frame_rate_hz) * layout.frame_words)
        self._pending: Block | None = None
        self._fill(math.ceil(CHECKED_S * setup.frame_rate_hz))
        if self._ring.n_bytes < 2 * self._frame_bytes:
            raise InputError(
                f"{name} ended before two frames of {self._frame_bytes:,} bytes had come. Check "
                f"that the radar is running, and that it runs {setup.name}."
            )
        with named(name):
            _checks.check_is_adc(self._ring)
            self._layout = _checks.checked_layout(
                self._ring, layout, setup.settings, name, setup.name, is_live=True
            )
            frames = Dca1000Frames(self._ring, self._layout)
            self.capture: RadarCapture = setup.capture(
                frames, name, start_epoch_s=status.start_epoch_s
            )

    def wait_for(self, n_frames: int) -> bool:
        """Read on until there are `n_frames`. False if the input ends before that."""
        self._fill(n_frames)
        self.capture = replace(self.capture, samples=Dca1000Frames(self._ring, self._layout))
        return self.capture.n_frames >= n_frames

    def _fill(self, n_frames: int) -> None:
        """Take no more than is asked for, so that frames in use are not overwritten."""
        ring = self._ring
        while (wanted := n_frames * self._frame_bytes - ring.n_bytes) > 0:
            if (block := self._pending or next(self._blocks, None)) is None:
                return
            if lost := block.offset - ring.n_bytes:
                ring.append(bytes(min(lost, wanted)))
                self._pending = block
            else:
                ring.append(block.data[:wanted])
                rest = block.data[wanted:]
                self._pending = Block(ring.n_bytes, rest) if rest else None


def live_setup(radar: StrPath | None, board: StrPath | None, fs: float | None, name: str) -> Setup:
    """Read the settings of a live input, and refuse those that cannot work before any data comes.

    Args:
        radar: The settings file.
        board: A board's name or layout file.
        fs: Frames a second, in place of the settings'.
        name: What to call the input in a message.
    """
    if radar is None:
        raise InputError(f"{name}: raw data needs the settings that the radar runs. Give --radar.")
    setup = read_setup(radar, board, fs, name)
    with named(setup.path):
        layout = setup.word_order()
        antennas(setup.settings, setup.board, layout.tx * layout.rx, layout.tx)
        rate = 2 * layout.frame_words * checked_rate(setup.frame_rate_hz)
        if rate > MAX_BYTES_PER_S:
            raise InputError(
                f"These settings give {rate / 1e6:.0f} MB a second, and live input takes at most "
                f"{MAX_BYTES_PER_S / 1e6:.0f}. Record fewer chirps or samples."
            )
    return setup


@contextmanager
def open_udp(
    url: str,
    setup: Setup,
    record: Path | None,
    patience: Patience,
    status: Status,
    tell: Callable[[str], None],
) -> Iterator[LiveCapture]:
    """Listen for a DCA1000's data packets. Nothing is sent.

    Args:
        url: `udp://ADDRESS:PORT`, with an IPv4 address of this computer. Port 0 takes a free one.
        setup: From `live_setup`.
        record: A new `.bin` file to save the frames in.
        patience: Ends the input after a silence, or on Ctrl-C.
        status: Is kept up to date, and is final when the context has ended.
        tell: Is given one line when the port is open.
    """
    host, port = _address(url)
    context = multiprocessing.get_context("spawn")
    messages, output = context.Pipe(duplex=False)
    stop_end, stop = context.Pipe(duplex=False)
    job = Job(host, port, setup, record, patience.wait_s)
    process = context.Process(target=receive, args=(job, output, stop_end))
    with signals_handled([signal.SIGINT], signal.SIG_IGN), output, stop_end:
        process.start()  # it inherits that Ctrl-C is ignored

    def blocks() -> Iterator[Block]:
        while True:
            if patience.interrupted:
                stop.close()
            try:
                if not messages.poll(_POLL_S):
                    continue
                message = messages.recv()
            except (EOFError, OSError):
                status.error = "The process that receives the packets was killed."
                return
            if message is None:
                return
            if isinstance(message, Block):
                yield message
            elif isinstance(message, str):
                warn(message)
            else:
                if status.port is None and message.port is not None:
                    tell(f"Listening on udp://{host}:{message.port}. Start the card and the radar.")
                vars(status).update(vars(message))

    def checked(arriving: Iterator[Block]) -> Iterator[Block]:
        is_empty = True
        while block := next(arriving, None):  # `yield from` would close it too early
            is_empty = False
            yield block
        if is_empty and status.error:
            raise InputError(status.error)
        if is_empty and status.start_epoch_s is None:
            raise InputError(
                f"No data from a DCA1000 came to udp://{host}:{status.port} within "
                f"{patience.wait_s:g} s. Check the cable and the firewall, and that the card and "
                "the radar are started. For more time to start them, raise --wait."
            )

    arriving = blocks()
    try:
        yield LiveCapture(checked(arriving), setup, status, url)
    finally:
        stop.close()
        with messages:
            for _ in arriving:  # up to the final status
                pass
        process.join()
    if status.error:
        raise InputError(status.error)


@contextmanager
def open_pipe(
    file: RawIOBase, name: str, setup: Setup, record: Path | None, status: Status
) -> Iterator[LiveCapture]:
    """Read the bytes of a DCA1000 file, from the start of a frame, until the pipe is closed.

    Args:
        file: The pipe. Its `read` may return fewer bytes than asked for.
        name: What to call it in a message.
        setup: From `live_setup`.
        record: A new `.bin` file to save the frames in.
        status: Is kept up to date.
    """
    frame_bytes = 2 * setup.word_order().frame_words

    def blocks(recorder: Recorder | None) -> Iterator[Block]:
        offset, data = 0, bytearray()
        while piece := file.read(_PIECE_BYTES):
            data += piece
            if size := len(data) // frame_bytes * frame_bytes:
                block, offset = Block(offset, bytes(data[:size])), offset + size
                del data[:size]
                if recorder:
                    recorder.write(block)
                    status.recorded_s = recorder.n_bytes / frame_bytes / setup.frame_rate_hz
                    status.recording_failed = recorder.failed
                yield block

    with ExitStack() as stack:
        recorder = stack.enter_context(closing(Recorder(record, setup, warn))) if record else None
        yield LiveCapture(blocks(recorder), setup, status, name)


def _address(url: str) -> tuple[str, int]:
    """Only numeric addresses, so that no name server is asked."""
    match = re.fullmatch(r"udp://([^:]+):([0-9]{1,5})/?", url, re.IGNORECASE)
    try:
        if match and int(match[2]) < 2**16:
            host = "127.0.0.1" if match[1].lower() == "localhost" else match[1]
            return str(ipaddress.IPv4Address(host)), int(match[2])
    except ValueError:
        pass
    raise InputError(
        f"{url} is not of the form udp://ADDRESS:PORT. Give this computer's IPv4 address and the "
        "card's data port; a new card sends to udp://192.168.33.30:4098."
    )
