"""What choosing and combining cells by beat quality gains over the strongest cell alone.

Simulated captures of a 6843 AOP. Both signals go through the same method, and are scored against
the planted beats. `planted phase` is the same method on the sternum's true motion.
"""

import argparse
from dataclasses import replace

import numpy as np

from bsssense import analyze
from bsssense.evaluation.protocol import Score, pool, score
from bsssense.frontend import locate_chest
from bsssense.simulate import Drive, Reflector, simulate_capture, simulate_drive

DURATION_S = 30.0
# The paper's bandwidth in a quarter of the samples, which is quicker to simulate.
SAMPLES, SAMPLE_RATE_HZ = 32, 0.575e6
# Each scene: is the body more than one point, the vehicle's level, and one ADC sample's SNR in dB.
SCENES = {
    "one point, parked, weak echo": (False, None, 14),
    "torso, parked": (True, None, 26),
    "torso, +6 dB": (True, 6, 26),
    "torso, 0 dB": (True, 0, 26),
}


def torso(drive: Drive, rng: np.random.Generator) -> list[Reflector]:
    """A sternum, and three parts of random strength that carry 0 to 60% of its heartbeat."""
    parts = [Reflector(0.7, 15, -10, 1.0, drive.displacement_m)]
    for _ in range(3):
        heart, breathing, amplitude = rng.uniform((0, 0.5, 0.5), (0.6, 1.5, 1.5))
        range_m, azimuth_deg, elevation_deg = rng.uniform((0.62, 0, -30), (0.82, 30, 5))
        motion_m = heart * drive.heart_m + breathing * drive.breathing_m + drive.vehicle_m
        parts.append(Reflector(range_m, azimuth_deg, elevation_deg, amplitude, motion_m))
    return parts


def scores(scene: str, seed: int, method: str) -> list[Score]:
    extended, sir_db, snr_db = SCENES[scene]
    drive = simulate_drive(DURATION_S, sir_db=sir_db, seed=seed)
    body = torso(drive, np.random.default_rng(seed))[: None if extended else 1]
    capture = simulate_capture(
        [*body, Reflector(0.7, -10, 0, 4)],
        DURATION_S,
        samples=SAMPLES,
        sample_rate_hz=SAMPLE_RATE_HZ,
        snr_db=snr_db,
        seed=seed,
    )
    capture = replace(capture, samples=capture.read())
    signals = [locate_chest(capture, combine=combine).signal for combine in (False, True)]
    return [score(analyze(signal, method), drive.beats_s) for signal in (*signals, drive.signal())]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", default="deep-bss")
    parser.add_argument("--people", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=1000)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.people)
    print(f"Intervals within 50 ms, and IBI MAE; {options.method}, {options.people} people\n")
    print("| scene | strongest cell | by beat quality | planted phase |\n|---|---|---|---|")
    for scene in SCENES:
        columns = zip(*(scores(scene, seed, options.method) for seed in seeds), strict=True)
        rows = [pool(list(column)) for column in columns]
        cells = [f"{row['ibi_within_50ms']:.0%}, {row['ibi_mae_ms']:.0f} ms" for row in rows]
        print(f"| {scene} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
