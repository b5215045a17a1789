"""Which files in a folder bsssense wrote, so that it replaces no others."""

import hashlib
import json
import re
from collections.abc import Callable, Mapping
from pathlib import Path

from bsssense.errors import InputError

LEDGER = ".bsssense.json"
FORMAT_VERSION = 1
_FORMAT = "bsssense-written"
_SAME_CALL_S = 60.0

Ledger = dict[str, list[str]]  # by a file's name, the SHA-256 of each content that counts as ours
Recognizer = Callable[[Path], bool]


def digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def read_ledger(folder: Path) -> Ledger:
    """A ledger that is missing or damaged vouches for nothing."""
    try:
        content = json.loads((folder / LEDGER).read_bytes())
        newer = content["format_version"] > FORMAT_VERSION
        ledger = {} if newer else {name: list(each) for name, each in content["files"].items()}
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return {}
    if newer:
        raise InputError(f"A newer bsssense wrote to {folder}. Upgrade, or choose another folder.")
    return ledger


def write_ledger(path: Path, ledger: Ledger) -> None:
    content = {"format": _FORMAT, "format_version": FORMAT_VERSION, "files": ledger}
    path.write_text(json.dumps(content, indent=1, sort_keys=True) + "\n", encoding="ascii")


def beside_result(result: str, headers: Mapping[str, str] | None = None) -> Recognizer:
    """Recognize output that has no ledger: it is as old as our JSON file `result` beside it.

    `headers` gives, for a table whose name a user might choose too, how our table starts.
    """

    def recognized(path: Path) -> bool:
        witness = path.with_name(result)
        if not witness.is_file() or result in read_ledger(path.parent):
            return False
        return (
            bool(re.match(rb'\{\s*"format": "bsssense-', _head(witness)))
            and abs(path.stat().st_mtime - witness.stat().st_mtime) < _SAME_CALL_S
            and _head(path).startswith((headers or {}).get(path.name, "").encode())
        )

    return recognized


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(1024)
