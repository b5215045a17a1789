"""Where to look for the driver."""

import math
from dataclasses import dataclass, fields

from bsssense.errors import InputError


@dataclass(frozen=True)
class Search:
    """Limits, each as (lowest, highest), that keep other people out. Angles are 0 at broadside."""

    range_m: tuple[float, float] = (0.2, 5.0)
    azimuth_deg: tuple[float, float] = (-90.0, 90.0)
    elevation_deg: tuple[float, float] = (-90.0, 90.0)

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self)):
            given = getattr(self, name)
            least, most = (0, math.inf) if name == "range_m" else (-90, 90)
            try:
                low, high = (float(value) for value in given)
            except (TypeError, ValueError):
                low = high = math.nan
            if isinstance(given, str) or not least <= low < high <= most:
                raise InputError(
                    f"The limits for {name} are {given!r}. Give two numbers between {least} and "
                    f"{most}, the lower one first."
                )
            object.__setattr__(self, name, (low, high))
