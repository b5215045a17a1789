"""The units that a chest signal or an accelerometer's log may come in."""

import math
import re

from bsssense.errors import InputError
from bsssense.io.text.fields import column_key

GRAVITY_M_S2 = 9.80665
# Each unit's kind of signal, and its size in radians, metres or m/s².
UNITS = {
    "rad": ("phase", 1.0),
    "deg": ("phase", math.pi / 180),
    "m": ("displacement", 1.0),
    "cm": ("displacement", 1e-2),
    "mm": ("displacement", 1e-3),
    "um": ("displacement", 1e-6),
    "m/s2": ("acceleration", 1.0),
    "g": ("acceleration", GRAVITY_M_S2),
    "mg": ("acceleration", GRAVITY_M_S2 / 1000),
}
_SPELLINGS = {"rad": "rad(ians?)?", "deg": "deg(rees?)?", "m/s2": "m_?s_?2|m_s_s"}


def named_unit(key: str) -> str | None:
    """The unit at the end of a column's key, or None."""
    for unit in UNITS:
        if re.search(rf"(^|_|phase|displacement)({_SPELLINGS.get(unit, unit)})$", key):
            return unit
    return None


def known_unit(text: str) -> str | None:
    """The unit that a user means, in any spelling, or None."""
    key = column_key(text)
    return next((unit for unit in UNITS if re.fullmatch(_SPELLINGS.get(unit, unit), key)), None)


def checked_unit(text: str, kind: str | None = None) -> str:
    """The user's unit, if there is such a one, and it suits `kind`."""
    unit = known_unit(text)
    fitting = [name for name, (its_kind, _) in UNITS.items() if kind in (None, its_kind)]
    if unit is None or unit not in fitting:
        way_out = f"Use one of: {', '.join(fitting)}" if fitting else "Leave it out"
        raise InputError(f"{text!r} is no unit of {kind or 'a chest signal'}. {way_out}.")
    return unit
