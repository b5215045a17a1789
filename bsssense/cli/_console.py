"""How every command talks: plain text, results on standard output, all else on standard error."""

import os
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import typer

from bsssense.errors import InputWarning, cause_of, is_users_to_mend

EXIT_BAD_INPUT = 2
EXIT_PARTLY_FAILED = 3
EXIT_INTERRUPTED = 130  # 128 + SIGINT, as shells report it


def printable(text: str) -> str:
    """Replace the control characters by which a name from a file could steer the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]", "?", text)


def say(text: str) -> None:
    """Print a line of progress or advice on standard error."""
    print(printable(text), file=sys.stderr)


@contextmanager
def plain_messages() -> Iterator[None]:
    """Turn what is the user's to mend into one line each. A fault in code keeps its traceback."""
    show_other = warnings.showwarning
    told: set[str] = set()

    def show(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        if not issubclass(category, InputWarning):
            show_other(message, category, *where, **more)
        elif str(message) not in told:
            told.add(str(message))
            say(f"Warning: {message}")

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", InputWarning)
            warnings.showwarning = show
            yield
        sys.stdout.flush()  # a full disk or a closed pipe shows here, not as Python exits
    except BrokenPipeError:
        raise  # typer ends quietly
    except Exception as error:
        if not is_users_to_mend(error):
            raise
        say(f"Error: {cause_of(error)}")
        raise typer.Exit(EXIT_BAD_INPUT) from None
    except KeyboardInterrupt:
        say("Interrupted.")
        raise typer.Exit(EXIT_INTERRUPTED) from None


def drop_unwritable_output() -> None:
    """What could not be written is still in the buffer, and Python would fail on it again."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
