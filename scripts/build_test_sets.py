"""From the imported data sets to mixed drives and road drives.

    python scripts/build_test_sets.py DATA [--yang DIR] [--cars DIR] [--hugadb DIR]

DATA holds the pools `scg` and `vehicle` and, if you have them, `cabin/test-legs` and
`radar-validation`. docs/datasets.md has their import commands; the options run three first.
It writes DATA/drives and DATA/road, which `scripts/leaderboard.py DATA` scores.
"""

import argparse
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bsssense import ChestSignal, InputError, Vibration, read
from bsssense.datasets.downloads import Hints
from bsssense.datasets.importing import import_files, import_pool
from bsssense.datasets.pools import record_name
from bsssense.datasets.split import published_split
from bsssense.evaluation.run import truth
from bsssense.evaluation.tables import Table
from bsssense.io.atomic import atomic_dir
from bsssense.io.chest import write_chest_signal
from bsssense.io.drives import read_drives
from bsssense.io.text.rows import write_csv
from bsssense.signals.hrv import is_regular
from bsssense.training.data import cabin, road
from bsssense.training.data.clips import FS, Clip
from bsssense.training.data.held_out import mixed_drive
from bsssense.training.separation import held_out_clips
from bsssense.typedefs import FloatArray

LEVELS = {"parked": None, "6dB": 6, "0dB": 0, "-6dB": -6}
MIXED_S, ROAD_S, EMPTY_S = 300, 115, 60
EMPTY_SEATS = 12
STRETCH_S = road.PARKED_S + ROAD_S


class Chest(NamedTuple):
    """A test person at rest."""

    name: str
    subject: str
    heart: str  # radar, scg-regular or scg-irregular
    signal: ChestSignal
    beats_s: FloatArray


def rhythm(beats_s: FloatArray) -> str:
    return "regular" if is_regular(np.diff(beats_s)) else "irregular"


def write_beats(path: Path, beats_s: FloatArray) -> None:
    write_csv(path, ["beat_s"], beats_s.round(4)[:, None].tolist())


def write_log(path: Path, log: Vibration) -> None:
    header = ["time_s", "x", "y", "z", "gyro_x", "gyro_y", "gyro_z"][: 1 + len(log.samples)]
    table = np.vstack([np.arange(log.samples.shape[1]) / log.fs, log.samples])
    write_csv(path, header, table.T.round(5).tolist())


def write_mixed(folder: Path, hearts: list[Clip], cars: list[Clip]) -> Iterator[dict[str, str]]:
    """Write the files of each mixed drive, and yield its row of the list."""
    for number, clip in enumerate(hearts):
        assert clip.beats_s is not None
        person = record_name(clip.group)
        write_beats(folder / f"{person}_beats.csv", clip.beats_s)
        for level, sir_db in LEVELS.items():
            rng, car = np.random.default_rng([5, number]), cars[number % len(cars)]
            signal = mixed_drive(rng, clip.samples[0, : round(MIXED_S * FS)], car, sir_db)
            write_chest_signal(folder / f"{person}_{level}.npz", signal)
            yield {
                "recording": f"{person}_{level}.npz",
                "reference": f"{person}_beats.csv",
                "subject": clip.group,
                "rhythm": rhythm(clip.beats_s),
                "level": level,
            }


def scg_chests(hearts: list[Clip]) -> Iterator[Chest]:
    for number, clip in enumerate(hearts):
        assert clip.beats_s is not None
        heart = clip.samples[0, : round(STRETCH_S * FS)].astype(float)
        signal = road.chest_at_rest(np.random.default_rng([6, number]), heart)
        kind = f"scg-{rhythm(clip.beats_s)}"
        yield Chest(record_name(clip.group), clip.group, kind, signal, clip.beats_s)


def radar_chests(drive_list: Path) -> Iterator[Chest]:
    """Stretches of the real radar recordings of the published test people."""
    for drive in read_drives(drive_list) if drive_list.is_file() else ():
        subject = f"iwr-{drive.subject.removeprefix('iwr-')}"
        if published_split(subject) != "test":
            continue
        whole = read(drive.recording, **drive.read_options)
        beats_s = truth(drive, whole)[0]
        assert isinstance(whole, ChestSignal) and beats_s is not None
        # A stretch's parked minute is the end of the drive before it.
        for number, start_s in enumerate(np.arange(0, whole.duration_s - STRETCH_S, ROAD_S)):
            first = round(start_s * whole.fs)
            signal = replace(whole, samples=whole.samples[first:][: round(STRETCH_S * whole.fs)])
            yield Chest(f"{subject}-{number}", subject, "radar", signal, beats_s - first / whole.fs)


