"""Raw captures of the simulated cabin, with the test hearts and cars, with and without a log.

python scripts/benchmark_cabin.py DATA [--seconds 60] [--cabins 2] [--rough]
"""

import argparse
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from bsssense import ChestSignal, Vibration, analyze
from bsssense.evaluation.protocol import Score, pool, score
from bsssense.evaluation.tables import Table
from bsssense.evaluation.views import shown
from bsssense.frontend import locate_chest
from bsssense.signals.hrv import is_regular
from bsssense.simulate import simulate_cabin
from bsssense.training.data.cabin import moving_cars, true_axes
from bsssense.training.data.clips import FS
from bsssense.training.data.splits import test_clips

FIGURES = ("hr_mae_bpm", "ibi_within_50ms", "coverage", "gated_ibi_within_50ms")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--cabins", type=int, default=2, help="for each heart")
    parser.add_argument("--rough", action="store_true", help="raise the bounce under 4 Hz too")
    arguments = parser.parse_args()
    hearts, cars = test_clips(arguments.data / "scg", arguments.data / "vehicle")
    cars = moving_cars(cars)
    scores: dict[tuple[str, str], list[Score]] = defaultdict(list)
    for seed, clip in enumerate(hearts * arguments.cabins):
        assert clip.beats_s is not None
        rng, length = np.random.default_rng(seed), round((arguments.seconds + 30) * FS)
        axes = true_axes(rng, cars[rng.integers(len(cars))], length, arguments.rough)
        drive = simulate_cabin(
            arguments.seconds,
            seed=seed,
            heart=ChestSignal(clip.samples[0], FS, "acceleration"),
            beats_s=clip.beats_s,
            car=Vibration(axes, FS),
        )
        capture = drive.capture()
        capture = replace(capture, samples=capture.read(slice(None)))  # compute its frames once
        found = {
            "strongest cell": analyze(locate_chest(capture, combine=False).signal),
            "whole body": analyze(capture),
            "whole body, and a log": analyze(capture, vibration=drive.vibration),
        }
        rhythm = "regular" if is_regular(np.diff(clip.beats_s)) else "irregular"
        for name, vitals in found.items():
            scores[rhythm, name].append(score(vitals, drive.beats_s))
    rows = []
    for key, each in sorted(scores.items()):
        figures = pool(each)
        cells = (None if figures[name] is None else shown(name, figures[name]) for name in FIGURES)
        rows.append([*key, str(len(each)), *cells])
    print(Table(["rhythm", "front end", "captures", *FIGURES], rows).markdown())


if __name__ == "__main__":
    main()
