"""Any reply gives the right value or our own error."""

import math
import struct
from contextlib import suppress
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pytest_unimeter._families import ohmmeter
from pytest_unimeter._families.ut3515_scans import parse_channel_line
from pytest_unimeter._model.errors import ConfigError, InstrumentError
from pytest_unimeter._wire.floats import floats_to_words, words_to_decimals
from pytest_unimeter._wire.scpi_text import parse_error, parse_number, quote_text
from tests.rigs import Rig

REPLY_LIKE = st.text("0123456789+-.eE, BINCHnaif_*\t٣", max_size=30)
WORDS = st.integers(0, 0xFFFF)
LINE = b"+1.2345e+00,BIN0\n"
TRIGGER = bytes.fromhex("01 03 0206 0002 25B2")


def displayed(digits):
    numbers = st.integers(1 - 10**digits, 10**digits - 1)
    return st.builds(lambda n, power: Decimal(n).scaleb(power), numbers, st.integers(-12, 6))


@given(displayed(5), st.sampled_from(["+.4e", ".4E", "f"]), st.integers(1, 30))
def test_a_line_gives_exactly_the_number_that_it_shows(value, style, n):
    text = format(value, style)

    assert parse_number(f" {text} ") == value
    assert ohmmeter.parse_result(f"{text}, BIN {n:02}")[:2] == (value, n)
    assert parse_channel_line(f"CH{n}, {text}, PASS") == (n, value)


@given(REPLY_LIKE | st.text())
def test_any_text_is_a_finite_number_or_refused(text):
    with suppress(ValueError):
        assert parse_number(text).is_finite()
        assert text.strip().isascii()
        assert "_" not in text
    for parse in (ohmmeter.parse_result, parse_channel_line, parse_error):
        with suppress(ValueError):
            parse(text)


@pytest.mark.parametrize(
    ("start", "filler"), [("1", "1"), ("1", " 1"), ("1e", "9"), ("1,BIN", " ,")]
)
def test_a_huge_line_is_refused(start, filler):
    text = start + filler * 100_000

    for parse in (ohmmeter.parse_result, parse_channel_line):
        with pytest.raises(ValueError, match=r"^1"):
            parse(text)


@given(st.text(max_size=40) | st.text('ab";\n:', max_size=5))
def test_display_text_cannot_become_a_command(text):
    try:
        quoted = quote_text(text, 30)
    except ConfigError:
        return
    assert quoted == f'"{text}"'
    assert not set(text) & set('";\r\n')


@given(displayed(6))
def test_a_float32_reads_as_the_decimal_that_was_displayed(value):
    assert words_to_decimals(floats_to_words(float(value))) == [value]


@given(WORDS, WORDS)
def test_any_two_words_keep_their_float32(high, low):
    (value,) = words_to_decimals([high, low])

    if math.isnan(struct.unpack(">f", struct.pack(">HH", high, low))[0]):
        assert value.is_nan()
    else:
        assert floats_to_words(float(value)) == [high, low]


@given(st.integers(0, 0x7F7FFFFE))
def test_neighbouring_floats_keep_their_order(bits):
    lower, higher = words_to_decimals([*divmod(bits, 0x10000), *divmod(bits + 1, 0x10000)])

    assert lower < higher


def measured_from(line):
    """None for an error."""
    rig = Rig("UT3516+", "scpi", "1.2345")
    rig.script[b"TRG\n"] = line
    try:
        return rig.driver.measure().exact
    except InstrumentError:
        return None


@given(
    st.integers(0, len(LINE)), st.integers(0, 3), st.binary(max_size=6) | REPLY_LIKE.map(str.encode)
)
def test_a_damaged_scpi_reply_gives_the_true_value_or_an_error(place, cut, inserted):
    assert measured_from(LINE[:place] + inserted + LINE[place + cut :]) in (Decimal("1.2345"), None)


@pytest.mark.parametrize("line", [LINE, b"\0\xff" + LINE, LINE.replace(b"\n", b" \r\n")])
def test_noise_around_a_scpi_reply_is_no_error(line):
    assert measured_from(line) == Decimal("1.2345")


def test_a_changed_digit_is_an_error():
    assert measured_from(LINE.replace(b"1.2", b"1.3")) is None


@given(st.binary(max_size=12), st.binary(max_size=12))
def test_a_modbus_reply_is_found_among_any_noise(before, after):
    rig = Rig("UT3516+", "modbus", "99.987564")
    rig.script[TRIGGER] = before + bytes.fromhex("01 03 04 42 C7 F9 A2 9C 5F") + after

    assert rig.driver.measure().exact == Decimal("99.987564")
