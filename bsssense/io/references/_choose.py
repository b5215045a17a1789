"""Which column of a file is the reference, and of which kind. A name counts if its values fit."""

import re
from collections.abc import Callable, Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bsssense.errors import InputError
from bsssense.io import physics
from bsssense.io.channels import Channels, key_of
from bsssense.io.formats import open_channels
from bsssense.io.references import _kinds
from bsssense.io.references._kinds import RATE_FLAG, SAMPLE_NAMES
from bsssense.io.references._reference import Reference
from bsssense.io.text.decoding import as_stored
from bsssense.io.timebase import stated_rate
from bsssense.io.wfdb import header_path, read_beats, read_start_s
from bsssense.typedefs import FloatArray, StrPath

REFERENCE_UNITS = ("s", "ms", "samples", "bpm")
_UNIT = r"(_?(s|secs?|seconds|[mun]s|msec))?"
_BEATS = re.compile(rf"(ecg_)?(beats?|(r_?)?peaks?|qrs)(_?times?)?({_UNIT}|_?({SAMPLE_NAMES}))")
_INTERVALS = re.compile(rf"(r_?ri?|ibi|nni?|ppi?)(_?(intervals?|data))?{_UNIT}|intervals?{_UNIT}")
_RATES = re.compile(r"(hr|heart_?rate|pulse(_?rate)?|bpm)(_?(bpm|1_min|min_1))?")
_ECG_NAMES = (r"(ecg|ekg)(_[mu]?v)?", r"(lead_?|ml)?ii(_[mu]?v)?", r".*(ecg|ekg).*", r"i|v[1-6]")
_UNNAMED = re.compile(r"(.*_)?\d+|(value|voltage|signal|[mu]v).*")
_Kind = Callable[[Channels, str, float | None, str | None], Reference]


def read_reference(
    path: StrPath,
    *,
    fs: float | None = None,
    column: str | None = None,
    unit: str | None = None,
    time_column: str | None = None,
    sheet: str | int | None = None,
    skip_rows: int | None = None,
) -> Reference:
    """Read beats, the intervals between them, an ECG, or a heart rate over time.

    Args:
        path: A file in any format that `read` takes, or a WFDB record with beat annotations.
        fs: The rate in Hz of an ECG, of sample numbers, or of heart rates that have no times.
        column: The column that holds the reference, by name or by number from 1.
        unit: `s`, `ms`, `samples` or `bpm`, for a column whose name does not give it.
        time_column: The column of time stamps, or `"none"` to ignore the stamps.
        sheet: The sheet of an Excel workbook, by name or by number from 1.
        skip_rows: How many lines at the top of a table to pass over.

    Returns:
        The reference, with its times in seconds from its own start.
    """
    path = as_stored(path)
    if unit not in (None, *REFERENCE_UNITS):
        raise InputError(f"{unit!r} is no unit of a reference. Use {', '.join(REFERENCE_UNITS)}.")
    if fs is not None and not 0 < fs < np.inf:
        raise InputError(f"{path}: the rate is {fs:g} Hz. Correct {RATE_FLAG}.")
    header = header_path(path)
    if header is not None and column is None and (beats_s := read_beats(header)) is not None:
        reading = f"{len(beats_s):,} beats from the record's annotations"
        return Reference(beats_s, start_epoch_s=read_start_s(header), reading=reading)
    channels = open_channels(path, sheet, skip_rows).timed_by(time_column)
    if lists := _listed_intervals(channels, column):
        return _kinds.intervals(channels, lists, fs, unit)
    first_error = None
    for name, kind in _candidates(channels, column and channels.find(column), fs, unit):
        try:
            return kind(channels, name, fs, unit)
        except _kinds.WrongKind as error:  # such as a column rr of breaths a minute
            first_error = first_error or error
    raise first_error or InputError(
        f"{path} has {channels.listing()}. Name the column beat_s, rr_ms, hr_bpm or ecg; or say "
        "what it is with the drive list's reference_column and reference_unit."
    )


def _listed_intervals(channels: Channels, column: str | None) -> str | None:
    """A column of text, such as `[812, 790]`, of intervals; unless another column is better."""
    if column:
        return next((name for name in channels.texts if key_of(name) == key_of(column)), None)
    keys = [key_of(name) for name in channels.names]
    if named_ecg(channels) or any(_BEATS.fullmatch(k) or _INTERVALS.fullmatch(k) for k in keys):
        return None
    named = [name for name in channels.texts if _INTERVALS.fullmatch(key_of(name))]
    return next((n for n in named if channels.load_lists and any(channels.load_lists(n))), None)


