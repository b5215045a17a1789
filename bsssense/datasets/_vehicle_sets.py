"""The layouts of the public accelerometer recordings from cars, buses and trams."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from bsssense.datasets._phone_logs import read_phone_log, upright_record
from bsssense.datasets.downloads import Hints, SourceFile, files_named
from bsssense.errors import InputError, damaged_as_input_error
from bsssense.io.arrays import load_arrays
from bsssense.io.grid import even_grid
from bsssense.io.text.decoding import checked_file
from bsssense.io.units import GRAVITY_M_S2
from bsssense.io.wfdb import Record
from bsssense.typedefs import FloatArray

BRATISLAVA_FS = 500.0  # from the set's README; its files have no time column
# The vehicle, by the ride's last stop. A file's name ends in that stop, or in the vehicle's type.
_BRATISLAVA = {
    "alexyho": "bus-capacity",
    "svantnerova": "bus-capacity",
    "zaluhy": "bus-solaris",
    "drobneho": "bus-sor-electric",
    "kralovskeudolie": "tram-29t",
    "riviera": "tram-29t",
    "racianskemyto": "tram-30t",
    "riazanska": "tram-30t",
    "kutikyobratisko": "tram-t6a5",
}
_KITTI_AXES = (11, 12, 13)  # ax, ay and az of an OXTS line
_MAX_BYTES = 2**30


def _drive(path: Path, vehicle: str, drive: str, part: str = "") -> SourceFile:
    name = "_".join(filter(None, [vehicle, drive, part]))
    return SourceFile(path, name, f"{vehicle}-{drive}", {"vehicle": vehicle})


def _lines(path: Path) -> list[str]:
    return checked_file(path, _MAX_BYTES).read_text("ascii", "replace").strip().splitlines()


def _seconds_of_day(stamps: list[str]) -> FloatArray:
    """From stamps that end in HH:MM:SS.fff."""
    clocks = [stamp.split()[-1].split(":") for stamp in stamps]
    return np.unwrap(np.array(clocks, float) @ [3600, 60, 1], period=86_400)


def _stamped(path: Path, time_s: FloatArray, rows: FloatArray) -> Record:
    """From [samples, 3] in g or m/s². Gravity shows the unit, and that the columns are right."""
    if rows.shape != (len(time_s), 3) or len(rows) < 2 or not np.isfinite(time_s).all():
        raise InputError(f"{path} does not hold three axes for each time stamp. Copy it again.")
    gravity = np.linalg.norm(np.nanmean(rows, axis=0))
    units_m_s2 = [u for u in (1.0, GRAVITY_M_S2) if abs(gravity * u / GRAVITY_M_S2 - 1) < 0.1]
    if not units_m_s2:
        raise InputError(
            f"{path}: its axes hold a steady {gravity:.3g}, which is not gravity in g or m/s2. "
            "Check that it is of this data set."
        )
    grid = even_grid(time_s, f"The time of {path}")
    return upright_record(path, np.array([grid.place(x) for x in units_m_s2[0] * rows.T]), grid.fs)


def find_hungary(root: Path) -> Iterator[SourceFile]:
    for path, _ in files_named(root, r"Accelerometer\.csv"):
        folder = path.absolute().parent.as_posix()
        if match := re.search(r"/(?:rsq_(q\d)|(test))(?:/(\d+))?$", folder):
            yield _drive(path, "hungary", f"{match[1] or match[2]}-{match[3] or '00'}")


def find_rtkexplorer(root: Path) -> Iterator[SourceFile]:
    for path, _ in files_named(root, r"imu_\d+\.csv"):
        if match := re.fullmatch(r"drive_(\d+)", path.absolute().parent.name):
            yield _drive(path, "rtkexplorer", f"drive{match[1]}")


def read_rtkexplorer(path: Path, hints: Hints) -> Record:
    """Three axes in g, a gyroscope, and the time in ms. The first and last lines may be cut."""
    with damaged_as_input_error(path):
        rows = np.loadtxt(_lines(path)[1:-1], delimiter=",", usecols=(0, 1, 2, 6), ndmin=2)
    return _stamped(path, rows[:, 3] / 1000, rows[:, :3])


def find_bratislava(root: Path) -> Iterator[SourceFile]:
    for path, match in files_named(root, r"L\d+_.*?[_-]([a-z]+)(_Skoda\d+T)?\.csv"):
        if (stop := match[1].lower()) in _BRATISLAVA:
            yield _drive(path, _BRATISLAVA[stop], stop)


def read_bratislava(path: Path, hints: Hints) -> Record:
    return read_phone_log(path, replace(hints, fs=BRATISLAVA_FS))


def find_qea(root: Path) -> Iterator[SourceFile]:
    for path, match in files_named(root, r"sensorlog_(\d{8})_(\d{6})\.csv"):
        yield _drive(path, "qea", match[1], match[2])


def read_qea(path: Path, hints: Hints) -> Record:
    """A quoted stamp and three axes, with tabs between them and no header."""
    with damaged_as_input_error(path):
        cells = [line.split("\t") for line in _lines(path)]
        time_s = _seconds_of_day([stamp.strip("'") for stamp, *_ in cells])
        rows = np.array([axes for _, *axes in cells], float)
    return _stamped(path, time_s, rows)


def find_kitti(root: Path) -> Iterator[SourceFile]:
    """The `extract` downloads. The `sync` ones have only 10 samples a second."""
    pattern = r"(\d{4})_(\d\d)_(\d\d)_drive_(\d+)_extract/oxts$"
    for path, _ in files_named(root, r"timestamps\.txt"):
        if match := re.search(pattern, path.absolute().parent.as_posix()):
            yield _drive(path, "kitti", "{}{}{}-{}".format(*match.groups()))


def read_kitti(path: Path, hints: Hints) -> Record:
    """One small file for each sample. Some stamps are out of order, or repeated."""
    with damaged_as_input_error(path):
        time_s = _seconds_of_day(_lines(path))
        lines = [_lines(file)[0] for file in sorted(path.with_name("data").glob("[0-9]*.txt"))]
        if len(lines) != len(time_s):
            raise ValueError(f"{len(time_s)} stamps for {len(lines)} files in data")
        rows = np.loadtxt(lines, usecols=_KITTI_AXES, ndmin=2)
    time_s, first = np.unique(time_s, return_index=True)
    return _stamped(path, time_s, rows[first])


def find_comma2k19(root: Path) -> Iterator[SourceFile]:
    """A route is a drive, in segments of a minute. Example_1 is the one in the set's repository."""
    pattern = r"([^/]*)/[^/]*?([\d-]{20})/(\d+)/processed_log/IMU/accelerometer$"
    for path, _ in files_named(root, "value"):
        if match := re.search(pattern, path.absolute().parent.as_posix()):
            route = "example1" if match[1] == "Example_1" else match[2]
            yield _drive(path, "comma2k19", route, match[3])


def read_comma2k19(path: Path, hints: Hints) -> Record:
    return _stamped(path, _only_array(path.with_name("t")), _only_array(path))


def _only_array(path: Path) -> FloatArray:
    with damaged_as_input_error(path):
        (array,) = load_arrays(path).values()
        return np.atleast_1d(array).astype(float)


def find_beijing(root: Path) -> Iterator[SourceFile]:
    for path, match in files_named(root, r"data(2022\d{4})_?(\w*)\.mat"):
        yield _drive(path, "beijing", match[1], match[2])


def read_beijing(path: Path, hints: Hints) -> Record:
    """The columns changed twice in 2022. They are as the repository's own scripts take them."""
    found = load_arrays(path)
    with damaged_as_input_error(path):
        if "imu_data" not in found:
            time_s, rows = found["data"][:, 1], found["data"][:, 23:26]
        elif "20220303" in path.name:
            time_s, rows = found["imu_data"][:, 0] / 1000, found["imu_data"][:, 1:4]
        else:
            time_s, rows = found["imu_data"][:, 1], found["imu_data"][:, 2:5]
        time_s, rows = time_s.astype(float), rows.astype(float)
    return _stamped(path, time_s, rows)
