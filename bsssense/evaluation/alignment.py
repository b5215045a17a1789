"""Put a reference's beats on the recording's clock. docs/clocks.md gives the rule."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, zip_longest
from typing import Any, Literal

import numpy as np

from bsssense.evaluation.protocol import FIGURES, MAX_INTERVAL_S, score
from bsssense.frontend.clocks.beats import BeatMatch
from bsssense.frontend.clocks.fit import fit_clock
from bsssense.frontend.clocks.model import Clock
from bsssense.signals import Vitals
from bsssense.typedefs import FloatArray

COLUMNS = tuple(
    f"reference_{name}" for name in ("clock", "offset_s", "drift_ppm", "jumps", "p_chance")
)
_FEWEST_BEATS = 5
_SAME_BEAT_S = 0.2  # less than any interval
_SMALL_DRIFT_S = 0.1  # over the whole recording; the heart's mechanical delay varies as much
_SMALL_GAIN = 0.005  # of beat F1
_VERY_SURE = 1e-8  # as a probability by chance


@dataclass(frozen=True)
class Alignment:
    """What the clock fitter made of one reference.

    The times are moved only in the state "fitted". In the state "confirmed" they already agreed
    with `clock`, and in the state "unmatched" there is none. `given_offset_s` was added to the
    reference's own times before the fit.
    """

    state: Literal["fitted", "confirmed", "unmatched"]
    clock: Clock | None = None
    given_offset_s: float = 0.0

    @property
    def offset_s(self) -> float | None:
        """What to add to the reference's own times at the recording's start."""
        if self.clock is None:
            return None
        return self.given_offset_s - self.clock.stretches[0].line.lag_s

    def describe(self) -> str:
        assert self.clock is not None
        jumps = f", {len(self.clock.jumps)} jump(s)" if self.clock.jumps else ""
        return (
            f"offset {self.offset_s:+.2f} s, drift {self.clock.drift_ppm:+.0f} ppm{jumps}, "
            f"probability by chance {self.clock.p_chance:.0e}"
        )


def align(
    reference_s: FloatArray, found: Vitals, given_offset_s: float = 0.0
) -> tuple[FloatArray, Alignment]:
    """The reference's beats on the clock of the radar's, which are in `found`.

    `reference_s` are the given times, with `given_offset_s` already added.
    """
    beats_s, clock = np.unique(reference_s), None
    if min(len(beats_s), len(found.beats_s)) >= _FEWEST_BEATS:
        match = BeatMatch(found.beats_s, beats_s, found.confidence)
        clock = fit_clock(match, [0.0, -given_offset_s] if given_offset_s else [0.0])
    if clock is None:
        return reference_s, Alignment("unmatched", None, given_offset_s)
    moved_s = _moved(beats_s, clock)
    given, moved = score(found, reference_s), score(found, moved_s)
    before, after = (FIGURES["beat_f1"].value([each]) or 0.0 for each in (given, moved))
    gains = after - before > _SMALL_GAIN

    line = clock.stretches[0].line
    lags_s = line.lag_at(line.recording_s(beats_s[[0, -1]]).clip(0, found.duration_s))
    same_beats = not clock.jumps and abs(lags_s.mean() + given.lag_s) <= _SAME_BEAT_S
    if same_beats and (np.ptp(lags_s) < _SMALL_DRIFT_S or not gains):
        return reference_s, Alignment("confirmed", clock, given_offset_s)
    # A steady heart's beats coincide at both clocks, so only a very sure match tells them apart.
    if not gains and clock.p_chance > _VERY_SURE:
        return reference_s, Alignment("unmatched", None, given_offset_s)
    return moved_s, Alignment("fitted", clock, given_offset_s)


def _moved(reference_s: FloatArray, clock: Clock) -> FloatArray:
    """The place of a jump is known only to a beat or so, so no interval across one is kept."""
    parts = []
    for line, start_s, end_s in clock.stretches:
        times_s = line.recording_s(reference_s)
        parts.append(times_s[(times_s >= start_s) & (times_s < end_s)])
    beats_s = np.unique(np.concatenate(parts))
    for before, after in pairwise(clock.stretches):
        middle_s = (before.end_s + after.start_s) / 2
        beats_s = beats_s[np.abs(beats_s - middle_s) > MAX_INTERVAL_S / 2]
    return beats_s


def columns(alignment: Alignment | None) -> dict[str, Any]:
    """For a recording's row of results. None stands for a reference that was not fitted."""
    values: list[Any] = [alignment.state if alignment else "given"]
    if alignment and (clock := alignment.clock):
        values += [alignment.offset_s, clock.drift_ppm, len(clock.jumps), clock.p_chance]
    return dict(zip_longest(COLUMNS, values))


def messages(alignments: Sequence[tuple[str, Alignment]], most_fitted: int = 3) -> list[str]:
    """For the recordings of a list, by name: a line on those moved, and one on those unmatched."""
    fitted = [f"{name} ({one.describe()})" for name, one in alignments if one.state == "fitted"]
    unmatched = [name for name, one in alignments if one.state == "unmatched"]
    lines = []
    if fitted:
        lines.append(
            f"{len(fitted)} of {len(alignments)} reference(s) were on another clock, and were "
            f"aligned by their intervals: {_some(fitted, most_fitted)}."
        )
    if unmatched:
        lines.append(
            f"{len(unmatched)} of {len(alignments)} reference(s) match the radar's beats nowhere "
            f"clearly, so their given times are kept: {_some(unmatched, 3)}. A short recording, a "
            "steady heart, a poor echo or strong vibration has this effect. If such a reference is "
            "on another clock, give its offset_s."
        )
    return lines


def _some(names: list[str], most: int) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
