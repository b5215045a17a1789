"""The evaluation as one HTML page that needs no other file, no script and no network."""

from base64 import b64encode
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files
from typing import Any, cast

import numpy as np
from jinja2 import Environment, StrictUndefined
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bsssense import __version__
from bsssense.evaluation import _charts as charts
from bsssense.evaluation._outcome import Outcome
from bsssense.evaluation.protocol import pool
from bsssense.evaluation.result import Evaluation
from bsssense.evaluation.summary import YARDSTICKS, summarize
from bsssense.evaluation.tables import one_line
from bsssense.evaluation.views import shown, tables
from bsssense.plots.drawing import rendered

WORST_RECORDINGS = 3
MAX_GROUPS_DRAWN = 40


@dataclass(frozen=True)
class Picture:
    caption: str
    source: str


def report_html(evaluation: Evaluation, outcomes: Sequence[Outcome]) -> str:
    scores = {m: [o.scores[m] for o in outcomes] for m in outcomes[0].scores}
    methods = [method for method in scores if method not in YARDSTICKS]
    by = evaluation.by
    overall = summarize(outcomes, []) if by else (evaluation.rows, evaluation.differences)
    template = files(__package__).joinpath("_report.html").read_text(encoding="utf-8")
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.filters["line"] = lambda value: one_line(str(value))
    return environment.from_string(template).render(
        evaluation=evaluation,
        version=__version__,
        counts=overall[0][0],
        overall=tables(*overall, []),
        crossed=tables(evaluation.rows, evaluation.differences, by) if len(by) > 1 else [],
        breakdowns={column: _breakdown(outcomes, column) for column in by},
        cdfs=_pictures(
            {
                "Heart rate": charts.error_cdf(scores, "hr_mae_bpm", "HR error (bpm)", 0.05),
                "Intervals": charts.error_cdf(scores, "ibi_mae_ms", "IBI error (ms)", 1),
            }
        ),
        coverage=_pictures(
            {
                "Heart rate": charts.error_against_coverage(scores, "hr_mae_bpm"),
                "Intervals": charts.error_against_coverage(scores, "ibi_mae_ms"),
            }
        ),
        calibration=_pictures(
            {
                "A recording's rate": charts.calibration(scores, of_rates=True),
                "Intervals": charts.calibration(scores, of_rates=False),
            }
        ),
        agreement={method: _agreement(scores, method) for method in methods},
        worst={method: list(_worst_recordings(outcomes, method)) for method in methods},
    )


def _pictures(plots: Mapping[str, Axes | None]) -> list[Picture]:
    """As images, in which a browser runs nothing."""
    pictures = []
    for caption, axes in plots.items():
        if axes is not None:
            svg = b64encode(rendered(cast(Figure, axes.figure), "svg")).decode()
            pictures.append(Picture(caption, f"data:image/svg+xml;base64,{svg}"))
    return pictures


def _breakdown(outcomes: Sequence[Outcome], column: str) -> dict[str, Any]:
    rows, differences = summarize(outcomes, [column])
    plots = {}
    if len({row[column] for row in rows}) <= MAX_GROUPS_DRAWN:
        plots["Heart rate"] = charts.breakdown(rows, column, "hr_mae_bpm")
        plots["Beats"] = charts.breakdown(rows, column, "beat_f1")
        plots["Intervals"] = charts.breakdown(rows, column, "ibi_within_50ms")
    return {"pictures": _pictures(plots), "tables": tables(rows, differences, [column])}


def _agreement(scores: charts.Scores, method: str) -> list[Picture]:
    colour, own = charts.styles(list(scores))[method]["color"], scores[method]
    rates_bpm = np.hstack([(s.rate_bpm, s.true_bpm) for s in own])
    plots = {"Heart rate": charts.bland_altman(rates_bpm[0], rates_bpm[1], "HR (bpm)", colour)}
    if all(s.ibi_ms is not None for s in own):
        ibi_ms = np.hstack([np.array([s.ibi_ms, s.true_ibi_ms]) for s in own])
        plots["Intervals"] = charts.bland_altman(ibi_ms[0], ibi_ms[1], "IBI (ms)", colour)
    return _pictures(plots)


def _worst_recordings(outcomes: Sequence[Outcome], method: str) -> Iterator[dict[str, Any]]:
    rows = [(pool([outcome.scores[method]]), outcome) for outcome in outcomes]
    rows.sort(key=lambda r: (r[0]["hr_mae_bpm"] or 0, r[0]["ibi_mae_ms"] or 0), reverse=True)
    for row, outcome in rows[:WORST_RECORDINGS]:
        trace, beats_s = outcome.traces[method], outcome.reference_s
        plots = {
            "The whole recording": charts.rate_over_time(trace, beats_s, outcome.rates),
            "A close-up": charts.worst_stretch(trace, beats_s, outcome.scores[method].lag_s),
        }
        labels = {**charts.LABELS, "coverage": "Coverage (%)"}
        yield {
            "name": outcome.drive.labels["recording"],
            "figures": [f"{labels[k]}: {shown(k, row[k])}" for k in labels if row[k] is not None],
            "pictures": _pictures(plots),
        }
