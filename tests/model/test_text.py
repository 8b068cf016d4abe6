import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pytest_unimeter._model.errors import ConfigError
from pytest_unimeter._model.text import SPELL_OUT, clean_serial, decode_text, visible

UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]


@pytest.mark.parametrize("encoding", UNICODE)
@pytest.mark.parametrize("text", ["WH01", "1,Prüfung,90 mΩ\r\n", "通道,名称\n1,一号线\n"])
def test_unicode_is_read_with_or_without_a_mark(text, encoding):
    assert decode_text(text.encode(encoding)) == text


@given(st.text(st.characters(codec="utf-8", exclude_characters="\0\ufeff")))
def test_utf_8_is_never_taken_for_anything_else(text):
    assert decode_text(text.encode()) == text


@pytest.mark.parametrize(
    "text",
    [
        "1,90 µOhm",
        "1,90\xa0µOhm",
        "±5%",
        "Prüfung",
        "Größe",
        "gemäß Norm",
        "Tür",
        "Ölpumpe",
        "DESCRIÇÃO",
        "ligação",
        "temperature: 28 °C",
        "Résistance à 20 °C – câble",
    ],
)
def test_the_western_code_page(text):
    assert decode_text(text.encode("cp1252")) == text


@pytest.mark.parametrize(
    "text",
    [
        "1,90 mΩ",
        "1,90μΩ",
        "±5%",
        "1,红,90",
        "U相",
        "电源线,接地",
        "28 ℃",
        "station: 一号线",
        "電源線",
    ],
)
def test_the_chinese_code_page(text):
    assert decode_text(text.encode("gbk")) == text


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", "Højre|Position à l’écran|Šegan|URI’s|mm³|europæisk|Größe, arrière|Città"),
        ("cp1250", "Zasilanie główne|Błąd|Stínění|Červený|Kostra dveří|Vodič|Földelés első|Ştecăr"),
        ("cp1251", "Питание|Земля|Фаза А|ПИТАНИЕ|Реле К1|90 мОм|Живлення|Ток"),
        ("cp932", "電源|アース|シールド|接地線|コイルA|赤|90 mΩ"),
        ("gbk", "地线|屏蔽层|正极|CAN高|张三"),
    ],
)
def test_one_name_tells_the_code_page(encoding, names):
    for text in (f"channel,name\r\n1,{name}\r\n" for name in names.split("|")):
        assert decode_text(text.encode(encoding)) == text


@pytest.mark.parametrize(
    "data", [b"WH01\0\nWH02\n", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", b"\xff\xfea", b"\x81 ", b"\0" * 8]
)
def test_what_is_not_text_is_refused(data):
    with pytest.raises(ConfigError, match="Save it as UTF-8"):
        decode_text(data)


def test_text_that_is_as_odd_in_both_code_pages_is_refused():
    with pytest.raises(ConfigError, match="encoding is unclear"):
        decode_text(b"x\xe0\xc0y")


@given(st.binary(max_size=12))
def test_any_bytes_are_text_or_our_error(data):
    with contextlib.suppress(ConfigError):
        assert "\0" not in decode_text(data)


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


@pytest.mark.parametrize(("text", "encoding"), [("Größe", "cp1252"), ("电源线", "gbk")])
def test_the_code_page_is_told_however_late_it_shows(text, encoding):
    text = "WH000001\n" * 20_000 + text
    assert decode_text(text.encode(encoding)) == text
