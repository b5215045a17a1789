"""Packets are laid out here from TI's description, and compared with the bytes that were sent."""

import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bsssense import InputError
from bsssense.io.radar._packets import FrameAssembler
from bsssense.io.radar._ring import WordRing

FRAME, PACKET = 6144, 1456
SENT = np.random.default_rng(0).integers(1, 256, 200 * FRAME, np.uint8).tobytes()


def packet(sequence, offset, data):
    return sequence.to_bytes(4, "little") + offset.to_bytes(6, "little") + data


def packets(size=PACKET, first_sequence=1):
    offsets = enumerate(range(0, len(SENT), size), first_sequence)
    return [packet(n % 2**32, at, SENT[at : at + size]) for n, at in offsets]


def assembled(datagrams):
    told = []
    assembler, out = FrameAssembler(FRAME, 100 * FRAME, told.append), bytearray()
    blocks = []
    for index, datagram in enumerate(datagrams):
        assembler.add(datagram, 0.0)
        blocks += assembler.take() if index % 7 == 0 else []
    assembler.finish()
    for offset, data in blocks + assembler.take():
        assert offset >= len(out) and offset % FRAME == len(data) % FRAME == 0
        out += bytes(offset - len(out)) + data
    return bytes(out), assembler, told


def without(numbers):
    expected = bytearray(SENT)
    for number in numbers:
        expected[number * PACKET : (number + 1) * PACKET] = bytes(PACKET)
    return expected


def test_the_header_of_a_real_cards_second_packet_is_the_one_we_lay_out():
    # From a network capture in TI's support forum (thread 753787).
    assert packets()[1][:10] == bytes.fromhex("02000000b00500000000")


@given(st.integers(0, 2**16), st.sets(st.integers(0, 800), max_size=20), st.integers(1, 80))
def test_lost_shuffled_and_repeated_packets_give_the_bytes_with_zeros(seed, lost, distance):
    rng = random.Random(seed)
    kept = [(n, each) for n, each in enumerate(packets()) if n not in lost]
    twice = rng.sample(kept, 30)
    order = sorted(kept + twice, key=lambda pair: pair[0] + rng.uniform(0, distance))
    out, assembler, told = assembled(each for _, each in order)
    assert out == without(lost) and not told
    assert (assembler.counts.lost, assembler.counts.repeated) == (len(lost), 30)


@given(st.integers(0, 500), st.integers(1, 330))
def test_an_outage_of_any_length_keeps_the_later_frames_in_place(start, length):
    sent = packets()
    out, assembler, _ = assembled(sent[: start + 3] + sent[start + 3 + length :])
    assert out == without(range(start + 3, start + 3 + length))
    assert assembler.counts.lost == length


def test_a_packet_that_comes_too_late_is_lost():
    sent = packets()
    sent.insert(400, sent.pop(100))
    out, assembler, _ = assembled(sent)
    assert out == without([100])
    assert str(assembler.counts) == "844 received, 1 lost, 1 late or repeated"


@pytest.mark.parametrize(
    "stray",
    [
        b"",
        b"hello",
        b"a line of text of even length!",
        bytes(3000),
        packet(51, 50 * PACKET, bytes(1001)),
        packet(51, 2**40, bytes(PACKET)),
        packet(2**30, 2**30 * PACKET, bytes(PACKET)),
        packet(9000, 52 * PACKET, bytes(PACKET)),
    ],
    ids=range(8),
)
@pytest.mark.parametrize("place", [0, 1, 50])
def test_malformed_packets_change_nothing_and_get_one_message(stray, place):
    sent = packets()
    out, assembler, told = assembled([*sent[:place], stray, *sent[place:70], b"?", *sent[70:]])
    assert out == SENT and assembler.counts.malformed == 2
    assert len(told) == 1 and "malformed" in told[0]


def test_a_cut_packet_leaves_enough_zeros_to_be_read_as_lost_unless_it_is_sent_again():
    sent = packets()
    assert assembled([*sent[:9], sent[9][:-100], *sent[9:]])[0] == SENT
    out, _, told = assembled([*sent[:9], sent[9][:-100], *sent[10:]])
    at = 10 * PACKET - 100
    assert out == SENT[:at] + bytes(PACKET) + SENT[at + PACKET :] and "cut short" in told[0]


@pytest.mark.parametrize(("size", "first"), [(512, 1), (1462, 0), (PACKET, 2**32 - 300)])
def test_other_packet_sizes_and_a_sequence_number_that_wraps(size, first):
    out, _, told = assembled(packets(size, first))
    assert out == SENT and not told


def test_a_stream_that_is_joined_late_starts_at_a_whole_frame():
    out, assembler, _ = assembled(packets()[300:])
    assert assembler.first_byte == 72 * FRAME and out == SENT[72 * FRAME :]
    assert str(assembler.counts) == "544 received, 0 lost"


def test_a_restarted_card_or_another_stream_ends_it():
    with pytest.raises(InputError, match="restarted"):
        assembled(packets() + packets())
    far = [packet(n + 1, n * PACKET, bytes(PACKET)) for n in range(10**6, 10**6 + 3)]
    with pytest.raises(InputError, match="another stream"):
        assembled(packets() + far)


@given(st.lists(st.integers(0, 120), max_size=8), st.integers(-5, 300), st.integers(0, 100))
def test_the_ring_gives_the_newest_words_and_zeros_for_older_ones(sizes, start, length):
    ring, words = WordRing(50), np.arange(1, sum(sizes) + 1, dtype="<i2")
    for part in np.split(words, np.cumsum(sizes, dtype=int)):
        ring.append(part.tobytes())
    words[:-50] = 0
    expected = words[max(start, 0) : max(start + length, 0)]
    np.testing.assert_array_equal(ring.read(start, start + length), expected)
