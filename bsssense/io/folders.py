"""The recordings in a folder, among the references, logs, lists and settings beside them."""

import warnings
from contextlib import suppress
from pathlib import Path

from bsssense.errors import InputError
from bsssense.io.chest import named_signals
from bsssense.io.formats import BINARY_SUFFIXES, open_channels
from bsssense.io.radar import is_capture
from bsssense.io.recordings import holds_settings
from bsssense.io.references import names_a_reference
from bsssense.io.text.rows import read_rows
from bsssense.io.vibration import named_axes

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
_SUFFIXES = (*BINARY_SUFFIXES, *_TABLE_SUFFIXES, ".hea", ".bin")


def is_folder_of_recordings(path: Path) -> bool:
    """Infineon's recordings are folders themselves."""
    return path.is_dir() and not is_capture(path)


def files_in(folder: Path) -> list[Path]:
    """All that could be a recording by its name, in the folder itself."""
    shown = (path for path in sorted(folder.iterdir()) if not path.name.startswith((".", "~$")))
    return [p for p in shown if (is_capture(p) if p.is_dir() else p.suffix.lower() in _SUFFIXES)]


def is_companion(path: Path, column: str | None = None) -> bool:
    """Whether a file says that it is no recording: settings, a drive list, a reference or a log."""
    if path.suffix.lower() not in _TABLE_SUFFIXES:
        return False
    with warnings.catch_warnings(action="ignore"):
        with suppress(InputError):
            if holds_settings(path):
                return True
            channels = open_channels(path)
            if named_signals(channels):
                return False
            with suppress(InputError):
                if column and channels.find_all(column):
                    return False
            if names_a_reference(channels) or named_axes(channels):
                return True
        with suppress(InputError):
            return bool(read_rows(path, "recording"))
    return False
