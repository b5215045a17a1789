"""HuGaDB's car rides: sensors on a passenger's feet, shins and thighs."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bsssense.datasets.downloads import SourceFile, files_named
from bsssense.datasets.split import published_split
from bsssense.errors import InputError
from bsssense.io.formats import open_channels
from bsssense.io.units import GRAVITY_M_S2
from bsssense.typedefs import FloatArray

FS = 58.84  # the set's samples over its seconds; the files have no time column
_IN_A_CAR = 12  # in the column `act`
_M_S2_A_COUNT = 2 * GRAVITY_M_S2 / 2**15
_RAD_S_A_COUNT = np.radians(2000) / 2**15


def find_hugadb(root: Path) -> Iterator[SourceFile]:
    """Rides in the published training split go to `legs`, and all others to `test-legs`."""
    for path, match in files_named(root, r".*car.*_(\d+)\.txt"):
        ride = f"car_{int(match[1]):02}"
        folder = "legs" if published_split(f"hugadb-{ride}") == "train" else "test-legs"
        yield SourceFile(path, f"{folder}/{ride}.npz", f"hugadb-{ride}")


def read_hugadb(path: Path) -> dict[str, FloatArray]:
    """Each sensor as [3, samples]: accelerometers in m/s², and the feet's gyroscopes in rad/s."""
    channels = open_channels(path)
    seated = channels.load([channels.find("act")])[0] == _IN_A_CAR
    if not seated.any():
        raise InputError(f"{path} has no rows from a car (activity {_IN_A_CAR}).")

    def axes(sensor: str) -> FloatArray:
        return np.array(channels.load([channels.find(f"{sensor}_{a}") for a in "xyz"]))[:, seated]

    sensors = {}
    for side in "rl":
        for part in ("foot", "shin", "thigh"):
            sensors[f"{part}_{side}"] = _M_S2_A_COUNT * axes(f"acc_{side}{part[0]}")
        if f"gyro_{side}f_x" in channels.names:
            sensors[f"foot_{side}_gyro"] = _RAD_S_A_COUNT * axes(f"gyro_{side}f")
    return sensors


def write_legs(path: Path, sensors: dict[str, FloatArray]) -> None:
    np.savez(path, allow_pickle=False, fs=FS, **sensors)
