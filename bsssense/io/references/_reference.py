"""A reference as it was read, and where its time stamps put it against a recording."""

import math
from dataclasses import dataclass

from bsssense.errors import warn
from bsssense.io.text.stamps import DAY_S, stamp_offset_s, within_a_day_s
from bsssense.typedefs import FloatArray

_HOUR_S = 3600.0
_STOPWATCH_S = 600.0  # a clock with no date that starts so soon after 00:00 may be one
_ZONE_STEP_S = 1800.0
_NEAR_S = 180.0  # how close to a whole time zone two starts must be


@dataclass(frozen=True, eq=False)
class Reference:
    """One of: `beats_s`; `ecg` at `fs`; or the heart rate `rate_bpm` at the times `rate_s`.

    Their time 0 is `start_epoch_s`, if that is known. With `from_intervals`, the beats are sums
    of intervals, and the file does not give the first one's time exactly. `reading` says how the
    file was read.
    """

    beats_s: FloatArray | None = None
    ecg: FloatArray | None = None
    fs: float | None = None
    start_epoch_s: float | None = None
    rate_s: FloatArray | None = None
    rate_bpm: FloatArray | None = None
    from_intervals: bool = False
    reading: str | None = None

    def offset_s(
        self, recording_start_epoch_s: float | None, recording_duration_s: float = math.inf
    ) -> float | None:
        """What to add to this reference's times to get the recording's, if their stamps say.

        Stamps by which the two would not overlap are corrected, with a warning, where the cause
        is clear: a stopwatch, a clock that counts from another year, or a time zone.
        """
        starts_s = recording_start_epoch_s, self.start_epoch_s
        if starts_s[0] is None and self.start_epoch_s and self.ecg is None:
            _start_together("A reference has absolute stamps but its recording has none")
        if starts_s[0] is None or starts_s[1] is None:
            return None

        def overlaps(offset_s: float) -> bool:
            return -self._end_s() < offset_s < recording_duration_s

        offset_s = stamp_offset_s(starts_s[0], starts_s[1])
        is_other_year = abs(offset_s) > 300 * DAY_S
        if min(starts_s[0], starts_s[1]) < _STOPWATCH_S and (
            offset_s > _HOUR_S or not overlaps(offset_s)
        ):
            return _start_together(
                "The times of a reference or its recording start at 00:00, as a stopwatch's do"
            )
        if overlaps(offset_s) and not is_other_year:
            return offset_s
        near_s = within_a_day_s(offset_s) if is_other_year else offset_s
        zone_s = 0 if overlaps(near_s) else _ZONE_STEP_S * round(near_s / _ZONE_STEP_S)
        is_zone = 0 < abs(zone_s) <= 14 * _HOUR_S and abs(near_s - zone_s) < _NEAR_S
        if is_other_year:
            cause = f"A reference's stamps lie {abs(offset_s) / DAY_S / 365.25:.0f} year(s) from "
            if not (is_zone or overlaps(near_s)):
                return _start_together(f"{cause}its recording's")
            warn(f"{cause}its recording's, so only the time of day is used. offset_s sets it.")
        if is_zone:
            warn(
                f"A reference's stamps lie {zone_s / _HOUR_S:+g} h from its recording's, which is "
                "taken for a time zone and removed. Give offset_s in the drive list if it is not."
            )
        return near_s - zone_s * is_zone

    def _end_s(self) -> float:
        if self.ecg is not None and self.fs:
            return len(self.ecg) / self.fs
        time_s = self.rate_s if self.beats_s is None else self.beats_s
        return math.inf if time_s is None else float(time_s[-1])


def _start_together(cause: str) -> float | None:
    warn(
        f"{cause}, so the two are taken to start together. "
        "Give offset_s in the drive list if they do not."
    )
    return None
