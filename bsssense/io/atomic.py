"""Write results whole or not at all, never over an input, and only over what we wrote."""

import errno
import os
import shutil
import tempfile
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from bsssense.errors import InputError
from bsssense.io.ledger import LEDGER, Ledger, digest, read_ledger, write_ledger
from bsssense.io.locks import existing_folder, locked
from bsssense.io.stopping import uninterrupted, unwinding
from bsssense.typedefs import StrPath

Recognizer = Callable[[Path], bool]
_NO_ROOM = {
    errno.ENOSPC: "The disk is full",
    errno.EDQUOT: "The disk quota is used up",
    errno.EFBIG: "A file is larger than this disk or account allows",
}


@contextmanager
def atomic_dir(
    folder: StrPath,
    inputs: Iterable[StrPath] = (),
    *,
    stale: Iterable[str] = (),
    merged: Collection[str] = (),
    earlier: Recognizer | None = None,
) -> Iterator[Path]:
    """Yield a scratch folder whose files move into `folder` if the block ends without error.

    This is for files whose names we choose. One that exists is replaced only if the folder's
    ledger shows that we wrote it as it is now, or if it would not change.

    Args:
        folder: Made if it is missing.
        inputs: Files that are neither replaced nor removed.
        stale: Patterns of names. Our files that match, and are not written anew, are removed.
        merged: Names of files whose new content includes the old, whoever wrote that.
        earlier: Recognises our files by their content where no ledger lists them; version 0.1
            kept none.
    """
    folder = Path(folder)
    with _scratch(folder) as scratch:
        (files := scratch / "files").mkdir()
        yield files
        written = (path for path in sorted(files.rglob("*")) if path.is_file())
        new = {path.relative_to(files).as_posix(): digest(_flushed(path)) for path in written}
        if not new:
            return
        with locked(folder, "writer", wait=True):
            guard = _Guard(folder, inputs, earlier)
            for name, content in new.items():
                old = guard.check(name, content, name in merged)
                # Both count, so that a crash between the moves leaves no file unlisted.
                guard.ledger[name] = sorted({content, old or content})
            found = (path for pattern in stale for path in folder.glob(pattern))
            left = {path.relative_to(folder).as_posix() for path in found} - set(new)
            left = set(filter(guard.may_remove, left))
            write_ledger(scratch / LEDGER, guard.ledger)
            _flushed(scratch / LEDGER)
            with uninterrupted():
                (scratch / LEDGER).replace(folder / LEDGER)
                for name in sorted(new, key=lambda name: name in merged):  # an index goes last
                    _move(files / name, folder / name)
                for name in left:
                    (folder / name).unlink()


@contextmanager
def atomic_file(path: StrPath, inputs: Iterable[StrPath] = ()) -> Iterator[Path]:
    """Yield a scratch path of the same name that becomes `path` if the block ends without error.

    This is for a file that the user names, so any file there but an input is replaced.
    """
    path = Path(path)
    _refuse_folder_or_input(path, _identities(inputs))
    with _scratch(path.parent) as scratch:
        yield scratch / path.name
        for written in sorted(scratch.iterdir()):
            _move(_flushed(written), path.parent / written.name)


def check_writable(
    folder: StrPath, names: Iterable[str] = (), inputs: Iterable[StrPath] = ()
) -> None:
    """Raise before the work what `atomic_dir` would raise after it for files of these names."""
    with _scratch(Path(folder)):
        guard = _Guard(Path(folder), inputs, None)
        for name in names:
            guard.check(name)


class _Guard:
    """Decides what may happen to the files that a folder holds."""

    def __init__(self, folder: Path, inputs: Iterable[StrPath], earlier: Recognizer | None) -> None:
        self.folder, self.inputs, self.earlier = folder, _identities(inputs), earlier
        self.ledger: Ledger = read_ledger(folder)

    def check(self, name: str, new: str | None = None, merged: bool = False) -> str | None:
        """Refuse to replace a file that is not ours. Returns the digest of the old file."""
        path = self.folder / name
        _refuse_folder_or_input(path, self.inputs)
        if not path.exists():
            return None
        old = digest(path) if path.is_file() else None
        if old is None or not (old == new or merged or self._is_ours(name, old)):
            cause = "was changed after" if name in self.ledger else "exists, and nothing shows that"
            raise InputError(
                f"{path} {cause} bsssense wrote it, so it is kept and nothing is written. "
                "Move or delete it, or choose another folder."
            )
        return old

    def may_remove(self, name: str) -> bool:
        path = self.folder / name
        spared = not path.is_file() or _identities([path]) <= self.inputs
        return not spared and self._is_ours(name, digest(path))

    def _is_ours(self, name: str, content: str) -> bool:
        if name in self.ledger:
            return content in self.ledger[name]
        return self.earlier is not None and self.earlier(self.folder / name)


@contextmanager
def _scratch(folder: Path) -> Iterator[Path]:
    """A folder on the same disk, which is gone after an error, Ctrl-C or SIGTERM."""
    scratch = None
    with unwinding():
        try:
            with uninterrupted():
                scratch = Path(tempfile.mkdtemp(prefix=".bsssense-", dir=existing_folder(folder)))
            yield scratch
        except InputError:
            raise
        except Exception as error:
            if code := _lack_of_room(error, scratch):
                advice = "nothing is written or replaced. Make room, or write elsewhere"
                raise OSError(code, f"{_NO_ROOM[code]}, so {advice}", str(folder)) from None
            if scratch is None and isinstance(error, OSError):
                cause = f"Cannot write to {folder}: {error.strerror}. Choose another."
                raise InputError(cause) from None
            raise
        finally:
            if scratch is not None:
                with uninterrupted():
                    shutil.rmtree(scratch, ignore_errors=True)


def _lack_of_room(error: Exception, scratch: Path | None) -> int | None:
    """NumPy and torch hide why a write failed, so try one more on the largest file."""
    code = getattr(error, "errno", None)
    if code not in _NO_ROOM and scratch is not None:
        try:
            files = [path for path in scratch.rglob("*") if path.is_file()]
            largest = max(files, key=lambda path: path.stat().st_size, default=scratch / "probe")
            with largest.open("ab") as file:
                file.write(bytes(2**16))
        except OSError as second:
            code = second.errno
    return code if code in _NO_ROOM else None


def _flushed(path: Path) -> Path:
    """A network disk reports that it is full only now."""
    with path.open("ab") as file:
        os.fsync(file.fileno())
    return path


def _move(path: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    path.replace(target)


def _identities(paths: Iterable[StrPath]) -> set[tuple[int, int]]:
    found = (Path(path).stat() for path in paths if Path(path).exists())
    return {(status.st_dev, status.st_ino) for status in found}


def _refuse_folder_or_input(target: Path, inputs: set[tuple[int, int]]) -> None:
    if target.is_dir():
        raise InputError(f"{target} is a folder. Give the name of a file.")
    if _identities([target]) & inputs:
        raise InputError(f"{target} is an input and would be overwritten. Write elsewhere.")
