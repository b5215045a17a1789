"""Let clean-up run when the process is told to stop."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextmanager
def unwinding() -> Iterator[None]:
    """SIGTERM and SIGHUP raise SystemExit, unless the program handles or ignores them itself."""
    pid = os.getpid()

    def stop(number: int, _: Any) -> None:
        if os.getpid() != pid:
            os._exit(128 + number)  # a forked worker must not clean up for its parent
        raise SystemExit(128 + number)

    with signals_handled([n for n in _ENDINGS if signal.getsignal(n) is signal.SIG_DFL], stop):
        yield


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C, SIGTERM and SIGHUP back until the block ends."""
    held: list[int] = []
    numbers = [n for n in (signal.SIGINT, *_ENDINGS) if signal.getsignal(n) is not None]
    try:
        with signals_handled(numbers, lambda number, _: held.append(number)):
            yield
    finally:
        if held:
            signal.raise_signal(held[0])


@contextmanager
def signals_handled(numbers: list[Any], handler: Any) -> Iterator[None]:
    """Use `handler` for these signals within the block. Only the main thread can set one."""
    in_main = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, handler) for number in numbers if in_main}
    try:
        yield
    finally:
        for number, previous in before.items():
            signal.signal(number, previous)
