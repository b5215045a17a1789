"""The process that listens to a DCA1000 and records it.

It is a process, not a thread, because finding beats holds Python's interpreter lock for longer
than the system's socket buffer lasts. It never sends anything to the network.
"""

import errno
import queue
import select
import signal
import socket
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field, replace
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from bsssense.errors import InputError
from bsssense.io.radar._packets import Block, FrameAssembler, PacketCounts
from bsssense.io.radar._recording import Recorder
from bsssense.io.radar._setup import Setup

_BATCH_S = 0.05  # between two deliveries of frames
_MAX_BACKLOG_BYTES = 256 * 2**20  # for the disk, and again for the process that finds beats
_SOCKET_BUFFER_BYTES = (2**24, 2**22, 2**20)  # the first that the system allows
_CLOCK_CHECK_FROM_S = 5.0
_MAX_CLOCK_ERROR_S = 1.0
_MAX_CLOCK_DRIFT = 1e-3


@dataclass(frozen=True)
class Job:
    """Where to listen and to record, and after how long a silence to stop."""

    host: str
    port: int
    setup: Setup
    record: Path | None
    wait_s: float


@dataclass
class Status:
    """How a live input stands. A pipe has no port, start time or packets."""

    port: int | None = None
    start_epoch_s: float | None = None
    packets: PacketCounts | None = None
    recorded_s: float = 0.0
    recording_failed: bool = False
    error: str | None = field(default=None, repr=False)


def receive(job: Job, output: Connection, stop: Connection) -> None:
    """Send each Block, Status and warning (str) to `output`, and at the end None.

    It ends after `job.wait_s` of silence, on SIGTERM, and when the other end of `stop` is closed.
    That also happens if the parent process is killed.
    """
    stopping = threading.Event()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C does
    signal.signal(signal.SIGTERM, lambda *_: stopping.set())

    def wait_for_stop() -> None:
        with suppress(EOFError, OSError):
            stop.recv()
        stopping.set()

    def send(message: Any) -> None:
        with suppress(OSError):  # the parent has gone, but the recording must still be closed
            output.send(message)

    threading.Thread(target=wait_for_stop, daemon=True).start()
    with closing(_Backlog(send)) as outbox:
        receiver = _Receiver(job, outbox)
        try:
            receiver.run(stopping)
        except (InputError, OSError) as error:
            receiver.status.error = str(error)
        receiver.report()
        outbox.put(None)


class _Backlog:
    """Hands items to `consume` in a thread of its own, so that the caller never waits."""

    def __init__(self, consume: Callable[[Any], None]) -> None:
        self._queue: queue.SimpleQueue[tuple[Any, int] | None] = queue.SimpleQueue()
        self._put_bytes = self._done_bytes = 0  # each is changed by one thread only
        self._thread = threading.Thread(target=self._work, args=(consume,))
        self._thread.start()

    def put(self, item: Any, size: int = 0) -> bool:
        """False if there is no room for `size` more bytes; the item is then dropped."""
        if size and self._put_bytes - self._done_bytes + size > _MAX_BACKLOG_BYTES:
            return False
        self._put_bytes += size
        self._queue.put((item, size))
        return True

    def close(self) -> None:
        self._queue.put(None)
        self._thread.join()

    def _work(self, consume: Callable[[Any], None]) -> None:
        for item, size in iter(self._queue.get, None):
            consume(item)
            self._done_bytes += size