def _candidates(
    channels: Channels, chosen: str | None, fs: float | None, unit: str | None
) -> Iterator[tuple[str, _Kind]]:
    """The likeliest first. Times say more than intervals do, and those more than a rate."""
    names = [chosen] if chosen else channels.names
    times = [chosen] if chosen in channels.time_names else [] if chosen else channels.time_names
    beats, intervals, rates, samples = (
        [name for name in names if re.fullmatch(pattern, key_of(name))]
        for pattern in (_BEATS, _INTERVALS, _RATES, SAMPLE_NAMES)
    )
    counters = [name for name in beats if _counts(channels.load([name])[0].real)]
    yield from ((name, _kinds.beats) for name in beats if name not in counters)
    if (ecg := named_ecg(channels)) in names and unit is None:
        yield str(ecg), _kinds.ecg
    # Beside a column of text that is named as a rate or an ECG, the times are not of beats.
    is_hidden = any(_is_reference_name(name, _RATES, _ECG_NAMES[0]) for name in channels.texts)
    if counters or (len(times + samples) == len(names) and (chosen or not is_hidden)):
        yield from ((name, _kinds.beats) for name in (*times, *samples))
    yield from ((name, _kinds.intervals) for name in intervals)
    yield from ((name, _kinds.rates) for name in rates)
    yield from ((name, _kinds.beats) for name in counters)
    free = [chosen] if chosen else channels.value_names
    is_sole = len(free) == 1 and not (beats or intervals or rates or samples or times == free)
    if is_sole and (chosen or unit or _UNNAMED.fullmatch(key_of(free[0]))):
        yield free[0], _by_values(channels, free[0], fs, unit)


def _counts(values: FloatArray) -> bool:
    """1, 2, 3 and so on, perhaps with some left out."""
    return len(values) > 2 and not np.any(values % 1 > 0) and np.median(np.diff(values)) == 1


def _by_values(channels: Channels, name: str, fs: float | None, unit: str | None) -> _Kind:
    """The kind of a column whose name says nothing."""
    values = channels.load([name])[0].real
    values = values[np.isfinite(values)]
    if unit == "bpm":
        return _kinds.rates
    if np.all(np.diff(values) > 0):
        return _kinds.beats
    if unit is not None:
        return _kinds.intervals
    rate = fs or stated_rate(channels, name)
    stamps = channels.load(channels.time_names[:1])[0] if channels.time_names else None
    if not any(physics.are_beat_intervals(values * unit_s) for unit_s in (1, 1e-3)):
        return _kinds.ecg if rate or stamps is not None else _unclear
    # An ECG in an ADC's counts has the size of intervals in ms. Its time base tells them apart
    # or, with none, its length and its spikes.
    if stamps is not None:
        return (
            _kinds.intervals
            if len(stamps) < 500 or physics.are_beat_intervals(np.diff(stamps))
            else _kinds.ecg
        )
    is_ecg = len(values) > 5 * rate if rate else len(values) > 1000 and _has_qrs(values)
    return (_kinds.ecg if rate else _unclear) if is_ecg else _kinds.intervals


def _unclear(channels: Channels, name: str, fs: float | None, unit: str | None) -> Reference:
    """An ECG, if a rate for it can still be found."""
    try:
        return _kinds.ecg(channels, name, fs, unit)
    except InputError as error:
        raise InputError(
            f"{error} If it is no ECG, give --unit (in a drive list: reference_unit): ms for "
            "intervals, or bpm for heart rates."
        ) from None


def _has_qrs(values: FloatArray) -> bool:
    """A QRS complex is a tall peak whose slopes last several samples. A false beat has none."""
    low, q1, q3, high = np.percentile(values, [0.5, 25, 75, 99.5])
    before, steps, after = sliding_window_view(np.diff(values), 3).T
    steep = np.abs(steps) >= np.percentile(np.abs(steps), 99)
    persistence = steps[steep] @ (before + after)[steep] / (steps[steep] @ steps[steep] or 1)
    return bool(high - low > 5 * (q3 - q1) and persistence > 0.2)


def _is_reference_name(name: str, *patterns: re.Pattern[str] | str) -> bool:
    return any(re.fullmatch(pattern, key_of(name)) for pattern in patterns)


def names_a_reference(channels: Channels) -> bool:
    patterns = (_BEATS, _INTERVALS, _RATES, _ECG_NAMES[0])
    return any(_is_reference_name(name, *patterns) for name in (*channels.names, *channels.texts))


def named_ecg(channels: Channels) -> str | None:
    """The channel that is named like an ECG, the likeliest lead first."""
    free = [name for name in channels.value_names if not _BEATS.fullmatch(key_of(name))]
    for pattern in _ECG_NAMES:
        found = [name for name in free if re.fullmatch(pattern, key_of(name))]
        # Some devices put ECG in the name of every channel, and an I beside a Q is no lead.
        if found and len(found) <= 3 and not (pattern[0] == "i" and "q" in map(key_of, free)):
            return found[0]
    return None
