"""The clock fitter: the offset, the drift and the jumps between two series of the same events.

The match scores of a few pieces propose a line of lag against time. The line is followed for as
long as it holds, and is kept if its evidence is far above what the search could find by chance.
The pieces that no line explains are then searched in the same way.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from bsssense.frontend.clocks.model import PIECE_S, Clock, Line, Match, Part, Stretch, middles_s
from bsssense.typedefs import FloatArray, IntArray

NEAR_S = 32.0  # the first search goes this far to either side of a guess
_SPOILED = 0.4  # the share of pieces that may show no match, even on the right line
_PROMISING = 2.0  # a proposed line with less evidence than this is not followed
_FULL_SEARCHES = 24  # pieces of failed search at all lags, for each length of the two series
_MARGIN_S = 1.5 * PIECE_S  # a jump lies this near to the middle of the last piece that matches
_CELL_S = 0.4  # the resolution of the time of a jump


def fit_clock(
    match: Match, offset_guesses_s: Sequence[float] = (0.0,), max_p_chance: float | None = None
) -> Clock | None:
    """None if the two series match nowhere. The guesses only say where to look first."""
    if not len(match.promise):
        return None
    guesses = [Line(-offset_s) for offset_s in offset_guesses_s]
    path = _Path(match, guesses, max_p_chance or match.limits.max_p_chance)
    first_s, last_s = match.other_span_s
    # Bounding the failed searches keeps the time in proportion to the lengths of the series.
    allowance_s = _FULL_SEARCHES * (last_s - first_s + len(match.promise) * PIECE_S)
    for window in _windows(match):
        while len(pieces := path.unexplained(window)) >= max(len(window) // 4, 1):
            if any(map(path.add_best, _near_proposals(match, pieces, path.expected(pieces)))):
                continue
            if allowance_s <= 0:
                break
            lags_s = first_s - (pieces[-1] + 1) * PIECE_S, last_s - pieces[0] * PIECE_S
            if not path.add_best([(line, pieces) for line in _proposals(match, pieces, *lags_s)]):
                allowance_s -= len(pieces) * (last_s - first_s)
                break
    return path.clock()


def _windows(match: Match) -> Iterator[IntArray]:
    """Runs of pieces. The first ones are promising and far apart; the rest follow in order."""
    count = len(match.promise)
    windows = np.array_split(np.arange(count), -(-count // match.limits.window))
    promise = np.array([np.median(match.promise[window]) for window in windows])
    weight = 0.25 + promise.argsort().argsort() / len(windows)
    distance = np.full(len(windows), len(windows))
    for _ in range(min(len(windows), 200)):
        index = (weight * distance).argmax()
        distance = np.minimum(distance, np.abs(np.arange(len(windows)) - index))
        yield windows[index]
    yield from (windows[index] for index in np.flatnonzero(distance))


def _near_proposals(match: Match, pieces: IntArray, expected: list[Line]) -> Iterator[list[Part]]:
    searched_s: list[float] = []
    for line in expected:
        lag_s, lines = float(line.lag_at(middles_s(pieces).mean())), [line]
        if all(abs(lag_s - other_s) > NEAR_S / 2 for other_s in searched_s):
            searched_s.append(lag_s)
            lines += _proposals(match, pieces, lag_s - NEAR_S, lag_s + NEAR_S)
        yield [(line, pieces) for line in lines]


def _proposals(match: Match, pieces: IntArray, low_s: float, high_s: float) -> list[Line]:
    """The lines with lags in this range along which the pieces' scores have the highest sums."""
    limits, times_s = match.limits, middles_s(pieces)
    middle_s, span_s = (times_s[0] + times_s[-1]) / 2, max(float(np.ptp(times_s)), PIECE_S)
    steps = int(limits.max_drift * span_s / limits.step_s)
    drifts = np.arange(-steps, steps + 1) * limits.step_s / span_s
    shifts = np.round(drifts[:, None] * (times_s - middle_s) / limits.step_s).astype(int) + steps
    first, count = round(low_s / limits.step_s), round((high_s - low_s) / limits.step_s) + 1
    scores = match.scores(pieces, first - steps, count + 2 * steps).clip(min=0)

    best = np.zeros(count, scores.dtype)
    for starts in shifts:
        total = np.zeros_like(best)
        for row, start in zip(scores, starts, strict=True):
            total += row[start : start + count]
        np.maximum(best, total, out=best)
    lines: list[Line] = []
    apart = round(limits.min_jump_s / limits.step_s / 2)
    while len(lines) < limits.proposals and best[lag := best.argmax()] > 0:
        drift = drifts[scores[np.arange(len(pieces)), shifts + lag].sum(axis=1).argmax()]
        lines.append(Line.through(middle_s, (first + lag) * limits.step_s, drift))
        best[max(lag - apart, 0) : lag + apart + 1] = 0
    return lines


