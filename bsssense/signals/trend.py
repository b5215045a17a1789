"""A trend: the answers for each of a recording's consecutive windows."""

from numbers import Real
from typing import NamedTuple

import numpy as np

from bsssense.errors import InputError
from bsssense.typedefs import FloatArray

TREND_WINDOW_S = 300.0  # the usual length for short-term HRV
MIN_TREND_WINDOW_S = 10.0
_SHORTEST_LAST_ROW = 0.1  # of a window; a shorter rest joins the row before it


class Trend(NamedTuple):
    """Each column has one value for each window, and NaN where that is withheld."""

    start_s: FloatArray
    end_s: FloatArray
    coverage: FloatArray
    heart_rate_bpm: FloatArray
    rmssd_ms: FloatArray
    sdnn_ms: FloatArray
    breathing_rate_bpm: FloatArray


def checked_window_s(window_s: object) -> float:
    if not isinstance(window_s, Real) or not MIN_TREND_WINDOW_S <= float(window_s) < np.inf:
        raise InputError(
            f"The trend's window is {window_s!r}. Give a number of seconds, "
            f"{MIN_TREND_WINDOW_S:g} or more; the usual one is {TREND_WINDOW_S:g}."
        )
    return float(window_s)


def trend_edges_s(duration_s: float, window_s: float) -> FloatArray:
    """From 0 to `duration_s`. The last window takes what is left."""
    rows = max(np.ceil(duration_s / window_s - _SHORTEST_LAST_ROW), 1)
    return np.r_[window_s * np.arange(rows), duration_s]
