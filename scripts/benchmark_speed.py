"""Time analysis, streaming and start-up on simulated drives. Needs Linux for the memory figures."""

import argparse
import multiprocessing
import os
import re
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bsssense import ChestSignal, InputWarning, RadarCapture, analyze
from bsssense.evaluation.tables import Table
from bsssense.io.chest import write_chest_signal
from bsssense.simulate import simulate_cabin, simulate_drive

Clock = Callable[[], float]
Rows = list[list[str]]
PAPER_WINDOW_S = 30


def cpu_time() -> float:
    """Of this process and the children that it has waited for."""
    return time.process_time() + sum(os.times()[2:4])


def best_s(work: Callable[[], object], clock: Clock, runs: int = 3) -> float:
    times_s = []
    for _ in range(runs):
        started = clock()
        work()
        times_s.append(clock() - started)
    return min(times_s)


def drive(minutes: float) -> ChestSignal:
    """Six minutes at 0 dB, forwards and backwards in turn, so that making it takes no memory."""
    phase_rad = simulate_drive(360, sir_db=0).signal().samples
    return ChestSignal(np.resize(np.r_[phase_rad, phase_rad[::-1]], round(6000 * minutes)), 100)


def memory_mb(field: str) -> float:
    return int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024


def against_the_paper(clock: Clock) -> Rows:
    import torch

    from bsssense.frontend import acceleration
    from bsssense.models import Separator

    signal, paper = drive(30), Separator().eval()
    x = acceleration(signal)
    whole_s = best_s(lambda: analyze(signal), clock)
    cabin = simulate_cabin(600)
    plain_s = best_s(lambda: analyze(cabin.signal()), clock)
    logged_s = best_s(lambda: analyze(cabin.signal(), vibration=cabin.vibration), clock)
    window = torch.tensor(x[None, : 100 * PAPER_WINDOW_S], dtype=torch.float32)
    with torch.inference_mode():
        paper_s = best_s(lambda: paper(window), clock) * signal.duration_s / PAPER_WINDOW_S
    return [
        [
            f"analyze on 30 minutes, against model=paper (one {PAPER_WINDOW_S} s pass, scaled)",
            f"{whole_s:.2f} s against {paper_s:.0f} s: {paper_s / whole_s:.0f} times faster",
            "50 times",
        ],
        [
            "10 minutes in a cabin with a log, against without",
            f"{logged_s:.2f} s against {plain_s:.2f} s: {logged_s / plain_s:.2f} times",
            "at most 1.5 times",
        ],
    ]


def with_enrollment(clock: Clock) -> Rows:
    """Each drive follows the parked minute that is its enrollment."""

    def row(what: str, pairs: list[tuple[Any, Any]]) -> list[str]:
        plain_s = best_s(lambda: [analyze(moving) for _, moving in pairs], clock)
        enrolled_s = best_s(lambda: [analyze(x, enrollment=parked) for parked, x in pairs], clock)
        measured = f"{enrolled_s:.2f} s against {plain_s:.2f} s: {enrolled_s / plain_s:.2f} times"
        return [f"{what} with an enrollment, against without", measured, "at most 1.5 times"]

    def split(whole: Any) -> tuple[Any, Any]:
        samples = whole.read() if isinstance(whole, RadarCapture) else whole.samples
        return replace(whole, samples=samples[:6000]), replace(whole, samples=samples[6500:])

    short, long = (
        [simulate_cabin(65 + seconds, parked_s=60, seed=seed) for seed in range(count)]
        for seconds, count in ((120, 6), (600, 2))
    )
    captures = [split(each.capture(samples=64, sample_rate_hz=1.15e6)) for each in short]
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        return [
            row("2 drives of 10 minutes", [split(each.signal()) for each in long]),
            row("6 drives of 2 minutes", [split(each.signal()) for each in short]),
            row("their raw captures", captures),
        ]


def analysis(minutes: float, clock: Clock) -> tuple[float, float]:
    signal = drive(minutes)
    analyze(drive(1))
    return best_s(lambda: analyze(signal), clock, runs=2), memory_mb("VmHWM")


