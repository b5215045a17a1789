"""An enrollment in the overview: the mean beat, and the stretches that it was learned from."""

import textwrap

import numpy as np
from matplotlib.axes import Axes

from bsssense.plots import drawing as draw
from bsssense.signals.enrollment import WAVEFORM_FS, WAVEFORM_START_S, Enrollment

COLOUR = draw.COLOURS[3]
_MOST_NAMED = 3


def draw_mean_beat(axes: Axes, enrollment: Enrollment) -> None:
    draw.draw_wave(axes, enrollment.waveform, 1 / WAVEFORM_FS, WAVEFORM_START_S, COLOUR, 1.4)
    axes.axvline(0, color=draw.GREY, linewidth=0.8, linestyle=":")
    spans = [f"{start_s:.0f}-{end_s:.0f} s" for start_s, end_s in enrollment.stretches_s]
    where = ", ".join(spans) if len(spans) <= _MOST_NAMED else f"{len(spans)} stretches"
    source = "the enrollment" if enrollment.given else "this recording"
    title = (
        f"Mean of {enrollment.beats:,} beats in {where} of {source}; clarity "
        f"{enrollment.clarity:.2f}, used for {enrollment.used:.0%} of the time"
    )
    axes.set_title(textwrap.fill(title, 48), fontsize="small")
    axes.set(xlabel="Time from the beat (s)", yticks=[])


def mark_stretches(axes: Axes, enrollment: Enrollment, unit_s: float) -> None:
    """A bar along the panel's foot under each stretch."""
    spans = np.array(enrollment.stretches_s).reshape(-1, 2) / unit_s
    bars = np.c_[spans[:, 0], np.diff(spans)]
    axes.broken_barh(bars.tolist(), (0, 0.05), color=COLOUR, transform=axes.get_xaxis_transform())
