"""A drive list's columns that say where to look for the chest in a raw capture."""

import re
from dataclasses import replace

from bsssense.errors import warn
from bsssense.io.text.fields import MISSING
from bsssense.io.text.rows import Row

# Each axis: its unit, how far a body reaches around a given place, and the widest limits.
_AXES = {
    "range": ("m", 0.3, (0.0, 5.0)),
    "azimuth": ("deg", 20.0, (-90.0, 90.0)),
    "elevation": ("deg", 20.0, (-90.0, 90.0)),
}
_ENDS = ("min|low|near|from", "max|high|far|to")
_NUMBER = r"[-+]?(?:\d+(?:[.,]\d+)?|\.\d+)(?:e[-+]?\d+)?"
_BETWEEN = r"\s*(?:to|\.{2,3}|[;:|/–]|,\s|,(?=[-+])|(?<=\d)-|\s-\s)\s*|\s+"  # noqa: RUF001


def listed_limits(row: Row) -> dict[str, tuple[float, float]]:
    """The row's limits as (lowest, highest), under the names that `Search` gives them.

    A column such as `azimuth_deg` holds both limits ("0 45", "0 to 45") or the person's place
    ("20"). `azimuth_min_deg` and `azimuth_max_deg` hold one each. Words give a warning.
    """
    found = {}
    for axis, (unit, reach, (least, most)) in _AXES.items():
        ending = f"(_{unit}(rees)?)?"
        both = _numbers(row, f"{axis}{ending}", unit)
        low, high = (
            _numbers(row, f"({end})_{axis}{ending}|{axis}{ending}_({end}){ending}", unit, 1)
            for end in _ENDS
        )
        if low or high:
            found[f"{axis}_{unit}"] = (low[0] if low else least, high[0] if high else most)
        elif len(both) == 2:
            found[f"{axis}_{unit}"] = (both[0], both[1])
        elif both:
            highest = both[0] + reach if axis == "range" else min(both[0] + reach, most)
            found[f"{axis}_{unit}"] = (max(both[0] - reach, least), highest)
    return found


def _numbers(row: Row, pattern: str, unit: str, most: int = 2) -> list[float]:
    """Those in the first column that matches and holds a digit."""
    named = (key for key in row.cells if re.fullmatch(pattern, key))
    keys = [key for key in named if row.cells[key].casefold() not in MISSING]
    key = next((key for key in keys if re.search(r"\d", row.cells[key])), None)
    if key is None:
        for label in keys:
            warn(str(row.error(f"{label} holds no number, so it does not limit the search.")))
        return []
    text = row.cells[key].lower().replace("\N{MINUS SIGN}", "-")
    text = re.sub(rf"[\[\]()°]|{unit}(rees)?\b", "", text).strip()
    parts = re.split(_BETWEEN, text)
    if len(parts) == 1 and "," in text and ("." in text or row.decimal_marks == "."):
        parts = text.split(",")
    # "0,45" is an angle from 0 to 45 degrees for some, and 0.45 degrees for others.
    is_ambiguous = len(parts) == 1 and "," in text and most > 1 and unit == "deg"
    is_ambiguous &= row.decimal_marks != ","
    is_ambiguous |= len(parts) == 1 and "(" in row.cells[key]  # negative, to an accountant
    if is_ambiguous or len(parts) > most or not all(re.fullmatch(_NUMBER, p) for p in parts):
        wanted = "one number" if most == 1 else "two limits, as in '0 to 45', or one place"
        raise row.error(
            f"{key} is {row.cells[key]!r}. Give {wanted}, in {unit}, with a decimal point."
        )
    return [replace(row, cells={key: part}).number(key) or 0.0 for part in parts]
