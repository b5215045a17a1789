"""Score a network on the people and drives that its training held out, and fit its calibration.

    python scripts/validate.py DATA [--model WEIGHTS | --template] [--fit [--out WEIGHTS]]

DATA holds the pools `scg` and `vehicle`, `cabin/legs`, and `radar-validation/drives.csv`. All
settings of the tracker and of the answers are chosen here, and never on a test set. With --fit,
each person on real radar is scored by a calibration that was fitted without them.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from bsssense import ChestSignal, Vitals, read
from bsssense.beats.answers import Thresholds, vitals_of
from bsssense.beats.calibration import Calibration
from bsssense.beats.fitting import Known, fitted, regated
from bsssense.dsp.playback import play
from bsssense.evaluation.protocol import Score, pool, score
from bsssense.evaluation.run import truth
from bsssense.evaluation.tables import Table
from bsssense.evaluation.views import shown
from bsssense.frontend.motion import chest_motion
from bsssense.io.drives import read_drives
from bsssense.methods import template
from bsssense.models import load_model, save_model
from bsssense.simulate.nobody import SCENES, nobody_there
from bsssense.training.calibrating import observed
from bsssense.training.data.cabin import load_legs
from bsssense.training.data.splits import load_sources
from bsssense.training.data.validation import NOBODY, Case, cases

FIGURES = {
    "HR\nMAE": "hr_mae_bpm",
    "within\n50 ms": "ibi_within_50ms",
    "\ncoverage": "coverage",
    "reliable\nright": "gated_ibi_within_50ms",
    "\nanswered": "answered",
    "their\nMAE": "answer_mae_bpm",
    "within\n5 bpm": "answer_within_5bpm",
    "rate in\nrange": "rate_in_range",
    "HRV\ngiven": "hrv_given",
    "RMSSD\nerror": "rmssd_mae_ms",
    "RMSSD in\nrange": "rmssd_in_range",
}
REAL_WEIGHT = 3.0  # the only real radar among all the cases
PIECES = ((None, 100), (36, 60), (20, 40))  # frames a second, and seconds


def all_cases(data: Path, rounds: int) -> Iterator[Case]:
    sources = load_sources(str(data / "scg"), str(data / "vehicle"), 0, 0)
    hearts, cars = (source.split(0).held_out for source in sources)
    yield from cases(hearts, cars, load_legs(str(data / "cabin" / "legs"), 0).held_out, rounds)
    rng, none = np.random.default_rng(0), np.empty(0)
    for turn in range(rounds * 2 // 3):
        for scene in SCENES:
            signal = nobody_there(rng, scene, (30, 60, 10, 15)[turn % 4], (20, 50, 100)[turn % 3])
            yield Case(NOBODY, scene, signal, none)
    folder = data / "radar-validation"
    for drive in read_drives(folder / "drives.csv"):
        real = read(drive.recording)
        assert isinstance(real, ChestSignal)
        beats_s = truth(drive, real)[0]
        assert beats_s is not None
        yield Case("real radar, whole", drive.subject, real, beats_s, weight=0.0)
        yield from slowed(real, beats_s, drive.subject)
    for path in folder.glob("empty*.npz"):
        empty = read(path)
        assert isinstance(empty, ChestSignal)
        yield from slowed(empty, none, "empty room")


def slowed(signal: ChestSignal, beats_s: np.ndarray, person: str) -> Iterator[Case]:
    """In pieces, as recorded and as a slower radar would have sampled it: with no filter first."""
    for rate_hz, length_s in PIECES:
        fs = rate_hz or signal.fs
        for start_s in range(0, int(signal.duration_s) - length_s, length_s):
            samples = play(signal.samples, start_s * signal.fs, signal.fs / fs, int(length_s * fs))
            inside_s = beats_s[(beats_s >= start_s) & (beats_s < start_s + length_s)] - start_s
            condition = f"real radar, {fs:g} Hz" if len(beats_s) else NOBODY
            piece = replace(signal, samples=samples, fs=fs)
            yield Case(condition, person, piece, inside_s, weight=REAL_WEIGHT)


def answer(case: Case, known: Known, calibration: Calibration) -> Vitals:
    found, rating = regated(known.found, calibration), Thresholds().rating(calibration)
    return vitals_of(case.signal, chest_motion(case.signal), found, rating, np.zeros(1))


def report(answers: list[tuple[Case, Vitals]]) -> str:
    scores: dict[str, list[Score]] = defaultdict(list)
    rates: dict[str, list[bool]] = defaultdict(list)
    for case, vitals in answers:
        if case.condition == NOBODY:
            rates[case.person].append(vitals.heart_rate_bpm is not None)
            continue
        scores[case.condition].append(score(vitals, case.beats_s))
        if case.condition == "real radar, whole":
            scores[f"{case.condition}: {case.person}"].append(scores[case.condition][-1])
    rows = {condition: pool(each) for condition, each in sorted(scores.items())}
    cells = [
        [name, *(None if row[key] is None else shown(key, row[key]) for key in FIGURES.values())]
        for name, row in rows.items()
    ]
    counts = ", ".join(f"{name} {sum(given)} of {len(given)}" for name, given in rates.items())
    return f"{Table(['condition', *FIGURES], cells).text()}\nA rate with nobody there: {counts}."


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--model")
    parser.add_argument("--template", action="store_true", help="the method with no network")
    parser.add_argument("--rounds", type=int, default=60, help="of about 15 minutes each")
    parser.add_argument("--fit", action="store_true", help="fit a calibration, and print it")
    parser.add_argument("--out", help="write the weights here with that calibration")
    arguments = parser.parse_args()
    model = None if arguments.template else load_model(arguments.model)
    every = list(all_cases(arguments.data, arguments.rounds))
    pairs = list(zip(every, observed(model, every), strict=True))
    calibration = Calibration.of(model.calibration) if model else template.CALIBRATION
    without = {}
    if arguments.fit:
        prior = Calibration()
        calibration = fitted([known for _, known in pairs], prior)
        for person in {case.person for case in every if case.condition.startswith("real")}:
            others = [known for case, known in pairs if case.person != person]
            without[person] = fitted(others, prior)
        print(calibration)
        if model and arguments.out:
            model.calibration = calibration.stored()
            save_model(model, arguments.out)
    print(report([(c, answer(c, known, without.get(c.person, calibration))) for c, known in pairs]))


if __name__ == "__main__":
    main()
