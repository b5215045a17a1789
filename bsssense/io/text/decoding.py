"""Text as users save it: in any common encoding, with any line ending."""

import codecs
import io
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

from bsssense.errors import InputError
from bsssense.io.text.sheets import SHEET_SUFFIXES, sheet_text
from bsssense.typedefs import StrPath

MAX_SMALL_FILE_BYTES = 64 * 2**20
_WINDOWS_1252 = "bsssense-windows-1252"
_MARKS = (  # UTF-32 first: its little-endian mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a ZIP archive or an Excel workbook. Unpack it, or save it as XLSX or CSV",
    b"\xd0\xcf\x11\xe0": "an old or locked Excel workbook. Save the sheet as XLSX or CSV",
    b"\x1f\x8b": "compressed with gzip. Unpack it",
}


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# Bytes that are not UTF-8 are Windows-1252. As an error handler, this needs no second pass.
codecs.register_error(_WINDOWS_1252, _as_windows_1252)


def as_stored(path: StrPath) -> Path:
    """`path` as the disk spells it: macOS stores é as two signs, and others as one."""
    path = Path(path)
    with suppress(OSError, ValueError):
        if not str(path).isascii() and path.parent != path and not path.exists():
            folder, name = as_stored(path.parent), unicodedata.normalize("NFC", path.name)
            same = (p for p in folder.iterdir() if unicodedata.normalize("NFC", p.name) == name)
            return next(same, folder / path.name)
    return path


def checked_file(path: StrPath, max_bytes: int | None = None) -> Path:
    """Return `path` if it is a readable file that is neither empty nor too large."""
    path = as_stored(path)
    try:
        if not path.exists():
            raise InputError(f"{path} does not exist. Check the path.")
        if not path.is_file():
            raise InputError(f"{path} is not a file. Give the path of a file.")
        path.open("rb").close()
    except OSError as error:
        raise InputError(f"Cannot open {path}: {error.strerror}.") from None
    size = path.stat().st_size
    if size == 0:
        raise InputError(f"{path} is empty. Check that it was saved or copied whole.")
    if max_bytes is not None and size > max_bytes:
        raise InputError(
            f"{path} holds {size / 2**20:,.0f} MiB; the limit for this kind of file is "
            f"{max_bytes / 2**20:,.0f} MiB. Check that it is the right file, or split it."
        )
    return path


def _encoding(head: bytes, name: object) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for magic, what in _NOT_TEXT.items():
        if head.startswith(magic):
            raise InputError(f"{name} is {what}.")
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) <= len(head) / 100:
        return "utf-16-be" if even > odd else "utf-16-le"
    if 0 in head.rstrip(b"\0"):
        raise InputError(f"{name} is not a text file. Check that it is the right file.")
    return "utf-8-sig"


def text_stream(stream: io.BufferedReader, name: object) -> TextIO:
    """Decode a binary stream as it arrives. Every line ending becomes a line feed."""
    encoding = _encoding(stream.peek(4096)[:4096], name)
    errors = _WINDOWS_1252 if encoding == "utf-8-sig" else "replace"
    return io.TextIOWrapper(stream, encoding, errors)


@contextmanager
def open_text(path: StrPath, max_bytes: int | None = None) -> Iterator[TextIO]:
    path = checked_file(path, max_bytes)
    if path.suffix.lower() in SHEET_SUFFIXES:
        yield io.TextIOWrapper(io.BytesIO(sheet_text(path).encode()), "utf-8")
        return
    with path.open("rb") as stream, text_stream(stream, path) as text:
        yield text


def read_text(path: StrPath) -> str:
    """The whole of a small text file, such as a list or radar settings."""
    with open_text(path, MAX_SMALL_FILE_BYTES) as text:
        return text.read().replace("\ufeff", "").rstrip("\0\x1a")
