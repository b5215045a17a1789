"""Analyse one stretch of a recording, and give the results on the whole recording's clock."""

from dataclasses import replace

from bsssense.methods.method import Method
from bsssense.methods.pipeline import Inputs, Result, run
from bsssense.signals.stretch import cut, logs_from
from bsssense.signals.vitals import starting_at


def cut_inputs(inputs: Inputs, start_s: float | None, end_s: float | None) -> tuple[Inputs, float]:
    """The inputs for this stretch, and the time of its first sample. The enrollment stays whole."""
    source, first_s = cut(inputs.source, start_s, end_s)
    return replace(inputs, source=source, vibration=logs_from(inputs.vibration, first_s)), first_s


def run_from(inputs: Inputs, method: Method, first_s: float) -> Result:
    """As `run`, for inputs whose first sample lies at `first_s`."""
    result = run(inputs, method)
    chest = result.chest
    if chest is not None:
        cells = (
            replace(cell, start_s=cell.start_s + first_s, end_s=cell.end_s + first_s)
            for cell in chest.cells
        )
        chest = replace(chest, cells=tuple(cells))
    return result._replace(vitals=starting_at(result.vitals, first_s), chest=chest)
