"""Score our R peaks and NeuroKit2's against a pool's own beats.

    python scripts/benchmark_rpeaks.py data/scg

The pool's records need an ECG channel and beats that came with the data set, as Yang's do.
"""

import argparse
from collections.abc import Callable

import neurokit2
import numpy as np

from bsssense.beats.ecg import r_peaks_s
from bsssense.datasets.pools import list_records, read_record
from bsssense.evaluation.tables import Cell, Table
from bsssense.io.wfdb import Record
from bsssense.typedefs import FloatArray

TOLERANCE_S = 0.075
EDGE_S = 0.5  # a record may begin or end in the middle of a beat


def neurokit_peaks_s(ecg: FloatArray, fs: float) -> FloatArray:
    clean = neurokit2.ecg_clean(ecg, sampling_rate=fs)
    return np.asarray(neurokit2.ecg_findpeaks(clean, sampling_rate=fs)["ECG_R_Peaks"]) / fs


def nearest_s(to_s: FloatArray, among_s: FloatArray) -> FloatArray:
    """For each time, how much later the nearest of the others is."""
    padded_s = np.r_[-1e9, among_s, 1e9]
    after = np.searchsorted(padded_s, to_s)
    early_s, late_s = padded_s[after - 1] - to_s, padded_s[after] - to_s
    return np.where(-early_s < late_s, early_s, late_s)


def scores(
    detect: Callable[[FloatArray, float], FloatArray], records: list[Record], sign: int
) -> list[Cell]:
    found, confirmed, errors_s = [], [], []
    for record in records:
        assert record.beats_s is not None
        true_s, peaks_s = record.beats_s, detect(sign * record.channels["ECG"], record.fs)
        middle_s = record.duration_s / 2
        late_s = nearest_s(true_s[abs(true_s - middle_s) < middle_s - EDGE_S], peaks_s)
        hit = abs(late_s) <= TOLERANCE_S
        inner_s = peaks_s[abs(peaks_s - middle_s) < middle_s - EDGE_S]
        found.append(hit)
        confirmed.append(abs(nearest_s(inner_s, true_s)) <= TOLERANCE_S)
        errors_s.append(abs(np.diff(late_s[hit])[np.diff(np.flatnonzero(hit)) == 1]))
    means = [float(np.concatenate(each).mean()) for each in (found, confirmed, errors_s)]
    return [sum(map(len, found)), 100 * means[0], 100 * means[1], 1000 * means[2]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pool")
    parser.add_argument("--split", nargs="+", default=["train", "test"])
    args = parser.parse_args()
    marked = [each for each in list_records(args.pool) if each.path.with_suffix(".atr").exists()]
    rows = []
    for split in args.split:
        records = [read_record(each) for each in marked if each.split == split]
        for ecg, sign in (("as recorded", 1), ("upside down", -1)):
            for name, detect in (("bsssense", r_peaks_s), ("NeuroKit2", neurokit_peaks_s)):
                rows.append([split, ecg, name, *scores(detect, records, sign)])
    header = ["split", "ECG", "detector", "beats", "found (%)", "precision (%)", "IBI MAE (ms)"]
    print(Table(header, rows).markdown())


if __name__ == "__main__":
    main()
