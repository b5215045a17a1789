"""The plot of a trend: the answers for each window of a drive."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bsssense.plots import drawing as draw
from bsssense.signals.trend import TREND_WINDOW_S, Trend
from bsssense.signals.vitals import Vitals, trend_of
from bsssense.typedefs import FloatArray


def plot_trend(vitals: Vitals, window_s: float = TREND_WINDOW_S, title: str = "") -> Figure:
    """Draw `vitals.trend`: the heart rate, HRV, breathing and coverage in each window.

    Args:
        vitals: A result of `analyze` or `read_vitals`.
        window_s: The length of a window in seconds, 10 or more.
        title: The figure's title.

    Returns:
        A matplotlib figure with four panels. A figure that is withheld leaves a gap.

    Examples:
        >>> vitals = Vitals(600, np.arange(600), np.ones(599, bool))
        >>> plot_trend(vitals, window_s=120).savefig("trend.png")
    """
    trend = trend_of(vitals, window_s)
    unit_s, time_label = draw.time_unit(vitals.end_s)
    figure = draw.new_figure(11, 7.5)
    panels = figure.subplots(4, sharex=True, height_ratios=[3, 3, 2, 2])
    rate, hrv, breathing, coverage = map(draw.tidy, panels)
    _draw_steps(rate, trend, trend.heart_rate_bpm, unit_s, draw.COLOURS[0])
    draw.limit_rate_axis(rate)
    rate.set_ylabel("Heart rate (bpm)")
    draw_hrv(hrv, trend, unit_s)
    _draw_steps(breathing, trend, trend.breathing_rate_bpm, unit_s, draw.INK)
    highest_bpm = np.nanmax(np.r_[trend.breathing_rate_bpm, 20])
    breathing.set(ylabel="Breaths a minute", ylim=(0, 1.2 * highest_bpm))
    edges = np.r_[trend.start_s, trend.end_s[-1]] / unit_s
    coverage.stairs(100 * trend.coverage, edges, fill=True, color=draw.COLOURS[5])
    coverage.set(ylabel="Reliable (%)", ylim=(0, 100), xlabel=time_label, xlim=edges[[0, -1]])
    for axes in panels:
        axes.grid(color="#e6e6e6")
        axes.set_axisbelow(True)
    figure.align_ylabels()
    each = f"each {window_s / 60:g} min" if window_s % 60 == 0 else f"each {window_s:g} s"
    heading = f"{draw.literal(title, 90)}: {each}" if title else each.capitalize()
    figure.suptitle(heading, x=0.01, ha="left")
    return figure


def draw_hrv(axes: Axes, trend: Trend, unit_s: float) -> None:
    _draw_steps(axes, trend, trend.rmssd_ms, unit_s, draw.COLOURS[1], "RMSSD")
    _draw_steps(axes, trend, trend.sdnn_ms, unit_s, draw.COLOURS[2], "SDNN")
    highest_ms = np.nanmax(np.r_[trend.rmssd_ms, trend.sdnn_ms, 10])
    axes.set(ylabel="HRV (ms)", ylim=(0, 1.35 * highest_ms))
    axes.legend(loc="upper right", ncols=2, fontsize="small")


def _draw_steps(
    axes: Axes, trend: Trend, values: FloatArray, unit_s: float, colour: str, label: str = ""
) -> None:
    times = np.c_[trend.start_s, trend.end_s].ravel() / unit_s
    axes.plot(times, values.repeat(2), color=colour, linewidth=2, label=label)
