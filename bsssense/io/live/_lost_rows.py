"""Find the rows that a stamped feed has lost, from the few rows on each side."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain, islice, repeat
from typing import Any

import numpy as np

from bsssense.io.grid import MAX_FILLED_S, Grid
from bsssense.io.live.tally import Tally
from bsssense.io.physics import REPORTED_GAP_S

StampedSample = tuple[float, Any]  # a stamp in seconds, and a sample

_LOOKAHEAD_S = 0.25
_LONGEST_GAP_S = 3 * 3600.0


def with_gaps(rows: Iterable[StampedSample], fs: float, kind: str, name: str) -> Iterator[Any]:
    """Evenly spaced samples. Rows are lost where the stamps jump and stay ahead."""
    reach = max(int(_LOOKAHEAD_S * fs), 3)
    past: deque[StampedSample] = deque(maxlen=reach)  # stamps in samples, less each row's place
    ahead: deque[StampedSample] = deque()
    place, jumps = 0, Tally()
    for row in chain(rows, [None] * reach):
        if row is not None:
            if math.isfinite(row[0]):
                ahead.append((row[0] * fs, row[1]))
            elif not ahead:  # no stamp has come yet
                yield row[1]
            elif np.isfinite(row[1]):  # a row with neither leaves a jump in the stamps
                ahead.append((ahead[-1][0] + 1, row[1]))
        if len(ahead) > (0 if row is None else reach):
            if past and ahead[0][0] - place - past[-1][0] > 0.5:
                lost = _lost(past, [stamp - place - i for i, (stamp, _) in enumerate(ahead)])
                cause = f"{name}: the time jumps by {lost / fs:,.0f} s at {place / fs:.0f} s"
                if lost > _LONGEST_GAP_S * fs:
                    jumps.warn(f"{cause}; its clock is taken to have been set.")
                    lost = 1
                    past.clear()
                elif lost > REPORTED_GAP_S * fs:
                    jumps.warn(f"{cause}, which is kept as a gap.")
                yield from _filling(lost, past, ahead, fs, kind)
                place += lost
            stamp, value = ahead.popleft()
            past.append((stamp - place, value))
            place += 1
            yield value


def _lost(past: deque[StampedSample], late: list[float]) -> int:
    """A logger is late, never early. So the earliest rows count, bar one that may be corrupt."""
    before = sorted(each for each, _ in past)
    rise = min(sorted(late)[:2][-1], late[0]) - before[:2][-1]
    jitter = before[-2] - before[1] if len(before) > 3 else 0.0
    return round(rise) if len(late) > 1 and rise > 0.5 + min(2 * jitter, 2) else 0


def _filling(
    lost: int, past: deque[StampedSample], ahead: deque[StampedSample], fs: float, kind: str
) -> Iterable[Any]:
    """Interpolate a hole too short to hide a beat, as `read` does, unless a wrap is near it."""
    if 0 < lost <= MAX_FILLED_S * fs - 1 and len(past) >= 2:
        around = np.array([value for _, value in chain(past, islice(ahead, 8))])
        if kind != "phase" or np.abs(np.diff(around)).max() < np.pi:
            position = np.arange(len(around))
            position[len(past) :] += lost
            return Grid(fs, position).place(around)[len(past) : len(past) + lost]
    return repeat(math.nan, lost)
