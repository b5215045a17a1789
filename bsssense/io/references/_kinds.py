"""Each kind of reference, from its column. All take the user's rate and unit."""

import re

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from bsssense.errors import InputError, warn
from bsssense.io import physics
from bsssense.io.channels import Channels, key_of
from bsssense.io.references._reference import Reference
from bsssense.io.references._stamped import Placed, placed
from bsssense.io.text.stamps import UNITS_S, is_epoch, named_unit_s, since_1970_s, unit_name
from bsssense.io.timebase import running_stamps, sampled, stated_rate
from bsssense.typedefs import FloatArray

MIN_ECG_FS = 50.0
RATE_RANGE_BPM = (20.0, 250.0)
RATE_FLAG = "--fs (in a drive list: reference_fs)"
SAMPLE_NAMES = r"samples?(_?(n|no|nr|number|idx|index))?|idx|ind(ex|ices)|locs?"
_IGNORE_STAMPS = "give --time-column none (in a drive list: reference_time_column)"


class WrongKind(InputError):
    """The column's values cannot be of the kind that was tried."""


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
    values = read.grid.place(np.where(np.isinf(read.values[0]), np.nan, read.values[0]))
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
        raise WrongKind(f"{path} lists fewer than two beats. Give a longer reference.")
    intervals_s = np.diff(beats_s)
    cause = f"{path}: the beats in {name} are {np.median(intervals_s):.4g} s apart"
    if not 0.15 < np.median(intervals_s) < 5:
        raise WrongKind(
            f"{cause}, which no heart is. Name the column beat_s, beat_ms or, for intervals, "
            f"rr_ms; for sample numbers, give {RATE_FLAG}."
        )
    if physics.is_too_regular(intervals_s):
        cause += (
            ", and keep step with a clock, as a counter does and no heart. Give the beats' times."
        )
        if form != "times in s" or not (unit or key_of(name).startswith("beat_")):
            raise WrongKind(cause)
        warn(cause)
    elif not physics.are_beat_intervals(intervals_s):
        warn(f"{cause}, but many far less or more. Check for beats that are marked twice, or not.")
    reading = f"column {name}, {len(beats_s):,} beats as {form}"
    return Reference(beats_s, start_epoch_s=start_s, reading=reading)


def _beat_unit_s(
    channels: Channels, name: str, values: FloatArray, fs: float | None, unit: str | None
) -> tuple[float, str]:
    if name in channels.clocks:
        return 1.0, "stamps"
    if unit_s := UNITS_S.get(unit or "") or (None if unit else named_unit_s(key_of(name))):
        return unit_s, f"times in {unit_name(unit_s)}"
    if unit_s := _epoch_unit_s(values):
        return unit_s, "stamps"
    rate = fs or stated_rate(channels, "ecg") or stated_rate(channels, name)
    is_named = unit == "samples" or re.search(f"({SAMPLE_NAMES})$", key_of(name))
    is_whole = len(values) > 1 and not np.any(values % 1) and np.median(np.diff(values)) > 5
    if rate and (is_named or (is_whole and name not in channels.time_names)):
        return 1 / rate, f"sample numbers at {rate:g} Hz"
    if is_named:
        raise WrongKind(f"{channels.path}: {name} holds sample numbers. Give {RATE_FLAG}.")
    return 1.0, "times in s"


def intervals(channels: Channels, name: str, fs: float | None, unit: str | None) -> Reference:
    """Added up from the first beat. Stamps, if there are any, place it and show lost rows."""
    path = channels.path
    values, rows, count = _interval_values(channels, name)
    given_s = UNITS_S.get(unit or "") or (1 / fs if fs and unit == "samples" else None)
    stated_s = given_s or named_unit_s(key_of(name))
    units_s = [stated_s] if stated_s else [1.0, 1e-3]
    unit_s = next(
        (size_s for size_s in units_s if physics.are_beat_intervals(values * size_s)), None
    )
    if unit_s is None or len(rows) < 2:
        raise WrongKind(
            f"{path}: {name} does not hold intervals from 0.2 to 3 s. Name it rr_ms or rr_s, or "
            "give the drive list's reference_unit."
        )
    intervals_s = values * unit_s
    reading = f"column {name}, {len(rows):,} intervals in {unit_name(unit_s)}"
    if clock := _stamps_s(channels, name, rows, count):
        return _stamped_intervals(channels, intervals_s, *clock, reading)
    if holes := np.count_nonzero(np.diff(rows) > 1) and rows[-1] - rows[0] + 1 - len(set(rows)):
        warn(f"{path}: {holes:,} intervals are missing, so the beats after them come too early.")
    if channels.title_start_s is not None:
        warn(
            f"{path}: the first beat is put at the start time in its title, and may lie a beat "
            "from there. Give offset_s in the drive list if you know better."
        )
    beats_s, start_s = np.r_[0, np.cumsum(intervals_s)], _stated_start_s(channels)
    return Reference(beats_s, start_epoch_s=start_s, from_intervals=True, reading=reading)


