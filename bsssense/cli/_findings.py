"""What `analyze` found in a file: as JSON, and as the files of `--out`."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from bsssense.cli._capture_options import write_chest
from bsssense.evaluation.plan import Entry
from bsssense.io.atomic import atomic_dir
from bsssense.io.results import vitals_json, write_waveforms
from bsssense.io.text.rows import write_csv
from bsssense.methods.pipeline import Inputs
from bsssense.methods.stretch import run_from
from bsssense.signals import ChestSignal, UwbCapture, Vitals
from bsssense.signals.rates import rate_windows
from bsssense.signals.trend import TREND_WINDOW_S, Trend
from bsssense.signals.vitals import beat_columns, trend_of

if TYPE_CHECKING:
    from bsssense.frontend.fmcw.chest import Chest
    from bsssense.frontend.fmcw.people import Person

_SOMETIMES = ("rr.txt", "poincare.png", "trend.png", "waveforms.npz")
_SOMETIMES_OF_A_CAPTURE = ("chest.npz", "cells.csv", "range_angle.png")
_PLACE = ("range_m", "azimuth_deg", "elevation_deg")
_DECIMALS = {"beat_s": 4, "ibi_ms": 1}  # 3 for any other column


@dataclass(frozen=True, eq=False)
class Findings:
    origin: dict[str, Any]  # the recording, the method, its weights and settings
    vitals: Vitals
    signal: ChestSignal
    chest: "Chest | None"  # where the common front end found it in an FMCW capture
    range_m: float | None
    people: "list[Person]"  # all who are within the search limits
    trend_window_s: float

    @property
    def trend(self) -> Trend:
        return trend_of(self.vitals, self.trend_window_s)

    def place(self) -> dict[str, float | None]:
        if self.chest is not None:
            return {key: getattr(self.chest.cell, key) for key in _PLACE}
        return {} if self.range_m is None else {"range_m": self.range_m}

    def json(self) -> str:
        of_capture: dict[str, Any] = {}
        if self.chest is not None:
            people = [asdict(one.place) | {"search": asdict(one.search)} for one in self.people]
            of_capture = {"lost_packets": self.chest.lost_packets, "people": people}
        return vitals_json(self.vitals, **self.origin, **self.place(), **of_capture)


def find(
    inputs: Inputs,
    entry: Entry,
    origin: dict[str, Any],
    first_s: float = 0.0,
    trend_window_s: float = TREND_WINDOW_S,
) -> Findings:
    """`first_s` is the time of the inputs' first sample in their file."""
    range_m = None
    if isinstance(inputs.source, UwbCapture):
        from bsssense.frontend.uwb import chest_range_m

        range_m = chest_range_m(inputs.source)
    result = run_from(inputs, entry.method, first_s)
    # The summary, the JSON, the table and the plots all show these, so they are computed once.
    trends = {s: trend_of(result.vitals, s) for s in {TREND_WINDOW_S, trend_window_s}}
    vitals = replace(result.vitals, stored_trends=trends)
    return Findings(
        origin, vitals, result.signal, result.chest, range_m, inputs.people, trend_window_s
    )


def write_findings(findings: Findings, folder: Path, inputs: list[Path]) -> list[str]:
    """Write all files or none, and return their names."""
    vitals = findings.vitals
    beats = _rounded(beat_columns(vitals))
    beats["reliable"][:1] = [None]  # the first beat ends no interval
    tables = {
        "beats.csv": beats,
        "rates.csv": _rounded(asdict(rate_windows(vitals))),
        "trend.csv": _rounded(findings.trend._asdict()),
    }
    with atomic_dir(folder, inputs, stale=_SOMETIMES + _SOMETIMES_OF_A_CAPTURE) as scratch:
        for name, columns in tables.items():
            write_csv(scratch / name, list(columns), zip(*columns.values(), strict=False))
        (scratch / "result.json").write_text(findings.json())
        if vitals.reliable.any():  # Kubios takes a bare column of milliseconds
            (scratch / "rr.txt").write_text(
                "".join(f"{ms:.0f}\n" for ms in vitals.ibi_ms[vitals.reliable])
            )
        if vitals.heartbeat is not None:
            write_waveforms(scratch / "waveforms.npz", vitals)
        _write_plots(findings, scratch)
        if findings.chest is not None:
            write_chest(scratch, findings.chest)
        return sorted(path.name for path in scratch.iterdir())


def _rounded(columns: Mapping[str, NDArray[Any] | None]) -> dict[str, list[Any]]:
    return {
        name: (x.astype(int) if x.dtype == bool else np.round(x, _DECIMALS.get(name, 3))).tolist()
        for name, x in columns.items()
        if x is not None
    }


def _write_plots(findings: Findings, folder: Path) -> None:
    from bsssense.plots.drawing import rendered
    from bsssense.plots.overview import plot_vitals
    from bsssense.plots.poincare import plot_poincare
    from bsssense.plots.trend import plot_trend

    vitals, origin = findings.vitals, findings.origin
    person = f", person {origin['person']}" if "person" in origin else ""
    subject = f"{Path(origin['recording']).name}{person}, {origin['method']}"
    rate = f"{vitals.heart_rate_bpm:.1f} bpm" if vitals.heart_rate_bpm else "no heart was seen"
    title = f"{subject}: {rate}, {vitals.coverage:.0%} reliable"
    figures = {"plot.png": plot_vitals(vitals, findings.signal, title)}
    if vitals.reliable.any():
        figures["poincare.png"] = plot_poincare(vitals, subject)
    if len(findings.trend.start_s) > 1:
        figures["trend.png"] = plot_trend(vitals, findings.trend_window_s, subject)
    for name, figure in figures.items():
        (folder / name).write_bytes(rendered(figure, "png"))
