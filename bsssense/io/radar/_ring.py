"""The newest part of a capture that has no end, in a fixed amount of memory."""

import numpy as np

from bsssense.io.radar._dca1000 import Words
from bsssense.typedefs import IntArray


class WordRing(Words):
    """Words keep their numbers from the capture's start. Overwritten ones read as lost (zero)."""

    def __init__(self, capacity_words: int) -> None:
        self._ring = np.zeros(capacity_words, "<i2")
        self.n_bytes = 0

    def append(self, data: bytes) -> None:
        """Add words. Arrays that `read` returned earlier may change."""
        words = np.frombuffer(data, "<i2")
        while len(words):
            at = self.n_bytes // 2 % len(self._ring)
            part, words = np.split(words, [len(self._ring) - at])
            self._ring[at : at + len(part)] = part
            self.n_bytes += part.nbytes

    def read(self, start: int, stop: int) -> IntArray:
        size, end = len(self._ring), self.n_bytes // 2
        start, stop = max(start, 0), min(stop, end)
        first = min(max(start, end - size), stop)
        head = self._ring[first % size :][: stop - first]
        if start >= stop or len(head) == stop - start:
            return head
        overwritten = np.zeros(first - start, "<i2")
        return np.concatenate([overwritten, head, self._ring[: stop - first - len(head)]])
