"""A car's vibration, from the accelerometer logs of phyphox, Sensor Logger and Physics Toolbox."""

import re
import warnings
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

import numpy as np

from bsssense.datasets.downloads import Hints, SourceFile, files_named
from bsssense.errors import InputError, InputWarning
from bsssense.io.formats import open_channels
from bsssense.io.text.fields import column_key
from bsssense.io.units import GRAVITY_M_S2
from bsssense.io.vibration import read_vibration
from bsssense.io.wfdb import Record
from bsssense.typedefs import FloatArray

AXES = ("vertical", "horizontal1", "horizontal2")
# An app's export is a folder with one file for each sensor. Those with gravity come first.
_EXPORTED = ("totalacceleration", "accelerometer", "raw_data", "linear_acceleration")
_OTHER_SENSOR = re.compile(r"(gyro|magnet|gravity|orientation|location|baro|compass|metadata).*")


def find_phone_logs(root: Path) -> Iterator[SourceFile]:
    paths = [path for path, _ in files_named(root, r".+\.(csv|tsv|txt)")]
    paths = [path for path in paths if path == root or path.parent.name != "meta"]
    for folder, group in groupby(sorted(paths, key=lambda p: p.parent), lambda p: p.parent):
        files = list(group)
        exported = [path for key in _EXPORTED for path in files if column_key(path.stem) == key]
        above = folder.relative_to(root).parts if root.is_dir() else ()
        if exported:
            name = "_".join(above) or folder.resolve().name
            yield SourceFile(exported[0], name, name)
            continue
        for path in files:
            if not _OTHER_SENSOR.fullmatch(column_key(path.stem)):
                name = "_".join([*above, path.stem])
                yield SourceFile(path, name, name)


def read_phone_log(path: Path, hints: Hints) -> Record:
    log = read_vibration(path, fs=hints.fs, column=hints.column, time_unit=hints.time_unit)
    axes = log.samples[: len(AXES)]  # a gyroscope's may follow
    if len(axes) != len(AXES):
        raise InputError(f"{path}: a pool needs three axes. Name them with --column X,Y,Z.")
    return upright_record(path, axes, log.fs)


def upright_record(path: Path, axes: FloatArray, fs: float) -> Record:
    """[3, samples] in m/s², turned so that the first axis points up however the sensor lay."""
    up = np.nanmean(axes, axis=1)
    if np.linalg.norm(up) < GRAVITY_M_S2 / 2:
        up = _logged_gravity(path)
    turned = _upright_axes(up) @ axes
    return Record(dict(zip(AXES, turned, strict=True)), fs, None, dict.fromkeys(AXES, "m/s^2"))


def _logged_gravity(path: Path) -> FloatArray:
    """Which way is up, for a log from which the app has taken gravity out."""
    if (beside := path.with_name("Gravity.csv")).is_file():
        channels = open_channels(beside)
        return np.nanmean(channels.load([channels.find(axis) for axis in "xyz"]), axis=1)
    warnings.warn(
        f"{path} holds no gravity, so the phone is taken to have lain flat, with z up.",
        InputWarning,
        stacklevel=2,
    )
    return np.array([0.0, 0.0, 1.0])


def _upright_axes(up: FloatArray) -> FloatArray:
    up = up / np.linalg.norm(up)
    level = np.eye(3)[np.argmin(np.abs(up))]
    level -= up * (level @ up)
    level /= np.linalg.norm(level)
    return np.array([up, level, np.cross(up, level)])
