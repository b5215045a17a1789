"""What a settings file says about a capture, and our own YAML form of it."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bsssense.errors import InputError
from bsssense.io.radar._yaml import checked_keys, load_mapping
from bsssense.typedefs import ComplexArray, FloatArray

IQ_ORDERS = ("iq", "qi", "real")
SWEEP_KEYS = ("frame_rate_hz", "start_hz", "slope_hz_per_s", "sample_rate_hz")
YAML_KEYS = (
    *SWEEP_KEYS,
    *("chirp_period_s", "samples", "chirps", "tx", "rx", "iq_order", "lanes", "board", "axes"),
    "check_data",
)


@dataclass(frozen=True, eq=False)
class RadarSettings:
    """`tx` and `rx` number the antennas from 1, in the order of the data; TX 0 is several at once.

    `chirps` counts loops over `tx`. `positions`, `signs` and `compensation` hold a value for each
    virtual antenna. None is "not said"; for `frame_rate_hz`, an outside trigger starts the frames.
    """

    frame_rate_hz: float | None
    start_hz: float
    slope_hz_per_s: float
    sample_rate_hz: float
    chirp_period_s: float | None = None
    samples: int | None = None
    chirps: int | None = None
    frames: int | None = None
    tx: tuple[int, ...] | None = None
    rx: tuple[int, ...] | None = None
    iq_order: str = "iq"
    lanes: int | None = None
    bits: int = 16
    board: str | None = None
    axes: tuple[str, ...] | None = None
    check_data: bool = True
    positions: FloatArray | None = None
    signs: FloatArray | None = None
    compensation: ComplexArray | None = None
    ramp_hz: tuple[float, float] | None = None  # the whole ramp, with its part that is not sampled
    sends_samples: bool = True  # to a capture card

    @property
    def duty(self) -> float | None:
        """The share of a frame's time that its chirps take."""
        if not (self.chirps and self.chirp_period_s and self.frame_rate_hz):
            return None
        return self.chirps * self.chirp_period_s * self.frame_rate_hz


def parsed_json(text: str) -> Any:
    """JSON in which no key of an object is given twice."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(content := dict(pairs)) < len(pairs):
            raise ValueError("a key is given twice")
        return content

    try:
        return json.loads(text, object_pairs_hook=unique)
    except (ValueError, RecursionError) as error:
        raise InputError(f"This is not valid JSON ({error}). Restore the file.") from None


def number(value: Any, name: str) -> float:
    """A finite number. A comma is a decimal comma, as mmWave Studio writes in many locales."""
    try:
        result = float(str(value).replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        result = math.nan
    if not math.isfinite(result):
        raise InputError(f"{name} is {value!r}, which is not a number.")
    return result


def count(value: Any, name: str, most: int = 65_535) -> int:
    """A whole number above zero."""
    result = number(value, name)
    if result != round(result) or not 1 <= result <= most:
        raise InputError(f"{name} is {result:g}; it must be a whole number from 1 to {most}.")
    return round(result)


def yaml_settings(path: Path) -> RadarSettings:
    """Read our YAML. A board's file is looked for beside it."""
    given = load_mapping(path, YAML_KEYS, SWEEP_KEYS)
    if str(given.get("board")).lower().endswith((".yaml", ".yml")):
        given["board"] = path.parent / given["board"]
    return mapping_settings(given)


def mapping_settings(mapping: Mapping[str, Any]) -> RadarSettings:
    """Settings from the keys of our YAML."""
    given = checked_keys(mapping, YAML_KEYS, SWEEP_KEYS)
    for key, value in given.items():
        if key in ("tx", "rx"):
            given[key] = _antennas(value, key)
        elif key == "axes":
            names = value if isinstance(value, list | tuple) else [value]
            given[key] = tuple(" ".join(map(str, names)).lower().replace(",", " ").split())
        elif key in ("samples", "chirps", "lanes"):
            given[key] = count(value, key)
        elif key == "board":
            given[key] = str(value)
        elif key == "iq_order":
            given[key] = str(value).strip().lower()
        elif key == "check_data":
            if not isinstance(value, bool):
                raise InputError(f"check_data is {value!r}. Use true or false.")
        elif "," in str(value):
            raise InputError(f"{key} is {value!r}. Write it with no comma, such as 4.5e6.")
        else:
            given[key] = number(value, key)
    if given.get("iq_order", "iq") not in IQ_ORDERS:
        raise InputError(f"iq_order is {given['iq_order']!r}. Use one of: {', '.join(IQ_ORDERS)}.")
    return RadarSettings(**given)


def _antennas(value: Any, name: str) -> tuple[int, ...]:
    """A list of antenna numbers, or how many there are."""
    if isinstance(value, list | tuple) and value:
        return tuple(count(item, f"An antenna in {name}", 256) for item in value)
    return tuple(range(1, count(value, name, 256) + 1))
