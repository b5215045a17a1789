"""The gate's coefficients, each stored under the name of its feature."""

import json
import math
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bsssense.errors import InputError
from bsssense.typedefs import FloatArray

Coefficients = dict[str, float]
Features = dict[str, Any]  # a number or an array for each name

DEFAULTS_PATH = Path(__file__).with_name("calibrations.json")
# Weights of formats 1 and 2 hold lists. Their fits for HRV still apply. Their gates were fitted to
# another tracker and on drives with no radar noise, so the default gate takes their place.
_HRV_RANGE = ("constant", "log_value", "log_jitter", "log_unusable", "few_intervals", "narrow_band")
_LISTED = {
    "jitter": ("constant", "log_faintness"),
    "sdnn_range": _HRV_RANGE,
    "rmssd_range": _HRV_RANGE,
}
_UNKNOWN = (
    "The network's calibration is not one that this bsssense fits. "
    "Train again, or upgrade bsssense."
)


class Calibration(NamedTuple):
    """Each field is a linear model. A feature that it does not name has no weight in it."""

    interval: Coefficients  # the log-odds that an interval is right to within 50 ms
    rate: Coefficients  # the log-odds that a rate is right to within 5 bpm
    rate_range: Coefficients  # each range is the logarithm of its half-width
    jitter: Coefficients  # the logarithm of one beat's timing error in ms
    sdnn_range: Coefficients
    rmssd_range: Coefficients

    @classmethod
    def of(cls, stored: Mapping[str, Any]) -> "Calibration":
        """From the `calibration` of a network. What it lacks is that of the shipped network."""
        fields = {}
        try:
            for key in ("gate", *cls._fields):
                given = stored.get(key, {})
                listed = not isinstance(given, Mapping)
                values = [float(value) for value in (given if listed else given.values())]
                names = _LISTED.get(key, ()) if listed else given
                if not all(map(math.isfinite, values)):
                    raise ValueError(key)
                if names and key != "gate":
                    fields[key] = dict(zip(names, values, strict=True))
        except (TypeError, ValueError):
            raise InputError(_UNKNOWN) from None
        return default_calibration("network")._replace(**fields)

    def stored(self) -> dict[str, Coefficients]:
        return {key: dict(coefficients) for key, coefficients in self._asdict().items()}


@cache
def default_calibration(source: str) -> Calibration:
    """That of the `network` or of `template`, from `scripts/validate.py --fit`."""
    return Calibration(**json.loads(DEFAULTS_PATH.read_text())[source])


def weighted_sum(coefficients: Coefficients, features: Features) -> FloatArray:
    if not coefficients.keys() <= features.keys():
        raise InputError(_UNKNOWN)
    return np.asarray(sum(weight * features[name] for name, weight in coefficients.items()))
