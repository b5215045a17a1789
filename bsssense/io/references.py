"""The truth that a recording is scored against: a list of beats, or an ECG."""

import re
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bsssense.errors import InputError, InputWarning
from bsssense.io.channels import Channels, key_of, open_channels, sampled
from bsssense.io.chest import with_unnamed_time
from bsssense.io.text.stamps import is_epoch, named_unit_s, stamp_offset_s
from bsssense.io.wfdb import header_path, read_beats, read_start_s
from bsssense.typedefs import FloatArray, StrPath

MIN_ECG_FS = 50.0
_BEATS = re.compile(r"(beats?|r_?peaks?)(_?times?)?(_(s|secs?|seconds|[mun]s))?")
_ECG_NAMES = (r"(ecg|ekg)(_[mu]?v)?", r"(lead_?|ml)?ii(_[mu]?v)?", r".*(ecg|ekg).*", r"i|v[1-6]")


@dataclass(frozen=True, eq=False)
class Reference:
    """One of: `beats_s`; `ecg` at `fs`; or the heart rate `rate_bpm` at the times `rate_s`.

    Their time 0 is `start_epoch_s`, if that is known. With `from_intervals`, the file held only
    intervals, and its first beat was put at 0. `reading` says how the file was understood.
    """

    beats_s: FloatArray | None = None
    ecg: FloatArray | None = None
    fs: float | None = None
    start_epoch_s: float | None = None
    rate_s: FloatArray | None = None
    rate_bpm: FloatArray | None = None
    from_intervals: bool = False
    reading: str | None = None

    def offset_s(self, recording_start_epoch_s: float | None) -> float | None:
        """What to add to this reference's times to get the recording's, if both have stamps."""
        if recording_start_epoch_s is None and self.start_epoch_s and self.beats_s is not None:
            warnings.warn(
                "A list of beats has absolute stamps but its recording has none, so the two are "
                "taken to start together. Give offset_s in the drive list if they do not.",
                InputWarning,
                stacklevel=2,
            )
        if recording_start_epoch_s is None or self.start_epoch_s is None:
            return None
        return stamp_offset_s(recording_start_epoch_s, self.start_epoch_s)


def read_reference(
    path: StrPath, *, fs: float | None = None, column: str | None = None
) -> Reference:
    """Read a beat list, the beats of a WFDB record, or an ECG. `fs` and `column` are the ECG's."""
    path = Path(path)
    header = header_path(path)
    if header is not None and column is None and (beats_s := read_beats(header)) is not None:
        return Reference(beats_s, start_epoch_s=read_start_s(header))
    channels = with_unnamed_time(open_channels(path))
    names = [channels.find(column)] if column else channels.names
    beats = [name for name in names if _BEATS.fullmatch(key_of(name))]
    if beats:
        return _beat_list(channels, beats[0])
    name = names[0] if column else named_ecg(channels) or _unnamed_ecg(channels)
    read = sampled(channels, [name], fs, rate_flag="the drive list's reference_fs")
    if read.grid.fs < MIN_ECG_FS:
        raise InputError(
            f"{path}: the ECG's rate is {read.grid.fs:.4g} Hz; R peaks need {MIN_ECG_FS:g} Hz or "
            "more. If this is a list of beats, name its column beat_s."
        )
    if np.iscomplexobj(read.values[0]) or not np.isfinite(read.values[0]).any():
        raise InputError(f"{path}: {name} holds no real numbers. Check that it is the ECG.")
    return Reference(None, read.grid.place(read.values[0]), read.grid.fs, read.start_epoch_s)


def named_ecg(channels: Channels) -> str | None:
    """The channel that is named like an ECG, the likeliest lead first."""
    free = channels.value_names
    for pattern in _ECG_NAMES:
        found = [name for name in free if re.fullmatch(pattern, key_of(name))]
        # Some devices put ECG in the name of every channel, and an I beside a Q is no lead.
        if found and len(found) <= 3 and not (pattern[0] == "i" and "q" in map(key_of, free)):
            return found[0]
    return None


def _unnamed_ecg(channels: Channels) -> str:
    free = channels.value_names
    if len(free) == 1 and re.fullmatch(r"\d+|(value|voltage|signal|[mu]v).*", key_of(free[0])):
        values = channels.load(free)[0]
        if not np.all(np.diff(values.real) > 0):
            return free[0]
    raise InputError(
        f"{channels.path} has {channels.listing()}. Name the column beat_s if it lists beats in "
        "seconds, or ecg if it is an ECG; or choose one with the drive list's reference_column."
    )


def _beat_list(channels: Channels, name: str) -> Reference:
    is_clock = name in channels.clocks
    beats_s = channels.load([name])[0].real * (1 if is_clock else named_unit_s(key_of(name)) or 1)
    beats_s = np.unique(beats_s[np.isfinite(beats_s)])
    if len(beats_s) < 2:
        raise InputError(f"{channels.path} lists fewer than two beats. Give a longer reference.")
    interval_s = np.median(np.diff(beats_s))
    if not 0.15 < interval_s < 5:
        raise InputError(
            f"{channels.path}: the beats in {name} are {interval_s:.4g} s apart, which no heart "
            "is. Give their times in seconds as beat_s, or in milliseconds as beat_ms."
        )
    if is_epoch(beats_s[0]) or (is_clock and beats_s[0] > 60):
        return Reference(beats_s - beats_s[0], start_epoch_s=float(beats_s[0]))
    # A clock that starts at 00:00 may be a stopwatch, so its beats keep their times.
    return Reference(beats_s, start_epoch_s=0.0 if is_clock else channels.number("start_epoch_s"))
