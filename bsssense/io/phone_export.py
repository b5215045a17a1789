"""What a phone app exports: a folder or ZIP archive with one table for each sensor."""

import re
import tempfile
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bsssense.errors import InputError, damaged_as_input_error, warn
from bsssense.io.arrays import check_unpacked_size
from bsssense.io.channels import Channels
from bsssense.io.text.decoding import checked_file
from bsssense.io.text.fields import column_key
from bsssense.io.text.rows import read_rows
from bsssense.io.text.stamps import is_epoch

# Names of the accelerometer's table. Those that include gravity come first.
ACCELEROMETER_FILES = ("totalacceleration", "accelerometer", "raw_data", "linear_acceleration")
_ACCELEROMETER = re.compile(r"(total_?|linear_?)?acc(el[a-z]*)?")
_GYROSCOPE = re.compile(r"gyr(o[a-z]*)?")
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt")


@contextmanager
def accelerometer_file(path: Path) -> Iterator[Path]:
    """Yield the accelerometer's table in a folder or ZIP archive, or else `path` itself."""
    if path.suffix.lower() != ".zip" or path.is_dir():
        yield _find_accelerometer(path) if path.is_dir() else path
        return
    with tempfile.TemporaryDirectory() as scratch:
        _unpack(path, scratch)
        # Messages must name the archive, and not the temporary folder.
        try:
            with warnings.catch_warnings(record=True, action="always") as caught:
                yield _find_accelerometer(Path(scratch))
        except InputError as error:
            raise InputError(str(error).replace(scratch, str(path))) from None
        for each in caught:
            warnings.warn(str(each.message).replace(scratch, str(path)), each.category, 3)


def _unpack(path: Path, folder: str) -> None:
    with damaged_as_input_error(path), zipfile.ZipFile(checked_file(path)) as archive:
        needed = re.compile(r"(acc|gyr|gravity|raw.data|time)[^/]*\.(csv|tsv|txt)$", re.IGNORECASE)
        members = [member for member in archive.infolist() if needed.search(member.filename)]
        check_unpacked_size(sum(member.file_size for member in members), path)
        archive.extractall(folder, members)


def _tables(folder: Path) -> list[Path]:
    found = sorted(folder.glob("[!.]*"))
    return [path for path in found if path.suffix.lower() in _TABLE_SUFFIXES and path.is_file()]


def _find_accelerometer(folder: Path) -> Path:
    # An archive that was made from a folder holds that folder.
    tables = _tables(folder) or [path for inner in folder.glob("*/") for path in _tables(inner)]
    groups = [[p for p in tables if column_key(p.stem) == key] for key in ACCELEROMETER_FILES]
    groups.append([p for p in tables if _ACCELEROMETER.search(column_key(p.stem))])
    found = next(filter(None, groups), [])
    if len(found) != 1:
        raise InputError(
            f"{folder} holds {len(found) or 'no'} tables with a name such as Accelerometer.csv. "
            "Give the accelerometer's file itself."
        )
    return found[0]


def gyroscope_file(accelerometer: Path) -> Path | None:
    """The table beside this one whose name differs only by the sensor, as in `run1_gyro.csv`."""

    def without(sensor: re.Pattern[str], path: Path) -> str | None:
        rest, count = sensor.subn("", column_key(path.stem))
        return rest if count else None

    rest = without(_ACCELEROMETER, accelerometer)
    if rest is None:
        return None
    found = [path for path in _tables(accelerometer.parent) if without(_GYROSCOPE, path) == rest]
    # Gyroscope.csv goes before GyroscopeUncalibrated.csv.
    return min(found, key=lambda path: len(path.stem), default=None)


def with_pauses(channels: Channels) -> Channels:
    """Give a phyphox table its real times. The app stops its clock while it is paused.

    `meta/time.csv` lists each start, by the app's clock and by the phone's.
    """
    events_path = channels.path.parent / "meta" / "time.csv"
    clocks = [name for name in channels.names if column_key(name) in ("time_s", "t_s", "t", "time")]
    if not clocks or not events_path.is_file():
        return channels
    try:
        app_s, phone_s = _start_times_s(events_path)
    except InputError as error:
        warn(f"{error} Any pauses in {channels.path.name} are therefore not known.")
        return channels

    def real_s(time_s: NDArray[Any]) -> NDArray[Any]:
        if is_epoch(np.fmax.reduce(time_s, initial=0)):  # not the app's own clock
            return time_s
        stretch = np.searchsorted(app_s[1:], time_s, "right")
        return time_s + (phone_s - app_s)[stretch]

    def load(names: Sequence[str]) -> list[NDArray[Any]]:
        pairs = zip(names, channels.load(names), strict=True)
        return [real_s(values) if name in clocks else values for name, values in pairs]

    return replace(channels, load=load)


def _start_times_s(path: Path) -> NDArray[Any]:
    """[2, starts]: by the app's clock, and by the phone's."""
    keys = ("experiment_time", "system_time")
    events = [(column_key(row.cells["event"]), row) for row in read_rows(path, "event", keys)]
    rows = [row for event, row in events if event == "start"]
    times_s = np.array([[row.number(key) for row in rows] for key in keys], float)
    pauses = sum(event == "pause" for event, _ in events)
    is_whole = (
        len(rows) >= max(pauses, 1) and np.isfinite(times_s).all() and is_epoch(times_s[1, 0])
    )
    if not is_whole or np.any(np.diff(times_s) < 0):
        raise InputError(f"{path} does not list each START in order, with both times in seconds.")
    return times_s
