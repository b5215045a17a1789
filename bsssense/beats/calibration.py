"""The coefficients that turn one source of evidence into chances and ranges."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from bsssense.errors import InputError

Weights = tuple[float, ...]


class Calibration(NamedTuple):
    """Each weighs the clues that its user lists. The defaults were fitted to the first shipped
    weights; they serve files of version 1, and modules that bring none of their own."""

    gate: Weights = (5.47, 0.25, -1.5, 0.41, -0.27, 0.08, 0.46, -0.16, -6.42, -4.73, -0.11, 1.55)
    rate: Weights = (
        -2.01,
        -0.27,
        -0.47,
        1.6,
        -0.87,
        0.14,
        -0.69,
        0.63,
        1.02,
        2.04,
        1.36,
        -3.82,
        -1.96,
        2.51,
    )
    rate_range: Weights = (5.14, 0.95, 0.31, 0.49, -0.05)
    jitter: Weights = (3.71, 2.3)
    sdnn_range: Weights = (1.83, 0.42, -0.14, 0.74, 0.64, -0.09)
    rmssd_range: Weights = (1.42, 0.45, -0.07, 0.26, 0.44, 0.79)

    @classmethod
    def of(cls, stored: Mapping[str, Any]) -> "Calibration":
        """From the `calibration` of a network. What it lacks keeps its default."""
        try:
            given = {key: tuple(map(float, stored[key])) for key in cls._fields if key in stored}
            for key, weights in given.items():
                # Earlier gates knew fewer clues.
                sizes = (12, 15, 16) if key == "gate" else (len(cls._field_defaults[key]),)
                if len(weights) not in sizes or not all(map(math.isfinite, weights)):
                    raise ValueError(key)
        except (TypeError, ValueError):
            raise InputError(
                "The network's calibration is not one that this bsssense fits. Train again, or "
                "upgrade bsssense."
            ) from None
        return cls(**given)

    def stored(self) -> dict[str, list[float]]:
        return {key: list(weights) for key, weights in self._asdict().items()}
