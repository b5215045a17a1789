"""Infer the lengths of a chirp and of a frame from how the samples repeat.

A scene changes little from chirp to chirp and more from frame to frame. Noise makes each unique.
"""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from bsssense.io.radar._dca1000 import WordOrder, Words
from bsssense.typedefs import BoolArray, ComplexArray, FloatArray, IntArray

RHYTHM_WORDS = 2**22
LIKENESS_WORDS = 2**19
ROW_WORDS = 2048
MOVING_CELLS = 8
MIN_EVIDENCE = 12.0  # as a log likelihood ratio
SPAN_FRAMES = 1000
HEAD_VALUES = 256
REPEAT_BLOCKS = 64


class Frames(Protocol):
    @property
    def shape(self) -> tuple[int, ...]: ...

    def heads(self, frames: slice, values: int) -> NDArray[Any]: ...


def loops_from(stream: Words, start: int, layout: WordOrder, words: int) -> IntArray:
    """About `words` from the first whole frame at `start` or after, as `[loops, words]`."""
    start = -(-start // layout.frame_words) * layout.frame_words
    data = stream.read(start, start + max(words, 2 * layout.loop_words))
    return data[: len(data) // layout.loop_words * layout.loop_words].reshape(-1, layout.loop_words)


def layout_mismatch(stream: Words, start: int, layout: WordOrder, duty: float | None) -> str | None:
    """How the data contradicts the layout, if it does. `duty` is as in `RadarSettings`."""
    loops, loop = loops_from(stream, start, layout, RHYTHM_WORDS), layout.loop_words
    if len(loops) < 2:
        return None
    likeness = _autocorrelation(loops)
    # Shorter lags stay within a frame, where even a fast chest does not move.
    least = max(0.8 * likeness[loop : 4 * loop].max(), 0.01 * likeness[0])
    if likeness[loop] < least and not _stands_still(loops):
        return "the data does not repeat from chirp to chirp as a radar's does"

    rows = loops[:, :ROW_WORDS].astype(np.float32)
    whole, lag = _whole(rows), min(2 * layout.chirps + 16, len(rows) - 1)
    for values, contrast in ((rows, 1.5), (_moving(rows, lag), 3.0)):
        if period := _other_period(values, whole, contrast, layout.chirps):
            return f"the data shows frames of {period} loops"

    # Settings with a multiple of the true loops, TX, RX or samples take several frames for one.
    pieces = (n for n in range(16, 0, -1) if loop % n == 0)
    unit = loop // next(n for n in pieces if n == 1 or likeness[loop // n] > 0.95 * likeness[loop])
    if duty is not None and unit < layout.frame_words:
        span = _span(stream, start, layout.frame_words, unit)
        if span is not None and span[0] > duty + 0.15 and span[1] < 1.2:
            return (
                "the chest moves as far within a frame as between two, so each is probably "
                "several of the radar's frames, and every rate comes out too high"
            )
    return None


def has_slipped(stream: Words, start: int, layout: WordOrder) -> bool:
    """Whether the last chirps match the first when counted from the file's end, not its start."""
    loop, end = layout.loop_words, stream.n_bytes // 2
    first = loops_from(stream, start, layout, 8 * loop)
    if end < 4 * first.size or not first.size:
        return False

    def likeness(stop: int) -> float:
        last = stream.read(stop - first.size, stop).reshape(-1, loop)
        a, b = (mean - mean.mean() for mean in (first.mean(axis=0), last.mean(axis=0)))
        return float(a @ b / (np.linalg.norm(a) * np.linalg.norm(b) or 1))

    # At several times, since a moving echo can match by chance. What stands still always does.
    backs = (loop * (end // loop * eighth // 64) for eighth in range(8))
    return all(
        likeness(end - back) > max(0.5, abs(likeness(end // loop * loop - back)) + 0.3)
        for back in backs
    )


def repeated_frames(frames: Frames) -> tuple[IntArray, int]:
    """The frames that copy an earlier one, and how many were looked at: all, or blocks of them.

    Noise never lets an ADC give the same samples twice.
    """
    total, size = frames.shape[0], int(np.clip(RHYTHM_WORDS // np.prod(frames.shape[1:]), 2, 256))
    seen: set[bytes] = set()
    repeats = []
    for first in range(0, total, max(size, -(-total // REPEAT_BLOCKS))):
        heads = frames.heads(slice(first, min(first + size, total)), HEAD_VALUES)
        for row in np.flatnonzero(np.mean(np.abs(heads) > 0, axis=1) > 0.5):  # not lost
            if (key := heads[row].tobytes()) in seen:
                repeats.append(first + row)
            seen.add(key)
    return np.array(repeats, int), len(seen) + len(repeats)


def _autocorrelation(loops: IntArray) -> FloatArray:
    """The words' autocorrelation, by lag."""
    probe = loops[: max(3, LIKENESS_WORDS // loops.shape[1])].ravel().astype(np.float32)
    probe -= probe.mean()
    length = 1 << (3 * len(probe) // 2).bit_length()
    likeness = fft.irfft(np.abs(fft.rfft(probe, length)) ** 2)[: len(probe) // 2 + 1]
    return likeness / (len(probe) - np.arange(len(likeness)))


def _stands_still(loops: IntArray) -> bool:
    """Whether most of the scene is the same in every loop, whatever walks through it."""
    if len(loops) < 48:
        return False
    rows = loops[: len(loops) // 12 * 12, :ROW_WORDS].astype(np.float32)
    turns = rows.reshape(-1, 12, rows.shape[1]).mean(axis=0)  # shows a period of 2, 3 or 4 loops
    still = turns.mean(axis=0).var()
    return bool(still > 0.5 * rows.var() and turns.var(axis=0).mean() < 0.05 * still)


def _whole(rows: NDArray[Any]) -> BoolArray:
    """The rows that no lost packet has holed."""
    zeros = np.mean(rows == 0, axis=1)
    return zeros <= np.quantile(zeros, 0.25) + 0.02


def _moving(rows: NDArray[Any], lag: int) -> ComplexArray:
    """The spectra's bins that change most over `lag` rows: the chest, with less noise."""
    spectra = fft.rfft(rows)
    change = np.abs(spectra[lag:] - spectra[:-lag])[:: max(1, len(rows) // 128)]
    return spectra[:, np.argsort(np.median(change, axis=0))[-MOVING_CELLS:]]


def _other_period(rows: NDArray[Any], whole: BoolArray, contrast: float, said: int) -> int | None:
    """After how many rows the change from row to row jumps, time and again, if not `said`."""
    change = np.square(np.abs(np.diff(rows, axis=0))).sum(axis=1)
    judged = np.convolve(~whole, np.ones(4))[2 : len(change) + 1] == 0
    jumps = np.r_[False, change[1:-1] > contrast * np.maximum(change[:-2], change[2:])]
    best, most = said, MIN_EVIDENCE
    for period in range(2, min(len(jumps) // 5, 255) + 1):
        edges = (np.arange(len(jumps)) + 1) % period == 0
        at_edges, others = jumps[edges & judged], jumps[~edges & judged]
        if len(at_edges) >= 4 and at_edges.mean() >= max(
            0.4, 8 * others.sum() / max(len(others), 1)
        ):
            evidence = (
                _negative_log_likelihood(jumps[judged])
                - _negative_log_likelihood(at_edges)
                - _negative_log_likelihood(others)
            )
            best, most = (period, evidence) if evidence > most else (best, most)
    return None if best == said else best


def _negative_log_likelihood(events: BoolArray) -> float:
    """Minus the log likelihood of the events, at their own rate."""
    counts = np.bincount(events)
    return float(-(counts[counts > 0] * np.log(counts[counts > 0] / len(events))).sum())


def _span(stream: Words, start: int, frame: int, unit: int) -> tuple[float, float] | None:
    """Sure limits on the time from a frame's first `unit` of words to its last, in frames.

    It is the motion within a frame over that between two. Both are taken along the motion from the
    frame before to the frame after, whose noise is its own.
    """
    start, size = -(-start // frame) * frame, min(unit, ROW_WORDS)
    count = min(SPAN_FRAMES, 8 * RHYTHM_WORDS // frame, (stream.n_bytes // 2 - start) // frame)
    if count < 40:
        return None
    words = stream.read(start, start + count * frame).reshape(count, frame // unit, unit)
    rows = words[:, [0, -1], :size].reshape(-1, size).astype(np.float32)
    first, last = _moving(rows, 8).reshape(count, 2, -1).swapaxes(0, 1)
    middle, within = (first + last) / 2, last - first
    if np.median(np.abs(within)) > 2 * np.median(np.abs(np.diff(middle, axis=0))):
        return None  # the two are not the same antennas
    along = (middle[3:] - middle[:-3]).conj()
    inside = ((within[1:-2] + within[2:-1]) / 2 * along).real.sum(axis=1)
    between = ((middle[2:-1] - middle[1:-2]) * along).real.sum(axis=1)
    usable = (np.convolve(~_whole(rows), np.ones(8), "valid")[::2] == 0) & (between != 0)
    if (n := usable.sum()) < 37:
        return None
    margin = 3 / np.sqrt(n)  # six standard errors of the median's rank
    low, high = np.quantile(inside[usable] / between[usable], [0.5 - margin, 0.5 + margin])
    return float(low), float(high)
