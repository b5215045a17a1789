"""Scores by one protocol, their report, and the plot of one recording."""

from typing import TYPE_CHECKING

from bsssense.lazy import lazy_names

if TYPE_CHECKING:
    from bsssense.evaluation._evaluate import evaluate, score_beats
    from bsssense.evaluation.result import Evaluation, read_evaluation
    from bsssense.evaluation.separation import si_snr
    from bsssense.plots.overview import plot_vitals
    from bsssense.plots.poincare import plot_poincare
    from bsssense.plots.trend import plot_trend

__all__ = [
    "Evaluation",
    "evaluate",
    "plot_poincare",
    "plot_trend",
    "plot_vitals",
    "read_evaluation",
    "score_beats",
    "si_snr",
]

# Loaded on first use: scoring needs neither scipy nor matplotlib.
_HOMES = {
    "Evaluation": "evaluation.result",
    "evaluate": "evaluation._evaluate",
    "plot_poincare": "plots.poincare",
    "plot_trend": "plots.trend",
    "plot_vitals": "plots.overview",
    "read_evaluation": "evaluation.result",
    "score_beats": "evaluation._evaluate",
    "si_snr": "evaluation.separation",
}
__getattr__, __dir__ = lazy_names(__name__, _HOMES)
