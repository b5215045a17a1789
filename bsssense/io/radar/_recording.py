"""Save live frames as a DCA1000 file, with a header file that says when and how they were made."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path

from bsssense.errors import InputError, warn
from bsssense.io.atomic import atomic_file
from bsssense.io.radar._packets import Block
from bsssense.io.radar._settings import parsed_json
from bsssense.io.radar._setup import Setup
from bsssense.io.radar._yaml import named, settings_text

FORMAT_VERSION = 1
_HASHED_BYTES = 4096
_MAX_NUMBER = 1e11  # a start time in milliseconds is above it


@dataclass(frozen=True)
class Header:
    """The content of `NAME.recording.json`.

    `settings` names a file beside it; so does `board`, unless it is a known board. `frame_rate_hz`
    is the one given with --fs. `first_byte` is the card's byte count at the file's first byte.
    The hash of the first `hashed_bytes` tells this recording from a later one of the same name.
    """

    start_epoch_s: float | None
    settings: str
    board: str | None
    frame_rate_hz: float | None
    first_byte: int
    hashed_bytes: int
    sha256: str

    def board_for(self, capture: Path) -> str | Path | None:
        return capture.with_name(str(self.board)) if _is_layout_file(self.board) else self.board


def header_path(capture: Path) -> Path:
    return capture.with_suffix(".recording.json")


def read_header(capture: Path) -> Header | None:
    """None if the capture was not saved by `stream --record`."""
    path = header_path(capture)
    if not path.is_file():
        return None
    header = _parsed_header(path)
    with capture.open("rb") as file:
        if hashlib.sha256(file.read(header.hashed_bytes)).hexdigest() == header.sha256:
            return header
    warn(f"{path} belongs to another recording than {capture.name}, and is not used.")
    return None


def _parsed_header(path: Path) -> Header:
    damaged = InputError(
        f"{path} is not a recording's header as bsssense writes it. Restore it, or remove it and "
        "give --radar and --board."
    )
    with named(path):
        content = parsed_json(settings_text(path))
    if not isinstance(content, dict) or "format_version" not in content:
        raise damaged
    if (version := content.pop("format_version")) not in (FORMAT_VERSION, str(FORMAT_VERSION)):
        raise InputError(f"{path} has version {version}, not {FORMAT_VERSION}. Upgrade bsssense.")
    try:
        header = Header(**content)
        numbers = (header.start_epoch_s or 0, header.frame_rate_hz or 0)
        counts, names = (header.first_byte, header.hashed_bytes), (header.settings, header.board)
        if (
            all(0 <= value < _MAX_NUMBER for value in numbers)
            and all(isinstance(count, int) and count >= 0 for count in counts)
            and header.hashed_bytes <= _HASHED_BYTES
            and header.settings
            and all(name is None or (name and Path(name).name == name) for name in names)
        ):
            return header
    except TypeError:
        pass
    raise damaged


def _is_layout_file(board: object) -> bool:
    return str(board).lower().endswith((".yaml", ".yml"))


class Recorder:
    """Writes each block at once, so the file is a whole capture whenever the program ends.

    No recording or settings file is replaced. If no frame comes, no file is left behind.
    If the disk fails, `warn` is called and the recording ends there.
    """

    def __init__(self, path: Path, setup: Setup, warn: Callable[[str], None]) -> None:
        assert setup.path is not None
        self.path, self._setup, self._warn = path, setup, warn
        self.start_epoch_s: float | None = None
        self.first_byte = self.n_bytes = 0
        self.failed = False
        if path.suffix.lower() != ".bin":
            raise InputError(f"--record is {path}. Give a name that ends in .bin.")
        self._settings = path.with_suffix(setup.path.suffix or ".cfg")
        self._copies = {self._settings: setup.path.read_bytes()}
        self._board = None if setup.board_name is None else str(setup.board_name)
        if self._board and _is_layout_file(self._board):
            layout = path.with_suffix(".board.yaml")
            self._copies[layout], self._board = Path(self._board).read_bytes(), layout.name
        self._check_names()
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file = path.open("xb", buffering=0)
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}. Choose another.") from None

    def write(self, block: Block) -> None:
        """Set `start_epoch_s` and `first_byte` before the first call."""
        if self.failed:
            return
        try:
            if not self.n_bytes:
                self._write_header(bytes(min(block.offset, _HASHED_BYTES)) + block.data)
            self._file.seek(block.offset)  # lost frames before it become zeros
            rest = memoryview(block.data)
            while rest:
                rest = rest[self._file.write(rest) :]
            self.n_bytes = block.offset + len(block.data)
        except (OSError, InputError) as error:
            self.failed = True
            cause = getattr(error, "strerror", None) or error
            self._warn(
                f"{self.path} cannot be written any further ({cause}). What it holds stays "
                "readable. Beats are still found, but nothing more is recorded."
            )

    def close(self) -> None:
        with self._file:
            if self.failed:
                self._file.truncate(self.n_bytes)
        if not self.n_bytes:
            self.path.unlink(missing_ok=True)

    def _check_names(self) -> None:
        advice = "Move it, or give --record another name."
        if self.path.exists():
            raise InputError(f"{self.path} exists, and a recording replaces nothing. {advice}")
        for copy, content in self._copies.items():
            if copy.exists() and copy.read_bytes() != content:
                raise InputError(f"{copy} exists, and holds other settings than these. {advice}")
        if (header := header_path(self.path)).exists():
            _parsed_header(header)  # only our own, from a deleted recording, is replaced

    def _write_header(self, start: bytes) -> None:
        hashed = start[:_HASHED_BYTES]
        header = Header(
            self.start_epoch_s,
            self._settings.name,
            self._board,
            self._setup.given_rate_hz,
            self.first_byte,
            len(hashed),
            hashlib.sha256(hashed).hexdigest(),
        )
        files = {path: content for path, content in self._copies.items() if not path.exists()}
        text = json.dumps({"format_version": FORMAT_VERSION, **asdict(header)}, indent=2)
        for path, content in {**files, header_path(self.path): f"{text}\n".encode()}.items():
            with atomic_file(path) as scratch:
                scratch.write_bytes(content)
