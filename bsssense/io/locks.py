"""One process at a time in a folder."""

import itertools
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from bsssense.errors import InputError, InputWarning
from bsssense.io.stopping import unwinding
from bsssense.typedefs import StrPath

_POLL_S = 0.1
_SILENT_ATTEMPTS = 20


@contextmanager
def locked(folder: StrPath, job: str, wait: bool = False) -> Iterator[None]:
    """Keep any other `job`, such as "import" or "training", out of `folder` during the block.

    The second one waits, or gets an `InputError`. The system frees the lock of a process that
    dies. A missing folder is made, and removed again if the block leaves it empty.
    """
    from filelock import FileLock, Timeout

    folder = Path(folder)
    existing_folder(folder)
    made = [path for path in (folder, *folder.parents) if not path.exists()]
    path = folder / f".bsssense-{job}.lock"
    lock = FileLock(path)
    with unwinding():
        try:
            for attempt in itertools.count():
                folder.mkdir(parents=True, exist_ok=True)  # a job that fails takes it away again
                with suppress(Timeout, FileNotFoundError):
                    lock.acquire(timeout=0)
                    break
                busy = f"Another {job} is at work in {folder}"
                if not wait:
                    raise InputError(f"{busy}. Wait for it, or choose another folder.")
                if attempt == _SILENT_ATTEMPTS:
                    warnings.warn(f"{busy}; waiting for it.", InputWarning, stacklevel=3)
                time.sleep(_POLL_S)
            yield
        finally:
            if lock.is_locked:
                with suppress(OSError):  # filelock tries again if it wins a file that is unlinked
                    path.unlink()
                lock.release()
            with suppress(OSError):
                for empty in made:
                    empty.rmdir()


def existing_folder(folder: Path) -> Path:
    """The folder, or the nearest one above it that exists."""
    existing = next(p for p in (folder, *folder.absolute().parents) if p.exists())
    if not existing.is_dir():
        raise InputError(f"{existing} is a file, not a folder. Choose another place for results.")
    return existing
