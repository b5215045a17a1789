"""Open the accelerometer logs of one drive, however the user gave them."""

import os
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

from bsssense.errors import InputError
from bsssense.io.vibration import read_vibration
from bsssense.signals import Vibration
from bsssense.typedefs import StrPath

MAX_LOGS = 4  # the joint fit needs more of the drive for each axis that is added

GivenLogs = Vibration | StrPath | Sequence[Vibration | StrPath] | None
GivenOffsets = float | Sequence[float | None] | None


def open_logs(
    given: GivenLogs, offset_s: GivenOffsets = None, **read_options: Any
) -> tuple[Vibration, ...] | None:
    """Read those that are paths, and give each its offset. None if there is no log."""
    logs, offsets_s = _listed(given), _listed(offset_s)
    for log in logs:
        if not isinstance(log, Vibration | str | os.PathLike):
            raise InputError(
                f"The vibration is a {type(given).__name__}. "
                "Give a path, or Vibration(samples, fs), or a list of them."
            )
    if len(logs) > MAX_LOGS:
        raise InputError(f"There are {len(logs)} vibration logs. The limit is {MAX_LOGS}.")
    if not all(isinstance(value, Real | None) for value in offsets_s):
        raise InputError(f"The vibration's offset is {offset_s!r}. Give seconds, as a number.")
    if offsets_s and len(offsets_s) != len(logs):
        raise InputError(
            f"There are {len(offsets_s)} vibration offset(s) for {len(logs)} log(s). "
            "Give one for each log, in the same order, or none."
        )
    opened = [
        log if isinstance(log, Vibration) else read_vibration(log, **read_options) for log in logs
    ]
    for index, value in enumerate(offsets_s):
        if value is not None:
            opened[index] = replace(opened[index], offset_s=float(value))
    return tuple(opened) or None


def _listed(given: Any) -> list[Any]:
    if given is None:
        return []
    return list(given) if isinstance(given, list | tuple) else [given]
