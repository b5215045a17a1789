"""The picture of one analysed recording."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from bsssense.frontend.motion import NETWORK_FS, chest_motion
from bsssense.plots import drawing as draw
from bsssense.signals import Cancellation, ChestSignal, Vitals
from bsssense.typedefs import FloatArray

MAX_BEAT_BY_BEAT_S = 45.0  # longer recordings get a close-up as well
CLOSE_UP_S = 15.0
_CANCELLED = "Acceleration, cancelled"
_MOTION_AXIS = {
    "phase": ("Phase (rad)", 1),
    "iq": ("I/Q phase (rad)", 1),
    "displacement": ("Displacement (mm)", 1000),
    "acceleration": ("Acceleration", 1),
}


def plot_vitals(vitals: Vitals, signal: ChestSignal | None = None, title: str = "") -> Figure:
    """Draw the signal, the heartbeat waveform, the beats and the rate; shade the unreliable."""
    unit_s, time_label = draw.time_unit(vitals.duration_s)
    waves = []
    if signal is not None:
        label, scale = _MOTION_AXIS[signal.kind]
        motion = np.where(np.isnan(signal.samples), np.nan, scale * chest_motion(signal))
        waves.append((label, motion, signal.fs))
    cancelled = vitals.cancellation
    if cancelled is not None and cancelled.after is not None:
        waves.append((_CANCELLED, cancelled.after, NETWORK_FS))
    if vitals.heartbeat is not None and vitals.heartbeat_fs:
        waves.append(("Heartbeat", np.asarray(vitals.heartbeat), vitals.heartbeat_fs))
    long = vitals.duration_s > MAX_BEAT_BY_BEAT_S
    close_up = long and bool(waves)

    rows = len(waves) + 1 + close_up
    figure = Figure(figsize=(11, 0.9 + 1.9 * rows), layout="constrained")
    panels = [draw.tidy(axes) for axes in figure.subplots(rows, squeeze=False)[:, 0]]
    for axes, (label, values, fs) in zip(panels, waves, strict=False):
        if label == _CANCELLED and cancelled is not None:
            _draw_before(axes, cancelled, unit_s)
        draw.draw_wave(axes, values, 1 / fs / unit_s)
        axes.set(ylabel=label, xlim=(0, vitals.duration_s / unit_s))
        axes.tick_params(labelbottom=False)
    if waves and not long:
        draw.mark_beats(panels[len(waves) - 1], vitals)
    rate_axes = panels[len(waves)]
    draw.draw_rate(rate_axes, vitals, unit_s)
    draw.limit_rate_axis(rate_axes)
    rate_axes.set_xlabel(time_label)
    for axes in panels[: len(waves) + 1]:
        draw.shade_unreliable(axes, vitals, unit_s)
    if close_up:
        _draw_close_up(panels[-1], vitals, *waves[-1])

    figure.align_ylabels()
    figure.suptitle(draw.literal(title, 110), x=0.01, ha="left")
    keys = [Line2D([], [], color=c, marker="o", linestyle="") for c in (draw.COLOURS[0], draw.GREY)]
    labels = ["reliable", "best guess", "not reliable"]
    patches = [Patch(color=draw.SHADE)]
    if vitals.rates is not None:
        patches.append(Patch(color=draw.COLOURS[2], alpha=0.35))
        labels.append("30 s rate, 90% range")
    figure.legend([*keys, *patches], labels, loc="outside lower right", ncols=4, frameon=False)
    return figure


def _draw_before(axes: Axes, cancelled: Cancellation, unit_s: float) -> None:
    """The chest's acceleration before cancelling, to lie behind what was left of it."""
    if cancelled.before is not None:
        draw.draw_wave(axes, cancelled.before, 1 / NETWORK_FS / unit_s, colour=draw.COLOURS[4])
    keys = [Line2D([], [], color=colour) for colour in (draw.COLOURS[4], draw.INK)]
    labels = ["before", f"after: {cancelled.removed_db:.1f} dB less"]
    axes.legend(keys, labels, loc="upper right", ncols=2, fontsize="small")


def _draw_close_up(axes: Axes, vitals: Vitals, label: str, values: FloatArray, fs: float) -> None:
    """The stretch around the middle reliable beat, or else the middle of the recording."""
    trusted_s = vitals.beats_s[1:][vitals.reliable]
    centre_s = trusted_s[len(trusted_s) // 2] if len(trusted_s) else vitals.duration_s / 2
    start_s = np.clip(np.floor(centre_s - CLOSE_UP_S / 2), 0, vitals.duration_s - CLOSE_UP_S)
    first = round(start_s * fs)
    draw.draw_wave(axes, values[first : first + round(CLOSE_UP_S * fs)], 1 / fs, first / fs)
    axes.set(xlim=(start_s, start_s + CLOSE_UP_S), xlabel="Close-up: time (s)", ylabel=label)
    axes.ticklabel_format(axis="x", useOffset=False)
    draw.mark_beats(axes, vitals)
    draw.shade_unreliable(axes, vitals)
