"""Learn an unclear beat again, from the times at which its own matched filter finds it.

A method may change between the first and the second heart sound within a minute. The mean of its
beats then mixes two shapes. The matched filter keeps to one of them.
"""

from collections.abc import Sequence

import numpy as np

from bsssense.beats.enrollment import LearnedBeat, QuietStretch, learned_beat
from bsssense.beats.evidence import enrolled_tracking
from bsssense.beats.matched_filter import match_log_ratio
from bsssense.beats.settings import CHANCE_LOG_ODDS, ENROLLING, TRACKING
from bsssense.beats.tracker import track


def clearest_beat(stretches: Sequence[QuietStretch], frame_rate_hz: float) -> LearnedBeat | None:
    """As `learned_beat`, with a second try where that is unclear."""
    first = learned_beat(stretches, frame_rate_hz)
    if first is None or first.clarity >= ENROLLING.relearned_under:
        return first
    # One half is more likely than the whole to hold a single shape.
    halves = (learned_beat([_half(each, k) for each in stretches], frame_rate_hz) for k in (0, 1))
    start = max(filter(None, (first, *halves)), key=lambda beat: beat.clarity)
    again = learned_beat(
        [_matched(each, start, frame_rate_hz) for each in stretches], frame_rate_hz
    )
    return again if again and again.clarity > first.clarity + ENROLLING.relearned_margin else first


def _half(stretch: QuietStretch, which: int) -> QuietStretch:
    count = len(stretch.confidence)
    kept = (np.arange(count) >= count / 2) == which
    return stretch._replace(confidence=stretch.confidence * kept)


def _matched(stretch: QuietStretch, beat: LearnedBeat, frame_rate_hz: float) -> QuietStretch:
    log_odds = match_log_ratio(stretch.x, beat.waveform, frame_rate_hz) + CHANCE_LOG_ODDS
    found = track(log_odds, enrolled_tracking(TRACKING, beat))
    return QuietStretch(stretch.x, found.beats_s, found.p_within_50_ms)