def scenes(
    rng: np.random.Generator, cars: list[Clip], legs: list[Clip], seconds: float
) -> dict[str, road.RoadScene]:
    length = round((seconds + road.LEAD_S) * FS)
    axes = cabin.true_axes(rng, cars[rng.integers(len(cars))], length)
    found = {"cabin": road.seat_scene(rng, axes)}
    if legs:
        longest = max(clip.samples.shape[1] for clip in legs)
        fitting = [clip for clip in legs if clip.samples.shape[1] >= min(length, longest)]
        ride = fitting[rng.integers(len(fitting))]
        found["legs"] = road.RoadScene(*cabin.measured_scene(rng, ride, length))
    return found


def write_drive(folder: Path, name: str, drive: road.RoadDrive) -> None:
    write_chest_signal(folder / f"{name}.npz", drive.signal)
    write_log(folder / f"{name}_phone.csv", drive.log)


def write_road(
    folder: Path, chests: list[Chest], cars: list[Clip], legs: list[Clip]
) -> Iterator[dict[str, str]]:
    """Write the files of each road drive, and yield its row of the list. Empty seats get none."""
    for number, chest in enumerate(chests):
        rng = np.random.default_rng([7, number])
        parked_s = min(road.PARKED_S, chest.signal.duration_s / 2)
        for scene, shaking in scenes(rng, cars, legs, ROAD_S).items():
            drive = road.road_drive(rng, chest.signal, chest.beats_s, shaking, parked_s)
            name = f"{chest.name}_{scene}"
            assert drive.parked is not None
            write_drive(folder, name, drive)
            write_beats(folder / f"{name}_beats.csv", drive.beats_s)
            write_chest_signal(folder / f"{chest.name}_parked.npz", drive.parked)
            yield {
                "recording": f"{name}.npz",
                "reference": f"{name}_beats.csv",
                "vibration": f"{name}_phone.csv",
                "enrollment": f"{chest.name}_parked.npz",
                "subject": chest.subject,
                "heart": chest.heart,
                "scene": scene,
            }
    for number in range(EMPTY_SEATS):
        rng = np.random.default_rng([8, number])
        seat = road.chest_at_rest(rng, np.zeros(round(EMPTY_S * FS)), breathes=number % 2 == 1)
        for scene, shaking in scenes(rng, cars, legs, EMPTY_S).items():
            drive = road.road_drive(rng, seat, np.empty(0), shaking, parked_s=0)
            write_drive(folder, f"nobody-{number}_{scene}", drive)


def write_list(scratch: Path, folder: Path, rows: Iterator[dict[str, str]]) -> None:
    table = Table.of(list(rows))
    table.write_csv(scratch / "drives.csv")
    print(f"{folder / 'drives.csv'}: {len(table.rows)} drives")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--yang", type=Path, help="the Yang data set, unpacked")
    parser.add_argument("--cars", type=Path, help="a folder of accelerometer logs from cars")
    parser.add_argument("--hugadb", type=Path, help="HuGaDB, unpacked; for the scene `legs`")
    arguments = parser.parse_args()
    data = arguments.data
    if arguments.yang:
        import_pool("yang", [arguments.yang], data / "scg", Hints(), 0.27, {}, print)
    if arguments.cars:
        import_pool("phone", [arguments.cars], data / "vehicle", Hints(), 0.27, {}, print)
    if arguments.hugadb:
        import_files("hugadb", [arguments.hugadb], data / "cabin", print)

    hearts, cars = held_out_clips(data / "scg", data / "vehicle")
    long_enough = [clip for clip in hearts if clip.samples.shape[1] >= 2 * road.PARKED_S * FS]
    hearts = long_enough or hearts  # SensSmartTech's takes last only 30 s
    rides = data / "cabin" / "test-legs"
    sides = cabin.load_legs(str(rides) if rides.is_dir() else None, 0)
    chests = [*scg_chests(hearts), *radar_chests(data / "radar-validation" / "drives.csv")]
    with atomic_dir(data / "drives") as scratch:
        write_list(scratch, data / "drives", write_mixed(scratch, hearts, cars))
    with atomic_dir(data / "road") as scratch:
        moving, legs = cabin.moving_cars(cars) or cars, [*sides.train, *sides.held_out]
        write_list(scratch, data / "road", write_road(scratch, chests, moving, legs))


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
