"""Chest signals: which channel of a file is one, and our own NPZ form."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bsssense.errors import InputError, warn
from bsssense.io import physics
from bsssense.io.channels import Channels, key_of
from bsssense.io.timebase import Sampled, sampled
from bsssense.io.units import UNITS, named_unit
from bsssense.signals import ChestSignal
from bsssense.signals.chest import unwrapped
from bsssense.typedefs import StrPath

FORMAT_VERSION = 1
_VERSION_KEY = "bsssense_format"
_SAVED_AS = {"phase": "phase_rad", "displacement": "displacement_m"}
_AUDIO_FS = 200.0  # slower I and Q come from an FMCW radar's frames
_TI_DEMO = "unwrapphasepeak_mm"
_NAMES = {
    "phase": rf"(((un)?wrapped|chest|total|raw)_)?phase(_?(rad|radians?|deg|degrees?))?|{_TI_DEMO}",
    "displacement": r"(chest_)?displacement(_?[mcu]?m)?",
    "acceleration": r"(acceleration|accel|acc|scg)(_(m?g|m?m_s_?2))?",
    "iq": r"iq|i_q",
}
_PART = r"(radar_)?({})(_(m?v|adc|counts?|a_?u|raw|data))?"
_I, _Q = _PART.format("i|in_?phase|real"), _PART.format("q|quadrature|imag")


def write_chest_signal(path: StrPath, signal: ChestSignal) -> None:
    """Save as NPZ, under the name that says the kind."""
    fields: dict[str, Any] = {
        _VERSION_KEY: FORMAT_VERSION,
        _SAVED_AS.get(signal.kind, signal.kind): signal.samples,
        "fs": signal.fs,
        "carrier_hz": signal.carrier_hz,
        "start_epoch_s": signal.start_epoch_s,
    }
    with Path(path).open("wb") as file:
        np.savez(file, **{name: value for name, value in fields.items() if value is not None})


def chest_signal(
    channels: Channels,
    fs: float | None = None,
    kind: str | None = None,
    column: str | None = None,
    time_unit: str | None = None,
    unit: str | None = None,
) -> ChestSignal:
    path = channels.path
    if (channels.number(_VERSION_KEY) or 0) > FORMAT_VERSION:
        raise InputError(f"{path} was written by a newer bsssense. Upgrade to read it.")
    names, kind = choose_signal(channels, kind, column, unit)
    read = sampled(channels, names, fs, time_unit)
    kind = kind or ("iq" if np.iscomplexobj(read.values[0]) else None)
    if kind is None:
        raise InputError(
            f"{path} does not say what its samples are. "
            "Give --kind phase, displacement, acceleration or iq."
        )
    label = f"column{'s' * (len(names) > 1)} {' and '.join(names)}"
    where, carrier_hz = f"{path}: {label}", channels.number("carrier_hz")
    read = physics.without_dropouts(read, where, kind == "phase")
    meaning = kind
    if kind in _SAVED_AS and np.isrealobj(read.values[0]) and np.isfinite(read.values[0]).any():
        read, unit_text = _as_motion(read, key_of(names[0]), kind, unit, carrier_hz, where)
        meaning = f"{kind} in {unit_text}"
    values = read.values[0] + 1j * read.values[1] if len(names) == 2 else read.values[0]
    reading = f"{label}, {meaning}; {read.rate_text}"
    is_audio = kind == "iq" and (path.suffix.lower() == ".wav" or read.grid.fs >= _AUDIO_FS)
    if ac_coupled := is_audio and physics.is_ac_coupled(values):
        warn(
            f"{where}: there is no steady part, as after a sound card's high-pass filter. That "
            "distorts the breathing, so no breathing rate is given. A DC-coupled input gives one."
        )
    try:
        samples = read.grid.place(values)
        return ChestSignal(
            samples, read.grid.fs, kind, carrier_hz, read.start_epoch_s, reading, ac_coupled
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _as_motion(
    read: Sampled, key: str, kind: str, given: str | None, carrier_hz: float | None, where: str
) -> tuple[Sampled, str]:
    """Radians or metres, unwrapped unless analysis will do it; and the unit with its source."""
    unit, source = unit_of(key, kind, given, where)
    values = read.values[0] * UNITS[unit][1]
    present = np.isfinite(values)
    x, text = values[present], f"{unit} ({source})"
    if period := physics.wrap_period(x, kind == "phase"):
        x, span = np.unwrap(x, period=period), f"{period / UNITS[unit][1]:.6g}"
        is_turn = kind == "phase" and given is None and period not in (np.pi, physics.TURN)
        if is_turn:  # an arctangent without quadrants wraps at half a turn
            x *= physics.TURN / period
            text = f"{'deg' if period == 360 else f'turns of {span}'} (by its wraps)"
        meaning = f" and read as {text}; --unit sets it" if is_turn else ""
        warn(f"{where} wraps around at a span of {span}, and was unwrapped{meaning}.")
        read = read.noting(f"unwrapped at {span}")
    elif kind == "phase" and not np.array_equal(read.grid.position, np.arange(len(values))):
        x = unwrapped(x)  # interpolating across a wrap would invent a jolt
    # The demo unwraps, so in millimetres no step exceeds a quarter of its wavelength.
    if key == _TI_DEMO and source == "assumed" and np.abs(np.diff(x)).max(initial=0) < 1:
        warn(
            f"{where} is radians in some of TI's demos, and was read so, but millimetres in that "
            "for the xWR14xx; --unit sets it. The rates do not depend on the scale."
        )
    physics.check_size(x, read.grid.fs, kind, carrier_hz, where)
    values[present] = x
    return replace(read, values=[values]), text


def unit_of(key: str, kind: str, given: str | None, where: str) -> tuple[str, str]:
    """The unit of a phase or a displacement, and how that is known."""
    if given is not None:
        return given, "as given"
    named = named_unit(key)
    if named is not None and UNITS[named][0] == kind:
        return named, "by its name"
    if kind == "displacement" and _named_kind(key):
        warn(f"{where} has no unit and was read as metres; --unit sets it.")
    return ("rad" if kind == "phase" else "m"), "assumed"


def _named_kind(name: str) -> str | None:
    return next((kind for kind, p in _NAMES.items() if re.fullmatch(p, key_of(name))), None)


def _is_ecg(name: str) -> bool:
    return bool(re.fullmatch(r"e[ck]g(_data|_[mu]?v)?", key_of(name)))


def named_signals(channels: Channels) -> list[tuple[list[str], str]]:
    """Each channel, or pair of I and Q, whose name gives its kind; and that kind."""
    free = channels.value_names
    found = [([name], named) for name in free if (named := _named_kind(name))]
    pair = [[name for name in free if re.fullmatch(part, key_of(name))] for part in (_I, _Q)]
    if all(len(part) == 1 for part in pair):
        found.append(([pair[0][0], pair[1][0]], "iq"))
    return found


def choose_signal(
    channels: Channels, kind: str | None, column: str | None, unit: str | None = None
) -> tuple[list[str], str | None]:
    """The channel, or the I and Q channels, and their kind if a name or the user gives it."""
    path = channels.path
    kind = kind or (UNITS[unit][0] if unit else None)
    if column is not None:
        names = channels.find_all(column)
        if len(names) > 2 or (len(names) == 2 and kind not in (None, "iq")):
            raise InputError(f"--column is {column!r}. Name one column, or two for I and Q.")
        named = named_unit(key_of(names[0]))
        by_unit = UNITS[named][0] if named else None
        return names, kind or ("iq" if len(names) == 2 else _named_kind(names[0]) or by_unit)

    free, found = channels.value_names, named_signals(channels)
    # `total_phase` or `raw_phase` counts only where no column has a plainer name.
    found = [e for e in found if not key_of(e[0][0]).startswith(("total_", "raw_"))] or found
    fitting = [entry for entry in found if kind in (None, entry[1])]
    if len(fitting) == 1:
        return fitting[0]
    if len(found) == 1:
        if key_of(found[0][0][0]) != _TI_DEMO:
            warn(f"{path}: {found[0][0][0]} is read as {kind}, although its name says otherwise.")
        return found[0][0], kind
    if found:
        held = "; ".join(" and ".join(names) for names, _ in found)
        raise InputError(f"{path} holds several signals ({held}). Choose with --kind or --column.")
    for name in filter(_named_kind, channels.texts):
        channels.load([name])  # its error names the first cell that is not a number
    if not free or all(map(_is_ecg, free)):
        raise InputError(
            f"{path} holds no single chest signal; it has {channels.listing()}. Save the chest's "
            "signal as one array or, for a public data set, use `bsssense data import`."
        )
    if len(free) == 1 or (len(free) == 2 and kind == "iq"):
        return free, kind
    raise InputError(
        f"{path} has {channels.listing()}; none is named phase_rad, displacement_m, "
        "displacement_mm, acceleration, iq, or i and q. Choose with --column and --kind"
        + (", or give --kind iq if they are I and Q." if len(free) == 2 else ".")
    )
