"""Each kind of reference, from its column. All take the user's rate and unit."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bsssense.errors import InputError, warn
from bsssense.io import physics
from bsssense.io.channels import Channels, key_of
from bsssense.io.text.stamps import UNITS_S, is_epoch, named_unit_s, stamp_offset_s
from bsssense.io.timebase import sampled, stated_rate
from bsssense.typedefs import FloatArray

MIN_ECG_FS = 50.0
RATE_RANGE_BPM = (20.0, 250.0)
RATE_FLAG = "the drive list's reference_fs"
SAMPLE_NAMES = r"samples?(_?(n|no|nr|number|idx|index))?|idx|ind(ex|ices)|locs?"
_LOST_S = 1.5  # a strap's intervals arrive up to a second late


class Unfit(InputError):
    """The column's values cannot be of the kind that was tried."""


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
        if recording_start_epoch_s is None and self.start_epoch_s and self.ecg is None:
            warn(
                "A reference has absolute stamps but its recording has none, so the two are "
                "taken to start together. Give offset_s in the drive list if they do not."
            )
        if recording_start_epoch_s is None or self.start_epoch_s is None:
            return None
        return stamp_offset_s(recording_start_epoch_s, self.start_epoch_s)


def ecg(channels: Channels, name: str, fs: float | None, unit: str | None) -> Reference:
    path = channels.path
    read = sampled(channels, [name], fs, rate_flag=RATE_FLAG)
    if read.grid.fs < MIN_ECG_FS:
        raise InputError(
            f"{path}: the ECG's rate is {read.grid.fs:.4g} Hz; R peaks need {MIN_ECG_FS:g} Hz or "
            "more. If it is no ECG, name its column beat_s, rr_ms or hr_bpm."
        )
    if np.iscomplexobj(read.values[0]) or not np.isfinite(read.values[0]).any():
        raise InputError(f"{path}: {name} holds no real numbers. Check that it is the ECG.")
    physics.check_gaps(read.grid, f"{path}: column {name}")
    reading = f"column {name}, an ECG; {read.rate_text}"
    values = read.grid.place(read.values[0])
    return Reference(None, values, read.grid.fs, read.start_epoch_s, reading=reading)


def beats(channels: Channels, name: str, fs: float | None, unit: str | None) -> Reference:
    """Their times, their sample numbers, or a mark in each row that is a beat."""
    path, values = channels.path, channels.load([name])[0].real
    present = values[np.isfinite(values)]
    if len(values) > 20 and set(np.unique(present)) in ({0, 1}, {1}):
        read = sampled(channels, [name], fs, rate_flag=RATE_FLAG)
        marked = read.values[0] == 1
        beats_s = read.grid.position[marked & ~np.r_[False, marked[:-1]]] / read.grid.fs
        start_s, form = read.start_epoch_s, f"marks; {read.rate_text}"
    else:
        unit_s, form = _beat_unit_s(channels, name, present, fs, unit)
        beats_s, start_s = _from_start(channels, name, np.unique(present) * unit_s)
    if len(beats_s) < 2:
        raise Unfit(f"{path} lists fewer than two beats. Give a longer reference.")
    intervals_s = np.diff(beats_s)
    cause = f"{path}: the beats in {name} are {np.median(intervals_s):.4g} s apart"
    if not 0.15 < np.median(intervals_s) < 5:
        raise Unfit(
            f"{cause}, which no heart is. Name the column beat_s, beat_ms or, for intervals, "
            f"rr_ms; for sample numbers, give {RATE_FLAG}."
        )
    if physics.is_clockwork(intervals_s):
        cause += ", all exactly, as a counter is and no heart. Give the beats' times."
        if form != "times in s" or not (unit or key_of(name).startswith("beat_")):
            raise Unfit(cause)
        warn(cause)
    elif not physics.is_heartlike(intervals_s):
        warn(f"{cause}, but many far less or more. Check for beats that are marked twice, or not.")
    reading = f"column {name}, {len(beats_s):,} beats as {form}"
    return Reference(beats_s, start_epoch_s=start_s, reading=reading)


