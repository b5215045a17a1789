import numpy as np
import pytest

from bsssense import ChestSignal, Vitals
from bsssense.io.chest import write_chest_signal
from bsssense.io.text.rows import write_csv


@pytest.fixture
def drive_list(tmp_path):
    """Writes a list whose recordings are a spike at each beat, one row for each dict of cells."""

    def write(*rows, late_s=0.0, start_epoch_s=None):
        lines = []
        for n, cells in enumerate(rows):
            steps = np.random.default_rng(n).integers(70, 100, 70) + 5 * n
            beats = np.cumsum(steps)[np.cumsum(steps) < 4000]
            samples = np.bincount(beats, minlength=4000).astype(float)
            signal = ChestSignal(samples, 100, "acceleration", start_epoch_s=start_epoch_s)
            write_chest_signal(tmp_path / f"{n}.npz", signal)
            write_csv(tmp_path / f"{n}.csv", ["beat_s"], beats[:, None] / 100 + late_s)
            lines.append({"recording": f"{n}.npz", "reference": f"{n}.csv", **cells})
        header = list(dict.fromkeys(key for line in lines for key in line))
        write_csv(tmp_path / "drives.csv", header, [map(line.get, header) for line in lines])
        return tmp_path / "drives.csv"

    return write


@pytest.fixture
def spikes():
    """A user's method that is exact on those recordings, but for every `skip`-th beat."""

    def spikes(signal, skip=0):
        beats_s = np.flatnonzero(signal.samples) / signal.fs
        beats_s = np.delete(beats_s, slice(1, None, skip) if skip else [])
        short = np.diff(beats_s) < 1.3
        return Vitals(signal.duration_s, beats_s, short, confidence=0.1 + 0.8 * short)

    return spikes