def _interval_values(channels: Channels, name: str) -> tuple[FloatArray, NDArray[np.intp], int]:
    """The values that are there, the row of each, and the number of rows.

    A table's cell may hold several, as a strap sends them in one packet.
    """
    if channels.load_lists and not _holds_single_numbers(channels, name):
        lists = channels.load_lists(name)
        values, count = np.array([value for cell in lists for value in cell]), len(lists)
        rows = np.repeat(np.arange(count), [len(cell) for cell in lists])
    else:
        values = channels.load([name])[0].real
        rows, count = np.arange(len(values)), len(values)
    present = (values > 0) & np.isfinite(values) & ~((values > 3000) & physics.is_filler(values))
    return values[present], rows[present], count


def _holds_single_numbers(channels: Channels, name: str) -> bool:
    if name in channels.texts:
        return False
    try:
        values = channels.load([name])[0]
    except InputError:
        # A few cells of two intervals fail among single numbers. Other faults stay errors.
        assert channels.load_lists
        several = [cell for cell in channels.load_lists(name) if len(cell) > 1]
        if several and all(max(cell) < 5 * min(cell) for cell in several):
            return False
        raise
    # `812 790` and `812,790` also pass for one number with its thousands grouped.
    values = values[np.isfinite(values) & (values > 0)]
    return not (len(values) and values.min() < 3000 and values.max() > 2e5)


def _stamped_intervals(
    channels: Channels, intervals_s: FloatArray, time_name: str, stamps_s: FloatArray, reading: str
) -> Reference:
    path, known = channels.path, np.isfinite(stamps_s)
    steps_s = np.diff(stamps_s[known])
    if np.median(steps_s) > 100 * np.median(intervals_s):
        raise InputError(
            f"{path}: {time_name} steps by {np.median(steps_s):.4g} s from one beat to the next. "
            "Check its unit, and that its decimals are not read as thousands: among semicolons, "
            "write them with a comma."
        )
    sums = f"{intervals_s[1:].sum():,.1f} s, and {time_name} spans {steps_s.sum():,.1f} s"
    found = placed(intervals_s, stamps_s)
    if found is None:
        warn(
            f"{path}: the intervals add up to {sums}, so there is not one row for each beat. They "
            f"are used as heart rates only. If the stamps are wrong, {_IGNORE_STAMPS}."
        )
        time_s, start_s = _from_start(channels, time_name, stamps_s[known])
        reading += f", used as heart rates at the times in {time_name}"
        rate_bpm = 60 / intervals_s[known]
        return Reference(start_epoch_s=start_s, rate_s=time_s, rate_bpm=rate_bpm, reading=reading)
    _warn_of_gaps(found, f"{path}: the intervals add up to {sums}")
    cut_s = 0.0 if found.is_exact else _cut_off_s(channels, time_name, stamps_s[known])
    beats_s, start_s = _from_start(channels, time_name, found.beats_s + cut_s)
    # A list that adds up its own intervals from 0 knows no more of the start than they do.
    is_placed = found.is_exact and (start_s is not None or abs(beats_s[0]) > 0.002)
    reading += f", placed by {time_name}"
    return Reference(beats_s, start_epoch_s=start_s, from_intervals=not is_placed, reading=reading)


def _warn_of_gaps(found: Placed, cause: str) -> None:
    if len(found.gaps_s):
        warn(
            f"{cause}. Rows were lost in {len(found.gaps_s):,} place(s), first after "
            f"{found.gaps_s[0, 0] - found.beats_s[0]:,.1f} s; later beats follow the stamps."
        )
    if found.misfit_s:
        warn(
            f"{cause}. The two disagree by {found.misfit_s:.1f} s or more, so some beats are "
            "misplaced. Check for repeated rows, and that the intervals are not in 1/1024 s."
        )


def _cut_off_s(channels: Channels, name: str, stamps_s: FloatArray) -> float:
    """How much stamps lose at most by being cut to whole seconds or minutes; with a warning."""
    for size_s, word in ((60.0, "minutes"), (1.0, "seconds")):
        if np.abs(stamps_s - size_s * np.round(stamps_s / size_s)).max() < 1e-4:
            warn(
                f"{channels.path}: {name} has only whole {word}, which is too coarse to place the "
                "beats: they may be off by one. If you know the first beat's time, give it as "
                "offset_s in the drive list."
            )
            # Decimals that are written but zero show that nothing was cut off.
            return size_s * (size_s > 1 or name not in channels.zero_decimals)
    return 0.0


