"""The files of TI's DCA1000 capture card: little-endian int16 with no header (TI note SWRA581B)."""

import math
import mmap
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bsssense.errors import InputError
from bsssense.signals.capture import MAX_LOST_CHIRP_SHARE
from bsssense.typedefs import IntArray

PACKET_WORDS = 728  # 1456 bytes; the card's software writes zeros for a packet that it lost
# Where I and Q of each sample lie in a group of words, with one lane and with two.
_PLACES = {(1, "iq"): (0, 1), (1, "qi"): (1, 0), (2, "iq"): (0, 2, 1, 3), (2, "qi"): (2, 0, 3, 1)}


@dataclass(frozen=True)
class WordOrder:
    """How one frame lies in the file. With four lanes, `rx_lanes` are those that hold data."""

    chirps: int
    tx: int
    rx: int
    samples: int
    lanes: int = 2
    iq_order: str = "iq"
    bits: int = 16
    rx_lanes: tuple[int, ...] = (0, 1, 2, 3)

    @property
    def parts(self) -> int:
        return 1 if self.iq_order == "real" else 2

    @property
    def loop_words(self) -> int:
        return self.tx * (4 if self.lanes == 4 else self.rx) * self.samples * self.parts

    @property
    def frame_words(self) -> int:
        return self.chirps * self.loop_words

    def decode(self, words: IntArray) -> NDArray[Any]:
        """Whole loops of int16 words as `[loops, antennas, samples]`, complex64 or float32."""
        if self.bits < 16:
            words = words << (16 - self.bits)  # the card does not extend the sign
        if self.lanes == 4:
            lanes = words.reshape(-1, self.samples, self.parts, 4).transpose(0, 3, 1, 2)
            lanes = lanes[:, list(self.rx_lanes[: self.rx])] if self.rx < 4 else lanes
            values = np.empty(lanes.shape, np.float32)
            for part in range(self.parts):
                values[..., part] = lanes[..., -1 - part if self.iq_order == "qi" else part]
        elif self.iq_order == "real":
            values = words.astype(np.float32)
        else:
            groups = words.reshape(-1, 2 * self.lanes)
            values = np.empty(groups.shape, np.float32)
            for to, source in enumerate(_PLACES[self.lanes, self.iq_order]):
                values[:, to] = groups[:, source]
        values = values if self.iq_order == "real" else values.view(np.complex64)
        return values.reshape(-1, self.tx * self.rx, self.samples)


class Words(ABC):
    """The data of one capture as one row of int16."""

    n_bytes: int

    @abstractmethod
    def read(self, start: int, stop: int) -> IntArray:
        """The words from `start` to `stop`, as far as the capture has them."""

    def read_with_losses(self, start: int, stop: int) -> tuple[IntArray, IntArray]:
        """The words, and rows of (start, stop) where they lie in a packet's length of zeros."""
        first = max(start - PACKET_WORDS, 0)
        around = self.read(first, stop + PACKET_WORDS)
        words = around[start - first : stop - first]
        # Any such run covers four words at one of these places, and noise almost never does.
        if around[: len(around) // 4 * 4].view("<i8")[:: PACKET_WORDS // 4 - 1].all():
            return words, np.empty((0, 2), int)
        runs = np.flatnonzero(np.diff(around == 0, prepend=False, append=False)).reshape(-1, 2)
        runs = (first + runs[runs[:, 1] - runs[:, 0] >= PACKET_WORDS]).clip(start, stop)
        return words, runs[runs[:, 1] > runs[:, 0]]


class WordStream(Words):
    """The files of one capture, at the sizes they had when it was opened, after `skip_bytes`."""

    def __init__(self, paths: tuple[Path, ...], skip_bytes: int = 0) -> None:
        self.paths = tuple(path.absolute() for path in paths)
        self.sizes = [path.stat().st_size for path in paths]
        self.skip_bytes = skip_bytes
        self.n_bytes = max(sum(self.sizes) - skip_bytes, 0)

    def read(self, start: int, stop: int) -> IntArray:
        """Map only these words. A map of the whole file would stay resident as it is read."""
        first, last = 2 * max(start, 0), min(2 * stop, self.n_bytes // 2 * 2)
        parts = list(self._maps(self.skip_bytes + first, self.skip_bytes + last))
        joined = parts[0] if len(parts) == 1 else np.concatenate([np.empty(0, np.uint8), *parts])
        return joined.view("<i2")

    def _maps(self, start: int, stop: int) -> Iterator[NDArray[np.uint8]]:
        for path, size in zip(self.paths, self.sizes, strict=True):
            first, last = max(start, 0), min(stop, size)
            if first < last:
                offset = first - first % mmap.ALLOCATIONGRANULARITY
                with path.open("rb") as file:
                    try:
                        mapped = mmap.mmap(
                            file.fileno(), last - offset, access=mmap.ACCESS_READ, offset=offset
                        )
                    except ValueError:
                        raise InputError(f"{path} has shrunk. Open it again.") from None
                yield np.frombuffer(mapped, np.uint8, offset=first - offset)
            start, stop = start - size, stop - size


class Dca1000Frames:
    """The whole frames of a capture. A loop of chirps that lost a packet is read as NaN.

    If too few of a frame's loops are left to use it, all are. `has_read_loss` tells whether any
    read so far has met a lost packet.
    """

    def __init__(self, stream: Words, layout: WordOrder) -> None:
        self.stream, self.layout, self.has_read_loss = stream, layout, False
        frames = stream.n_bytes // (2 * layout.frame_words)
        self.shape = (frames, layout.chirps, layout.tx * layout.rx, layout.samples)
        self.dtype = np.dtype(np.float32 if layout.iq_order == "real" else np.complex64)

    def __getitem__(self, frames: slice) -> NDArray[Any]:
        wanted = range(self.shape[0])[frames]
        if not wanted:
            return np.empty((0, *self.shape[1:]), self.dtype)
        size = self.layout.frame_words
        start, stop = min(wanted) * size, (max(wanted) + 1) * size
        words, losses = self.stream.read_with_losses(start, stop)
        block = self.layout.decode(words.reshape(-1, size)[:: wanted.step])
        block = block.reshape(-1, *self.shape[1:])
        if len(losses):
            self.has_read_loss, loop = True, self.layout.loop_words
            lost = np.zeros((stop - start) // loop, bool)
            for first, last in losses - start:
                lost[first // loop : (last - 1) // loop + 1] = True
            lost = lost.reshape(-1, self.layout.chirps)[:: wanted.step]
            lost[lost.mean(axis=1) > MAX_LOST_CHIRP_SHARE] = True
            block[lost] = np.nan
        return block

    def heads(self, frames: slice, values: int) -> IntArray:
        """The first words of each frame."""
        size = self.layout.frame_words
        words = self.stream.read(frames.start * size, frames.stop * size)
        return words.reshape(-1, size)[:, :values]

    @cached_property
    def lost_packets(self) -> int:
        """Reads through the whole capture."""
        return self.lost_packets_in(range(self.shape[0]))

    def lost_packets_in(self, frames: range) -> int:
        size, step = self.layout.frame_words, 2**20
        total, stop = len(frames) * size, frames.stop * size
        spans = ((start, min(start + step, stop)) for start in range(stop - total, stop, step))
        losses = (self.stream.read_with_losses(*span)[1] for span in spans)
        lost_words = sum(int(np.diff(runs).sum()) for runs in losses)
        return max(round(lost_words / PACKET_WORDS), math.ceil(lost_words / total))
