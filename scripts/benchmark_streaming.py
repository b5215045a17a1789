"""Score `Stream` against `analyze` on the chest signals of a drive list."""

import argparse
import time
from collections import defaultdict
from pathlib import Path

import numpy as np

from bsssense import Beat, ChestSignal, Stream, Vitals, analyze, read
from bsssense.evaluation.protocol import Score, pool, score
from bsssense.evaluation.run import truth
from bsssense.evaluation.tables import Table
from bsssense.frontend.source import to_chest_signal
from bsssense.io.drives import read_drives


def streamed(signal: ChestSignal, model: Path | None) -> tuple[Vitals, float]:
    """The beats from chunks of 0.1 s, and the longest that one of them took to be final."""
    stream, size = Stream(signal.fs, signal.kind, model), round(0.1 * signal.fs)
    beats: list[Beat] = []
    delay_s = 0.0
    for start in range(0, len(signal.samples), size):
        if final := stream.push(signal.samples[start : start + size]):
            delay_s = max(delay_s, stream.duration_s - final[0].time_s)
            beats += final
    beats += stream.finish()
    beats_s, reliable = [beat.time_s for beat in beats], [beat.reliable for beat in beats[1:]]
    return Vitals(signal.duration_s, np.array(beats_s), np.array(reliable)), delay_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("drives", type=Path, help="a drive list whose references give beats")
    parser.add_argument("--by", default="level", help="the column to group by")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="take each Nth drive")
    parser.add_argument("--model", type=Path)
    arguments = parser.parse_args()

    scores: dict[str, list[list[Score]]] = defaultdict(list)
    longest_s, started = 0.0, time.process_time()
    for drive in read_drives(arguments.drives)[:: arguments.every]:
        signal = to_chest_signal(read(drive.recording, **drive.read_options))
        truth_s = truth(drive, signal)[0]
        live, delay_s = streamed(signal, arguments.model)
        longest_s = max(longest_s, delay_s)
        pair = [score(each, truth_s) for each in (analyze(signal, model=arguments.model), live)]
        for group in {drive.labels.get(arguments.by, "all"), "all"}:
            scores[group].append(pair)

    figures = ["beat_f1", "ibi_within_50ms", "coverage", "gated_ibi_within_50ms"]
    rows = []
    for group in sorted(scores, key=lambda name: name == "all"):
        both = [pool(each) for each in zip(*scores[group], strict=True)]
        cells = [" / ".join(f"{100 * (way[name] or 0):.1f}" for way in both) for name in figures]
        rows.append([group, str(len(scores[group])), *cells])
    header = [arguments.by, "drives", "beat F1", "within 50 ms", "coverage"]
    header += ["reliable ones within 50 ms"]
    print(Table(header, rows).markdown())
    print(f"Percent, offline / streaming. The longest delay was {longest_s:.2f} s.")
    print(f"This took {time.process_time() - started:.0f} s of CPU time.")


if __name__ == "__main__":
    main()
