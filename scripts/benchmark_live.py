"""Send a simulated capture to `bsssense stream` on 127.0.0.1, as a DCA1000 would. Linux only.

It compares the beats with those of `stream` on the file, and then measures CPU time and memory on
a long run, in which the capture is repeated. No real card takes part.
"""

import argparse
import json
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from os import sysconf
from pathlib import Path
from typing import Any

import numpy as np

from bsssense.evaluation.tables import Table
from bsssense.io.radar.write import write_dca1000
from bsssense.simulate import Reflector, simulate_capture, simulate_drive
from bsssense.typedefs import FloatArray

PACKET_BYTES = 1456
FRAME_RATE_HZ = 100
LOST_ONE_IN = 4000
STREAM = [sys.executable, "-m", "bsssense", "stream", "--board", "6843aop"]
SETTINGS: dict[str, dict[str, Any]] = {
    "paper": {},
    "shipped": {"chirps": 16, "samples": 64, "slope_hz_per_s": 98e12, "sample_rate_hz": 2e6},
}


@dataclass(frozen=True)
class Capture:
    path: Path
    data: bytes
    seconds: int

    @property
    def packets_per_s(self) -> float:
        return len(self.data) / self.seconds / PACKET_BYTES

    def packet(self, number: int) -> bytes:
        """Past its end, the capture starts again."""
        offset = number * PACKET_BYTES
        at = offset % len(self.data)
        data = self.data[at : at + PACKET_BYTES]
        data += self.data[: PACKET_BYTES - len(data)]
        return (number + 1).to_bytes(4, "little") + offset.to_bytes(6, "little") + data


def simulated(folder: Path, settings: str, seconds: int) -> Capture:
    chest = Reflector(0.7, 20, displacement_m=simulate_drive(seconds, sir_db=6).displacement_m)
    path = folder / f"{settings}.bin"
    write_dca1000(simulate_capture([chest], seconds, snr_db=30, **SETTINGS[settings]), path)
    return Capture(path, path.read_bytes(), seconds)


def listened(
    capture: Capture,
    numbers: Iterable[int],
    speed: float,
    watch: Callable[[int, float], None] = lambda pid, sent_s: None,
) -> tuple[str, str]:
    """Send these packets, a frame's at a time. Returns the JSON lines and the packets' counts."""
    with tempfile.TemporaryDirectory() as folder:
        out, errors = Path(folder, "beats.jsonl"), Path(folder, "errors.txt")
        command = [*STREAM, "udp://127.0.0.1:0", "--radar", str(capture.path.with_suffix(".cfg"))]
        command += ["--record", str(Path(folder, "drive.bin"))]
        with (
            out.open("w") as stdout,
            errors.open("w") as stderr,
            subprocess.Popen(command, stdout=stdout, stderr=stderr) as process,
            socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender,
        ):
            while ". Start" not in (line := errors.read_text()):
                if process.poll() is not None:
                    sys.exit(line)
                time.sleep(0.05)
            address = "127.0.0.1", int(line.partition("127.0.0.1:")[2].partition(".")[0])
            started, last_frame = time.monotonic(), 0
            for index, number in enumerate(numbers):
                if (frame := int(index / capture.packets_per_s * FRAME_RATE_HZ)) > last_frame:
                    last_frame, sent_s = frame, frame / FRAME_RATE_HZ
                    watch(process.pid, sent_s)
                    time.sleep(max(started + sent_s / speed - time.monotonic(), 0))
                sender.sendto(capture.packet(number), address)
        if process.returncode:
            sys.exit(errors.read_text())
        return out.read_text(), errors.read_text().partition("Packets: ")[2].partition(".\n")[0]


def beats(lines: str) -> tuple[FloatArray, float]:
    """Their times, and the share of reliable intervals."""
    found = [json.loads(line) for line in lines.splitlines()]
    return np.array([b["time_s"] for b in found]), float(
        np.mean([b["reliable"] for b in found[1:]])
    )