def rates(channels: Channels, name: str, fs: float | None, unit: str | None) -> Reference:
    """Without the zeros and other fillers that a strap writes when it has lost contact."""
    path, rate_bpm = channels.path, channels.load([name])[0].real
    low, high = RATE_RANGE_BPM
    rows = np.flatnonzero((rate_bpm >= low) & (rate_bpm <= high))
    if len(rows) < max(np.count_nonzero((rate_bpm > 0) & (rate_bpm != 255)) / 2, 2):
        raise WrongKind(f"{path}: {name} does not hold heart rates from {low:g} to {high:g} bpm.")
    if lost := np.isfinite(rate_bpm).sum() - len(rows):
        warn(f"{path}: {lost:,} values in {name} are no heart rate, and were left out.")
    fs = fs or stated_rate(channels, name)
    if clock := _stamps_s(channels, name, rows, len(rate_bpm)):
        known, source = np.isfinite(clock[1]), f"at the times in {clock[0]}"
        rows, (time_s, start_s) = rows[known], _from_start(channels, clock[0], clock[1][known])
    elif fs:
        time_s, start_s, source = rows / fs, _stated_start_s(channels), f"at {fs:g} Hz"
    else:
        raise InputError(
            f"{path} has heart rates, but no clear times. Add a column time_s, or give "
            f"{RATE_FLAG}: 1 for a value each second."
        )
    reading = f"column {name}, {len(rows):,} heart rates {source}"
    return Reference(start_epoch_s=start_s, rate_s=time_s, rate_bpm=rate_bpm[rows], reading=reading)


def _stamps_s(
    channels: Channels, name: str, rows: NDArray[np.intp], count: int
) -> tuple[str, FloatArray] | None:
    """The first time column that rises through these of `count` rows, in seconds.

    A stamp that is missing or out of order is NaN.
    """
    for time_name in (each for each in channels.time_names if each != name):
        stamps = channels.load([time_name])[0].real
        if len(stamps) != count:
            continue
        stamps = running_stamps(channels, time_name, stamps)[rows]
        known = np.flatnonzero(np.isfinite(stamps))
        if len(known) < max(len(rows) / 4, 2):
            continue
        step = np.ptp(np.percentile(stamps[known], [25, 75])) / (len(rows) / 2)
        unit_s = 1.0 if time_name in channels.clocks else named_unit_s(key_of(time_name))
        unit_s = unit_s or _epoch_unit_s(stamps[known]) or (1.0 if step < 60 else None)
        if unit_s and np.ptp(stamps[known]) > 0:
            stamps_s = stamps * unit_s
            stamps_s[known] = _in_order(stamps_s[known], f"{channels.path}: {time_name}")
            return time_name, stamps_s
    return None


def _in_order(stamps_s: FloatArray, where: str) -> FloatArray:
    """With NaN for the few stamps that are out of order, and for those that they overtake."""
    back = np.flatnonzero(np.diff(stamps_s) < -0.05)
    if not len(back):
        return stamps_s
    smooth_s = np.median(sliding_window_view(np.pad(stamps_s, 7, "edge"), 15), axis=1)
    kept = stamps_s == smooth_s
    first = f"{where} goes back by {-np.diff(stamps_s)[back[0]]:.4g} s at its value {back[0] + 2:,}"
    if np.any(np.diff(stamps_s[kept]) < -1.5) or kept.sum() < max(len(kept) / 2, 2):
        raise InputError(
            f"{first}, and stays behind. If its clock was set, split the file there or "
            f"{_IGNORE_STAMPS}. If the rows are out of order, sort them by time."
        )
    warn(f"{first}. The rows keep their order, and the stamps around there are not used.")
    return np.where(kept, stamps_s, np.nan)


def _epoch_unit_s(stamps: FloatArray) -> float | None:
    return next(
        (size for size in UNITS_S.values() if len(stamps) and is_epoch(stamps[0] * size)), None
    )


def _from_start(
    channels: Channels, name: str, time_s: FloatArray
) -> tuple[FloatArray, float | None]:
    """Times from the reference's own 0, and when that was."""
    is_clock = name in channels.clocks
    if len(time_s) and (is_epoch(time_s[0]) or (is_clock and time_s[0] > 60)):
        return time_s - time_s[0], since_1970_s(name, float(time_s[0]))
    # A clock that starts at 00:00 may be a stopwatch, so its rows keep their times.
    return time_s, 0.0 if is_clock else _stated_start_s(channels)


def _stated_start_s(channels: Channels) -> float | None:
    start_s = channels.number("start_epoch_s")
    return channels.title_start_s if start_s is None else start_s
