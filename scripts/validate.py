"""Score `deep-bss` on the people and drives that its training held out, and fit its gate.

    python scripts/validate.py data/scg data/vehicle [--model WEIGHTS] [--fit-gate]

The tracker's and the gate's settings are chosen here, and never on a test set.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import optimize, special

from bsssense import ChestSignal, analyze
from bsssense.beats.decode import beats_and_clues
from bsssense.evaluation.protocol import pool, score
from bsssense.evaluation.tables import Table
from bsssense.evaluation.views import shown
from bsssense.frontend.motion import acceleration
from bsssense.models import load_model, separate
from bsssense.simulate.heart import pulse_acceleration
from bsssense.simulate.spectral import displacement_m, log_uniform, wander
from bsssense.training.data.clips import FS, Clip, simulated_vibration
from bsssense.training.data.held_out import mixed_drive, radar_at_rest
from bsssense.training.data.retime import retimed, stretch
from bsssense.training.data.splits import load_sources
from bsssense.typedefs import FloatArray

Case = tuple[str, ChestSignal, FloatArray]  # condition, signal, true beats
FIGURES = [
    "hr_mae_bpm",
    "ibi_within_50ms",
    "coverage",
    "gated_ibi_within_50ms",
    "doubled_or_halved",
]
MINUTE = 6000
RIDGE = 4e-5  # the clues overlap, and would otherwise get large weights that cancel
NOBODY = "nobody there"
NOBODY_WEIGHT = 8  # a heart that is not there is the worst thing to report


def cases(hearts: list[Clip], vehicles: list[Clip]) -> Iterator[Case]:
    rng = np.random.default_rng(0)
    for number, clip in enumerate(hearts):
        if clip.beats_s is None or clip.samples.shape[1] < 3 * MINUTE:
            continue
        intervals_s = np.diff(clip.beats_s)
        steady = np.median(np.abs(np.diff(intervals_s))) < 0.06 * intervals_s.mean()
        cars = [vehicles[0], vehicles[-1], simulated_vibration(number, seed=2)]
        for sir_db in (None, 6, 0, -6):
            level = "parked" if sir_db is None else f"{sir_db} dB"
            for car in cars[:1] if sir_db is None else cars:
                signal = mixed_drive(rng, clip.samples[0], car, sir_db)
                yield f"{'regular' if steady else 'irregular'}, {level}", signal, clip.beats_s
        for car in cars:
            jolts = np.exp(2.5 * np.clip(wander(rng, car.samples.shape[1], 2 * FS) - 0.7, 0, 1))
            bumpy = replace(car, samples=car.samples * jolts)
            yield "with jolts, 3 dB", mixed_drive(rng, clip.samples[0], bumpy, 3), clip.beats_s
        for turn in range(8):
            heart, beats_s = retimed(rng, clip, MINUTE, 1.0)
            yield "re-timed, 6 dB", mixed_drive(rng, heart, cars[turn % 3], 6), beats_s
            heart, known_s = (stretch if turn % 4 else retimed)(rng, clip, MINUTE, 1.0)
            assert known_s is not None
            pulse = pulse_acceleration(rng, known_s, MINUTE, FS)
            heart += pulse * rng.uniform(0, 1.5) * heart.std() / pulse.std()
            fs = 20 if turn < 4 else 36
            yield f"simulated radar, {fs} Hz", radar_at_rest(rng, heart, fs), known_s
    for car in [*vehicles, *(simulated_vibration(number, seed=2) for number in range(60))]:
        yield (
            NOBODY,
            ChestSignal(displacement_m(car.samples[0], FS), FS, "displacement"),
            np.empty(0),
        )
    for turn in range(60):
        fs = (20, 36, 100)[turn % 3]
        tone = np.sin(2 * np.pi * log_uniform(rng, 0.7, 3.2) * np.arange(30 * fs) / fs)
        tone += log_uniform(rng, 1e-3, 0.5) * rng.standard_normal(len(tone))
        yield NOBODY, ChestSignal(tone, fs, "displacement"), np.empty(0)


def table(all_cases: list[Case], weights: str | None) -> str:
    scores, nobody = defaultdict(list), []
    for condition, signal, beats_s in all_cases:
        vitals = analyze(signal, model=weights)
        if condition == NOBODY:
            nobody.append(vitals)
        else:
            scores[condition].append(score(vitals, beats_s))
    rows = {condition: pool(each) for condition, each in sorted(scores.items())}
    cells = [[name, *(shown(key, row[key]) for key in FIGURES)] for name, row in rows.items()]
    rates = sum(vitals.heart_rate_bpm is not None for vitals in nobody)
    return (
        Table(["condition", *FIGURES], cells).markdown()
        + f"\nVibration or a tone alone: a heart rate in {rates} of {len(nobody)} recordings, "
        + f"and a coverage of at most {max(vitals.coverage for vitals in nobody):.1%}."
    )


def gate_weights(all_cases: list[Case], weights: str | None) -> FloatArray:
    """An interval is right if it is within 50 ms of the true one at its midpoint."""
    model = load_model(weights)
    all_clues, all_right = [], []
    for condition, signal, true_s in all_cases:
        x = acceleration(signal)
        beats_s, found = beats_and_clues(x, separate(model, x)[2])
        assert found is not None
        right = np.zeros(len(found.values), bool)
        if condition != NOBODY:
            lag_s = np.median([beats_s[np.abs(beats_s - t).argmin()] - t for t in true_s])
            at = np.searchsorted(true_s, (beats_s[1:] + beats_s[:-1]) / 2 - lag_s) - 1
            right = np.abs(np.diff(true_s).take(at, mode="clip") - np.diff(beats_s)) <= 0.05
        for _ in range(NOBODY_WEIGHT if condition == NOBODY else 1):
            all_clues.append(found.values[~found.vetoed])
            all_right.append(right[~found.vetoed])
    clues, right = np.concatenate(all_clues), np.concatenate(all_right)

    def cost(w: FloatArray) -> tuple[float, FloatArray]:
        z = clues @ w
        loss = np.mean(np.logaddexp(0, z) - right * z) + RIDGE * w @ w / 2
        return loss, (special.expit(z) - right) @ clues / len(z) + RIDGE * w

    return optimize.minimize(cost, np.zeros(clues.shape[1]), jac=True).x


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scg")
    parser.add_argument("vehicle")
    parser.add_argument("--model")
    parser.add_argument(
        "--fit-gate", action="store_true", help="print weights for beats/reliability.py"
    )
    arguments = parser.parse_args()
    sources = load_sources(arguments.scg, arguments.vehicle, 0, 0)
    held_out = list(cases(*(source.split(0).held_out for source in sources)))
    if arguments.fit_gate:
        print(gate_weights(held_out, arguments.model).round(2).tolist())
    else:
        print(table(held_out, arguments.model))
