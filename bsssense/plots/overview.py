"""The picture of one analysed recording."""

from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from bsssense.frontend.motion import NETWORK_FS, chest_motion
from bsssense.plots import _mean_beat
from bsssense.plots import drawing as draw
from bsssense.plots.trend import draw_hrv
from bsssense.signals import ChestSignal, Vitals
from bsssense.signals.stretch import cut
from bsssense.signals.vitals import trend_of
from bsssense.typedefs import FloatArray

MAX_BEAT_BY_BEAT_S = 45.0  # longer recordings get a close-up as well
MAX_WAVEFORM_S = 180.0  # beyond this, a waveform fills its panel, so its level is drawn instead
CLOSE_UP_S = 15.0
_LEVEL_POINTS = 400
_MIN_LEVEL_BLOCK_S = 3.0  # several beats
_MOTION_AXIS = {
    "phase": ("Phase (rad)", 1),
    "iq": ("I/Q phase (rad)", 1),
    "displacement": ("Displacement (mm)", 1000),
    "acceleration": ("Acceleration", 1),
}


class _Wave(NamedTuple):
    name: str
    values: FloatArray
    fs: float
    colour: str = draw.INK


class _Panel(NamedTuple):
    label: str
    waves: list[_Wave]  # the last is drawn in front
    as_levels: bool = False


def plot_vitals(vitals: Vitals, signal: ChestSignal | None = None, title: str = "") -> Figure:
    """Draw a recording's waveforms, beats and heart rate. Unreliable stretches are shaded.

    A recording of over 45 s gets a close-up. From three minutes, the waveforms are drawn as
    levels. With HRV in several five-minute windows, there is a panel for it. An enrollment adds
    the mean beat.

    Args:
        vitals: A result of `analyze` or `read_vitals`.
        signal: The chest signal for a first panel: the whole recording, or the analysed stretch.
        title: The figure's title.

    Returns:
        A matplotlib figure. A notebook shows it, and `savefig` saves it.

    Examples:
        >>> vitals = Vitals(5, [1, 2, 3], [True, True])
        >>> plot_vitals(vitals, title="Three beats").savefig("beats.png")
    """
    unit_s, time_label = draw.time_unit(vitals.end_s)
    panels, trend = _wave_panels(vitals, signal), trend_of(vitals)
    has_hrv = len(trend.start_s) > 1 and bool(np.isfinite(trend.rmssd_ms).any())
    has_close_up = vitals.duration_s > MAX_BEAT_BY_BEAT_S and bool(panels)
    learned = vitals.enrollment if vitals.enrollment and len(vitals.enrollment.waveform) else None

    timed_rows = len(panels) + 1 + has_hrv
    rows = timed_rows + (has_close_up or learned is not None)
    figure = draw.new_figure(11, 0.9 + 1.9 * rows)
    grid = figure.add_gridspec(rows, 2, width_ratios=[5, 2])
    timed = [draw.tidy(figure.add_subplot(grid[row, :])) for row in range(timed_rows)]
    for axes, panel in zip(timed, panels, strict=False):
        _draw_panel(axes, panel, vitals.start_s, unit_s)
    rate_axes = timed[len(panels)]
    draw.draw_rate(rate_axes, vitals, unit_s)
    draw.limit_rate_axis(rate_axes)
    if has_hrv:
        draw_hrv(timed[-1], trend, unit_s)
    for axes in timed:
        axes.set_xlim(vitals.start_s / unit_s, vitals.end_s / unit_s)
        axes.tick_params(labelbottom=axes is timed[-1])
        axes.ticklabel_format(axis="x", useOffset=False)
    timed[-1].set_xlabel(time_label)
    if panels and not has_close_up:
        draw.mark_beats(timed[len(panels) - 1], vitals, unit_s)
    for axes in timed:
        draw.shade_unreliable(axes, vitals, unit_s)
    if has_close_up:
        place = grid[-1, 0] if learned else grid[-1, :]
        _draw_close_up(draw.tidy(figure.add_subplot(place)), vitals, panels[-1].waves[-1])
    if learned is not None:
        place = grid[-1, 1] if has_close_up else grid[-1, 0]
        _mean_beat.draw_mean_beat(draw.tidy(figure.add_subplot(place)), learned)
        if not learned.given:
            _mean_beat.mark_stretches(rate_axes, learned, unit_s)

    figure.align_ylabels()
    figure.suptitle(draw.literal(title, 110), x=0.01, ha="left")
    keys = _legend_keys(vitals, marks_stretches=learned is not None and not learned.given)
    figure.legend(keys.values(), keys, loc="outside lower right", ncols=len(keys), frameon=False)
    return figure


