"""Scores by one protocol, their report, and the plot of one recording."""

from typing import TYPE_CHECKING

from bsssense._lazy import lazy_names

if TYPE_CHECKING:
    from bsssense.evaluation._evaluate import evaluate
    from bsssense.evaluation._overview import plot_vitals
    from bsssense.evaluation._result import Evaluation, read_evaluation

__all__ = ["Evaluation", "evaluate", "plot_vitals", "read_evaluation"]

# Loaded on first use: scoring needs neither scipy nor matplotlib.
_HOMES = {
    "Evaluation": "_result",
    "evaluate": "_evaluate",
    "plot_vitals": "_overview",
    "read_evaluation": "_result",
}
__getattr__, __dir__ = lazy_names(__name__, _HOMES)
