"""Simulated raw captures that start parked, with recorded hearts and cars and a radar's noise.

    python scripts/benchmark_cabin.py DATA [--validation] [--cabins 3] [--rough]

Each capture has a parked minute, 5 s in which the car pulls away and the driver shifts by 1 cm, and
a moving minute. Only the moving minute is scored. `analyze` is given one of these:

    parked-start   the whole capture
    enrollment     the moving minute, and the parked minute as its enrollment
    neither        the moving minute alone
    wrong          the moving minute, and the enrollment of the cabin before it (another person,
                   seen from another mount); only when named with --given

Tune with --validation alone. It takes the people and cars of the training split, and other seeds.
"""

import argparse
import warnings
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bsssense import ChestSignal, InputWarning, RadarCapture, Vibration, Vitals, analyze
from bsssense.datasets.pools import list_records
from bsssense.evaluation.protocol import Score, pool, score
from bsssense.evaluation.tables import Table
from bsssense.evaluation.views import shown
from bsssense.signals.hrv import is_regular
from bsssense.simulate import CabinDrive, simulate_cabin
from bsssense.training.data.cabin import moving_cars, true_axes
from bsssense.training.data.clips import FS, Clip, read_heart, read_vibration

FIGURES = ("hr_mae_bpm", "ibi_within_50ms", "beat_f1", "coverage", "gated_ibi_within_50ms")
GIVEN = ("parked-start", "enrollment", "neither", "wrong")
PARKED_S, START_S, END_S = 60, 65, 125
NOISE_M = (2e-6, 9e-6)
SWEEP = {"samples": 64, "sample_rate_hz": 1.15e6}  # the paper's 3.9 GHz, out to 2.4 m


class Cabin(NamedTuple):
    rhythm: str
    drive: CabinDrive
    capture: RadarCapture
    noise_m: float


def clips(data: Path, split: str) -> tuple[list[Clip], list[Clip]]:
    """Each person's longest record that has beats and fills a capture, and the moving cars."""
    hearts, cars = (
        [clip for e in list_records(data / name) if e.split == split and (clip := read(e))]
        for name, read in (("scg", read_heart), ("vehicle", read_vibration))
    )
    usable = [c for c in hearts if c.beats_s is not None and c.samples.shape[1] >= END_S * FS]
    longest = {clip.group: clip for clip in sorted(usable, key=lambda c: c.samples.shape[1])}
    return [longest[group] for group in sorted(longest)], moving_cars(cars)


def cabins(arguments: argparse.Namespace, first_seed: int) -> Iterator[Cabin]:
    hearts, cars = clips(arguments.data, "train" if arguments.validation else "test")
    for seed, clip in enumerate(hearts * arguments.cabins, first_seed):
        assert clip.beats_s is not None
        rhythm = "regular" if is_regular(np.diff(clip.beats_s)) else "irregular"
        if arguments.rhythm not in (None, rhythm):
            continue
        rng = np.random.default_rng(seed)
        car = cars[rng.integers(len(cars))]
        drive = simulate_cabin(
            END_S,
            seed=seed,
            heart=ChestSignal(clip.samples[0], FS, "acceleration"),
            beats_s=clip.beats_s,
            car=Vibration(true_axes(rng, car, round((END_S + 30) * FS), arguments.rough), FS),
            parked_s=PARKED_S,
            shift_m=arguments.shift,
        )
        noise_m = float(np.exp(rng.uniform(*np.log(NOISE_M))))
        capture = drive.capture(noise_m=noise_m, **SWEEP)
        yield Cabin(rhythm, drive, part(capture, 0, END_S), noise_m)


def part(capture: RadarCapture, start_s: int, end_s: int) -> RadarCapture:
    return replace(capture, samples=capture.read(slice(round(start_s * FS), round(end_s * FS))))


def moving_minute(cabin: Cabin, given: str, with_log: bool, other: Cabin) -> Vitals:
    """What `analyze` finds in the moving minute, with times counted from its start."""
    log = cabin.drive.vibration
    if given == "parked-start":
        vitals = analyze(cabin.capture, vibration=log if with_log else None)
        first = np.searchsorted(vitals.beats_s, START_S)
        return Vitals(END_S - START_S, vitals.beats_s[first:] - START_S, vitals.reliable[first:])
    log = replace(log, samples=log.samples[:, round(START_S * log.fs) :])
    options: dict[str, Any] = {"vibration": log if with_log else None}
    if given != "neither":
        options["enrollment"] = part((other if given == "wrong" else cabin).capture, 0, PARKED_S)
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        return analyze(part(cabin.capture, START_S, END_S), **options)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("--validation", action="store_true")
    parser.add_argument("--cabins", type=int, default=3, help="for each heart")
    parser.add_argument("--rough", action="store_true", help="raise the bounce under 4 Hz too")
    parser.add_argument("--shift", type=float, default=0.01, help="of the driver, in metres")
    parser.add_argument("--rhythm", choices=["regular", "irregular"], help="default: both")
    parser.add_argument("--given", nargs="+", choices=GIVEN, default=GIVEN[:3])
    arguments = parser.parse_args()
    scores: dict[tuple[str, str, str], list[Score]] = defaultdict(list)
    other = next(islice(cabins(arguments, 5000), 1, None))  # stands before the first cabin
    for cabin in cabins(arguments, 1000 * arguments.validation):
        beats_s = cabin.drive.beats_s[cabin.drive.beats_s >= START_S] - START_S
        for log, given in product(("no", "yes"), arguments.given):
            vitals = moving_minute(cabin, given, log == "yes", other)
            scores[cabin.rhythm, log, given].append(score(vitals, beats_s))
        other = cabin
    rows = []
    for key, each in sorted(scores.items()):
        figures = pool(each)
        cells = (None if figures.get(n) is None else shown(n, figures[n]) for n in FIGURES)
        rows.append([*key, str(len(each)), *cells])
    print(Table(["rhythm", "log", "given", "captures", *FIGURES], rows).markdown())


if __name__ == "__main__":
    main()