class _Receiver:
    def __init__(self, job: Job, outbox: _Backlog) -> None:
        self._job, self._outbox = job, outbox
        frame_bytes = 2 * job.setup.word_order().frame_words
        self._bytes_per_s = frame_bytes * job.setup.frame_rate_hz
        self._assembler = FrameAssembler(frame_bytes, self._bytes_per_s, outbox.put)
        self._recorder: Recorder | None = None
        self._disk: _Backlog | None = None
        self._started_at_s = self._in_time_at_s = 0.0
        self._warned_of: set[str] = set()
        self.status = Status()

    def run(self, stopping: threading.Event) -> None:
        job = self._job
        with _bound_socket(job.host, job.port) as listener, ExitStack() as stack:
            if job.record:
                recorder = Recorder(job.record, job.setup, lambda text: self._warn("disk", text))
                self._recorder = stack.enter_context(closing(recorder))
                self._disk = stack.enter_context(closing(_Backlog(recorder.write)))
            self.status.port = listener.getsockname()[1]
            self.report()
            try:
                self._listen(listener, stopping)
            finally:
                self._assembler.finish()
                self._deliver()

    def report(self) -> None:
        if self._recorder:
            self.status.recorded_s = self._recorder.n_bytes / self._bytes_per_s
            self.status.recording_failed = self._recorder.failed
        self._outbox.put(replace(self.status, packets=replace(self._assembler.counts)))

    def _listen(self, listener: socket.socket, stopping: threading.Event) -> None:
        counts, heard_at_s = self._assembler.counts, time.monotonic()
        while True:
            is_last, before = stopping.is_set(), counts.received
            self._take_packets(listener)
            if counts.received > before:
                heard_at_s = time.monotonic()
                self._check_clock(heard_at_s)
                self._deliver()
            elif time.monotonic() - heard_at_s >= self._job.wait_s:
                return
            if is_last:
                return

    def _take_packets(self, listener: socket.socket) -> None:
        end_s = time.monotonic() + _BATCH_S
        while (now_s := time.monotonic()) < end_s:
            try:
                self._assembler.add(listener.recv(2**16), now_s)
            except BlockingIOError:
                select.select([listener], [], [], end_s - now_s)
                continue
            if self.status.start_epoch_s is None and (sent_s := self._assembler.sent_s) is not None:
                self._start(sent_s)

    def _start(self, sent_s: float) -> None:
        self._started_at_s = self._in_time_at_s = time.monotonic() - sent_s
        self.status.start_epoch_s = round(time.time() - sent_s, 3)
        if self._recorder:
            self._recorder.start_epoch_s = self.status.start_epoch_s
            self._recorder.first_byte = self._assembler.first_byte

    def _deliver(self) -> None:
        self.report()
        for block in self._assembler.take():
            self._deliver_block(block)

    def _deliver_block(self, block: Block) -> None:
        if self._disk and not self._disk.put(block, len(block.data)):
            self._warn(
                "slow disk",
                f"The disk cannot take {self._bytes_per_s / 1e6:.3g} MB a second, so the recording "
                "has gaps. Use a faster disk, or record fewer chirps.",
            )
        if not self._outbox.put(block, len(block.data)):
            self._warn(
                "slow beats",
                "The beats are computed more slowly than the frames arrive, so some frames are "
                "left out of them. A recording still gets every frame.",
            )

    def _check_clock(self, now_s: float) -> None:
        """Packets carry no time. Only our own clock shows a wrong frame rate, or a pause."""
        passed_s, sent_s = now_s - self._started_at_s, self._assembler.sent_s or 0.0
        allowed_s = _MAX_CLOCK_ERROR_S + _MAX_CLOCK_DRIFT * passed_s
        if abs(sent_s - passed_s) <= allowed_s or passed_s < _CLOCK_CHECK_FROM_S:
            self._in_time_at_s = now_s
        elif now_s - self._in_time_at_s > _MAX_CLOCK_ERROR_S:
            self._warn(
                "clock",
                f"In {passed_s:.1f} s the card has sent {sent_s:.1f} s of frames, going by "
                f"{self._job.setup.name}. The radar runs other settings, or it has paused. "
                "Times and heart rates may be wrong.",
            )

    def _warn(self, kind: str, text: str) -> None:
        if kind not in self._warned_of:
            self._warned_of.add(kind)
            self._outbox.put(text)


def _bound_socket(host: str, port: int) -> socket.socket:
    listener = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    listener.setblocking(False)
    for size in _SOCKET_BUFFER_BYTES:
        with suppress(OSError):
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, size)
            break
    try:
        listener.bind((host, port))
    except OSError as error:
        listener.close()
        causes = {
            errno.EADDRINUSE: "another program uses this port. Close mmWave Studio, TI's "
            "DCA1000EVM_CLI_Record or the other bsssense",
            errno.EADDRNOTAVAIL: "this computer does not have that address. Give the computer's "
            "address on the card's cable (usually 192.168.33.30), not the card's own",
        }
        cause = causes.get(error.errno or 0, f"{error.strerror}. Check the address and the port")
        raise InputError(f"Cannot listen on udp://{host}:{port}: {cause}.") from None
    return listener
