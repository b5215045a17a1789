"""Write results whole or not at all, and never over an input."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from bsssense.errors import InputError
from bsssense.typedefs import StrPath


@contextmanager
def atomic_dir(folder: StrPath, inputs: Iterable[StrPath] = ()) -> Iterator[Path]:
    """Yield a scratch folder whose files move into `folder` if the block ends without error."""
    folder = Path(folder)
    existing = next(p for p in (folder, *folder.absolute().parents) if p.exists())
    if not existing.is_dir():
        raise InputError(f"{existing} is a file, not a folder. Choose another place for results.")
    try:
        scratch = Path(tempfile.mkdtemp(prefix=".bsssense-", dir=existing))
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Choose another.") from None
    try:
        yield scratch
        written = [path for path in sorted(scratch.rglob("*")) if path.is_file()]
        targets = [folder / path.relative_to(scratch) for path in written]
        _refuse_clashes(targets, inputs)
        for path, target in zip(written, targets, strict=True):
            target.parent.mkdir(parents=True, exist_ok=True)
            path.replace(target)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


@contextmanager
def atomic_file(path: StrPath, inputs: Iterable[StrPath] = ()) -> Iterator[Path]:
    """Yield a scratch path of the same name that becomes `path` if the block ends without error."""
    path, inputs = Path(path), list(inputs)
    _refuse_clashes([path], inputs)
    with atomic_dir(path.parent, inputs) as scratch:
        yield scratch / path.name


def _refuse_clashes(targets: list[Path], inputs: Iterable[StrPath]) -> None:
    def identity(path: StrPath) -> tuple[int, int]:
        status = os.stat(path)  # noqa: PTH116
        return status.st_dev, status.st_ino

    protected = {identity(path) for path in inputs if Path(path).exists()}
    for target in targets:
        if target.is_dir():
            raise InputError(f"{target} is a folder. Give the name of a file.")
        if target.exists() and identity(target) in protected:
            raise InputError(f"{target} is an input and would be overwritten. Write elsewhere.")
