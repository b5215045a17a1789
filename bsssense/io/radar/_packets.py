"""Put the DCA1000's UDP data packets in order, and join them into frames.

In raw mode (TI's guide SPRUIJ4) a packet is a sequence number of 4 bytes that starts at 1, a count
of 6 bytes of the data sent before it, and 1,456 bytes of data. Both numbers are little-endian.
"""

import heapq
import math
import struct
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from bsssense.errors import InputError
from bsssense.io.radar._dca1000 import PACKET_WORDS

_HEADER = struct.Struct("<IIH")  # the sequence number, and the byte count in two parts
_PACKET_BYTES = 2 * PACKET_WORDS
_MIN_DATA_BYTES = 48  # on average between two packets; a single one may be shorter
_MAX_DATA_BYTES = 1472 - _HEADER.size  # what fits in one Ethernet frame
_REORDER_S = 0.25  # a packet that is later than this is lost
_MIN_REORDER_PACKETS = 16
_CONFIRMING_PACKETS = 3  # so that one stray packet cannot start the stream or make it jump
_MAX_UNCONFIRMED = 8
_MAX_EXTRA_GAP_S = 60.0  # by which a jump in the byte count may exceed the time that has passed


class Block(NamedTuple):
    """Whole frames, `offset` bytes into the capture. Frames that no block holds were lost."""

    offset: int
    data: bytes


@dataclass
class PacketCounts:
    """`repeated` counts duplicates, and packets that came after they were given up as lost."""

    received: int = 0
    lost: int = 0
    repeated: int = 0
    malformed: int = 0

    def __str__(self) -> str:
        faults = {"lost": self.lost, "late or repeated": self.repeated, "malformed": self.malformed}
        others = (f"{n:,} {name}" for name, n in faults.items() if n or name == "lost")
        return ", ".join([f"{self.received:,} received", *others])


class _Packet(NamedTuple):
    """Sorts by its place in the stream. Of two copies, the longer one comes first."""

    offset: int
    missing_bytes: int
    sequence: int
    data: bytes


