"""The layouts of radar data sets that come with an ECG."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bsssense.datasets.downloads import SourceFile, files_named
from bsssense.errors import InputError
from bsssense.io.arrays import load_arrays
from bsssense.io.channels import key_of
from bsssense.io.formats import open_channels
from bsssense.io.timebase import sampled
from bsssense.signals import ChestSignal
from bsssense.typedefs import FloatArray

YUAN_FS = 100.0  # inferred: the files do not give it
MMECG_FS = 200.0
# The recordings of the published split, by their folders: each one's name and person.
_IWR = {f"position_front/subject0{n}": (f"s0{n}", f"s0{n}") for n in (1, 2, 5, 8)} | {
    "obstacle/no": ("extra", "extra"),
    "obstacle/tipis": ("extra_thin_obstacle", "extra"),
    "raw/no_subject": ("empty_room", "empty_room"),
}


@dataclass(frozen=True, eq=False)
class RadarRecording:
    signal: ChestSignal
    ecg: FloatArray | None  # None where nobody is there
    ecg_fs: float
    labels: dict[str, str] = field(default_factory=dict)
    ecg_start_s: float = 0.0  # on the radar's clock


class _Variables(dict[str, NDArray[Any]]):
    def __init__(self, path: Path) -> None:
        super().__init__((key_of(name), array) for name, array in load_arrays(path).items())
        self.path = path

    def __missing__(self, key: str) -> NDArray[Any]:
        raise InputError(f"{self.path} has no variable {key}. Check that it is of this data set.")

    def numbers(self, key: str, axes: int) -> NDArray[Any]:
        array = self[key]
        if array.ndim != axes or array.dtype.kind not in "iuf":
            raise InputError(
                f"{self.path}: {key} is {array.dtype} {list(array.shape)}, not as published."
            )
        return array.astype(float)


def find_yuan(root: Path) -> Iterator[SourceFile]:
    for path, match in files_named(root, r"(?:.*_)?([a-z]+_\d+)_(\d+)\.mat"):
        yield SourceFile(path, f"{match[1]}_{match[2]}", match[1])


def read_yuan(path: Path) -> RadarRecording:
    """The middle one of the 3 x 3 cells."""
    found = _Variables(path)
    cells = found.numbers("radar_data", 3)
    middle = cells[:, cells.shape[1] // 2, cells.shape[2] // 2]
    signal = ChestSignal(middle, YUAN_FS, "acceleration")
    return RadarRecording(signal, found.numbers("ecg_data", 1), YUAN_FS)


def find_iwr(root: Path) -> Iterator[SourceFile]:
    for path, _ in files_named(root, r"radar\.csv"):
        if names := _IWR.get("/".join(path.absolute().parts[-3:-1])):
            yield SourceFile(path, *names)


def read_iwr(path: Path) -> RadarRecording:
    """A log of TI's demo on an IWR1443, whose phase is in millimetres, and an ECG beside it."""
    chest_mm, fs, start_s = _stamped_column(path, "unwrapPhasePeak_mm")
    signal = ChestSignal(chest_mm / 1000, fs, "displacement")
    if path.absolute().parent.name == "no_subject":
        return RadarRecording(signal, None, fs)
    ecg, ecg_fs, ecg_start_s = _stamped_column(path.with_name("attys.csv"), "value")
    return RadarRecording(signal, ecg, ecg_fs, ecg_start_s=ecg_start_s - start_s)


def _stamped_column(path: Path, name: str) -> tuple[FloatArray, float, float]:
    """The samples, their rate, and their start in seconds since 1970."""
    channels = open_channels(path)
    read = sampled(channels, [channels.find(name)])
    if read.start_epoch_s is None:
        raise InputError(f"{path} has no Unix time stamps. Check that it is of this data set.")
    return read.grid.place(read.values[0].real), read.grid.fs, read.start_epoch_s


def find_schellenberger(root: Path) -> Iterator[SourceFile]:
    for path, match in files_named(root, r"(GDN\d+)_\d+_\w+\.mat"):
        yield SourceFile(path, path.stem, match[1].upper())


def read_schellenberger(path: Path) -> RadarRecording:
    """I/Q as recorded, since analysis corrects its ellipse, and the ECG lead with fewer gaps."""
    found = _Variables(path)
    iq = found.numbers("radar_i", 1) + 1j * found.numbers("radar_q", 1)
    signal = ChestSignal(iq, float(found.numbers("fs_radar", 0)), "iq", 24e9)
    leads = [found.numbers(name, 1) for name in ("tfm_ecg2", "tfm_ecg1")]
    ecg = min(leads, key=lambda lead: np.isnan(lead).sum())
    labels = {"scenario": path.stem.split("_", 2)[2]}
    return RadarRecording(signal, ecg, float(found.numbers("fs_ecg", 0)), labels)


def find_mmecg(root: Path) -> Iterator[SourceFile]:
    for path, _ in files_named(root, r"\d+\.mat"):
        yield SourceFile(path, path.stem, subject="")  # the file's `id` says who it is


def read_mmecg(path: Path) -> RadarRecording:
    """Of the 50 cells, the one that agrees best with the others. The ECG has no say in this."""
    found = _Variables(path)
    cells = found.numbers("rcg", 2)
    with np.errstate(invalid="ignore", divide="ignore"):
        agreement = np.nansum(np.corrcoef(cells.T) ** 2, axis=0)
    signal = ChestSignal(cells[:, agreement.argmax()], MMECG_FS, "acceleration")
    labels = {"subject": f"{found.numbers('id', 0):g}", "state": str(found.get("physistatus", ""))}
    return RadarRecording(signal, found.numbers("ecg", 1), MMECG_FS, labels)
