"""What `analyze` found in a file: as a summary, as JSON, and as the files of `--out`."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bsssense.cli._capture_options import write_chest
from bsssense.errors import InputError
from bsssense.evaluation.plan import plan
from bsssense.frontend.search import Search
from bsssense.frontend.source import Recording
from bsssense.io.atomic import atomic_dir
from bsssense.io.results import vitals_json
from bsssense.io.text.rows import write_csv
from bsssense.methods.pipeline import Inputs, run
from bsssense.signals import Cancellation, ChestSignal, RadarCapture, UwbCapture, Vitals
from bsssense.signals.rates import rate_windows
from bsssense.signals.vibration import Logs

if TYPE_CHECKING:
    from bsssense.frontend.fmcw.chest import Chest

_SOMETIMES = ("rr.txt", "poincare.png", "chest.npz", "cells.csv", "range_angle.png")
_PLACE = ("range_m", "azimuth_deg", "elevation_deg")


@dataclass(frozen=True, eq=False)
class Findings:
    origin: dict[str, Any]  # the recording, the method, its weights and settings
    vitals: Vitals
    signal: ChestSignal
    chest: "Chest | None"  # where the common front end found it in an FMCW capture
    range_m: float | None

    def json(self) -> str:
        place: dict[str, Any] = {} if self.range_m is None else {"range_m": self.range_m}
        if self.chest is not None:
            place = {key: getattr(self.chest.cell, key) for key in _PLACE}
            place["lost_packets"] = self.chest.lost_packets
        return vitals_json(self.vitals, **self.origin, **place)


def find(
    file: Path,
    source: Recording,
    method: str,
    model: Path | None,
    device: str | None,
    settings: dict[str, str],
    search: Search | None,
    vibration: Logs | None = None,
    network: list[str] | None = None,
    enrollment: Recording | None = None,
) -> Findings:
    (entry,) = plan([method], model, device, settings, network)
    range_m = None
    try:
        if search is not None and not isinstance(source, RadarCapture):
            raise InputError("--range, --azimuth and --elevation are for raw FMCW captures.")
        if isinstance(source, UwbCapture):
            from bsssense.frontend.uwb import chest_range_m

            range_m = chest_range_m(source)
        vitals, signal, chest = run(Inputs(source, search, vibration, enrollment), entry.method)
    except InputError as error:
        raise InputError(str(error) if str(file) in str(error) else f"{file}: {error}") from None
    origin = {
        "recording": str(file),
        "method": entry.name,
        "model": entry.weights,
        "settings": settings,
    }
    return Findings(origin, vitals, signal, chest, range_m)


def summary(findings: Findings) -> str:
    vitals, signal = findings.vitals, findings.signal
    lines = {
        "Recording": f"{findings.origin['recording']} ({_span(vitals.duration_s)} of "
        f"{signal.kind} at {signal.fs:.5g} Hz)",
    }
    if vitals.reading:
        lines["Read as"] = vitals.reading
    lines["Method"] = findings.origin["method"]
    if findings.chest is not None:
        lines["Chest"] = f"at {findings.chest.cell}"
    elif findings.range_m is not None:
        lines["Chest"] = f"at {findings.range_m:.2f} m"
    if vitals.cancellation is not None:
        lines |= _cancelled(vitals.cancellation)
    lines["Heart rate"] = _rate(vitals.heart_rate_bpm, "bpm", "no heart was seen")
    if vitals.why_no_rate:
        lines["Why"] = vitals.why_no_rate
    elif rate := vitals.rate:
        lines["Heart rate"] += (
            f" (90% range {rate.low_bpm:.1f} to {rate.high_bpm:.1f}; "
            f"confidence {rate.confidence:.2f})"
        )
    unit = "intervals" if vitals.windows is None else "windows"
    reliable = (vitals.windows or vitals).reliable
    lines["Reliable"] = (
        f"{vitals.coverage:.0%} of the time ({reliable.sum():,} of {len(reliable):,} {unit})"
    )
    lines |= _variability(vitals)
    lines["Breathing"] = _rate(vitals.breathing_rate_bpm, "a minute", "none was seen")
    return "".join(f"{name:<12}{text}\n" for name, text in lines.items())


def _variability(vitals: Vitals) -> dict[str, str]:
    def ranged(value_ms: float, span_ms: tuple[float, float] | None) -> str:
        return f"{value_ms:.1f} ms" + (
            f" ({span_ms[0]:.0f} to {span_ms[1]:.0f})" if span_ms else ""
        )

    if vitals.windows is not None:
        return {"HRV": "none: this method gives rates, not beats"}
    if (hrv := vitals.hrv) is None:
        return {"HRV": f"none: {vitals.why_no_hrv or 'too few reliable intervals'}"}
    more = {"pNN50 {:.0f}%": hrv.pnn50, "LF {:.0f} ms^2": hrv.lf_ms2, "HF {:.0f} ms^2": hrv.hf_ms2}
    more["a jitter of {:.1f} ms was taken out"] = hrv.jitter_ms
    return {
        "HRV": f"mean NN {hrv.mean_nn_ms:.0f} ms, SDNN {ranged(hrv.sdnn_ms, hrv.sdnn_range_ms)}, "
        f"RMSSD {ranged(hrv.rmssd_ms, hrv.rmssd_range_ms)}",
        "": ", ".join(text.format(value) for text, value in more.items() if value is not None),
    }


def _cancelled(report: Cancellation) -> dict[str, str]:
    removed = f"{report.removed_db:.1f} dB removed over {report.covered:.0%} of the time"
    if not report.logs:
        return {"Vibration": f"{removed}; " * report.used + f"the log {_log_clock(report)}"}
    lines = {"Vibration": removed if report.used else "no log was used"}
    for number, log in enumerate(report.logs, 1):
        lines[f"Log {number}"] = f"covers {log.covered:.0%}; it " * log.used + _log_clock(log)
    return lines


def _log_clock(log: Cancellation) -> str:
    if not log.used:
        return "matches the recording nowhere, and was not used"
    text = f"starts at {log.offset_s:+.2f} s and drifts by {log.drift_ppm:+.0f} ppm"
    jumps = [f"{by_s:+.2f} s at {at_s:.0f} s" for at_s, by_s in log.jumps[:3]]
    jumps += [f"{len(log.jumps) - 3} more times"] * (len(log.jumps) > 3)
    return f"{text}; its clock jumps by {', '.join(jumps)}" if jumps else text


def _rate(value: float | None, unit: str, otherwise: str) -> str:
    return otherwise if value is None else f"{value:.1f} {unit}"


def _span(duration_s: float) -> str:
    if duration_s >= 7200:
        return f"{duration_s / 3600:.1f} h"
    return f"{duration_s / 60:.1f} min" if duration_s >= 300 else f"{duration_s:.1f} s"


def write_findings(findings: Findings, folder: Path, inputs: list[Path]) -> list[str]:
    """Write all files or none, and return their names."""
    from bsssense.plots.drawing import rendered
    from bsssense.plots.overview import plot_vitals
    from bsssense.plots.poincare import plot_poincare

    vitals, origin = findings.vitals, findings.origin
    rate = _rate(vitals.heart_rate_bpm, "bpm", "no heart was seen")
    subject = f"{Path(origin['recording']).name}, {origin['method']}"
    title = f"{subject}: {rate}, {vitals.coverage:.0%} reliable"
    confidence = (
        np.full(len(vitals.reliable), np.nan) if vitals.confidence is None else vitals.confidence
    )
    # A beat's row describes the interval that ends at it, so the first has none.
    beats = {
        "beat_s": vitals.beats_s.round(4).tolist(),
        "ibi_ms": [None, *vitals.ibi_ms.round(1).tolist()],
        "reliable": [None, *vitals.reliable.astype(int).tolist()],
        "confidence": [None, *confidence.round(3).tolist()],
    }
    rates = {
        name: (values.astype(int) if name == "reliable" else values.round(3)).tolist()
        for name, values in asdict(rate_windows(vitals)).items()
        if values is not None
    }
    with atomic_dir(folder, inputs, stale=_SOMETIMES) as scratch:
        for name, columns in (("beats.csv", beats), ("rates.csv", rates)):
            write_csv(scratch / name, list(columns), zip(*columns.values(), strict=False))
        (scratch / "result.json").write_text(findings.json())
        (scratch / "plot.png").write_bytes(
            rendered(plot_vitals(vitals, findings.signal, title), "png")
        )
        if vitals.reliable.any():  # Kubios takes a bare column of milliseconds
            (scratch / "rr.txt").write_text(
                "".join(f"{ms:.0f}\n" for ms in vitals.ibi_ms[vitals.reliable])
            )
            (scratch / "poincare.png").write_bytes(rendered(plot_poincare(vitals, subject), "png"))
        if findings.chest is not None:
            write_chest(scratch, findings.chest)
        return sorted(path.name for path in scratch.iterdir())