def _wave_panels(vitals: Vitals, signal: ChestSignal | None) -> list[_Panel]:
    motion, cancelled, separated = [], [], []
    if signal is not None:
        if signal.duration_s > vitals.duration_s + 1 / signal.fs:
            signal = cut(signal, vitals.start_s, vitals.end_s)[0]
        label, scale = _MOTION_AXIS[signal.kind]
        values = np.where(np.isnan(signal.samples), np.nan, scale * chest_motion(signal))
        motion.append(_Wave(label, values, signal.fs))
    if (report := vitals.cancellation) is not None and report.after is not None:
        if report.before is not None:
            cancelled.append(_Wave("Before cancelling", report.before, NETWORK_FS, draw.COLOURS[4]))
        name = f"After cancelling: {report.removed_db:.1f} dB less"
        cancelled.append(_Wave(name, report.after, NETWORK_FS))
    if vitals.heartbeat is not None and (fs := vitals.heartbeat_fs):
        if vitals.interference is not None:
            separated.append(_Wave("Interference", vitals.interference, fs, draw.GREY))
        separated.append(_Wave("Heartbeat", np.asarray(vitals.heartbeat), fs, draw.COLOURS[0]))
    if vitals.duration_s > MAX_WAVEFORM_S:
        panels = [_Panel("Acceleration", cancelled, True), _Panel("Waveform", separated, True)]
    else:
        panels = [_Panel("Acceleration", cancelled), *(_Panel(w.name, [w]) for w in separated)]
    return [*(_Panel(wave.name, [wave]) for wave in motion), *(p for p in panels if p.waves)]


def _draw_panel(axes: Axes, panel: _Panel, start_s: float, unit_s: float) -> None:
    for wave in panel.waves:
        if panel.as_levels:
            _draw_level(axes, wave, start_s, unit_s)
        else:
            draw.draw_wave(axes, wave.values, 1 / wave.fs / unit_s, start_s / unit_s, wave.colour)
    axes.set_ylabel(f"{panel.label}\nlevel (dB)" if panel.as_levels else panel.label)
    if panel.as_levels or len(panel.waves) > 1:
        axes.margins(y=0.3)
        keys = [Line2D([], [], color=wave.colour, label=wave.name) for wave in panel.waves]
        axes.legend(handles=keys, loc="upper right", ncols=len(keys), fontsize="small")


def _draw_level(axes: Axes, wave: _Wave, start_s: float, unit_s: float) -> None:
    """The power about the mean in each block, in dB of the waveform's own unit."""
    block = max(len(wave.values) // _LEVEL_POINTS, round(_MIN_LEVEL_BLOCK_S * wave.fs), 1)
    count = len(wave.values) // block
    power = np.reshape(wave.values[: count * block], (count, block)).var(axis=1)
    level_db = 10 * np.log10(np.where(power > 0, power, np.nan))
    time_s = start_s + (np.arange(count) + 0.5) * block / wave.fs
    axes.plot(time_s / unit_s, level_db, color=wave.colour, linewidth=1)


def _draw_close_up(axes: Axes, vitals: Vitals, wave: _Wave) -> None:
    """The stretch around the middle reliable beat, or else the middle of the recording."""
    trusted_s = vitals.beats_s[1:][vitals.reliable] - vitals.start_s
    centre_s = trusted_s[len(trusted_s) // 2] if len(trusted_s) else vitals.duration_s / 2
    from_s = np.clip(np.floor(centre_s - CLOSE_UP_S / 2), 0, vitals.duration_s - CLOSE_UP_S)
    first = round(from_s * wave.fs)
    start_s = vitals.start_s + first / wave.fs
    shown = wave.values[first : first + round(CLOSE_UP_S * wave.fs)]
    draw.draw_wave(axes, shown, 1 / wave.fs, start_s, wave.colour)
    axes.set(xlim=(start_s, start_s + CLOSE_UP_S), xlabel="Close-up: time (s)")
    axes.set_ylabel(wave.name.partition(":")[0])
    axes.ticklabel_format(axis="x", useOffset=False)
    draw.mark_beats(axes, vitals)
    draw.shade_unreliable(axes, vitals)


def _legend_keys(vitals: Vitals, marks_stretches: bool) -> dict[str, Artist]:
    keys: dict[str, Artist] = {
        "reliable": Line2D([], [], color=draw.COLOURS[0], marker="o", linestyle=""),
        "best guess": Line2D([], [], color=draw.GREY, marker="o", linestyle=""),
        "not reliable": Patch(color=draw.SHADE),
    }
    if vitals.rates is not None:
        keys["30 s rate, 90% range"] = Patch(color=draw.COLOURS[2], alpha=0.35)
    if marks_stretches:
        keys["beat learned here"] = Patch(color=_mean_beat.COLOUR)
    return keys