def _beat_unit_s(
    channels: Channels, name: str, values: FloatArray, fs: float | None, unit: str | None
) -> tuple[float, str]:
    if name in channels.clocks:
        return 1.0, "stamps"
    if unit_s := UNITS_S.get(unit or "") or (None if unit else named_unit_s(key_of(name))):
        return unit_s, f"times in {_unit_name(unit_s)}"
    if unit_s := _epoch_unit_s(values):
        return unit_s, "stamps"
    rate = fs or stated_rate(channels, "ecg") or stated_rate(channels, name)
    is_named = unit == "samples" or re.search(f"({SAMPLE_NAMES})$", key_of(name))
    is_whole = len(values) > 1 and not np.any(values % 1) and np.median(np.diff(values)) > 5
    if rate and (is_named or (is_whole and name not in channels.time_names)):
        return 1 / rate, f"sample numbers at {rate:g} Hz"
    if is_named:
        raise Unfit(f"{channels.path}: {name} holds sample numbers. Give {RATE_FLAG}.")
    return 1.0, "times in s"


def intervals(channels: Channels, name: str, fs: float | None, unit: str | None) -> Reference:
    """Added up from the first beat. Stamps, if there are any, place it and show lost beats."""
    path, values = channels.path, channels.load([name])[0].real
    rows = np.flatnonzero(values > 0)
    given_s = UNITS_S.get(unit or "") or (1 / fs if fs and unit == "samples" else None)
    units_s = [given_s or named_unit_s(key_of(name))]
    fitting = (
        u
        for u in (units_s if units_s[0] else [1.0, 1e-3])
        if physics.is_heartlike(values[rows] * u)
    )
    unit_s = next(fitting, None)
    if unit_s is None or len(rows) < 2:
        raise Unfit(
            f"{path}: {name} does not hold intervals from 0.2 to 3 s. Name it rr_ms or rr_s, or "
            "give the drive list's reference_unit."
        )
    intervals_s = values[rows] * unit_s
    ends_s = np.cumsum(intervals_s)
    reading = f"column {name}, {len(rows):,} intervals in {_unit_name(unit_s)}"
    clock = _stamps_s(channels, name, rows)
    if clock is None:
        if holes := rows[-1] - rows[0] + 1 - len(rows):
            warn(
                f"{path}: {holes:,} intervals are missing, so the beats after them come too early."
            )
        beats_s, start_s = np.r_[0, ends_s], channels.number("start_epoch_s")
        return Reference(beats_s, start_epoch_s=start_s, from_intervals=True, reading=reading)
    time_name, stamps_s = clock
    reading += f", placed by {time_name}"
    steps_s = np.diff(stamps_s)
    if np.median(steps_s) > 100 * np.median(intervals_s):
        raise InputError(
            f"{path}: {time_name} steps by {np.median(steps_s):.4g} s from one beat to the next. "
            "Check its unit, and that its decimals are not read as thousands: among semicolons, "
            "write them with a comma."
        )
    if np.median(np.abs(steps_s - intervals_s[1:])) < 0.002:  # each is its interval's end
        beats_s, is_exact = np.r_[stamps_s[0] - intervals_s[0], stamps_s], True
    elif np.median(np.abs(steps_s - intervals_s[:-1])) < 0.002:
        beats_s, is_exact = np.r_[stamps_s, stamps_s[-1] + intervals_s[-1]], True
    else:  # when it arrived: the earliest of those that follow is the least late
        late_s = np.minimum.accumulate((stamps_s - ends_s)[::-1])[::-1]
        lost_s = np.diff(late_s, prepend=late_s[0])
        lost_s[lost_s < _LOST_S] = 0
        ends_s += late_s[0] + np.cumsum(lost_s)
        beats_s, is_exact = np.r_[late_s[0], ends_s, (ends_s - intervals_s)[lost_s > 0]], False
    beats_s, start_s = _from_start(channels, time_name, np.unique(beats_s))
    # A list that adds up its own intervals from 0 knows no more of the start than they do.
    is_placed = is_exact and (start_s is not None or abs(beats_s[0]) > 0.002)
    return Reference(beats_s, start_epoch_s=start_s, from_intervals=not is_placed, reading=reading)


