"""From the public data sets to mixed drives and true-size drives.

    python scripts/build_test_sets.py DATA [--yang DIR] [--cars DIR] [--hugadb DIR]

The options import a download first; without them, DATA must hold the pools `scg` and `vehicle`.
Only their test splits are used. It writes DATA/drives and DATA/cabin/drives, which
`scripts/leaderboard.py DATA` scores.
"""

import argparse
import re
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bsssense import ChestSignal, InputError, Vibration
from bsssense.datasets.downloads import Hints
from bsssense.datasets.importing import import_pool
from bsssense.datasets.pools import record_name
from bsssense.io.atomic import atomic_dir
from bsssense.io.chest import write_chest_signal
from bsssense.io.formats import open_channels
from bsssense.io.text.rows import write_csv
from bsssense.io.units import GRAVITY_M_S2
from bsssense.signals.hrv import is_regular
from bsssense.training.data import cabin
from bsssense.training.data.clips import FS, Clip
from bsssense.training.data.held_out import mixed_drive
from bsssense.training.data.splits import test_clips

LEVELS = {"parked": None, "6dB": 6, "0dB": 0, "-6dB": -6}
MIXED, TRUE_SIZE, LEAD = 30_000, 12_000, 1500  # samples
HUGADB_HZ, IN_A_CAR = 58.84, 12
TRAINING_LEGS = (2, 3, 4, 11)  # the recordings that shaped the shipped weights
# A drive: its name, its heart, its signal, its log, and its labels.
Drive = tuple[str, Clip, ChestSignal, Vibration | None, dict[str, str]]


def import_legs(download: Path, out: Path) -> None:
    """HuGaDB's car rides, as `legs` for training and `test-legs` for the rest."""
    with atomic_dir(out) as scratch:
        for path in sorted(download.rglob("*car*.txt")):
            channels, number = open_channels(path), int(re.findall(r"\d+", path.stem)[-1])
            seated = channels.load([channels.find("act")])[0] == IN_A_CAR
            sensors = {
                f"{part}_{side}": channels.load([f"acc_{side}{part[0]}_{axis}" for axis in "xyz"])
                for part in ("foot", "shin", "thigh")
                for side in "rl"
            }
            rows = {
                k: np.array(v)[:, seated] * 2 * GRAVITY_M_S2 / 2**15 for k, v in sensors.items()
            }
            folder = scratch / ("legs" if number in TRAINING_LEGS else "test-legs")
            folder.mkdir(exist_ok=True)
            np.savez(folder / f"car_{number:02}.npz", allow_pickle=False, fs=HUGADB_HZ, **rows)


def mixed(hearts: list[Clip], cars: list[Clip]) -> Iterator[Drive]:
    for number, clip in enumerate(hearts):
        for level, sir_db in LEVELS.items():
            rng, car = np.random.default_rng([5, number]), cars[number % len(cars)]
            signal = mixed_drive(rng, clip.samples[0, :MIXED], car, sir_db)
            yield level, clip, signal, None, {"level": level}


def true_size(hearts: list[Clip], cars: list[Clip], legs: list[Clip]) -> Iterator[Drive]:
    """The log starts up to 15 s before the recording."""
    for number, clip in enumerate(hearts):
        rng, length = np.random.default_rng([6, number]), TRUE_SIZE + LEAD
        axes = cabin.true_axes(rng, cars[number % len(cars)], length)
        scenes = {"cabin": cabin.seated_scene(rng, axes)}
        if legs:
            scenes["legs"] = cabin.measured_scene(rng, legs[number % len(legs)], length)
        for scene, (shaking, log) in scenes.items():
            lead = int(rng.integers(min(LEAD, len(shaking) // 4)))
            heart = clip.samples[0, : min(TRUE_SIZE, len(shaking) - lead)]
            yield (
                scene,
                clip,
                *cabin.true_size_drive(rng, heart, shaking[lead:], log),
                {"scene": scene},
            )


def write(folder: Path, drives: Iterator[Drive]) -> None:
    rows = []
    with atomic_dir(folder) as scratch:
        for label, clip, signal, log, labels in drives:
            assert clip.beats_s is not None
            person = record_name(clip.group)
            row = {"recording": f"{person}_{label}.npz", "reference": f"{person}_beats.csv"}
            write_chest_signal(scratch / row["recording"], signal)
            write_csv(scratch / row["reference"], ["beat_s"], clip.beats_s[:, None].tolist())
            if log is not None:
                row["vibration"] = f"{person}_{label}_log.csv"
                table = np.vstack([np.arange(log.samples.shape[1]) / FS, log.samples]).T.round(5)
                write_csv(scratch / row["vibration"], ["time_s", "ax", "ay", "az"], table.tolist())
            rhythm = "regular" if is_regular(np.diff(clip.beats_s)) else "irregular"
            rows.append(row | {"subject": clip.group, "rhythm": rhythm} | labels)
        write_csv(scratch / "drives.csv", list(rows[0]), (list(row.values()) for row in rows))
    print(f"{folder / 'drives.csv'}: {len(rows)} drives")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--yang", type=Path, help="the Yang data set, unpacked")
    parser.add_argument("--cars", type=Path, help="a folder of accelerometer logs from cars")
    parser.add_argument("--hugadb", type=Path, help="HuGaDB, unpacked; for the scene `legs`")
    arguments = parser.parse_args()
    data = arguments.data
    for name, download, pool in (
        ("yang", arguments.yang, "scg"),
        ("phone", arguments.cars, "vehicle"),
    ):
        if download:
            import_pool(name, [download], data / pool, Hints(None, None, None), 0.27, {}, print)
    if arguments.hugadb:
        import_legs(arguments.hugadb, data / "cabin")
    hearts, cars = test_clips(data / "scg", data / "vehicle")
    folder = data / "cabin" / "test-legs"
    legs = (
        [clip for side in cabin.load_legs(str(folder), 0) for clip in side]
        if folder.is_dir()
        else []
    )
    write(data / "drives", mixed(hearts, cars))
    write(data / "cabin" / "drives", true_size(hearts, cabin.moving_cars(cars) or cars, legs))


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