def agreement(capture: Capture, speed: float) -> Iterator[list[str]]:
    command = [*STREAM, str(capture.path), "--wait", "0"]
    of_file = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    file_s, file_reliable = beats(of_file)
    numbers = np.arange(-(-len(capture.data) // PACKET_BYTES))
    delays = np.random.default_rng(0).uniform(0, 32, len(numbers))
    faults = {
        "each up to 32 places late": np.argsort(numbers + delays),
        f"1 in {LOST_ONE_IN:,} lost": numbers[numbers % LOST_ONE_IN != LOST_ONE_IN // 2],
    }
    for name, sent in faults.items():
        lines, counts = listened(capture, sent.tolist(), speed)
        live_s, reliable = beats(lines)
        apart_ms = 1000 * np.abs(live_s[:, None] - file_s).min(axis=0)
        yield [
            f"{name} ({counts})",
            "yes" if lines == of_file else "no",
            f"{len(live_s)} / {len(file_s)}",
            f"{100 * np.mean(apart_ms <= 10):.1f}",
            f"{100 * reliable:.1f} / {100 * file_reliable:.1f}",
        ]


def usage(pid: int) -> tuple[float, float]:
    """CPU seconds and resident MB of a process and its children together."""
    children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    stats = (Path(f"/proc/{each}/stat").read_text() for each in (pid, *children))
    fields = [stat.rpartition(")")[2].split() for stat in stats]
    cpu_s = sum(int(f[11]) + int(f[12]) for f in fields) / sysconf("SC_CLK_TCK")
    return cpu_s, sum(int(f[21]) for f in fields) * sysconf("SC_PAGESIZE") / 1e6


def load(capture: Capture, minutes: float, speed: float) -> list[str]:
    """The first quarter is left out of the CPU time, since it holds the start."""
    samples: list[tuple[float, float, float]] = []

    def watch(pid: int, sent_s: float) -> None:
        if sent_s >= len(samples):
            samples.append((sent_s, *usage(pid)))

    _, counts = listened(capture, range(round(60 * minutes * capture.packets_per_s)), speed, watch)
    quarters = np.array_split(np.array(samples), 4)
    sent_s, cpu_s, _ = quarters[-1][-1] - quarters[1][0]
    memory = ", ".join(f"{quarter[:, 2].max():.0f}" for quarter in quarters)
    return [f"{100 * cpu_s / sent_s:.1f}", memory, counts]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--settings", nargs="+", choices=SETTINGS, default=["paper"])
    parser.add_argument("--seconds", type=int, default=120, help="of the capture")
    parser.add_argument("--minutes", type=float, default=60, help="of the long run; 0 for none")
    parser.add_argument("--speed", type=float, default=1, help="times a card's own pace")
    parser.add_argument("--no-agreement", action="store_true", help="only the long run")
    arguments = parser.parse_args()

    agreements, loads = [], []
    for name in arguments.settings:
        with tempfile.TemporaryDirectory() as folder:
            capture = simulated(Path(folder), name, arguments.seconds)
            if not arguments.no_agreement:
                agreements += [[name, *row] for row in agreement(capture, arguments.speed)]
            if arguments.minutes:
                rate = f"{len(capture.data) / capture.seconds / 1e6:.2f}"
                loads.append([name, rate, *load(capture, arguments.minutes, arguments.speed)])
    if agreements:
        header = ["settings", "packets", "same output", "beats, live / file"]
        header += ["file's beats within 10 ms, %", "reliable intervals, live / file, %"]
        print(Table(header, agreements).markdown())
    if loads:
        header = ["settings", "MB/s", "share of one core, %", "peak MB in each quarter", "packets"]
        print(Table(header, loads).markdown())
        print(f"{arguments.minutes:g} minutes with --record, at {arguments.speed:g} x real time.")


if __name__ == "__main__":
    main()