class FrameAssembler:
    """Takes datagrams as they come, and gives frames with zeros in place of lost packets.

    The capture starts at the card's first byte. If the card has been sending for a while, it starts
    at the next whole frame; `first_byte` is the card's count there.
    """

    def __init__(self, frame_bytes: int, bytes_per_s: float, warn: Callable[[str], object]) -> None:
        self.counts = PacketCounts()
        self.first_byte = 0
        self._frame_bytes, self._bytes_per_s, self._warn = frame_bytes, bytes_per_s, warn
        self._reorder_bytes = max(_REORDER_S * bytes_per_s, _MIN_REORDER_PACKETS * _PACKET_BYTES)
        self._newest: _Packet | None = None
        self._newest_at_s = 0.0
        self._unconfirmed: list[_Packet] = []
        self._waiting: list[_Packet] = []  # a heap
        self._next_byte = self._last_sequence = 0
        self._old_bytes_in_a_row = 0
        self._ordered = bytearray()  # from the start of a frame up to `_next_byte`
        self._blocks: list[Block] = []

    @property
    def sent_s(self) -> float | None:
        """The time in the capture of the newest packet. None until the stream has started."""
        if self._newest is None:
            return None
        return (self._newest.offset - self.first_byte) / self._bytes_per_s

    def add(self, datagram: bytes, now_s: float) -> None:
        """Raises InputError if the card has started another stream."""
        size = len(datagram) - _HEADER.size
        if not 0 < size <= _MAX_DATA_BYTES or size % 2:
            self._reject(f"its length is {len(datagram):,}, where the card sends 1,466 bytes")
            return
        sequence, low, high = _HEADER.unpack_from(datagram)
        packet = _Packet(high << 32 | low, _PACKET_BYTES - size, sequence, datagram[_HEADER.size :])
        if self._newest is not None and self._follows(self._newest, packet):
            self._reject_unconfirmed()
            self._accept(packet, now_s)
        else:
            self._hold(packet, now_s)

    def take(self) -> list[Block]:
        """The frames that have become complete since the last call."""
        self._cut_block()
        blocks, self._blocks = self._blocks, []
        return blocks

    def finish(self) -> None:
        """Stop waiting for late packets."""
        self._reject_unconfirmed()
        while self._waiting:
            self._append(heapq.heappop(self._waiting))

    def _follows(self, known: _Packet, packet: _Packet) -> bool:
        """Whether the two counters agree with those of a known packet, and have not jumped."""
        packets, size = packet.sequence - known.sequence, packet.offset - known.offset
        if size % 2 or size > self._reorder_bytes:
            return False
        return _MIN_DATA_BYTES <= size / packets <= _MAX_DATA_BYTES if packets else size == 0

    def _hold(self, packet: _Packet, now_s: float) -> None:
        """Keep a packet that starts the stream, or jumps, until others near it have come."""
        if packet in self._unconfirmed:
            self.counts.repeated += 1
            return
        self._reject_unconfirmed(keep=_MAX_UNCONFIRMED)
        self._unconfirmed.append(packet)
        packets = sorted(
            held for held in self._unconfirmed if self._follows(*sorted([held, packet]))
        )
        if len(packets) < _CONFIRMING_PACKETS:
            return
        self._unconfirmed = [held for held in self._unconfirmed if held not in packets]
        offset = packets[0].offset
        if self._newest is None:
            frames = math.ceil(offset / self._frame_bytes) if offset > self._reorder_bytes else 0
            self.first_byte = self._next_byte = frames * self._frame_bytes
        else:
            jump_s = (offset - self._next_byte) / self._bytes_per_s
            if jump_s > now_s - self._newest_at_s + _MAX_EXTRA_GAP_S:
                raise InputError(
                    f"The packets' byte count jumped ahead by {jump_s:,.0f} s of data, so they "
                    "belong to another stream. Check that only one card sends to this port."
                )
        self._newest = packets[0]
        for confirmed in packets:
            self._accept(confirmed, now_s)

    def _accept(self, packet: _Packet, now_s: float) -> None:
        assert self._newest is not None
        self.counts.received += 1
        if packet.offset >= self._newest.offset:
            self._newest, self._newest_at_s = packet, now_s
        is_old = packet.offset < self._next_byte and self._next_byte > self.first_byte
        self._old_bytes_in_a_row = self._old_bytes_in_a_row + len(packet.data) if is_old else 0
        if self._old_bytes_in_a_row > 2 * self._reorder_bytes:
            raise InputError(
                "The card has started to count its packets from the beginning, so it was "
                "restarted. Run the command again for the new stream."
            )
        waiting = self._waiting
        heapq.heappush(waiting, packet)
        while waiting:
            first = waiting[0]
            overdue = self._newest.offset - self._next_byte > self._reorder_bytes
            # A short packet waits for the next one, in case a whole copy of it still comes.
            in_turn = first.offset <= self._next_byte and (first.missing_bytes <= 0 or waiting[1:2])
            if not (in_turn or overdue):
                break
            self._append(heapq.heappop(waiting))

    def _append(self, packet: _Packet) -> None:
        if (hole := packet.offset - self._next_byte) > 0:
            if self._last_sequence and packet.sequence == self._last_sequence + 1:
                self._reject(f"the packet before number {packet.sequence:,} was cut short")
            self.counts.lost += math.ceil(hole / _PACKET_BYTES)
            # A reader takes zeros for a loss only if they are a whole packet long.
            self._add_zeros(max(hole, _PACKET_BYTES))
        if new := packet.data[self._next_byte - packet.offset :]:
            self._ordered += new
            self._next_byte += len(new)
            self._last_sequence = packet.sequence
        elif hole <= 0 and packet.offset >= self.first_byte:
            self.counts.repeated += 1

    def _add_zeros(self, size: int) -> None:
        """Whole frames in the middle of a long gap are left out, and take no memory."""
        skipped = max(size // self._frame_bytes - 1, 0) * self._frame_bytes
        head = -len(self._ordered) % self._frame_bytes if skipped else size
        self._ordered += bytes(head)
        self._next_byte += head
        if skipped:
            self._cut_block()
            self._ordered += bytes(size - skipped - head)
            self._next_byte += size - head

    def _cut_block(self) -> None:
        if size := len(self._ordered) // self._frame_bytes * self._frame_bytes:
            offset = self._next_byte - len(self._ordered) - self.first_byte
            self._blocks.append(Block(offset, bytes(memoryview(self._ordered)[:size])))
            del self._ordered[:size]

    def _reject_unconfirmed(self, keep: int = 0) -> None:
        while len(self._unconfirmed) > keep:
            packet = self._unconfirmed.pop(0)
            self._reject(
                f"its sequence number ({packet.sequence:,}) and byte count ({packet.offset:,}) "
                "do not fit the other packets"
            )

    def _reject(self, reason: str) -> None:
        self.counts.malformed += 1
        if self.counts.malformed == 1:
            self._warn(
                f"A malformed packet was ignored: {reason}. Check that this is the card's data "
                "port, and that nothing else sends to it. Further ones are only counted."
            )
