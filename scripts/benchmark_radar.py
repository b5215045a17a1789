"""Speed and memory of the front end on a DCA1000 file of 12 antennas x 128 samples at 100 Hz.

The file repeats one simulated minute. A tenfold capture, of 3.7 GB, shows the memory.
Files are read from the system's cache. Needs Linux or macOS.
"""

import argparse
import resource
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from scipy import fft

from bsssense.frontend import locate_chest
from bsssense.io.radar import read_capture
from bsssense.io.radar.write import write_dca1000
from bsssense.simulate import simulate_cabin

SAMPLES = 128
BLOCK_WORDS = 2**18


def read_and_fft(path: Path) -> None:
    """The least that any front end does, in blocks that fit the cache and in single precision."""
    with path.open("rb") as file:
        while len(groups := np.fromfile(file, "<i2", BLOCK_WORDS).reshape(-1, 4)):
            values = np.empty(groups.shape, np.float32)
            for to, source in enumerate((0, 2, 1, 3)):
                values[:, to] = groups[:, source]
            fft.fft(values.view(np.complex64).reshape(-1, SAMPLES), overwrite_x=True)


def front_end(path: Path) -> None:
    warnings.filterwarnings("ignore", ".*repeat an earlier frame")  # as we wrote them
    chest = locate_chest(read_capture(path), progress=False)
    if abs(chest.cell.range_m - 0.7) > 0.15:
        raise RuntimeError(f"The front end missed the chest: {chest.cell}")


def seconds(job: Callable[[Path], None], path: Path, clock: Callable[[], float]) -> float:
    start = clock()
    job(path)
    return clock() - start


def peak_megabytes(path: Path) -> float:
    front_end(path)
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def write_files(folder: Path, minutes: int) -> tuple[Path, Path]:
    minute, short, long = (folder / f"{name}.bin" for name in ("minute", "short", "long"))
    write_dca1000(simulate_cabin(60).capture(), minute)
    content = minute.read_bytes()
    for path, count in ((short, minutes), (long, 10 * minutes)):
        with path.open("wb") as file:
            file.writelines([content] * count)
    return short, long


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, default=10)
    parser.add_argument("--cpu-time", action="store_true", help="for a busy machine")
    options = parser.parse_args()
    clock = time.process_time if options.cpu_time else time.perf_counter
    with tempfile.TemporaryDirectory() as folder:
        with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh:
            paths = fresh.submit(write_files, Path(folder), options.minutes).result()
            peaks = list(fresh.map(peak_megabytes, paths))
        runs = [[seconds(job, paths[0], clock) for job in (read_and_fft, front_end)] for _ in "123"]
    floor_s, ours_s = np.median(runs, axis=0)
    print("| measure | result | target |\n|---|---|---|")
    print(f"| read + range FFT, {options.minutes} min | {floor_s:.2f} s | |")
    print(f"| front end | {ours_s:.2f} s | |")
    print(f"| ratio | {ours_s / floor_s:.1f} | at most 3 |")
    print(f"| times real time | {60 * options.minutes / ours_s:.0f} | at least 200 |")
    for minutes, peak in zip((options.minutes, 10 * options.minutes), peaks, strict=True):
        print(f"| peak memory, {minutes} min | {peak:.0f} MB | under 1000 MB |")


if __name__ == "__main__":
    main()
