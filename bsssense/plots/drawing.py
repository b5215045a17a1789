"""What all plots share. They use no pyplot, so they need no screen and leave no state behind."""

import io
import warnings
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bsssense.io.text.labels import one_line
from bsssense.signals.rates import rate_windows
from bsssense.signals.vitals import Vitals, reliable_spans_s
from bsssense.typedefs import FloatArray

# Okabe and Ito's palette, which readers with colour blindness can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#882255", "#999933")
INK, GREY, SHADE = "#222222", "#8a8a8a", "#f9ebdd"
COLUMNS = 1500  # more than a plot has pixels across
_SLOW_POINTS = 300


class NotebookFigure(Figure):
    """A notebook shows a plain Figure only after pyplot has been used."""

    def _repr_png_(self) -> bytes:
        return rendered(self, "png", dpi=90)


def new_figure(width_in: float, height_in: float) -> Figure:
    return NotebookFigure(figsize=(width_in, height_in), layout="constrained")


def new_axes(width_in: float = 5.0, height_in: float = 3.2) -> Axes:
    return tidy(new_figure(width_in, height_in).subplots())


def tidy(axes: Axes) -> Axes:
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def literal(text: str, longest: int = 40) -> str:
    """A user's text as a label: shortened, and never read as mathematics."""
    text = one_line(text)
    if len(text) > longest:
        text = f"{text[: longest // 2]}…{text[1 - longest // 2 :]}"
    return text.replace("$", r"\$")


def rendered(figure: Figure, kind: str, dpi: int = 130) -> bytes:
    """PNG or SVG. The same figure gives the same bytes."""
    stream = io.BytesIO()
    with mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": "0"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # names in other scripts
        figure.savefig(stream, format=kind, dpi=dpi, metadata={"Date": None})
    return stream.getvalue()


def draw_wave(
    axes: Axes,
    values: FloatArray,
    step: float,
    start: float = 0.0,
    colour: str = INK,
    width: float = 0.7,
) -> None:
    """A line or, where samples outnumber pixels, a pale band between each column's extremes.

    A line through the band shows the slow part, such as a change of posture.
    """
    if len(values) <= 12 * COLUMNS:
        axes.plot(start + step * np.arange(len(values)), values, color=colour, linewidth=width)
        return
    firsts = np.linspace(0, len(values), COLUMNS, endpoint=False).astype(int)
    low, high = np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts)
    axes.fill_between(start + step * firsts, low, high, color=colour, alpha=0.3, linewidth=0.4)
    block = len(values) // _SLOW_POINTS
    slow = np.reshape(values[: block * _SLOW_POINTS], (_SLOW_POINTS, block)).mean(axis=1)
    axes.plot(start + step * block * (np.arange(_SLOW_POINTS) + 0.5), slow, color=colour, lw=width)


def shade_unreliable(axes: Axes, vitals: Vitals, unit_s: float = 1.0) -> None:
    """Tint each column by the share of its time that is not reliable. Set the x limits first."""
    start_s, end_s = reliable_spans_s(vitals).T
    left, right = axes.get_xlim()
    edges_s = np.linspace(left, right, COLUMNS + 1) * unit_s
    pixels: Any = np.tile(mpl.colors.to_rgba(SHADE), (1, COLUMNS, 1))
    if len(start_s):
        after_s = np.cumsum(end_s - start_s)
        knots = np.c_[start_s, end_s].ravel(), np.c_[after_s - (end_s - start_s), after_s].ravel()
        reliable_share = np.diff(np.interp(edges_s, *knots)) / np.diff(edges_s)
        pixels[..., 3] = np.clip(1 - reliable_share, 0, 1)
    limits = axes.get_ylim()
    axes.imshow(pixels, extent=(left, right, *limits), aspect="auto", zorder=0)


def time_unit(duration_s: float) -> tuple[float, str]:
    """Seconds in the unit that suits an axis of this length, and its label."""
    if duration_s > 3 * 3600:
        return 3600.0, "Time (h)"
    return (60.0, "Time (min)") if duration_s > 600 else (1.0, "Time (s)")


def draw_rate(axes: Axes, vitals: Vitals, unit_s: float) -> None:
    """Each interval's rate where there are few, else each window's; grey where not reliable."""
    if vitals.windows is None and len(vitals.beats_s) <= COLUMNS:
        time_s = vitals.beats_s[1:] - vitals.ibi_ms / 2000
        rate_bpm: FloatArray = 60_000 / vitals.ibi_ms
        reliable = vitals.reliable
    else:
        windows = rate_windows(vitals)
        time_s = (windows.start_s + windows.end_s) / 2
        rate_bpm, reliable = windows.heart_rate_bpm, windows.reliable
    size = 4.5 if len(time_s) < 300 else 2.5
    for chosen, colour in ((~reliable, GREY), (reliable, COLOURS[0])):
        axes.plot(time_s[chosen] / unit_s, rate_bpm[chosen], ".", color=colour, markersize=size)
    if (rates := vitals.rates) and rates.low_bpm is not None and rates.high_bpm is not None:
        edges = np.r_[rates.start_s, rates.end_s[-1]] / unit_s
        low, high = (np.where(rates.reliable, x, np.nan) for x in (rates.low_bpm, rates.high_bpm))
        axes.stairs(high, edges, baseline=low, fill=True, color=COLOURS[2], alpha=0.35, zorder=1)
    axes.set(xlim=(vitals.start_s / unit_s, vitals.end_s / unit_s), ylabel="Heart rate (bpm)")


def limit_rate_axis(axes: Axes) -> None:
    """At least 20 bpm high, and not stretched by one absurd interval."""
    low, high = np.clip(axes.dataLim.intervaly, 20, 240)
    if not np.isfinite(axes.dataLim.intervaly).all():
        low, high = 50, 110
    margin = max(0.06 * (high - low), (20 - (high - low)) / 2)
    axes.set_ylim(low - margin, high + margin)


def mark_beats(axes: Axes, vitals: Vitals, unit_s: float = 1.0) -> None:
    """A triangle over each beat within the x limits."""
    left_s, right_s = unit_s * np.array(axes.get_xlim())
    shown = (vitals.beats_s >= left_s) & (vitals.beats_s <= right_s)
    trusted = (np.r_[False, vitals.reliable] | np.r_[vitals.reliable, False])[: len(shown)]
    axes.margins(y=0.15)
    axes.set_ylim(axes.get_ylim())
    for chosen, colour in ((trusted, COLOURS[0]), (~trusted, GREY)):
        times = vitals.beats_s[shown & chosen] / unit_s
        top = np.full(len(times), 0.96)
        axes.plot(times, top, "v", color=colour, ms=5, transform=axes.get_xaxis_transform())
