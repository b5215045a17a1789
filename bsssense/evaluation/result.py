"""What an evaluation returns, and its files."""

from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

from bsssense.evaluation._outcome import Failure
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
)


@dataclass(frozen=True, repr=False)
class Evaluation:
    """The figures, as lists of flat dicts that `pandas.DataFrame` takes.

    `rows` has one for each group and method, `differences` one for the first method minus each
    other, and `recordings` one for each recording and method.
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


def read_evaluation(path: StrPath) -> Evaluation:
    """Open the `results.json` of `bsssense evaluate --out`."""

    def build(content: dict[str, Any]) -> Evaluation:
        content["failures"] = [Failure(**failure) for failure in content["failures"]]
        return Evaluation(**{field.name: content[field.name] for field in fields(Evaluation)})

    return read_result(path, FORMAT, build)
