"""The report's plots. Each returns None where there is nothing to draw."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from bsssense.evaluation._outcome import Trace
from bsssense.evaluation.protocol import CLOSE_BPM, FIGURES, Rates, Score
from bsssense.evaluation.summary import YARDSTICKS, SummaryRow
from bsssense.plots import drawing as draw
from bsssense.typedefs import FloatArray

Scores = Mapping[str, Sequence[Score]]
MAX_POINTS = 20_000
LABELS = {
    "hr_mae_bpm": "HR MAE (bpm)",
    "beat_f1": "Beat F1 (%)",
    "ibi_mae_ms": "IBI MAE (ms)",
    "ibi_within_50ms": "Intervals within 50 ms (%)",
}


def styles(methods: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Each method's colour and line, the same in every plot."""
    own = {m: {"color": draw.COLOURS[i % len(draw.COLOURS)]} for i, m in enumerate(methods)}
    return own | {
        "guess": {"color": draw.GREY, "linestyle": "--"},
        "even": {"color": draw.INK, "linestyle": ":"},
    }


def error_cdf(scores: Scores, name: str, label: str, smallest: float) -> Axes | None:
    axes, drawn = draw.new_axes(), {}
    levels = smallest * np.geomspace(1, 2000, 300)
    for method, style in styles(list(scores)).items():
        errors = np.sort(FIGURES[name].terms(scores[method]))
        if len(errors):
            share = 100 * np.searchsorted(errors, levels, "right") / len(errors)
            (drawn[method],) = axes.plot(levels, share, **style)
    axes.set(xscale="log", xlim=levels[[0, -1]], ylim=(0, 102))
    axes.set(xlabel=label, ylabel="Share at or under (%)")
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    return _finished(axes, drawn)


def error_against_coverage(scores: Scores, name: str) -> Axes | None:
    """A dot at each method's own gate, a ring at no gate, and a curve where it has confidences."""
    axes, drawn = draw.new_axes(), {}
    for method, style in styles(list(scores)).items():
        ungated = FIGURES[name].value(scores[method])
        if ungated is None:
            continue
        if method in YARDSTICKS:
            drawn[method] = axes.axhline(ungated, **style)
            continue
        (drawn[method],) = axes.plot(100, ungated, "o", markerfacecolor="white", zorder=3, **style)
        gated = FIGURES[f"gated_{name}"].value(scores[method])
        coverage = FIGURES["coverage"].value(scores[method])
        if gated is not None and coverage is not None:
            (drawn[method],) = axes.plot(100 * coverage, gated, "o", zorder=4, **style)
        if name == "ibi_mae_ms" and any(s.confidence is not None for s in scores[method]):
            axes.plot(*confidence_curve(scores[method]), **style)
    axes.set(xlim=(-2, 103), xlabel="Coverage (%)", ylabel=LABELS[name])
    axes.set_ylim(bottom=0)
    return _finished(axes, drawn)


def confidence_curve(scores: Sequence[Score]) -> tuple[FloatArray, FloatArray]:
    """Coverage in percent and IBI MAE, as the threshold on confidence falls."""
    timed = [s for s in scores if len(s.true_ibi_ms)]
    confidence = np.nan_to_num(
        np.concatenate([0 * s.true_ibi_ms if s.confidence is None else s.confidence for s in timed])
    )
    order = np.argsort(-confidence)
    thresholds = np.unique(np.quantile(confidence, np.linspace(0, 0.99, 100), method="lower"))
    kept = np.searchsorted(-confidence[order], -thresholds, "right")
    total_ms = np.cumsum(FIGURES["ibi_mae_ms"].terms(timed)[order])
    return 100 * kept / len(order), total_ms[kept - 1] / kept


def calibration(scores: Scores, of_rates: bool) -> Axes | None:
    """How often a recording's rate, or an interval, was right at each stated confidence."""
    axes, drawn = draw.new_axes(), {}
    for method, style in styles(list(scores)).items():
        pairs = np.hstack([np.empty((2, 0)), *(_stated(s, of_rates) for s in scores[method])])
        bins = np.digitize(pairs[0], [0.2, 0.4, 0.6, 0.8, 0.9, 0.97])
        points = [100 * pairs[:, bins == each].mean(axis=1) for each in np.unique(bins)]
        if points:
            (drawn[method],) = axes.plot(*np.transpose(points), marker="o", **style)
    axes.plot([0, 100], [0, 100], color=draw.GREY, linewidth=0.8, zorder=0)
    right = "Within 5 bpm (%)" if of_rates else "Within 50 ms (%)"
    axes.set(xlabel="Stated confidence (%)", ylabel=right)
    return _finished(axes, drawn)


def _stated(score: Score, of_rates: bool) -> FloatArray:
    """Two rows: confidences, and whether each was right."""
    if of_rates and score.rate is not None and not np.isnan(score.overall_bpm):
        right = abs(score.rate.bpm - score.overall_bpm) <= CLOSE_BPM
        return np.array([[score.rate.confidence], [right]], float)
    if not of_rates and score.confidence is not None and len(score.true_ibi_ms):
        return np.array(
            [np.nan_to_num(score.confidence), FIGURES["ibi_within_50ms"].terms([score])]
        )
    return np.empty((2, 0))


