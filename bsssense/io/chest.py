"""Chest signals: which channel of a file is one, and our own NPZ form."""

import re
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bsssense.errors import InputError, InputWarning
from bsssense.io.channels import Channels, key_of, sampled
from bsssense.signals import ChestSignal
from bsssense.signals.chest import unwrapped
from bsssense.typedefs import StrPath

FORMAT_VERSION = 1
_VERSION_KEY = "bsssense_format"
_SAVED_AS = {"phase": "phase_rad", "displacement": "displacement_m"}
_NAMES = {
    # TI's vital-signs demo logs radians under a name that says millimetres.
    "phase": r"((un)?wrapped_|chest_)?phase(_?(rad|radians?|deg|degrees?))?|unwrapphasepeak_mm",
    "displacement": r"(chest_)?displacement(_?[mcu]?m)?",
    "acceleration": r"(acceleration|accel|acc|scg)(_(m?g|m?m_s_?2))?",
    "iq": r"iq|i_q",
}
_PART = r"(radar_)?({})(_(m?v|adc|counts?|a_?u|raw|data))?"
_I, _Q = _PART.format("i|in_?phase|real"), _PART.format("q|quadrature|imag")
_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6}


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
) -> ChestSignal:
    path = channels.path
    if (channels.number(_VERSION_KEY) or 0) > FORMAT_VERSION:
        raise InputError(f"{path} was written by a newer bsssense. Upgrade to read it.")
    channels = with_unnamed_time(channels)
    names, kind = choose_signal(channels, kind, column)
    read = sampled(channels, names, fs, time_unit)
    values = read.values[0] + 1j * read.values[1] if len(names) == 2 else read.values[0]
    kind = kind or ("iq" if np.iscomplexobj(values) else None)
    if kind is None:
        raise InputError(
            f"{path} does not say what its samples are. "
            "Give --kind phase, displacement, acceleration or iq."
        )
    values = values * unit_scale(key_of(names[0]), kind, path)
    if kind == "phase" and not np.array_equal(read.grid.position, np.arange(len(values))):
        values = _unwrapped_around_gaps(values)
    try:
        samples = read.grid.place(values)
        return ChestSignal(
            samples, read.grid.fs, kind, channels.number("carrier_hz"), read.start_epoch_s
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def with_unnamed_time(channels: Channels) -> Channels:
    """In a table with no header, a first column that only ever rises is the time."""
    if channels.time_names or len(channels.names) < 2:
        return channels
    first = channels.names[0]
    if not all(name.rpartition(":")[2].isdigit() for name in channels.names):
        return channels
    steps = np.diff(channels.load([first])[0].real)
    if not len(steps) or np.mean(steps >= 0) < 0.98 or not np.any(steps > 0):
        return channels
    return replace(
        channels,
        names=["time", *channels.names[1:]],
        load=lambda names: channels.load([first if name == "time" else name for name in names]),
    )


def _named_kind(name: str) -> str | None:
    return next((kind for kind, p in _NAMES.items() if re.fullmatch(p, key_of(name))), None)


def _is_ecg(name: str) -> bool:
    return bool(re.fullmatch(r"e[ck]g(_data|_[mu]?v)?", key_of(name)))


def choose_signal(
    channels: Channels, kind: str | None, column: str | None
) -> tuple[list[str], str | None]:
    """The channel, or the I and Q channels, and their kind if a name or the user gives it."""
    path = channels.path
    if column is not None:
        parts = [column] if column in channels.names else column.split(",")
        names = [channels.find(part.strip()) for part in parts]
        if len(names) > 2 or (len(names) == 2 and kind not in (None, "iq")):
            raise InputError(f"--column is {column!r}. Name one column, or two for I and Q.")
        by_unit = "acceleration" if re.search(r"_m_s_?2$", key_of(names[0])) else None
        return names, kind or ("iq" if len(names) == 2 else _named_kind(names[0]) or by_unit)

    free = channels.value_names
    found = [([name], named) for name in free if (named := _named_kind(name))]
    pair = [[name for name in free if re.fullmatch(part, key_of(name))] for part in (_I, _Q)]
    if all(len(part) == 1 for part in pair):
        found.append(([pair[0][0], pair[1][0]], "iq"))
    fitting = [entry for entry in found if kind in (None, entry[1])]
    if len(fitting) == 1:
        return fitting[0]
    if len(found) == 1:
        message = f"{path}: {found[0][0][0]} is read as {kind}, although its name says otherwise."
        warnings.warn(message, InputWarning, stacklevel=2)
        return found[0][0], kind
    if found:
        held = "; ".join(" and ".join(names) for names, _ in found)
        raise InputError(f"{path} holds several signals ({held}). Choose with --kind or --column.")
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


def unit_scale(key: str, kind: str, path: Path) -> float:
    """The factor that takes the unit in a name to radians or metres."""
    if kind == "phase" and re.search(r"deg(rees?)?$", key):
        return np.pi / 180
    if kind != "displacement":
        return 1.0
    unit = re.search(r"(?:_|displacement)([mcu]?m)$", key)
    if unit is None and _named_kind(key):
        message = (
            f"{path}: {key} has no unit and was read as metres. Name it displacement_mm if not."
        )
        warnings.warn(message, InputWarning, stacklevel=2)
    return _METRES[unit[1]] if unit else 1.0


def _unwrapped_around_gaps(phase_rad: NDArray[Any]) -> NDArray[Any]:
    """Interpolating across a wrap would invent a jolt."""
    present = np.isfinite(phase_rad)
    if present.any() and np.isrealobj(phase_rad):
        phase_rad[present] = unwrapped(phase_rad[present])
    return phase_rad
