"""Any input, whole or split, gives a right value or our own error, in bounded memory."""

import pickle
from decimal import Decimal

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from pytest_unimeter._families.metrahit import frames, transfers
from pytest_unimeter._families.metrahit.agreement import Agreement
from pytest_unimeter._families.metrahit.blocks import BlockParser
from pytest_unimeter._model.errors import WireError
from tests.instruments.metrahit import vectors
from tests.instruments.metrahit.rigs import block, sealed

ANSWER = bytes.fromhex(vectors.VALUES[0][0])
# A buffer of the bytes 12, FF and an unused one, with the parities and sums worked out on paper.
BUFFER = bytes.fromhex("01 02 00 00 10 00 03 01  22 21 3f 3f 30 30  01 01")
KNOWN = [bytes.fromhex(row[0]) for row in (*vectors.SENT, *vectors.VALUES, *vectors.NO_VALUES)]

continuations = st.lists(st.integers(0x30, 0x3F), min_size=4, max_size=12).map(bytes)
fragments = st.builds(lambda each, end: each[:end], st.sampled_from(KNOWN), st.integers(0, 21))
noise = st.lists(st.binary(max_size=8) | continuations | fragments, max_size=12).map(b"".join)
sizes = st.integers(1, 20)


def pieces(data, size):
    return [data[start : start + size] for start in range(0, len(data), size)]


def found(finder, data, size=4096):
    return next((got for piece in pieces(data, size) if (got := finder.feed(piece))), None)


def flips(data, bits=range(8)):
    for place in range(len(data)):
        for bit in bits:
            yield data[:place] + bytes([data[place] ^ 1 << bit]) + data[place + 1 :]


@given(noise, sizes)
def test_any_stream_gives_the_same_blocks_however_it_is_split(data, size):
    parser = BlockParser()
    blocks = [each for piece in pieces(data, size) for each in parser.feed(piece)]
    assert blocks == BlockParser().feed(data)


@given(noise, st.integers(0, 310_000), st.integers(0, 4), st.booleans())
def test_a_block_is_read_rightly_after_any_noise(data, counts, scale, is_negative):
    head = f"0e 31 30 30 3{scale + 8 * is_negative:x}"
    last = BlockParser().feed(data + block(counts, head))[-1]
    sign = "-" if is_negative else ""
    assert last.display.scaled()[0] == Decimal(f"{sign}{counts}e{scale - 6}")


def test_a_block_that_lost_any_byte_gives_nothing():
    whole = block(123456)
    for place in range(len(whole)):
        blocks = BlockParser().feed(whole[:place] + whole[place + 1 :] + block(7))
        assert [each.display.counts for each in blocks] == [7]


@pytest.mark.parametrize(
    ("text", "read"),
    [
        ("11 32 31 30 35 31", []),
        ("0e 31 30 30 31 11 32 31 11 32 31 30 35 31 11 32 31 30 35 31", []),
        ("0e 31 30 30 31 11 32 31 30 35 31 33 11 32 31 30 35 31", [("V DC", "1.5012")]),
        ("0e 31 30 30 31 21 32 31 30 35 31", [("V DC", "1.5012")]),
        ("0e 31 30 30 31 1a 32 31 30 35 31", [("V DC", "-15.012")]),
        ("0e 33 30 30 31 11 32 31 30 35 31", []),
        ("0d 31 30 30 31 11 32 31 30 35 31", [("V DC", "1.5012")]),
        ("0d 33 30 30 31 11 32 31 30 35 31", [("V DC", "1.5012")]),
        ("0d 38 30 30 31 11 32 31 30 35 31", [("mA DC", "0.0015012")]),
        ("0d 36 30 30 30 10 32 31 30 35 31", [("A DC", "1.5012")]),
        ("0d 31 30 30 32 35 34 33 32 31", [("V AC", "12.345")]),
        ("04 31 30 30 31 36 35 34 33 32 31 30 34", []),
        ("0e 31 30 30 31 36 35 3b 33 32 31 30 34", []),
    ],
)  # fmt: skip
def test_short_and_foreign_blocks(text, read):
    displays = [each.display for each in BlockParser().feed(bytes.fromhex(text))]
    assert [(each.function.name, each.scaled()[0]) for each in displays] == [
        (name, Decimal(value)) for name, value in read
    ]


