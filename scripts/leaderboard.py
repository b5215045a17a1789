"""Score every method on the test sets, and print the leaderboard.

    python scripts/leaderboard.py DATA [--out runs/leaderboard] [--method M]...

DATA holds drives/, cabin/drives/ and radar/, each with its drives.csv; a set that is missing is
passed over. Scores are kept in the output folder, and used again unless --method names them.
"""

import argparse
import sys
import warnings
from pathlib import Path
from typing import Any

from bsssense import InputError, InputWarning
from bsssense.evaluation import evaluate, read_evaluation
from bsssense.evaluation.result import write_evaluation
from bsssense.evaluation.summary import YARDSTICKS
from bsssense.evaluation.tables import Table
from bsssense.evaluation.views import shown
from bsssense.io.atomic import atomic_dir, atomic_file
from bsssense.io.ledger import beside_result
from bsssense.methods.registry import METHODS

# Each set's folder, and the column that groups it. A set is scored with its logs, if it has any.
SETS = {"drives": "level", "cabin/drives": "scene", "radar": "radar"}
FIGURES = {
    "hr_mae_bpm": "Heart rate, mean absolute error in bpm",
    "ibi_mae_ms": "Beat intervals, mean absolute error in ms",
    "ibi_within_50ms": "Beat intervals within 50 ms, in %",
    "coverage": "Coverage, in %",
    "answered": "Recordings that are given a heart rate, in %",
    "answer_mae_bpm": "That rate's mean absolute error in bpm",
    "gated_hr_mae_bpm": "Heart rate where the method calls it reliable, mean absolute error in bpm",
}
Scores = dict[str, dict[str, dict[str, Any]]]  # by method, then by group


def score(data: Path, out: Path, method: str, redo: bool) -> None:
    for name, column in SETS.items():
        folder = out / method / name
        if not (data / name).is_dir() or ((folder / "results.json").exists() and not redo):
            continue
        print(f"Scoring {method} on {data / name}", file=sys.stderr)
        evaluation = evaluate(data / name / "drives.csv", method, by=column, progress=True)
        with atomic_dir(folder, earlier=beside_result("results.json")) as scratch:
            write_evaluation(evaluation, scratch)


def stored_scores(out: Path) -> tuple[Scores, list[str]]:
    """What the folder holds, and a line for each method that lacks scores or failed somewhere."""
    scores: Scores = {method: {} for method in (*METHODS, *YARDSTICKS)}
    notes = []
    for method in METHODS:
        for name, column in SETS.items():
            path = out / method / name / "results.json"
            if not path.exists():
                notes.append(f"{method} is not scored on {name}.")
                continue
            evaluation = read_evaluation(path)
            if evaluation.failures:
                notes.append(f"{method} on {name}: {len(evaluation.failures)} failed; see {path}.")
            for row in evaluation.rows:
                scores[row["method"]][row[column]] = row
    return scores, notes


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
    rows = [[method, *(cells.get((method, group)) for group in groups)] for method in methods]
    return Table(["method", *groups], rows, FIGURES[figure])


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
        text = "\n".join([*(table(scores, figure).markdown() for figure in FIGURES), *notes])
        with atomic_file(arguments.out / "leaderboard.md") as path:
            path.write_text(text, encoding="utf-8")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2
    print(text)
    return 0


if __name__ == "__main__":
    sys.exit(main())
