"""The summary that `analyze` prints for one recording."""

import numpy as np

from bsssense.cli._findings import Findings
from bsssense.evaluation.tables import Cell, Table
from bsssense.methods.people import as_flags, is_analysed
from bsssense.signals import Cancellation, Vitals
from bsssense.signals.rates import rate_spans_s, rate_windows
from bsssense.signals.trend import Trend
from bsssense.typedefs import FloatArray

_NEARLY_ALL = 0.9  # of the time; with less, the summary says that the rate is for a part only
_LARGE_CHANGE_BPM = 10.0
_MOST_SPANS = 4
_MOST_TREND_ROWS = 24
_MINUTES_FROM_S = 300.0
_TREND_HEADER = [
    "from\n(min:s)",
    "to\n(min:s)",
    "reliable\n(%)",
    "heart rate\n(bpm)",
    "RMSSD\n(ms)",
    "SDNN\n(ms)",
    "breaths\na minute",
]


def summary(findings: Findings) -> str:
    vitals = findings.vitals
    lines = _recording(findings) | _place(findings)
    if vitals.cancellation is not None:
        lines |= _cancelled(vitals.cancellation)
    lines |= _enrollment(findings) | _heart_rate(vitals)
    unit = "intervals" if vitals.windows is None else "windows"
    reliable = (vitals.windows or vitals).reliable
    lines["Reliable"] = (
        f"{vitals.coverage:.0%} of the time ({reliable.sum():,} of {len(reliable):,} {unit})"
    )
    lines |= _variability(vitals) | _stands_for(findings)
    lines["Breathing"] = _rate(vitals.breathing_rate_bpm, "a minute", "none was seen")
    text = "".join(f"{name:<12}{text}\n" for name, text in lines.items())
    return text + _trend(findings.trend)


def _recording(findings: Findings) -> dict[str, str]:
    vitals, signal, origin = findings.vitals, findings.signal, findings.origin
    lines = {
        "Recording": f"{origin['recording']} ({_duration(vitals.duration_s)} of "
        f"{signal.kind} at {signal.fs:.5g} Hz)",
    }
    if vitals.start_s:
        lines["Stretch"] = (
            f"from {vitals.start_s:.7g} to {vitals.end_s:.7g} s; all times count from the "
            "recording's first sample"
        )
    if vitals.reading:
        lines["Read as"] = vitals.reading
    return lines | {"Method": origin["method"]}


def _place(findings: Findings) -> dict[str, str]:
    if findings.chest is None:
        return {} if findings.range_m is None else {"Chest": f"at {findings.range_m:.2f} m"}
    lines = {"Chest": f"at {findings.chest.cell}"}
    if len(findings.people) > 1:
        lines["People"] = f"{len(findings.people)} are in view; --all-people analyses each"
        for number, person in enumerate(findings.people, 1):
            mark = " (analysed here)" * is_analysed(person, findings.chest)
            lines[f"Person {number}"] = f"at {person.place}: {as_flags(person)}{mark}"
    return lines


def _enrollment(findings: Findings) -> dict[str, str]:
    learned, file = findings.vitals.enrollment, findings.origin.get("enrollment_file")
    if learned is None:
        return {"Enrollment": f"{findings.origin['method']} learns no beat from it"} if file else {}
    parts = []
    if learned.beats:
        where = file if learned.given else "the recording's quiet stretches"
        parts.append(
            f"{learned.beats:,} beats from {where} ({_spans(np.array(learned.stretches_s))}), "
            f"clarity {learned.clarity:.2f}"
        )
    unused = f"not used: {learned.why_unused}" if learned.why_unused else "not used"
    parts.append(f"used for {learned.used:.0%} of the time" if learned.used else unused)
    if file and not learned.given:
        parts.append(f"it matches the recording better than the beat from {file}")
    return {"Enrollment": "; ".join(parts)}


def _heart_rate(vitals: Vitals) -> dict[str, str]:
    lines = {"Heart rate": _rate(vitals.heart_rate_bpm, "bpm", "no heart was seen")}
    if vitals.why_no_rate:
        lines["Why"] = vitals.why_no_rate
    elif rate := vitals.rate:
        lines["Heart rate"] += (
            f" (90% range {rate.low_bpm:.1f} to {rate.high_bpm:.1f}; "
            f"confidence {rate.confidence:.2f})"
        )
    return lines


def _stands_for(findings: Findings) -> dict[str, str]:
    """Which part of the recording the rate and HRV come from, and whether one rate describes it."""
    vitals = findings.vitals
    spans_s = rate_spans_s(vitals)
    if vitals.heart_rate_bpm is None or not len(spans_s):
        return {}
    advice = "see the trend" if len(findings.trend.start_s) > 1 else "see --trend-window 60"
    share = np.diff(spans_s).sum() / vitals.duration_s
    figures = "the rate and HRV are" if vitals.hrv and vitals.windows is None else "the rate is"
    if share >= _NEARLY_ALL:
        text = f"{figures} from {_spans(spans_s)} ({share:.0%} of the time)"
    else:
        text = f"{figures} from {_spans(spans_s)} only ({share:.0%} of the time), and may differ "
        text += f"in the rest; {advice}" if vitals.duration_s > 120 else "in the rest"
    lines = {"Valid for": text}
    windows = rate_windows(vitals)
    rates_bpm = windows.heart_rate_bpm[windows.reliable]
    if len(rates_bpm) >= 4:
        # Medians of three, so that one wrong window is not taken for a change.
        steady_bpm = np.median(np.lib.stride_tricks.sliding_window_view(rates_bpm, 3), axis=1)
        if np.ptp(steady_bpm) >= _LARGE_CHANGE_BPM:
            lines["Changing"] = (
                f"the rate ran from {steady_bpm.min():.0f} to {steady_bpm.max():.0f} bpm, so one "
                f"figure does not describe it; {advice}"
            )
    return lines


def _trend(trend: Trend) -> str:
    count = len(trend.start_s)
    if count == 1:
        return ""
    if count > _MOST_TREND_ROWS:
        return f"{'Trend':<12}{count:,} rows, which --out writes to trend.csv and trend.png\n"
    rows: list[list[Cell]] = []
    for start_s, end_s, coverage, *figures in zip(*trend, strict=True):
        shown = [None if np.isnan(figure) else f"{figure:.1f}" for figure in figures]
        rows.append([_clock(start_s), _clock(end_s), f"{100 * coverage:.0f}", *shown])
    return f"\nTrend\n{Table(_TREND_HEADER, rows).text()}\n"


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


def _duration(duration_s: float) -> str:
    if duration_s >= 7200:
        return f"{duration_s / 3600:.1f} h"
    return f"{duration_s / 60:.1f} min" if duration_s >= 300 else f"{duration_s:.1f} s"


def _clock(time_s: float) -> str:
    return "{}:{:02}".format(*divmod(round(time_s), 60))


def _spans(spans_s: FloatArray) -> str:
    """Such as "minutes 0 to 20 and 31.5 to 33". Of many, only their number and their extent."""
    if not len(spans_s):
        return "no stretch"
    unit, unit_s, digits = (
        ("minutes", 60, 1) if spans_s.max() > _MINUTES_FROM_S else ("seconds", 1, 0)
    )
    shown = np.round(spans_s / unit_s, digits)
    if len(shown) > _MOST_SPANS:
        return f"{len(shown)} stretches within {unit} {shown.min():g} to {shown.max():g}"
    *others, last = (f"{start:g} to {end:g}" for start, end in shown)
    return f"{unit} {', '.join(others)} and {last}" if others else f"{unit} {last}"
