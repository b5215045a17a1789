"""What a pool holds, in figures and in a plot."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.signal import welch

from bsssense.datasets.pools import PoolRecord, read_record
from bsssense.errors import InputError
from bsssense.io.atomic import atomic_file
from bsssense.io.text.fields import column_key
from bsssense.io.wfdb import Record
from bsssense.typedefs import FloatArray

_EXAMPLES = 5
_EXAMPLE_S = 8.0


def summarize(records: Sequence[PoolRecord]) -> list[dict[str, Any]]:
    """One row for each split. The heart rates are the lowest and highest of the records' means."""
    rows = []
    for split in ("train", "val", "test"):
        chosen = [record for record in records if record.split == split]
        minutes, with_beats, rates_hz, rates_bpm = 0.0, 0.0, set(), []
        for record in map(read_record, chosen):
            minutes += record.duration_s / 60
            rates_hz.add(record.fs)
            if record.beats_s is not None and len(record.beats_s) > 1:
                with_beats += record.duration_s / 60
                rates_bpm.append(round(60 / np.diff(record.beats_s).mean()))
        if chosen:
            rows.append(
                {
                    "split": split,
                    "subjects": len({record.subject for record in chosen}),
                    "vehicles": len({record.vehicle for record in chosen} - {"unknown"}),
                    "records": len(chosen),
                    "minutes": round(minutes, 1),
                    "minutes_with_beats": round(with_beats, 1),
                    "fs_hz": sorted(rates_hz),
                    "heart_rate_bpm": [min(rates_bpm), max(rates_bpm)] if rates_bpm else None,
                }
            )
    return rows


def plot_pool(records: Sequence[PoolRecord], path: Path) -> None:
    """A few seconds and the spectrum of each of several subjects, with beats where known."""
    from matplotlib.figure import Figure

    if path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"{path} must end in .png, .pdf or .svg.")
    subjects = list({record.subject: record for record in records}.values())
    examples = [
        subjects[at] for at in np.unique(np.linspace(0, len(subjects) - 1, _EXAMPLES, dtype=int))
    ]
    figure = Figure(figsize=(11, 1 + 1.5 * len(examples)), layout="constrained")
    axes = figure.subplots(len(examples), 2, sharex="col", width_ratios=[3, 1], squeeze=False)
    for (left, right), example in zip(axes, examples, strict=True):
        record = read_record(example)
        name, motion = _motion(record)
        start_s = max(record.duration_s - _EXAMPLE_S, 0) / 2
        shown = motion[round(start_s * record.fs) :][: round(_EXAMPLE_S * record.fs)]
        left.plot(np.arange(len(shown)) / record.fs, shown, linewidth=0.7)
        for beat_s in [] if record.beats_s is None else record.beats_s - start_s:
            if 0 <= beat_s < _EXAMPLE_S:
                left.axvline(beat_s, color="tab:red", linewidth=0.7, zorder=0)
        title = f"{example.subject} ({example.split}): {name}"
        left.set_title(title, loc="left", fontsize=9, parse_math=False)
        hz, power = welch(motion, record.fs, nperseg=min(len(motion), round(4 * record.fs)))
        right.plot(hz, 10 * np.log10(power + 1e-30), linewidth=0.7)
        right.set(xlim=(0, 50), ylabel="dB")
    axes[-1, 0].set_xlabel("Time (s); red lines are beats")
    axes[-1, 1].set_xlabel("Frequency (Hz)")
    with atomic_file(path) as scratch:
        figure.savefig(scratch, dpi=110)


def _motion(record: Record) -> tuple[str, FloatArray]:
    name = min(record.channels, key=lambda name: column_key(name) != "scg")
    values = record.channels[name]
    return name, np.nan_to_num(values - np.nanmean(values))
