"""One LaTeX table that fits a column of a paper, with the best values in bold."""

from collections.abc import Sequence
from itertools import groupby

from bsssense.evaluation.summary import SummaryRow
from bsssense.evaluation.tables import latex_text
from bsssense.evaluation.views import shown

# Each figure's heading, its unit, and which value is best.
_COLUMNS = {
    "hr_mae_bpm": ("MAE", "bpm", min),
    "hr_rmse_bpm": ("RMSE", "bpm", min),
    "hr_mape_percent": ("MAPE", r"\%", min),
    "hr_pearson_r": ("$r$", "", max),
    "beat_f1": ("F1", r"\%", max),
}


def paper_table(rows: Sequence[SummaryRow], by: Sequence[str]) -> str:
    """A block for each group. `even` is left out, since it is given the true heart rate."""
    lines = [
        "% Heart rate error and beat F1, ungated; guess is the chance level. Needs booktabs.",
        rf"\begin{{tabular}}{{@{{}}l{'r' * len(_COLUMNS)}@{{}}}}",
        r"\toprule",
        _line("Method", *(heading for heading, _, _ in _COLUMNS.values())),
        _line("", *(unit and f"({unit})" for _, unit, _ in _COLUMNS.values())),
    ]
    methods = [row for row in rows if row["method"] != "even"]
    for labels, members in groupby(methods, lambda row: [f"{key}: {row[key]}" for key in by]):
        group = list(members)
        lines.append(r"\midrule")
        if labels:
            title = rf"\textit{{{latex_text(', '.join(labels))}}}"
            lines.append(_line(rf"\multicolumn{{{1 + len(_COLUMNS)}}}{{@{{}}l}}{{{title}}}"))
        names = [latex_text(row["method"]) for row in group]
        columns = (_cells(group, name) for name in _COLUMNS)
        lines += [_line(*cells) for cells in zip(names, *columns, strict=True)]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def _cells(group: Sequence[SummaryRow], name: str) -> list[str]:
    """Values that are equal as printed are all bold."""
    texts = [None if row.get(name) is None else shown(name, row[name]) for row in group]
    best = _COLUMNS[name][2](filter(None, texts), key=float, default=None)
    return [
        "--"
        if text is None
        else (rf"\textbf{{{text}}}" if text == best else text).replace("-", "$-$")
        for text in texts
    ]


def _line(*cells: str) -> str:
    return " & ".join(cells) + r" \\"
