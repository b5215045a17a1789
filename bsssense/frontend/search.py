"""Where to look for the driver."""

import math
from dataclasses import dataclass, fields

from bsssense.errors import InputError


@dataclass(frozen=True)
class Search:
    """Limits on where to look for the chest in a raw capture, to keep other people out.

    Args:
        range_m: The lowest and the highest range, in metres.
        azimuth_deg: The lowest and the highest azimuth, in degrees. 0 is broadside.
        elevation_deg: The same for the elevation.

    Examples:
        >>> Search(range_m=(0.4, 1), azimuth_deg=(0, 45)).range_m
        (0.4, 1.0)
    """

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
