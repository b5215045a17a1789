"""Score a method on the people whom the weights were not trained on, and fit its gate.

    python scripts/validate.py DATA [--model WEIGHTS | --template] [--fit] [--out FILE] [--default]

DATA holds the pools `scg` and `vehicle`, `cabin/legs`, `rhythms`, and `radar-validation/drives.csv`
with its column `split`. All settings of the tracker and of the answers are chosen here, and never
on a test set. With --fit, each person is scored by a gate that was fitted without them.
"""

import argparse
import json
from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path

from bsssense.beats.answers import Answers
from bsssense.beats.calibration import DEFAULTS_PATH, Calibration, default_calibration
from bsssense.beats.fitting import Known
from bsssense.beats.gate import Thresholds
from bsssense.datasets.split import name_key
from bsssense.evaluation.protocol import Score, pool, score
from bsssense.evaluation.tables import Table
from bsssense.evaluation.views import shown
from bsssense.methods.resolve import resolve
from bsssense.models import load_model, save_model
from bsssense.training.calibrating import Fit, cross_fitted, observed, with_labels
from bsssense.training.data.cabin import load_legs
from bsssense.training.data.clips import Clip, load_rhythms
from bsssense.training.data.drives import load_drives
from bsssense.training.data.splits import FoldedPool, load_sources
from bsssense.training.data.validation import NOBODY, Material, cases

FIGURES = {
    "\ncases": "recordings",
    "HR\nMAE": "hr_mae_bpm",
    "beat\nF1": "beat_f1",
    "within\n50 ms": "ibi_within_50ms",
    "\ncoverage": "coverage",
    "reliable\nright": "gated_ibi_within_50ms",
    "\nanswered": "answered",
    "within\n5 bpm": "answer_within_5bpm",
    "rate in\nrange": "rate_in_range",
    "HRV\ngiven": "hrv_given",
    "RMSSD\nerror": "rmssd_mae_ms",
    "RMSSD in\nrange": "rmssd_in_range",
}


def held_out_material(data: Path, drives: Path, trained_on: Sequence[str]) -> Material:
    """The people who are not in `trained_on`; or those of fold 0, for weights with no record."""
    hearts, cars = load_sources(str(data / "scg"), str(data / "vehicle"), 0, 0)
    seen = set(map(name_key, trained_on))

    def new(pool: FoldedPool) -> list[Clip]:
        unseen = [clip for clip in pool.clips if name_key(clip.group) not in seen]
        return unseen if seen else pool.split(0).held_out

    legs, rhythms = load_legs(str(data / "cabin" / "legs"), 0), load_rhythms(str(data / "rhythms"))
    return Material(
        new(hearts), cars.split(0).train, legs.train, rhythms, new(load_drives(str(drives)))
    )


def report(
    results: Sequence[tuple[str, Known]], calibration_of: Callable[[str], Calibration]
) -> str:
    scores: dict[str, list[Score]] = defaultdict(list)
    rates: dict[str, list[bool]] = defaultdict(list)
    for condition, known in results:
        answers = Answers(known.found, calibration_of(known.person), Thresholds())
        vitals = answers.between(0, known.duration_s)
        if condition == NOBODY:
            rates[known.person.rstrip(" 0123")].append(vitals.heart_rate_bpm is not None)
            continue
        scores[condition].append(score(vitals, known.true_s))
        if condition.startswith("road"):
            scores["road, all"].append(scores[condition][-1])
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
    parser.add_argument("--drives", type=Path, help="in place of radar-validation/drives.csv")
    parser.add_argument("--model")
    parser.add_argument("--template", action="store_true", help="the method with no network")
    parser.add_argument("--rounds", type=int, default=60, help="of about 30 minutes each")
    parser.add_argument("--fit", action="store_true", help="fit the gate")
    parser.add_argument("--out", help="write the weights here with that gate")
    parser.add_argument("--default", action="store_true", help="make that gate the default one")
    arguments = parser.parse_args()
    model, source = load_model(arguments.model), "template" if arguments.template else "network"
    drives = arguments.drives or arguments.data / "radar-validation" / "drives.csv"
    material = with_labels(
        model, held_out_material(arguments.data, drives, model.seen.get("trained", []))
    )
    method = resolve("template" if arguments.template else "deep-bss", model=model)
    every = observed(method, cases(material, arguments.rounds))
    results = [(case.condition, known) for case, known in every]
    given = default_calibration(source) if arguments.template else Calibration.of(model.calibration)
    fit = cross_fitted([known for _, known in results], given) if arguments.fit else Fit(given, {})
    print(report(results, fit.for_scoring))
    if arguments.out and not arguments.template:
        model.calibration = fit.whole.stored()
        model.add_seen("calibrated", [c.group for c in (*material.hearts, *material.recordings)])
        save_model(model, arguments.out)
    if arguments.default:
        defaults = json.loads(DEFAULTS_PATH.read_text()) | {source: fit.whole.stored()}
        DEFAULTS_PATH.write_text(json.dumps(defaults, indent=2) + "\n")


if __name__ == "__main__":
    main()
