"""The evaluation as one HTML page that needs no other file, no script and no network.

Each of its figures is also saved as a PDF file.
"""

import re
import warnings
from base64 import b64encode
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any, cast

import matplotlib as mpl
import numpy as np
from jinja2 import Environment, StrictUndefined
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bsssense import __version__
from bsssense.evaluation import _charts as charts
from bsssense.evaluation._outcome import Outcome, alignments
from bsssense.evaluation.alignment import messages
from bsssense.evaluation.protocol import pool
from bsssense.evaluation.result import REPORT, Evaluation
from bsssense.evaluation.summary import YARDSTICKS, summarize
from bsssense.evaluation.tables import one_line
from bsssense.evaluation.views import shown, tables
from bsssense.plots.drawing import rendered

WORST_RECORDINGS = 3
MAX_GROUPS_DRAWN = 40
FIGURE_FILES = "figures/*.pdf"


@dataclass(frozen=True)
class Picture:
    caption: str
    source: str


@dataclass(frozen=True)
class _Gallery:
    folder: Path  # for the PDF files

    def add(self, title: str, plots: Mapping[str, Axes | None]) -> list[Picture]:
        """Save each plot, and return it as an image, in which a browser runs nothing."""
        pictures = []
        for caption, axes in plots.items():
            if axes is not None:
                figure = cast(Figure, axes.figure)
                svg = b64encode(rendered(figure, "svg")).decode()
                pictures.append(Picture(caption, f"data:image/svg+xml;base64,{svg}"))
                self._save(figure, f"{title} {caption}")
        return pictures

    def _save(self, figure: Figure, title: str) -> None:
        stem = "-".join(re.findall("[a-z0-9]+", title.lower().replace("'", "")))[:100]
        while (path := self.folder / f"{stem}.pdf").exists():
            stem += "_"
        self.folder.mkdir(exist_ok=True)
        figure.set_layout_engine(None)  # it was laid out for the SVG
        # Publishers refuse matplotlib's default Type 3 fonts.
        with mpl.rc_context({"pdf.fonttype": 42}), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # names in other scripts
            figure.savefig(path, dpi=300, metadata={"CreationDate": None})


def write_report(evaluation: Evaluation, outcomes: Sequence[Outcome], folder: Path) -> None:
    gallery = _Gallery((folder / FIGURE_FILES).parent)
    (folder / REPORT).write_text(_html(evaluation, outcomes, gallery), "utf-8")


def _html(evaluation: Evaluation, outcomes: Sequence[Outcome], gallery: _Gallery) -> str:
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
        clocks=messages(alignments(outcomes), most_fitted=len(outcomes)),
        counts=overall[0][0],
        overall=tables(*overall, []),
        crossed=tables(evaluation.rows, evaluation.differences, by) if len(by) > 1 else [],
        breakdowns={column: _breakdown(outcomes, column, gallery) for column in by},
        cdfs=gallery.add(
            "errors",
            {
                "Heart rate": charts.error_cdf(scores, "hr_mae_bpm", "HR error (bpm)", 0.05),
                "Intervals": charts.error_cdf(scores, "ibi_mae_ms", "IBI error (ms)", 1),
            },
        ),
        coverage=gallery.add(
            "coverage",
            {
                "Heart rate": charts.error_against_coverage(scores, "hr_mae_bpm"),
                "Intervals": charts.error_against_coverage(scores, "ibi_mae_ms"),
            },
        ),
        calibration=gallery.add(
            "calibration",
            {
                "A recording's rate": charts.calibration(scores, of_rates=True),
                "Intervals": charts.calibration(scores, of_rates=False),
            },
        ),
        agreement={method: _agreement(scores, method, gallery) for method in methods},
        worst={method: list(_worst_recordings(outcomes, method, gallery)) for method in methods},
    )


def _breakdown(outcomes: Sequence[Outcome], column: str, gallery: _Gallery) -> dict[str, Any]:
    rows, differences = summarize(outcomes, [column])
    plots = {}
    if len({row[column] for row in rows}) <= MAX_GROUPS_DRAWN:
        plots["Heart rate"] = charts.breakdown(rows, column, "hr_mae_bpm")
        plots["Beats"] = charts.breakdown(rows, column, "beat_f1")
        plots["Intervals"] = charts.breakdown(rows, column, "ibi_within_50ms")
    return {
        "pictures": gallery.add(f"by {column}", plots),
        "tables": tables(rows, differences, [column]),
    }


def _agreement(scores: charts.Scores, method: str, gallery: _Gallery) -> list[Picture]:
    colour, own = charts.styles(list(scores))[method]["color"], scores[method]
    rates_bpm = np.hstack([(s.rate_bpm, s.true_bpm) for s in own])
    plots = {"Heart rate": charts.bland_altman(rates_bpm[0], rates_bpm[1], "HR (bpm)", colour)}
    if all(s.ibi_ms is not None for s in own):
        ibi_ms = np.hstack([np.array([s.ibi_ms, s.true_ibi_ms]) for s in own])
        plots["Intervals"] = charts.bland_altman(ibi_ms[0], ibi_ms[1], "IBI (ms)", colour)
    return gallery.add(f"agreement {method}", plots)


def _worst_recordings(
    outcomes: Sequence[Outcome], method: str, gallery: _Gallery
) -> Iterator[dict[str, Any]]:
    rows = [(pool([outcome.scores[method]]), outcome) for outcome in outcomes]
    rows.sort(key=lambda r: (r[0]["hr_mae_bpm"] or 0, r[0]["ibi_mae_ms"] or 0), reverse=True)
    for rank, (row, outcome) in enumerate(rows[:WORST_RECORDINGS], 1):
        trace, beats_s = outcome.traces[method], outcome.reference_s
        plots = {
            "The whole recording": charts.rate_over_time(trace, beats_s, outcome.rates),
            "A close-up": charts.worst_stretch(trace, beats_s, outcome.scores[method].lag_s),
        }
        labels = {**charts.LABELS, "coverage": "Coverage (%)"}
        yield {
            "name": outcome.drive.labels["recording"],
            "figures": [f"{labels[k]}: {shown(k, row[k])}" for k in labels if row[k] is not None],
            "pictures": gallery.add(f"worst {rank} {method}", plots),
        }
