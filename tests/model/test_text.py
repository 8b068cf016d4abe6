import pytest
from hypothesis import given
from hypothesis import strategies as st

from pytest_unimeter._model.errors import ConfigError
from pytest_unimeter._model.text import SPELL_OUT, clean_serial, decode_text, visible


@given(st.text(st.characters(codec="utf-8", exclude_characters="\0\ufeff")))
def test_utf_8_is_read_with_or_without_a_mark(text):
    assert decode_text(text.encode()) == decode_text(text.encode("utf-8-sig")) == text


@pytest.mark.parametrize(
    ("encoding", "line"), [("cp1252", 2), ("gbk", 2), ("utf-16", 1), ("utf-16-le", 1)]
)
def test_any_other_encoding_is_refused_with_the_line(encoding, line):
    with pytest.raises(ConfigError, match=f"line {line} is not UTF-8 text. Save the file as UTF-8"):
        decode_text("WH01\r\n28 °C".encode(encoding))


def test_control_characters_are_spelled_out():
    assert visible("A\x1dB\n", keep="\n") == "A\\x1dB\n"


def test_a_serial_keeps_its_gs1_separator():
    assert clean_serial(" \x1d21AB\r\n") == "\x1d21AB"


@pytest.mark.parametrize("scanned", [" ", "A\nB", "x" * 201])
def test_a_serial_that_cannot_be_one_is_refused(scanned):
    with pytest.raises(ConfigError):
        clean_serial(scanned)


def test_an_ascii_console_gets_words_for_signs():
    assert "90 µΩ 线".encode("ascii", SPELL_OUT) == b"90 uOhm \\u7ebf"
