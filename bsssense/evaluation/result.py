"""What an evaluation returns, and its files."""

from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

from bsssense.evaluation._outcome import Failure
from bsssense.evaluation._paper import paper_table
from bsssense.evaluation.summary import YARDSTICKS
from bsssense.evaluation.tables import Table
from bsssense.evaluation.views import tables
from bsssense.io.results import read_result, result_json
from bsssense.typedefs import StrPath

FORMAT = "bsssense-evaluation"
REPORT = "report.html"
FILES = (
    "results.json",
    "results.csv",
    "differences.csv",
    "recordings.csv",
    "tables.md",
    "tables.tex",
    "paper.tex",
)


@dataclass(frozen=True, repr=False)
class Evaluation:
    """What `evaluate` found. `print` shows its tables.

    `rows`, `differences` and `recordings` are lists of flat dicts, which `pandas.DataFrame` takes.
    A key ends in its unit, such as `hr_mae_bpm`. Shares, such as `beat_f1`, run from 0 to 1.

    Attributes:
        drive_list: The path of the drive list.
        by: The columns that the recordings were grouped by.
        model: The weights that were used, if they were not the shipped ones.
        settings: The settings that were changed, as text.
        rows: The figures of each group and method.
        differences: The first method minus each other one, in each group.
        recordings: The figures of each recording and method.
        failures: The recordings that could not be read, or on which a method failed.

    Examples:
        >>> from bsssense.evaluation import evaluate
        >>> import numpy as np
        >>> from bsssense.simulate import simulate_drive
        >>> drive = simulate_drive(30, sir_db=6)
        >>> np.savez("a.npz", phase_rad=drive.signal().samples, fs=100)
        >>> np.savetxt("a.csv", drive.beats_s, header="beat_s", comments="")
        >>> _ = Path("drives.csv").write_text("recording,reference\\na.npz,a.csv\\n")
        >>> evaluate("drives.csv", "template")
        Evaluation('drives.csv', methods=['template'], recordings=1, by=[], failures=0)
    """

    drive_list: str
    by: list[str]
    model: str | None
    settings: dict[str, str]
    rows: list[dict[str, Any]]
    differences: list[dict[str, Any]]
    recordings: list[dict[str, Any]]
    failures: list[Failure]

    def __repr__(self) -> str:
        methods = list(dict.fromkeys(row["method"] for row in self.rows))
        count = sum(row["recordings"] for row in self.rows if row["method"] == methods[0])
        methods = [method for method in methods if method not in YARDSTICKS]
        return (
            f"Evaluation({self.drive_list!r}, methods={methods}, "
            f"recordings={count}, by={self.by}, failures={len(self.failures)})"
        )

    def __str__(self) -> str:
        views = tables(self.rows, self.differences, self.by)
        return "\n\n".join(table.text() for table in views)


def write_evaluation(evaluation: Evaluation, folder: Path) -> None:
    (folder / "results.json").write_text(result_json(FORMAT, asdict(evaluation), indent=1))
    Table.of(evaluation.rows).write_csv(folder / "results.csv")
    Table.of(evaluation.differences).write_csv(folder / "differences.csv")
    Table.of(evaluation.recordings).write_csv(folder / "recordings.csv")
    views = tables(evaluation.rows, evaluation.differences, evaluation.by)
    for name, write in (("tables.md", Table.markdown), ("tables.tex", Table.latex)):
        (folder / name).write_text("\n".join(map(write, views)), encoding="utf-8")
    (folder / "paper.tex").write_text(paper_table(evaluation.rows, evaluation.by), "utf-8")


def read_evaluation(path: StrPath) -> Evaluation:
    """Open a stored evaluation.

    Args:
        path: The folder that `evaluate` wrote, or the `results.json` in it.

    Returns:
        The evaluation, as `evaluate` returned it.

    Examples:
        >>> from bsssense.evaluation import evaluate
        >>> import numpy as np
        >>> from bsssense.simulate import simulate_drive
        >>> drive = simulate_drive(30, sir_db=6)
        >>> np.savez("a.npz", phase_rad=drive.signal().samples, fs=100)
        >>> np.savetxt("a.csv", drive.beats_s, header="beat_s", comments="")
        >>> _ = Path("drives.csv").write_text("recording,reference\\na.npz,a.csv\\n")
        >>> evaluate("drives.csv", "template", out="scores") == read_evaluation("scores")
        True
    """
    path = Path(path) / "results.json" if Path(path).is_dir() else path

    def build(content: dict[str, Any]) -> Evaluation:
        content["failures"] = [Failure(**failure) for failure in content["failures"]]
        return Evaluation(**{field.name: content[field.name] for field in fields(Evaluation)})

    return read_result(path, FORMAT, build)
