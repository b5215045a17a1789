"""WFDB records, always from the local disk."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC
from pathlib import Path
from typing import Any

import numpy as np

from bsssense.errors import InputError
from bsssense.io.text.decoding import MAX_SMALL_FILE_BYTES, checked_file
from bsssense.signals.chest import MAX_SAMPLES
from bsssense.typedefs import FloatArray

_BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")
_SAME_BEAT_S = 0.12
_BITS = {"8": 8, "80": 8, "310": 10, "311": 10, "212": 12, "16": 16, "61": 16, "160": 16}
_BITS |= {"24": 24, "32": 32}


@dataclass(frozen=True, eq=False)
class Record:
    """Channels by name, in physical units. `beats_s` comes from the `.atr` file, if any."""

    channels: dict[str, FloatArray]
    fs: float
    beats_s: FloatArray | None = None
    units: dict[str, str] | None = None
    start_epoch_s: float | None = None

    @property
    def duration_s(self) -> float:
        return len(next(iter(self.channels.values()))) / self.fs


def header_path(path: Path) -> Path | None:
    """The `.hea` file of the record that `path` names, with any suffix of WFDB's or none."""
    if path.suffix == ".hea":
        return path
    named = path.stem if path.suffix in (".dat", ".atr") else path.name
    header = path.parent / f"{named}.hea"
    is_other_file = named == path.name and path.is_file()
    return header if header.is_file() and not is_other_file else None


@contextmanager
def _opened(header: Path) -> Iterator[tuple[Any, str]]:
    import wfdb

    checked_file(header, MAX_SMALL_FILE_BYTES)
    try:
        # An absolute path, so that wfdb takes no name for an address.
        yield wfdb, str(header.absolute().with_suffix(""))
    except InputError:
        raise
    except Exception as error:  # wfdb raises errors of every type on a damaged record
        raise InputError(f"{header} is not a valid WFDB record ({error}). Copy it again.") from None


def read_wfdb(header: Path, only: list[str] | None = None) -> Record:
    """All the record's channels, or `only` these."""
    with _opened(header) as (wfdb, name):
        fields = wfdb.rdheader(name)
        _check_sizes(header, fields)
        if only and not set(only) <= set(fields.sig_name):
            raise InputError(f"{header} lacks one of the channels {' and '.join(only)}.")
        record = wfdb.rdrecord(name, channel_names=only)
        names = [text or str(number) for number, text in enumerate(record.sig_name, 1)]
        names = [f"{n}_{at + 1}" if n in names[:at] else n for at, n in enumerate(names)]
        channels = dict(zip(names, record.p_signal.T, strict=True))
        units = dict(zip(names, record.units, strict=True))
    return Record(channels, float(record.fs), read_beats(header), units, _start_s(fields))


def read_start_s(header: Path) -> float | None:
    """The start in seconds since 1970, or since midnight if the header has no date."""
    with _opened(header) as (wfdb, name):
        return _start_s(wfdb.rdheader(name))


def _start_s(fields: Any) -> float | None:
    if fields.base_datetime:
        return fields.base_datetime.replace(tzinfo=UTC).timestamp()
    clock = fields.base_time
    if clock is None:
        return None
    return clock.hour * 3600 + clock.minute * 60 + clock.second + clock.microsecond / 1e6 or None


def read_beats(header: Path) -> FloatArray | None:
    """The beats in the record's `.atr` file. One that is marked on two leads counts once."""
    if not header.with_suffix(".atr").is_file():
        return None
    with _opened(header) as (wfdb, name):
        marks = wfdb.rdann(name, "atr")
        beats_s = np.sort(marks.sample[np.isin(marks.symbol, _BEAT_SYMBOLS)]) / float(marks.fs)
    return beats_s[np.diff(beats_s, prepend=-np.inf) > _SAME_BEAT_S] if len(beats_s) else None


def _check_sizes(header: Path, fields: Any) -> None:
    if not fields.n_sig or not fields.fs > 0:
        raise InputError(f"{header} lists no signals, or no rate. Check its first line.")
    length = fields.sig_len or 0
    if length * fields.n_sig > 2 * MAX_SAMPLES:
        raise InputError(
            f"{header} claims {length * fields.n_sig:,} samples; the limit is "
            f"{2 * MAX_SAMPLES:,}. Check its first line, or split the record."
        )
    files = getattr(fields, "file_name", None) or []  # a record in segments has none of its own
    for name in set(files):
        held = checked_file(header.parent / name).stat().st_size
        channels = zip(files, fields.fmt, fields.samps_per_frame, strict=True)
        bits = sum(_BITS.get(fmt, 0) * (each or 1) for file, fmt, each in channels if file == name)
        if length * bits // 8 > held:
            raise InputError(
                f"{header} claims {length * bits // 8:,} bytes, but {name} holds {held:,}. "
                "It is cut short; copy it again."
            )


def write_wfdb(header: Path, record: Record) -> None:
    import wfdb

    names, folder = list(record.channels), str(header.parent)
    wfdb.wrsamp(
        header.stem,
        record.fs,
        [(record.units or {}).get(name, "NU") for name in names],
        names,
        np.column_stack(list(record.channels.values())).astype(float),
        fmt=["24"] * len(names),  # 16 bits would bury a heartbeat under one jolt of the sensor
        write_dir=folder,
    )
    if record.beats_s is not None and len(record.beats_s):
        samples = np.round(record.beats_s * record.fs).astype(int)
        wfdb.wrann(header.stem, "atr", samples, ["N"] * len(samples), write_dir=folder)