class _Path:
    """The lines that have been kept so far, and the pieces that each explains."""

    def __init__(self, match: Match, guesses: list[Line], max_p_chance: float) -> None:
        self.match, self.guesses, self.needed = match, guesses, -np.log(max_p_chance)
        self.lines: list[Line] = []
        self.owner = np.full(len(match.promise), -1)
        self.evidence = np.zeros(len(match.promise))  # positive where a piece has an owner
        self.surest = 0.0

    def unexplained(self, window: IntArray) -> IntArray:
        return window[self.owner[window] < 0]

    def expected(self, pieces: IntArray) -> list[Line]:
        """The lines that hold before and after these pieces, or else the guesses."""
        owned = np.flatnonzero(self.owner >= 0)
        place = int(np.searchsorted(owned, pieces[0]))
        beside = np.unique(self.owner[owned[max(place - 1, 0) : place + 1]])
        return [self.lines[index] for index in beside] or self.guesses

    def add_best(self, proposals: list[Part]) -> bool:
        """Follow the proposal with the most evidence. True if that explained one of its pieces."""
        sums = [self._evidence(*proposal).clip(min=0).sum() for proposal in proposals]
        if max(sums, default=0) < _PROMISING:
            return False
        line, seeds = proposals[np.argmax(sums)]
        line, pieces, evidence = self._followed(line, seeds)
        gains = evidence - self.evidence[pieces]
        run = _best_run(gains)
        surplus = gains[run].sum() - self._search_cost(line, seeds)
        if surplus < self.needed:
            return False
        won = pieces[run][gains[run] > 0]
        self.owner[won], self.evidence[won] = len(self.lines), evidence[won - pieces[0]]
        self.lines.append(line)
        self.surest = max(self.surest, surplus)
        return len(self.unexplained(seeds)) < len(seeds)

    def _evidence(self, line: Line, pieces: IntArray) -> FloatArray:
        ratios = self.match.evidence(line, pieces)
        mixed = np.logaddexp(np.log(_SPOILED), np.log1p(-_SPOILED) + ratios)
        return np.where(ratios == 0, 0, mixed)  # exactly, for a piece with nothing to compare

    def _followed(self, line: Line, seeds: IntArray) -> tuple[Line, IntArray, FloatArray]:
        """Widen the span to each side for as long as the new pieces speak for the line."""
        start, stop, count = int(seeds[0]), int(seeds[-1]) + 1, len(self.owner)
        evidence = self._evidence(line, np.arange(start, stop))
        left = right = True
        while True:
            if len(matched := start + np.flatnonzero(evidence > 0)):
                (line,) = self.match.refined([(line, matched)])
            old_start, old_stop, length = start, stop, stop - start
            start, stop = max(start - left * length, 0), min(stop + right * length, count)
            evidence = self._evidence(line, np.arange(start, stop))
            if stop - start == length:
                return line, np.arange(start, stop), evidence
            gains = evidence - self.evidence[start:stop]
            left, right = gains[: old_start - start].sum() > 0, gains[old_stop - start :].sum() > 0

    def _search_cost(self, line: Line, seeds: IntArray) -> float:
        """The logarithm of the number of lines and spans that are no more surprising than this."""
        limits, count, time_s = self.match.limits, len(self.owner), middles_s(seeds).mean()
        distance_s = min(abs(line.lag_at(time_s) - e.lag_at(time_s)) for e in self.expected(seeds))
        offsets = 1 + 2 * distance_s / limits.min_jump_s
        drifts = 1 + 2 * limits.max_drift * count * PIECE_S / limits.min_jump_s
        return float(np.log(offsets * drifts * count * (count + 1) / 2))

    def clock(self) -> Clock | None:
        if not self.lines:
            return None
        parts = self._parts()
        # Pieces with too little evidence of their own still make the drift more exact.
        spans = [[pieces[0], pieces[-1] + 1] for _, pieces in parts]
        spans[0][0], spans[-1][1] = 0, len(self.owner)
        wider = [(line, np.arange(*span)) for (line, _), span in zip(parts, spans, strict=True)]
        lines = self.match.refined(wider)
        bounds_s = [-np.inf, *(t for pair in pairwise(parts) for t in self._jump_s(*pair)), np.inf]
        bounds_s = np.maximum.accumulate(bounds_s).tolist()
        stretches = map(Stretch, lines, bounds_s[::2], bounds_s[1::2])
        changes = np.flatnonzero(np.diff(self.owner < 0, prepend=False, append=False))
        unmatched_s = tuple(map(tuple, (PIECE_S * changes.reshape(-1, 2)).tolist()))
        return Clock(tuple(stretches), float(np.exp(-min(self.surest, 690))), unmatched_s)

    def _parts(self) -> list[Part]:
        """In order of time and with one drift. Neighbours with no real jump between are joined."""
        parts = self._clear_runs()
        while True:
            lines = self.match.refined(parts)
            joined = [(lines[0], parts[0][1])]
            for line, (_, pieces) in zip(lines[1:], parts[1:], strict=True):
                last, earlier = joined[-1]
                if abs(line.lag_s - last.lag_s) >= self.match.limits.min_jump_s:
                    joined.append((line, pieces))
                else:
                    longer = line if len(pieces) > len(earlier) else last
                    joined[-1] = longer, np.r_[earlier, pieces]
            if len(joined) == len(parts):
                return joined
            parts = joined

    def _clear_runs(self) -> list[Part]:
        """The runs of pieces of one line. One that a line won by chance would make two jumps."""
        owned = np.flatnonzero(self.owner >= 0)
        while True:
            runs = np.split(owned, np.flatnonzero(np.diff(self.owner[owned])) + 1)
            weakest = min(runs, key=lambda run: self.evidence[run].sum())
            if len(runs) == 1 or self.evidence[weakest].sum() >= self.needed:
                return [(self.lines[self.owner[run[0]]], run) for run in runs]
            owned = np.setdiff1d(owned, weakest)

    def _jump_s(self, before: Part, after: Part) -> tuple[float, float]:
        """Where one stretch ends and the next starts. A pause of the other clock lies between."""
        (early, _), (late, _) = before, after
        last_s, first_s = middles_s(before[1])[-1], middles_s(after[1])[0]
        pause_s = max(early.lag_s - late.lag_s, 0)
        if pause_s > first_s - last_s + 2 * _MARGIN_S:  # no pause: the other clock went back
            pause_s = 0
        low_s, high_s = sorted([last_s, first_s - pause_s])
        edges_s = np.arange(low_s - _MARGIN_S, high_s + _MARGIN_S, _CELL_S)
        lead = self.match.along(early, edges_s) - self.match.along(late, edges_s + pause_s)
        sums = np.r_[0, np.cumsum(lead)]
        end_s = float(np.median(edges_s[sums == sums.max()]))
        return end_s, end_s + pause_s


def _best_run(values: FloatArray) -> slice:
    """The consecutive values with the highest sum."""
    sums = np.r_[0, np.cumsum(values)]
    stop = int((sums - np.minimum.accumulate(sums)).argmax())
    return slice(int(sums[: stop + 1].argmin()), stop)
