"""Compare each row of a trend with `analyze` on that stretch alone, and time a very long drive.

All drives are simulated. The memory figures need Linux.
"""

import argparse
import io
import multiprocessing
import tempfile
import time
from collections.abc import Iterator
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from benchmark_speed import drive, memory_mb

from bsssense import ChestSignal, Vibration, analyze
from bsssense.cli import app
from bsssense.evaluation.tables import Cell, Table
from bsssense.io.chest import write_chest_signal
from bsssense.signals.hrv import hrv_of
from bsssense.simulate import simulate_cabin, simulate_drive
from bsssense.typedefs import FloatArray

ROW_S = 300
# Each five minutes' heart over vibration in dB, in turn. None is a breathing body with no heart.
STAGES_DB = (6, 0, -30, -6, None, 6, -12, -3, -9)
FIGURES = {"heart_rate_bpm": "heart rate (bpm)", "rmssd_ms": "RMSSD (ms)", "sdnn_ms": "SDNN (ms)"}


class LongDrive(NamedTuple):
    kind: str
    signal: ChestSignal
    beats_s: FloatArray
    log: Vibration | None = None


def in_stages(rows: int, seed: int) -> LongDrive:
    """The person, the rate and the vibration all change at each row's edge."""
    steps_m, beats_s = [], []
    for row in range(rows):
        sir_db = STAGES_DB[(row + seed) % len(STAGES_DB)]
        part = simulate_drive(ROW_S, sir_db=sir_db or 0, seed=1000 * seed + row, variability=3)
        moving_m = part.displacement_m - (part.heart_m if sir_db is None else 0)
        steps_m.append(np.diff(moving_m, prepend=moving_m[0]))
        beats_s.append(np.empty(0) if sir_db is None else part.beats_s + row * ROW_S)
    signal = ChestSignal(np.cumsum(steps_m), 100, "displacement")
    return LongDrive("people change", signal, np.concatenate(beats_s))


def one_person(rows: int, seed: int) -> LongDrive:
    """Only the vibration changes at each row's edge, or the heart vanishes."""
    whole = simulate_drive(rows * ROW_S, sir_db=0, seed=seed, variability=3)
    stages_db = np.resize(np.roll(np.array(STAGES_DB, float), -seed), rows)
    has_heart, gain = np.isfinite(stages_db), 10 ** (-np.nan_to_num(stages_db) / 20)
    heart_m, vehicle_m = (
        np.cumsum(np.diff(part_m, prepend=part_m[0]) * np.repeat(factor, 100 * ROW_S))
        for part_m, factor in ((whole.heart_m, has_heart), (whole.vehicle_m, gain))
    )
    signal = ChestSignal(whole.breathing_m + heart_m + vehicle_m, 100, "displacement")
    beats_s = whole.beats_s[has_heart[(whole.beats_s // ROW_S).astype(int)]]
    return LongDrive("one person", signal, beats_s)


def drives(rows: int, count: int) -> Iterator[LongDrive]:
    for seed in range(count):
        yield one_person(rows, seed)
        yield in_stages(rows, seed)
        cabin = simulate_cabin(rows * ROW_S, seed=seed, changing_roads=True)
        yield LongDrive(
            "cabin, with log", cabin.signal(noise_m=4e-6), cabin.beats_s, cabin.vibration
        )


def compared(long: LongDrive, method: str) -> pd.DataFrame:
    """For each five minutes: the trend's row, `analyze` on that stretch alone, and the truth."""
    trend = analyze(long.signal, method, vibration=long.log).trend(ROW_S)
    alone, truth = [], []
    for start_s, end_s in zip(trend.start_s, trend.end_s, strict=True):
        vitals = analyze(long.signal, method, vibration=long.log, start_s=start_s, end_s=end_s)
        alone.append(vitals.trend(ROW_S))
        beats_s = long.beats_s[(long.beats_s >= start_s) & (long.beats_s < end_s)]
        hrv = hrv_of(beats_s, np.diff(beats_s) > 0)
        truth.append([60_000 / hrv.mean_nn_ms, hrv.rmssd_ms, hrv.sdnn_ms] if hrv else [np.nan] * 3)
    parts = {
        "trend": trend,
        "alone": pd.concat(alone, ignore_index=True),
        "truth": pd.DataFrame(truth, columns=list(FIGURES)),
    }
    return pd.concat(parts, axis=1)


def accuracy(rows: int, count: int, method: str) -> Table:
    found: dict[str, list[pd.DataFrame]] = {}
    for long in drives(rows, count):
        found.setdefault(long.kind, []).append(compared(long, method))
    lines: list[list[Cell]] = []
    for kind, parts in found.items():
        every = pd.concat(parts, ignore_index=True)
        for key, name in FIGURES.items():
            trend, alone, truth = (every[part, key] for part in ("trend", "alone", "truth"))
            both = trend.notna() & alone.notna() & truth.notna()
            lines.append(
                [
                    kind,
                    name,
                    f"{trend.count()} / {alone.count()} of {len(every)}",
                    " / ".join(f"{(x - truth)[both].abs().mean():.2f}" for x in (trend, alone)),
                    " / ".join(f"{(x - truth).abs().max():.1f}" for x in (trend, alone)),
                    f"{trend[truth.isna()].count()} / {alone[truth.isna()].count()} "
                    f"of {truth.isna().sum()}",
                ]
            )
    header = ["drives", "figure", "rows\nanswered", "mean error where\nboth answer"]
    header += ["largest\nerror", "answers with\nno heart"]
    return Table(header, lines, f"{method}: a trend's row / analyze on that stretch alone")


def cost(minutes: float) -> tuple[float, float]:
    """CPU seconds and added peak megabytes of `analyze --out`, after a first short run."""
    with tempfile.TemporaryDirectory() as folder:

        def command(name: str) -> None:
            arguments = ["analyze", f"{folder}/{name}.npz", "--out", f"{folder}/{name}"]
            with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
                app(arguments, standalone_mode=False)
            assert Path(folder, name, "trend.csv").is_file()

        write_chest_signal(f"{folder}/short.npz", drive(1))
        write_chest_signal(f"{folder}/long.npz", drive(minutes))
        command("short")
        before_mb, started = memory_mb("VmRSS"), time.process_time()
        command("long")
        return time.process_time() - started, memory_mb("VmHWM") - before_mb


def growth(minutes: float) -> Table:
    lengths = (minutes / 10, minutes)
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as fresh:
        costs = [fresh.apply(cost, (length,)) for length in lengths]
    lines: list[list[Cell]] = [
        [f"{length:g} min", f"{cpu_s:.1f}", f"{added_mb:.0f}"]
        for length, (cpu_s, added_mb) in zip(lengths, costs, strict=True)
    ]
    ratios = np.divide(costs[1], costs[0])
    lines.append(["ratio (target: 10 or less)", *(f"{x:.1f}" for x in ratios)])
    return Table(["length", "CPU time (s)", "added peak memory (MB)"], lines, "analyze --out")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=9, help="five-minute rows in each drive")
    parser.add_argument("--drives", type=int, default=4, help="of each kind; 0 skips this part")
    parser.add_argument("--method", default="deep-bss")
    parser.add_argument("--minutes", type=float, default=450, help="the long drive; 0 skips it")
    options = parser.parse_args()
    if options.drives:
        print(accuracy(options.rows, options.drives, options.method).text(), end="\n\n")
    if options.minutes:
        print(growth(options.minutes).text())


if __name__ == "__main__":
    main()
