"""How well references and accelerometer logs on their own clocks are aligned, and how fast.

    python scripts/benchmark_clocks.py DATA [references] [strangers] [logs] [speed]

    references   parked drives, with each reference moved by up to 10 minutes and drifting by 0.2%
    strangers    200 pairs of different people, for each of two sets; none should match
    logs         road drives, with each log started early, paused, or taken from another drive
    speed        the CPU time of the fit for one simulated hour; it reads nothing from DATA

With none named, all four run.
"""

import argparse
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from bsssense import ChestSignal, InputWarning, Vibration, Vitals, analyze, read
from bsssense.datasets.pools import list_records
from bsssense.evaluation.alignment import align
from bsssense.evaluation.protocol import Score, pool, score
from bsssense.evaluation.run import truth
from bsssense.evaluation.tables import Table
from bsssense.frontend.cancel import plain_acceleration
from bsssense.frontend.clocks.fit import fit_clock
from bsssense.frontend.clocks.vibration import VibrationMatch
from bsssense.frontend.logs import at_network_rate
from bsssense.frontend.motion import chest_motion
from bsssense.io import read_vibration
from bsssense.io.drives import read_drives
from bsssense.simulate import simulate_cabin
from bsssense.training.data.clips import FS, load_rhythms, read_heart
from bsssense.typedefs import FloatArray

HEADER = ["beat F1", "within 50 ms", "HR MAE (bpm)"]
PAIRS, PAIR_S = 200, 120
MOST_OFF_S, DRIFT = 600, 2e-3


def figures(scores: Sequence[Score]) -> list[str]:
    row = pool(scores)
    return [f"{row['beat_f1']:.1%}", f"{row['ibi_within_50ms']:.1%}", f"{row['hr_mae_bpm']:.2f}"]


def references(data: Path) -> Table:
    rng, rows = np.random.default_rng(0), []
    for folder, label in (("drives", "mixed, parked"), ("radar-validation", "real radar at rest")):
        scores: dict[str, list[Score]] = defaultdict(list)
        for drive in read_drives(data / folder / "drives.csv"):
            if drive.labels.get("level", "parked") != "parked":
                continue
            signal = read(drive.recording, **drive.read_options)
            found, true_s = analyze(signal), truth(drive, signal)[0]
            assert true_s is not None
            for off_s in (*rng.uniform(-MOST_OFF_S, MOST_OFF_S, 3), MOST_OFF_S, -MOST_OFF_S):
                given_s = true_s * (1 + rng.choice([-DRIFT, DRIFT])) + off_s
                moved_s, alignment = align(given_s, found)
                scores["as recorded"].append(score(found, true_s))
                if alignment.clock is not None:
                    scores["as recorded, those that match"].append(score(found, true_s))
                    scores["moved and fitted"].append(score(found, moved_s))
        rows += [[label, name, str(len(each)), *figures(each)] for name, each in scores.items()]
    return Table(["drives", "reference", "cases", *HEADER], rows)


def strangers(data: Path) -> Table:
    """Each person meets those of the most similar heart rate, who are the likeliest to match."""
    rng, rows = np.random.default_rng(0), []
    rhythms, hearts = [], {}
    for intervals_s in load_rhythms(str(data / "rhythms")):
        beats_s = np.cumsum(intervals_s)
        seen_s = beats_s[(beats_s > 1) & (beats_s < PAIR_S - 1)]
        seen_s = seen_s + rng.normal(0, 0.005, len(seen_s))
        rhythms.append((Vitals(PAIR_S, seen_s, np.ones(len(seen_s) - 1, bool)), beats_s))
    for record in list_records(data / "scg"):
        clip = None if record.subject in hearts else read_heart(record)
        if clip is not None and clip.beats_s is not None:
            signal = ChestSignal(clip.samples[0, : round(PAIR_S * FS)], FS, "acceleration")
            hearts[record.subject] = analyze(signal), clip.beats_s
    for name, people in (("recorded rhythms", rhythms), ("SCG hearts", list(hearts.values()))):
        means_s = np.array([np.median(np.diff(beats_s)) for _, beats_s in people])
        distance_s = np.abs(means_s[:, None] - means_s) + np.diag(np.full(len(people), np.inf))
        pairs = [(a, b) for nearest in distance_s.argsort().T for a, b in enumerate(nearest)]
        others = [align(people[b][1], people[a][0])[1].clock for a, b in pairs[:PAIRS]]
        own = [align(beats_s + 100, found)[1].clock for found, beats_s in people]
        rows.append([name, *(f"{sum(map(bool, each))} of {len(each)}" for each in (others, own))])
    return Table(["set", "matched with another person", "matched with their own"], rows)


