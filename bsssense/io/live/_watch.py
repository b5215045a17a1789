"""The checks against physics, for samples that cannot wait for those after them."""

import math
from collections import deque
from typing import Any

import numpy as np

from bsssense.errors import warn
from bsssense.io import physics
from bsssense.io.live.tally import Tally

_KEPT_S = 20.0
_EVERY_S = 5.0
_FIRST_ROWS = 10


class Watch:
    """Turns a logger's fillers into missing samples, and tells of a unit that cannot be."""

    def __init__(self, fs: float, kind: str, scale: float, where: str) -> None:
        self._fs, self._kind, self._scale, self._where = fs, kind, scale, where
        self._recent: deque[Any] = deque(maxlen=min(round(_KEPT_S * fs), 2**15))
        self._wild: set[Any] = set()
        self._count, self._next_look, self._reach = 0, _FIRST_ROWS, math.inf
        self._faults, self._may_wrap = Tally(), kind in ("phase", "displacement")

    def checked(self, value: Any) -> Any:
        if value != value:
            return value
        leap = abs(value - self._recent[-1]) if self._recent else math.inf
        is_mark = physics.is_large_mark(value.real) and (
            leap > self._reach / 10 or not self._recent
        )
        if is_mark or (self._recent and leap > self._reach):
            if not self._wild:
                self._faults.warn(f"{self._where} leaps to {value:g}, which counts as missing.")
            self._wild.add(value)
            if is_mark or len(self._wild) <= 3:  # more are a true step, such as to another range
                return math.nan
        self._wild.clear()
        self._recent.append(value)
        self._count += 1
        if self._count == self._next_look:
            self._next_look += min(self._count, round(_EVERY_S * self._fs))
            self._look(np.array(self._recent))
        return value

    def _look(self, x: Any) -> None:
        is_phase = self._kind == "phase"
        swing = np.ptp(x.real) + np.ptp(x.imag)
        # A few samples show too little of a breath, and a phase in degrees may yet wrap.
        shown = min(len(x) / (_EVERY_S * self._fs), 1)
        self._reach = max(physics.WILD * swing / shown, 361 * is_phase) or math.inf
        period = self._may_wrap and physics.wrap_period(x * self._scale, is_phase)
        if period and period != physics.TURN:
            self._may_wrap = False
            way_out = "Start again with --unit deg" if period == 360 else "Unwrap it first"
            warn(
                f"{self._where} wraps around at a span of {period / self._scale:.6g}, and its "
                f"beats cannot be trusted. {way_out}."
            )
