"""Scores by one protocol, their report, and the plot of one recording."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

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


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
