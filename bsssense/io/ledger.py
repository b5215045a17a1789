"""Which files in a folder bsssense wrote, so that it replaces no others."""

import hashlib
import json
from pathlib import Path

from bsssense.errors import InputError

LEDGER = ".bsssense.json"
FORMAT_VERSION = 1
_FORMAT = "bsssense-written"

Ledger = dict[str, list[str]]  # by a file's name, the SHA-256 of each content that counts as ours


def digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def read_ledger(folder: Path) -> Ledger:
    """A ledger that is missing or damaged lists no file."""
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