def early(log: Vibration, by_s: float) -> Vibration:
    """What comes before is the log itself backwards: the same car, on another road."""
    count = round(by_s * log.fs)
    before = np.tile(log.samples[:, ::-1], count // log.samples.shape[1] + 1)[:, -count:]
    return replace(log, samples=np.hstack([before, log.samples]))


def paused(log: Vibration, at_s: float, for_s: float, known: bool = False) -> Vibration:
    """A known pause is a gap. In any other the log's clock stands still."""
    lost, samples = slice(round(at_s * log.fs), round((at_s + for_s) * log.fs)), log.samples.copy()
    samples[:, lost] = np.nan
    return replace(log, samples=samples if known else np.delete(samples, lost, axis=1))


def logs(data: Path) -> Table:
    drives = read_drives(data / "road/drives.csv")
    opened = [read_vibration(drive.logs[0]) for drive in drives]
    scores: dict[str, list[Score]] = defaultdict(list)
    shares: dict[str, list[float]] = defaultdict(list)
    for index, (drive, log) in enumerate(zip(drives, opened, strict=True)):
        signal = read(drive.recording)
        backwards = replace(log, samples=log.samples[:, ::-1])
        for name, given in {
            "as recorded": log,
            "5 minutes early": early(log, 300),
            "a gap of 5 s, with stamps": paused(log, 35, 5, known=True),
            "the same as a pause, without": paused(log, 35, 5),
            "of another drive": opened[index - 1],
            "backwards": backwards,
            "none": None,
        }.items():
            found = analyze(signal, vibration=given)
            scores[name].append(score(found, truth(drive, signal)[0]))
            shares[name].append(found.cancellation.covered if found.cancellation else 0.0)
    rows = [
        [
            name,
            f"{np.count_nonzero(each)} of {len(each)}",
            f"{np.mean(each):.0%}",
            *figures(scores[name]),
        ]
        for name, each in shares.items()
    ]
    return Table(["log", "used", "covered", *HEADER], rows)


def cpu_s(work: Callable[[], object]) -> float:
    times_s = []
    for _ in range(2):
        start_s = time.process_time()
        work()
        times_s.append(time.process_time() - start_s)
    return min(times_s)


def speed(_data: Path) -> Table:
    drive = simulate_cabin(3600, seed=0)
    signal, log = drive.signal(), drive.vibration
    chest = plain_acceleration(chest_motion(signal), signal.fs, signal.kind)
    found = analyze(signal, vibration=log)

    def fit_log(axes: FloatArray) -> None:
        fit_clock(VibrationMatch(chest, axes))

    work: dict[str, Callable[[], object]] = {
        "analyze, with no log": partial(analyze, signal),
        "analyze, with the log": partial(analyze, signal, vibration=log),
    }
    for name, given in {
        "as recorded": log,
        "10 minutes early": early(log, 600),
        "with three pauses": paused(paused(paused(log, 2700, 5), 1800, 200), 900, 1),
        "that matches nowhere": replace(log, samples=log.samples[:, ::-1]),
    }.items():
        work[f"fit of a log {name}"] = partial(fit_log, at_network_rate(given))
    for name, beats_s in {
        "10 minutes off": drive.beats_s * (1 + DRIFT) + MOST_OFF_S,
        "that matches nowhere": 3600 - drive.beats_s[::-1],
    }.items():
        work[f"fit of a reference {name}"] = partial(align, beats_s, found)
    return Table(["one hour", "CPU time (s)"], [[k, f"{cpu_s(v):.2f}"] for k, v in work.items()])


def main() -> None:
    parts = {part.__name__: part for part in (references, strangers, logs, speed)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="*", metavar="PART")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - parts.keys():
        parser.error(f"there is no part {unknown.pop()}. Use {', '.join(parts)}.")
    warnings.simplefilter("ignore", InputWarning)
    for name in arguments.parts or parts:
        print(parts[name](arguments.data).markdown(), flush=True)


if __name__ == "__main__":
    main()
