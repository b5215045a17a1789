"""Input that is still being written: a pipe, a port or a growing file."""

import io
import os
import signal
import stat
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from bsssense.errors import InputError
from bsssense.io.stopping import signals_handled

_POLL_S = 0.05
_Result = TypeVar("_Result")


class Patience:
    """Waits for more input, until none has come for `wait_s` or the user ends it."""

    def __init__(self, wait_s: float) -> None:
        if not wait_s >= 0:
            raise InputError(f"--wait is {wait_s}. Give seconds from 0 up, or inf.")
        self.wait_s = wait_s
        self.interrupted = False
        self._blocked = False

    def until(self, ready: Callable[[], object]) -> bool:
        """Poll `ready`. False if the time runs out, or the user ends the input, first."""
        deadline = time.monotonic() + self.wait_s
        while not self.interrupted:
            if ready():
                return True
            if time.monotonic() >= deadline:
                break
            time.sleep(_POLL_S)
        return False

    def interruptible(self, blocking_call: Callable[[], _Result]) -> _Result | None:
        """The call's result, or None if the user ends the input first."""
        try:
            self._blocked = True
            return None if self.interrupted else blocking_call()
        except KeyboardInterrupt:
            self.interrupted = True
            return None
        finally:
            self._blocked = False

    @contextmanager
    def ending_on_interrupt(self) -> Iterator[None]:
        """Make Ctrl-C and SIGTERM the end of the input, so that work in hand is finished."""

        def handle(*_: Any) -> None:
            again, self.interrupted = self.interrupted, True
            if self._blocked or again:
                raise KeyboardInterrupt

        with signals_handled([signal.SIGINT, signal.SIGTERM], handle):
            yield


class Followed(io.RawIOBase):
    """Bytes as they come. With `grows`, the end of a regular file is not yet the end."""

    def __init__(self, file: Any, patience: Patience, grows: bool) -> None:
        self._file, self._patience = file, patience
        self._grows = grows and stat.S_ISREG(os.fstat(file.fileno()).st_mode)
        self._ended = False

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if self._ended or (self._grows and not self._patience.until(self._has_more)):
            data = b""
        else:
            data = self._patience.interruptible(lambda: self._file.read1(len(buffer))) or b""
        self._ended = not data
        buffer[: len(data)] = data
        return len(data)

    def _has_more(self) -> bool:
        unread = os.fstat(self._file.fileno()).st_size - self._file.tell()
        if unread < 0:
            raise InputError(f"{self._file.name} has shrunk. Start again on the new recording.")
        return unread > 0
