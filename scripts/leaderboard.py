"""Score every method on the test sets, and print the leaderboard.

    python scripts/leaderboard.py DATA [--out runs/leaderboard] [--method M]...

DATA holds drives/, road/ and radar/, each with its drives.csv; a set that is missing is passed
over. Road drives are scored with and without their accelerometer logs and enrollments. Scores
are kept in the output folder, and used again unless --method names them.
"""

import argparse
import json
import sys
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

from bsssense import InputError, InputWarning, analyze
from bsssense.evaluation import Evaluation, evaluate, read_evaluation
from bsssense.evaluation.result import write_evaluation
from bsssense.evaluation.summary import YARDSTICKS
from bsssense.evaluation.tables import Table
from bsssense.evaluation.views import shown
from bsssense.io.atomic import atomic_dir, atomic_file
from bsssense.io.text.rows import Row, read_rows, write_csv
from bsssense.methods.registry import METHODS

# Each set's folder, and the columns that group it.
SETS = {"road": ["heart", "given"], "drives": ["level"], "radar": ["radar"]}
# The columns of the road drives' list that each variant keeps.
GIVEN = {
    "radar only": (),
    "log": ("vibration",),
    "enrollment": ("enrollment",),
    "log and enrollment": ("vibration", "enrollment"),
}
ENROLLING = ("deep-bss", "template")
EMPTY_SEATS = "empty_seats.json"
FIGURES = {
    "hr_mae_bpm": "Heart rate, mean absolute error in bpm",
    "beat_f1": "Beat F1 in %, where guess is the chance level",
    "ibi_mae_ms": "Beat intervals, mean absolute error in ms",
    "ibi_within_50ms": "Beat intervals within 50 ms, in %",
    "coverage": "Coverage, in %",
    "answered": "Recordings that are given a heart rate, in %",
    "answer_mae_bpm": "That rate's mean absolute error in bpm",
    "gated_hr_mae_bpm": "Heart rate where the method calls it reliable, mean absolute error in bpm",
}
Scores = dict[str, dict[str, dict[str, Any]]]  # by method, then by group


def variants(rows: list[Row], method: str) -> dict[str, tuple[str, ...]]:
    usable = rows[0].cells.keys() - (() if method in ENROLLING else {"enrollment"})
    return {name: columns for name, columns in GIVEN.items() if usable >= set(columns)}


def evaluate_road(rows: list[Row], method: str) -> Evaluation:
    """Score each drive once for each variant."""
    files, labels = ["recording", "reference", "vibration", "enrollment"], ["subject", "heart"]
    table = [
        [
            *(row.file(key) if key in ("recording", "reference", *kept) else None for key in files),
            *(row.text(key) for key in labels),
            given,
        ]
        for given, kept in variants(rows, method).items()
        for row in rows
    ]
    with tempfile.TemporaryDirectory() as folder:
        write_csv(Path(folder, "drives.csv"), [*files, *labels, "given"], table)
        return evaluate(
            Path(folder, "drives.csv"), method, by=SETS["road"], progress=True, align=False
        )


def rated_empty_seats(rows: list[Row], method: str) -> dict[str, str]:
    """How many of the recordings `nobody-*` get a heart rate, also with a driver's enrollment."""
    seats, counts = sorted(rows[0].path.parent.glob("nobody-*.npz")), {}
    for given, kept in variants(rows, method).items() if seats else ():
        rated = 0
        for number, seat in enumerate(seats):
            files: dict[str, Any] = {
                "vibration": seat.with_name(f"{seat.stem}_phone.csv"),
                "enrollment": rows[number * len(rows) // len(seats)].file("enrollment"),
            }
            vitals = analyze(seat, method, **{key: files[key] for key in kept})
            rated += vitals.heart_rate_bpm is not None
        counts[given] = f"{rated} of {len(seats)}"
    return counts


def score(data: Path, out: Path, method: str, redo: bool) -> None:
    for name, columns in SETS.items():
        folder, drive_list = out / method / name, (data / name / "drives.csv").absolute()
        if not drive_list.is_file() or ((folder / "results.json").exists() and not redo):
            continue
        print(f"Scoring {method} on {data / name}", file=sys.stderr)
        with atomic_dir(folder) as scratch:
            if name == "road":
                rows = read_rows(drive_list, "recording")
                evaluation = evaluate_road(rows, method)
                (scratch / EMPTY_SEATS).write_text(json.dumps(rated_empty_seats(rows, method)))
            else:
                evaluation = evaluate(drive_list, method, by=columns, progress=True, align=False)
            write_evaluation(evaluation, scratch)


def stored_scores(out: Path) -> tuple[Scores, list[str]]:
    """What the folder holds, and a line for each method that lacks scores or failed somewhere."""
    scores: Scores = {method: {} for method in (*METHODS, *YARDSTICKS)}
    notes = []
    for method in METHODS:
        for name, columns in SETS.items():
            path = out / method / name / "results.json"
            if not path.exists():
                notes.append(f"{method} is not scored on {name}.")
                continue
            evaluation = read_evaluation(path)
            if evaluation.failures:
                notes.append(f"{method} on {name}: {len(evaluation.failures)} failed; see {path}.")
            for row in evaluation.rows:
                scores[row["method"]][", ".join([name, *(row[key] for key in columns)])] = row
    return scores, notes


def empty_seats_table(out: Path) -> Table:
    paths = {method: out / method / "road" / EMPTY_SEATS for method in METHODS}
    rows = [{"method": m} | json.loads(p.read_text()) for m, p in paths.items() if p.exists()]
    return replace(Table.of(rows), title="Empty seats that are given a heart rate")


def table(scores: Scores, figure: str) -> Table:
    """Methods and groups that never have this figure are left out."""
    cells = {
        (method, group): shown(figure, row[figure])
        for method, rows in scores.items()
        for group, row in rows.items()
        if row.get(figure) is not None
    }
    methods, groups = (list(dict.fromkeys(key[i] for key in cells)) for i in (0, 1))
    groups = [group for group in scores[YARDSTICKS[0]] if group in groups]
    rows = [[group, *(cells.get((method, group)) for method in methods)] for group in groups]
    return Table(["set", *methods], rows, FIGURES[figure])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder that holds the test sets")
    parser.add_argument("--out", type=Path, default=Path("runs/leaderboard"))
    parser.add_argument(
        "--method", action="append", choices=METHODS, help="score this one again, and no other"
    )
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", InputWarning)  # the same repairs, once for each method
    try:
        for method in arguments.method or METHODS:
            score(arguments.data, arguments.out, method, redo=bool(arguments.method))
        scores, notes = stored_scores(arguments.out)
        tables = [*(table(scores, figure) for figure in FIGURES), empty_seats_table(arguments.out)]
        text = "\n".join([*(each.markdown() for each in tables if each.rows), *notes])
        with atomic_file(arguments.out / "leaderboard.md") as path:
            path.write_text(text, encoding="utf-8")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2
    print(text)
    return 0


if __name__ == "__main__":
    sys.exit(main())