def bland_altman(found: FloatArray, true: FloatArray, what: str, colour: str) -> Axes | None:
    if len(found) < 2:
        return None
    axes, difference = draw.new_axes(), found - true
    some = slice(None, None, len(found) // MAX_POINTS + 1)
    size, alpha = (6, 0.6) if len(found) < 1000 else (3, 0.25)
    points = (found + true)[some] / 2, difference[some]
    axes.plot(*points, ".", color=colour, ms=size, alpha=alpha, mew=0, rasterized=True)
    bias, half_width = difference.mean(), 1.96 * difference.std(ddof=1)
    for level, line in ((bias, "-"), (bias - half_width, "--"), (bias + half_width, "--")):
        axes.axhline(level, color=draw.INK, linewidth=0.8, linestyle=line)
    limits = f"{bias - half_width:+z.1f} to {bias + half_width:+z.1f}"
    axes.set_title(f"bias {bias:+z.1f}, limits {limits}, n = {len(found):,}", size="medium")
    axes.set(xlabel=f"Mean of the two, {what}", ylabel="Method minus reference")
    return axes


def breakdown(rows: Sequence[SummaryRow], column: str, name: str) -> Axes | None:
    """Each group's figure with its 95% interval."""
    place = {label: i for i, label in enumerate(dict.fromkeys(row[column] for row in rows))}
    methods = list(dict.fromkeys(row["method"] for row in rows))
    axes, drawn = draw.new_axes(height_in=1.4 + len(place) * (0.15 + 0.07 * len(methods))), {}
    scale = 100 if LABELS[name].endswith("(%)") else 1
    for i, (method, style) in enumerate(styles(methods).items()):
        own = [row for row in rows if row["method"] == method and row[name] is not None]
        if not own:
            continue
        y = [place[row[column]] + 0.7 * ((i + 0.5) / len(methods) - 0.5) for row in own]
        keys = (name, f"{name}_low", f"{name}_high")
        value, low, high = scale * np.array([[row[key] for row in own] for key in keys], float)
        axes.hlines(y, low, high, color=style["color"], linewidth=1.2)
        marker = "x" if method in YARDSTICKS else "o"
        (drawn[method],) = axes.plot(value, y, marker, color=style["color"], markersize=4.5)
    axes.set_yticks(range(len(place)), [draw.literal(label, 20) for label in place])
    for boundary in range(1, len(place)):
        axes.axhline(boundary - 0.5, color="#dddddd", linewidth=0.6)
    axes.set(ylim=(len(place) - 0.5, -0.5), xlabel=LABELS[name])
    return _finished(axes, drawn)


def rate_over_time(trace: Trace, reference_s: FloatArray | None, true_bpm: Rates) -> Axes:
    axes = draw.new_axes(height_in=2.4)
    unit_s, time_label = draw.time_unit(trace.vitals.duration_s)
    style: dict[str, Any] = {"color": draw.COLOURS[1], "linewidth": 1}
    if reference_s is not None:
        # At most one point for each column, each over as many beats as that takes.
        step = len(reference_s) // draw.COLUMNS + 1
        beats_s = reference_s[::step]
        middle_s = (beats_s[1:] + beats_s[:-1]) / 2
        axes.plot(middle_s / unit_s, 60 * step / np.diff(beats_s), **style)
    elif isinstance(true_bpm, np.ndarray):
        axes.plot(true_bpm[0] / unit_s, true_bpm[1], **style)
    elif true_bpm is not None:
        axes.plot([0, trace.vitals.duration_s / unit_s], [true_bpm, true_bpm], **style)
    draw.draw_rate(axes, trace.vitals, unit_s)
    draw.limit_rate_axis(axes)
    draw.shade_unreliable(axes, trace.vitals, unit_s)
    axes.set_xlabel(time_label)
    return axes


def worst_stretch(trace: Trace, reference_s: FloatArray | None, lag_s: float) -> Axes | None:
    if trace.wave is None:
        return None
    axes = draw.new_axes(height_in=2.4)
    draw.draw_wave(axes, trace.wave, 1 / trace.wave_fs, trace.wave_start_s)
    start_s, end_s = trace.wave_start_s, trace.wave_start_s + len(trace.wave) / trace.wave_fs
    axes.set(xlim=(start_s, end_s), xlabel="Time (s)", ylabel=trace.wave_name, yticks=[])
    axes.ticklabel_format(axis="x", useOffset=False)
    draw.mark_beats(axes, trace.vitals)
    if reference_s is not None:
        late_s = reference_s + lag_s
        shown_s = late_s[(late_s >= start_s) & (late_s <= end_s)]
        axes.vlines(shown_s, *axes.get_ylim(), color=draw.COLOURS[1], linewidth=0.9, zorder=1)
    draw.shade_unreliable(axes, trace.vitals)
    return axes


def _finished(axes: Axes, drawn: Mapping[str, Any]) -> Axes | None:
    if not drawn:
        return None
    axes.grid(axis="x", color="#eeeeee")
    axes.set_axisbelow(True)
    # The space keeps a name that starts with an underscore, which matplotlib would hide.
    labels = [f" {draw.literal(method, 24)}" for method in drawn]
    columns = 4 if max(map(len, labels)) <= 10 else 2
    style: dict[str, Any] = {"frameon": False, "fontsize": "small", "handletextpad": 0.4}
    axes.figure.legend(drawn.values(), labels, loc="outside upper center", ncols=columns, **style)
    return axes
