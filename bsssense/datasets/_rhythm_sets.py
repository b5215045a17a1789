"""Real beat times from four PhysioNet databases, for training to copy their rhythms."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bsssense.beats.ecg import r_peaks_s
from bsssense.datasets.downloads import SourceFile, files_named
from bsssense.errors import InputError, damaged_as_input_error
from bsssense.io.text.rows import write_csv
from bsssense.typedefs import FloatArray

LONGEST_S = 1806.0  # the length of a record of mitdb
_FEWEST_BEATS = 21
_BEAT_LABELS = list("NLRBAaJSVrFejnE/fQ?")
# The names of each database's records.
_RECORDS = {
    "mitdb": r"[12]\d\d",
    "afdb": r"0\d{4}",
    "nsrdb": r"1\d{4}",
    "drivedb": r"drive\d\d[ab]?",
}


class Beats(NamedTuple):
    times_s: FloatArray
    labels: NDArray[np.str_]  # WFDB's, such as N for normal and V for ventricular
    rhythms: NDArray[np.str_]  # such as N or AFIB; empty where the database gives none

    def part(self, chosen: Any) -> "Beats":
        return Beats(*(column[chosen] for column in self))


def find_rhythms(root: Path) -> Iterator[SourceFile]:
    for database, pattern in _RECORDS.items():
        for path, _ in files_named(root, rf"{pattern}\.hea"):
            yield SourceFile(path, f"{database}_{path.stem}.csv", f"{database}-{path.stem}")


def read_rhythm(path: Path) -> Beats:
    """Up to half an hour of beats. Of afdb, that is the longest stretch of fibrillation."""
    record = str(path.absolute().with_suffix(""))  # so that wfdb takes no name for an address
    with damaged_as_input_error(path):
        if path.stem.startswith("drive"):
            beats = _detected(record)
        elif path.stem.startswith("0"):
            beats = _longest_fibrillation(_annotated(record, "qrs"))
        else:
            beats = _annotated(record, "atr")
    if len(beats.times_s) < _FEWEST_BEATS:
        raise InputError(f"{path} gives fewer than {_FEWEST_BEATS} beats.")
    beats = beats._replace(times_s=(beats.times_s - beats.times_s[0]).round(3))
    return beats.part(beats.times_s <= LONGEST_S)


def write_rhythm(path: Path, beats: Beats) -> None:
    write_csv(path, ["beat_s", "label", "rhythm"], zip(*(c.tolist() for c in beats), strict=True))


def _annotated(record: str, extension: str) -> Beats:
    """A note such as `(AFIB` in the `.atr` file names the rhythm from there on."""
    import wfdb

    marks, notes = wfdb.rdann(record, extension), wfdb.rdann(record, "atr")
    is_beat = np.isin(marks.symbol, _BEAT_LABELS)
    changes = [at for at, note in enumerate(notes.aux_note) if note.startswith("(")]
    names = np.array(["", *(notes.aux_note[at].strip("(\0 ") for at in changes)])
    samples = marks.sample[is_beat]
    rhythms = names[np.searchsorted(notes.sample[changes], samples, "right")]
    return Beats(samples / float(marks.fs), np.array(marks.symbol)[is_beat], rhythms)


def _longest_fibrillation(beats: Beats) -> Beats:
    edges = np.flatnonzero(np.diff(np.r_[False, beats.rhythms == "AFIB", False])).reshape(-1, 2)
    return beats.part(slice(*max(edges, key=np.ptp, default=(0, 0))))


def _detected(record: str) -> Beats:
    """drivedb has no annotations, and stores several ECG samples in each frame."""
    import wfdb

    ecg = wfdb.rdrecord(record, channel_names=["ECG"], smooth_frames=False)
    times_s = r_peaks_s(ecg.e_p_signal[0], ecg.fs * ecg.samps_per_frame[0])
    return Beats(times_s, np.full(len(times_s), "?"), np.full(len(times_s), ""))