def long_recordings(hours: float, clock: Clock) -> Rows:
    with multiprocessing.get_context("spawn").Pool(1) as fresh:
        short_s, _ = fresh.apply(analysis, (6 * hours, clock))
        long_s, peak_mb = fresh.apply(analysis, (60 * hours, clock))
    return [
        [
            f"{hours:g} hours, against {6 * hours:g} minutes",
            f"{long_s:.1f} s against {short_s:.2f} s: {long_s / short_s:.1f} times",
            "at most 11 times",
        ],
        [f"peak memory for {hours:g} hours", f"{peak_mb:.0f} MB", "under 1 GB for 8 hours"],
    ]


def streaming(minutes: int) -> Rows:
    from threadpoolctl import threadpool_limits

    from bsssense import Stream

    stream, by_minute = Stream(100), drive(12).samples.reshape(12, -1, 10)

    def feed(first: int, last: int) -> None:
        for minute in range(first, last):
            for chunk in by_minute[minute % 12]:
                stream.push(chunk)

    with threadpool_limits(1):
        feed(0, 2)
        before_mb = memory_mb("VmRSS")
        share = best_s(lambda: feed(2, 2 + minutes), time.process_time, runs=1) / (60 * minutes)
    return [
        ["streaming, in chunks of 0.1 s", f"{share:.1%} of one core", "under 2%"],
        [f"its memory over {minutes} minutes", f"{memory_mb('VmRSS') - before_mb:+.1f} MB", "flat"],
    ]


def python_s(clock: Clock, *arguments: str | Path, checkout: Path | None = None) -> float:
    command = [sys.executable, *map(str, arguments)]
    options: dict[str, Any] = {"check": True, "capture_output": True, "cwd": checkout}
    return best_s(lambda: subprocess.run(command, **options), clock)


def against_checkout(clock: Clock, other: Path) -> Rows:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for fs in (100, 50):
            write_chest_signal(
                file := Path(folder, f"{fs}.npz"), simulate_drive(30, fs=fs).signal()
            )
            ours_s, other_s = (
                python_s(clock, "-m", "bsssense", "analyze", file, "--json", checkout=checkout)
                for checkout in (None, other)
            )
            measured = f"{ours_s:.2f} s against {other_s:.2f} s: {ours_s / other_s:.2f} times"
            rows.append([f"bsssense analyze on 30 s at {fs} Hz, against {other}", measured, ""])
    return rows


def start_up(clock: Clock) -> Rows:
    with tempfile.TemporaryDirectory() as folder:
        files, short = [Path(folder, f"{number}.npz") for number in range(40)], drive(0.5)
        for file in files:
            write_chest_signal(file, short)
        analyze_s = python_s(clock, "-m", "bsssense", "analyze", files[0], "--json")
        many_s = python_s(clock, "-m", "bsssense", "analyze", *files, "--json")
    import_s = python_s(clock, "-c", "import torch")
    return [
        ["bsssense --help", f"{python_s(clock, '-m', 'bsssense', '--help'):.2f} s", "under 0.5 s"],
        [
            "bsssense analyze on 30 s, against importing torch",
            f"{analyze_s:.2f} s against {import_s:.2f} s: {analyze_s / import_s:.2f} times",
            "",
        ],
        ["40 such files, against one", f"{many_s / analyze_s:.2f} times", "at most 2 times"],
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=8, help="of the long recording")
    parser.add_argument("--stream-minutes", type=int, default=10, help="480 takes 5 minutes")
    parser.add_argument("--cpu-time", action="store_true", help="for a busy machine; use 1 thread")
    parser.add_argument(
        "--against", type=Path, help="another checkout, to compare the command with"
    )
    arguments = parser.parse_args()
    clock = cpu_time if arguments.cpu_time else time.perf_counter
    rows = streaming(arguments.stream_minutes)
    rows = against_the_paper(clock) + long_recordings(arguments.hours, clock) + rows
    rows += with_enrollment(clock) + start_up(clock)
    rows += against_checkout(clock, arguments.against) if arguments.against else []
    print(Table(["what", "measured", "target"], rows).markdown())


if __name__ == "__main__":
    main()
