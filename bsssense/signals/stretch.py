"""Cut a stretch out of a recording of any kind."""

from dataclasses import replace
from functools import cached_property
from numbers import Real
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from bsssense.errors import InputError, warn
from bsssense.signals._cw import CwCapture
from bsssense.signals._uwb import UwbCapture
from bsssense.signals.capture import FrameSource, RadarCapture
from bsssense.signals.chest import ChestSignal
from bsssense.signals.vibration import Logs, Vibration

AnySource = TypeVar("AnySource", bound=ChestSignal | RadarCapture | UwbCapture | CwCapture)
_SILENT_EXCESS_S = 1.0  # an end that is only rounded up needs no warning


class FrameRange:
    """Consecutive frames of a capture, which stay in their files."""

    def __init__(self, source: FrameSource, frames: range) -> None:
        self.source, self.frames = source, frames
        self.shape, self.dtype = (len(frames), *source.shape[1:]), source.dtype

    def __getitem__(self, frames: slice, /) -> NDArray[Any]:
        wanted = self.frames[frames]
        if not wanted:
            return self.source[0:0]
        return self.source[wanted.start : wanted.stop if wanted.stop >= 0 else None : wanted.step]

    # What a DCA1000's frames tell of lost packets, for these frames alone:

    @property
    def has_read_loss(self) -> bool:
        return bool(getattr(self.source, "has_read_loss", False) and self.lost_packets)

    @cached_property
    def lost_packets(self) -> int:
        count = getattr(self.source, "lost_packets_in", None)
        return count(self.frames) if count else 0


def check_stretch(start_s: float | None, end_s: float | None) -> None:
    """Refuse limits that suit no recording."""
    for name, value in (("start", start_s), ("end", end_s)):
        if value is not None and not (isinstance(value, Real) and float(value) >= 0):
            raise InputError(
                f"The {name} is {value!r}. Give seconds from the recording's first sample."
            )
    if end_s is not None and not end_s > (start_s or 0):
        raise InputError(
            f"The end ({end_s:g} s) is not after the start. Give both in seconds from the "
            "recording's first sample."
        )


def cut(source: AnySource, start_s: float | None, end_s: float | None) -> tuple[AnySource, float]:
    """The stretch from `start_s` to `end_s`, and the exact time of its first sample."""
    check_stretch(start_s, end_s)
    if start_s is None and end_s is None:
        return source, 0.0
    fs = source.frame_rate_hz if isinstance(source, RadarCapture) else source.fs
    duration_s = source.duration_s
    length = round(duration_s * fs)
    first = round(min(start_s or 0, duration_s) * fs)
    stop = length if end_s is None else round(min(end_s, duration_s) * fs)
    if first >= stop:
        raise InputError(
            f"The recording lasts {duration_s:g} s, and has no sample from {start_s or 0:g} s to "
            f"{'its end' if end_s is None else f'{end_s:g} s'}. Give seconds from its first sample."
        )
    if end_s is not None and duration_s + _SILENT_EXCESS_S < end_s < np.inf:
        warn(f"The recording ends at {duration_s:g} s, before the given end of {end_s:g} s.")
    changes: dict[str, Any] = {}
    if source.start_epoch_s is not None:
        changes["start_epoch_s"] = source.start_epoch_s + first / fs
    if isinstance(source, CwCapture):
        changes["iq"] = source.iq[:, first:stop]
    elif isinstance(source.samples, np.ndarray):
        changes["samples"] = source.samples[first:stop]
    else:
        changes["samples"] = FrameRange(source.samples, range(first, stop))
    try:
        return replace(source, **changes), first / fs
    except InputError as error:
        raise InputError(f"From {first / fs:g} to {stop / fs:g} s: {error}") from None


def logs_from(logs: Logs | None, start_s: float) -> tuple[Vibration, ...] | None:
    """The accelerometer logs, with offsets that were set by hand counted from `start_s`."""
    moved = (
        log if log.offset_s is None else replace(log, offset_s=log.offset_s - start_s)
        for log in ([logs] if isinstance(logs, Vibration) else logs or ())
    )
    return tuple(moved) or None