@pytest.mark.parametrize("wander", [0, 1])
@pytest.mark.parametrize(
    "make", [block, lambda n: b"\x0e\x31\x30\x30\x31\x11" + block(n * 10 % 10**6)[6:11]]
)
def test_no_flipped_bit_gives_a_value_outside_what_was_measured(make, wander):
    sent = [make(12345 + wander * 3 * n) for n in range(7)]
    true = [each.display for each in BlockParser().feed(b"".join(sent))]
    for position in range(4):
        for spoilt in flips(sent[position]):
            agreement = Agreement()
            stream = b"".join([*sent[:position], spoilt, *sent[position + 1 :]])
            for second, each in enumerate(BlockParser().feed(stream)):
                agreement.add(each, second)
            got = agreement.agreed.display
            assert (got.function.name, got.range_code, got.flags) == ("V DC", 1, set())
            assert true[1].counts <= got.counts <= true[-1].counts


def outcome(finder, data, size=4096):
    try:
        return found(finder, data, size)
    except WireError as error:
        return error


@given(noise, sizes)
@example(b"\x31" + ANSWER, 3)
@example(bytes.fromhex(vectors.NO_VALUES[-1][0]), 3)
def test_any_input_gives_only_an_answer_or_refusal_that_it_holds(data, size):
    content, held = outcome(frames.AnswerFinder(1, 8), data, size), frames.masked(data)
    if isinstance(content, WireError):
        windows = (held[start : start + 14] for start in range(len(held) - 13))
        assert any(each[0] == 1 and each[1] % 16 == sum(each) % 64 == 0 for each in windows)
    elif content is None:
        assert ANSWER not in held
    else:
        assert sealed(f"01 27 3f 08 {content.hex()}") in held
    assert not isinstance(outcome(transfers.TransferFinder(1, transfers.EVEN), data, size), bytes)


@given(st.binary(max_size=40).map(lambda data: frames.masked(data).replace(b"\1", b"")), sizes)
def test_answers_are_found_after_noise(data, size):
    assert found(frames.AnswerFinder(1, 8), data + ANSWER, size) == ANSWER[4:13]
    content = found(transfers.TransferFinder(1, transfers.EVEN), data + BUFFER, size)
    assert transfers.parse_buffer(content) == (b"\x12\xff", False, False)


@given(st.integers(0, 63), st.lists(st.integers(0, 9) | st.integers(0, 63), min_size=6, max_size=6))
def test_any_volts_are_read_as_their_digits_show_or_refused(scale, digits):
    display, _ = frames.parse_value(bytes([8, 1, scale, *digits]))
    shown = "".join(f"{byte & 15:X}" for byte in reversed(digits))
    if scale & 7 > 4 or max(shown) > "A":
        with pytest.raises(WireError):
            display.scaled()
    elif "A" in shown:
        assert display.scaled()[0] is None
    else:
        sign = "-" if scale & 8 else ""
        assert display.scaled()[0] == Decimal(f"{sign}{shown}e{(scale & 7) - 6}")


def test_no_flipped_bit_passes_the_checks_of_an_answer():
    for spoilt in flips(ANSWER, range(6)):
        assert found(frames.AnswerFinder(1, 8), spoilt) is None
    for spoilt in flips(BUFFER, range(4)):
        assert found(transfers.TransferFinder(1, transfers.EVEN), spoilt) is None


def test_parity_catches_two_flips_that_the_checksum_misses():
    spoilt = BUFFER.replace(b"\x22\x21\x3f", b"\x23\x21\x3e")
    assert found(transfers.TransferFinder(1, transfers.EVEN), spoilt) is None


@pytest.mark.parametrize(
    ("state", "expected"),
    [
        (0x04, (b"abc", True, False)),
        (0x08, (b"bc", False, False)),
        (0x10, (b"ab", False, False)),
        (0x20, (b"abcd", False, True)),
        (0x38, (b"bc", False, True)),
    ],
)
def test_the_ends_of_a_buffer(state, expected):
    assert transfers.parse_buffer(bytes([2, state, 0]) + b"abcd") == expected


@pytest.mark.parametrize("pattern", [b"\x31", b"\x0e\x31", b"\x01\x27\x3f", b"\x11", b"\0"])
def test_an_endless_input_takes_bounded_memory(pattern):
    for parser in (BlockParser(), frames.AnswerFinder(1, 3), transfers.TransferFinder(1, 0)):
        parser.feed(b"\x0e")
        for _ in range(5):
            parser.feed(pattern * 1000)
        assert len(pickle.dumps(parser)) < 1500
