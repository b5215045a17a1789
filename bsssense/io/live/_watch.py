"""Apply the checks of `physics` to live samples, over the last few seconds."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np

from bsssense.errors import warn
from bsssense.io import physics
from bsssense.io.live._lost_rows import StampedSample
from bsssense.io.live.tally import Tally
from bsssense.signals.chest import unwrapped
from bsssense.typedefs import FloatArray

_KEPT_S = 20.0
_EVERY_S = 5.0
_FIRST_ROWS = 30  # the checks need this many; the feed has read them for its layout
_LOOK_AHEAD_ROWS = 4


class Watch:
    """Turns a logger's fillers into missing samples, and warns of a unit that cannot be right.

    `scale` converts the samples to radians or metres.
    """

    def __init__(self, fs: float, kind: str, scale: float, where: str) -> None:
        self._fs, self._kind, self._scale, self._where = fs, kind, scale, where
        self._recent: deque[Any] = deque(maxlen=min(round(_KEPT_S * fs), 2**15))
        self._count, self._next_look, self._repeats = 0, _FIRST_ROWS, 0
        self._usual_step, self._last_lost = 0.0, math.nan
        self._faults, self._may_wrap = Tally(), kind in ("phase", "displacement")
        self._is_size_checked = False

    def checked(self, rows: Iterable[StampedSample]) -> Iterator[StampedSample]:
        """The rows, scaled. Only a suspect sample waits for the few after it."""
        rows = iter(rows)
        ahead: deque[StampedSample] = deque()
        while row := (ahead.popleft() if ahead else next(rows, None)):
            stamp_s, value = row
            if self._is_suspect(value):
                count = max(_FIRST_ROWS - len(self._recent), _LOOK_AHEAD_ROWS)
                ahead.extend(islice(rows, max(count - len(ahead), 0)))
                if self._is_lost(value, [later for _, later in ahead]):
                    self._last_lost = value
                    self._faults.warn(
                        f"{self._where} sticks at or leaps to {value:g}, which counts as missing."
                    )
            if value == self._last_lost or not np.isfinite(value):
                yield stamp_s, math.nan
            else:
                self._keep(value)
                yield stamp_s, value * self._scale

    def _is_suspect(self, value: Any) -> bool:
        """A quick test that spares nearly every sample the full checks."""
        if value == self._last_lost or not np.isfinite(value):
            return False
        if not self._recent:
            return True
        self._repeats = self._repeats + 1 if value == self._recent[-1] else 0
        is_stuck = self._repeats + 1 == math.ceil(physics.STUCK_S * self._fs)
        return is_stuck or abs(value - self._recent[-1]) > 5 * self._usual_step

    def _is_lost(self, value: Any, later: list[Any]) -> bool:
        parts = self._parts([*self._recent, value, *later])
        return bool(physics.dropouts(parts, self._fs, self._kind == "phase")[len(self._recent)])

    def _parts(self, values: Iterable[Any]) -> FloatArray:
        x = np.array(values)
        return np.array([x.real, x.imag] if self._kind == "iq" else [x])

    def _keep(self, value: Any) -> None:
        self._recent.append(value)
        self._count, self._last_lost = self._count + 1, math.nan
        if self._count == self._next_look:
            self._next_look += min(self._count, round(_EVERY_S * self._fs))
            steps = np.abs(np.diff(np.array(self._recent)))
            self._usual_step = float(np.percentile(steps[steps > 0], 90)) if steps.any() else 0.0
            self._check_unit(self._parts(self._recent))

    def _check_unit(self, parts: FloatArray) -> None:
        x, is_phase = parts[0] * self._scale, self._kind == "phase"
        period = self._may_wrap and physics.wrap_period(x, is_phase)
        if period and period != physics.TURN:
            self._may_wrap = False
            way_out = "Start again with --unit deg" if period == 360 else "Unwrap it first"
            warn(
                f"{self._where} wraps around at a span of {period / self._scale:.6g}, and its "
                f"beats cannot be trusted. {way_out}."
            )
        if len(x) == self._recent.maxlen and not self._is_size_checked:
            self._is_size_checked = True
            physics.check_variety(parts, self._where)
            if self._may_wrap:
                motion = unwrapped(x) if is_phase else x
                physics.check_size(motion, self._fs, self._kind, None, self._where)
