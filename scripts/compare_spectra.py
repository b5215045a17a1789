"""Compare the simulator's spectra with those of real pools (their train splits).

python scripts/compare_spectra.py data/scg data/vehicle --plot spectra.png
"""

import argparse
from collections import defaultdict

import numpy as np
from matplotlib.figure import Figure
from scipy import signal

from bsssense.evaluation.tables import Cell, Table
from bsssense.io.atomic import atomic_file
from bsssense.training.data.clips import FS, Clip
from bsssense.training.data.splits import load_sources
from bsssense.typedefs import FloatArray

BANDS_HZ = [(1, 5), (5, 10), (10, 20), (20, 30), (30, 45)]
F_HZ = np.fft.rfftfreq(200, 1 / FS)


def spectra(clips: list[Clip]) -> FloatArray:
    """[subject or drive, frequency]: shares of the power from 1 to 45 Hz."""
    groups = defaultdict(list)
    for clip in clips:
        groups[clip.group].append(signal.welch(clip.samples[0], FS, nperseg=200)[1])
    power = np.array([np.mean(each, axis=0) for each in groups.values()])
    return power / power[:, (F_HZ >= 1) & (F_HZ < 45)].sum(axis=1, keepdims=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scg")
    parser.add_argument("vehicle")
    parser.add_argument("--plot")
    arguments = parser.parse_args()
    real = load_sources(arguments.scg, arguments.vehicle, 200, 200)
    simulated = load_sources(None, None, 200, 200)

    figure = Figure((9, 3.2), layout="constrained")
    rows: list[list[Cell]] = []
    for name, axes, *pair in zip(
        ("hearts", "vehicles"), figure.subplots(1, 2), real, simulated, strict=True
    ):
        for origin, source in zip(("real", "simulated"), pair, strict=True):
            power = spectra(source.clips)
            shares = [power[:, (low <= F_HZ) & (high > F_HZ)].sum(axis=1) for low, high in BANDS_HZ]
            spans = np.percentile(shares, [50, 10, 90], axis=1).T * 100
            rows.append([f"{origin} {name}", *("{:.0f} ({:.0f}-{:.0f})".format(*s) for s in spans)])
            low_db, middle_db, high_db = 10 * np.log10(np.percentile(power, [10, 50, 90], axis=0))
            axes.plot(F_HZ, middle_db, label=origin)
            axes.fill_between(F_HZ, low_db, high_db, alpha=0.25)
        axes.set(title=name, xlabel="Hz", ylabel="share of power (dB)", xlim=(1, 45), ylim=(-50, 0))
        axes.legend()
    header = ["% of power: median (10th-90th)", *(f"{low}-{high} Hz" for low, high in BANDS_HZ)]
    print(Table(header, rows).markdown())
    if arguments.plot:
        with atomic_file(arguments.plot) as scratch:
            figure.savefig(scratch, dpi=90)


if __name__ == "__main__":
    main()