def rates(channels: Channels, name: str, fs: float | None, unit: str | None) -> Reference:
    """Without the zeros and other fillers that a strap writes when it has lost contact."""
    path, rate_bpm = channels.path, channels.load([name])[0].real
    low, high = RATE_RANGE_BPM
    rows = np.flatnonzero((rate_bpm >= low) & (rate_bpm <= high))
    if len(rows) < max(np.count_nonzero((rate_bpm > 0) & (rate_bpm != 255)) / 2, 2):
        raise Unfit(f"{path}: {name} does not hold heart rates from {low:g} to {high:g} bpm.")
    if lost := np.isfinite(rate_bpm).sum() - len(rows):
        warn(f"{path}: {lost:,} values in {name} are no heart rate, and were left out.")
    fs = fs or stated_rate(channels, name)
    if clock := _stamps_s(channels, name, rows):
        (time_s, start_s), source = _from_start(channels, *clock), f"at the times in {clock[0]}"
    elif fs:
        time_s, start_s, source = rows / fs, channels.number("start_epoch_s"), f"at {fs:g} Hz"
    else:
        raise InputError(
            f"{path} has heart rates, but no clear times. Add a column time_s, or give "
            f"{RATE_FLAG}: 1 for a value each second."
        )
    reading = f"column {name}, {len(rows):,} heart rates {source}"
    return Reference(start_epoch_s=start_s, rate_s=time_s, rate_bpm=rate_bpm[rows], reading=reading)


def _stamps_s(
    channels: Channels, name: str, rows: NDArray[np.intp]
) -> tuple[str, FloatArray] | None:
    """The first time column that rises through these rows in a clear unit, in seconds."""
    count = len(channels.load([name])[0])
    for time_name in (each for each in channels.time_names if each != name):
        stamps = channels.load([time_name])[0].real
        if len(stamps) != count or not np.isfinite(stamps := stamps[rows]).all():
            continue
        step = (stamps[-1] - stamps[0]) / (len(rows) - 1)
        unit_s = 1.0 if time_name in channels.clocks else named_unit_s(key_of(time_name))
        unit_s = unit_s or _epoch_unit_s(stamps) or (1.0 if step < 60 else None)
        if np.any(np.diff(stamps) * (unit_s or 1) < -_LOST_S):
            raise InputError(f"{channels.path}: {time_name} goes back. Sort the rows by time.")
        if unit_s and step > 0:
            return time_name, stamps * unit_s
    return None


def _epoch_unit_s(stamps: FloatArray) -> float | None:
    return next(
        (size for size in UNITS_S.values() if len(stamps) and is_epoch(stamps[0] * size)), None
    )


def _unit_name(unit_s: float) -> str:
    return next((name for name, size_s in UNITS_S.items() if size_s == unit_s), f"{unit_s:g} s")


def _from_start(
    channels: Channels, name: str, time_s: FloatArray
) -> tuple[FloatArray, float | None]:
    """Times from the reference's own 0, and when that was."""
    is_clock = name in channels.clocks
    if len(time_s) and (is_epoch(time_s[0]) or (is_clock and time_s[0] > 60)):
        return time_s - time_s[0], float(time_s[0])
    # A clock that starts at 00:00 may be a stopwatch, so its rows keep their times.
    return time_s, 0.0 if is_clock else channels.number("start_epoch_s")
