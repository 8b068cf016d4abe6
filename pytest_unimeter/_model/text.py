"""Users' text: decoded as it was saved, checked as a serial, and shown without surprises."""

import codecs
import re

from pytest_unimeter._model.errors import ConfigError, quoted

LONGEST_SERIAL = 200
SPELL_OUT = "unimeter.spell_out"
"""A codec error handler for consoles that cannot show Ω."""

_IN_ASCII = {"Ω": "Ohm", "µ": "u", "°": "deg", "±": "+/-", "…": "...", "σ": "sigma", "×": "x"}
_BOMS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# One letter or sign (ü, µ, ±), or two letters of one case within a word (Größe, AÇÃO).
_WESTERN_RUN = re.compile(
    r"(?:[^¦¸¨¤¬¯]|(?<=[A-Za-z])[ß-öø-ÿ]{2}|[ß-öø-ÿ]{2}(?=[a-z])|(?<=[A-Z])[À-ÖØ-ß]{2}(?=[A-Z]))"
    r"(?![^\0-\x7f\xa0])"
)
_HAN_IN_A_WORD = r"[A-Za-z][^\0-\u4dff][A-Za-z]"
_SAMPLE_BYTES = 50_000
_UNSHOWABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")


def decode_text(data: bytes) -> str:
    """Decode a file saved as UTF-8, UTF-16, or in a Western or Chinese Windows code page."""
    marked = next((encoding for bom, encoding in _BOMS if data.startswith(bom)), None)
    if marked or b"\0" in data:
        text = _decoded(data, marked or _byte_order(data))
    elif (text := _decoded(data, "utf-8")) is None:
        text = _from_code_page(data)
    if text is None or "\0" in text:
        raise ConfigError("this is not text, or its encoding is unclear. Save it as UTF-8.")
    return text.lstrip("\ufeff")


def _decoded(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return None


def _byte_order(data: bytes) -> str:
    """In UTF-16, each digit, separator and line end has a zero byte, always on the same side."""
    big, little = data[::2].count(0), data[1::2].count(0)
    if max(big, little) < max(2, len(data) / 8, 2 * min(big, little)):
        return "utf-8"
    return "utf-16-be" if big > little else "utf-16-le"


def _from_code_page(data: bytes) -> str | None:
    """Many files are valid in both code pages, so take the reading that looks like writing."""
    western, chinese = _decoded(data, "cp1252"), _decoded(data, "gbk")
    if western is None or chinese is None:
        return western or chinese
    # From the character before the first that is not ASCII.
    start = max(0, len(data) - len(data.lstrip(bytes(range(128)))) - 1)
    sample = data[start : start + _SAMPLE_BYTES]
    odd_western = _oddities_as_western(sample.decode("cp1252"))
    odd_chinese = _oddities_as_chinese(sample.decode("gbk", "ignore"))
    if odd_western == odd_chinese:
        return None
    return western if odd_western < odd_chinese else chinese


def _oddities_as_western(text: str) -> int:
    runs = re.finditer(r"[^\0-\x7f\xa0]+", text)
    return sum(len(run[0]) for run in runs if not _WESTERN_RUN.match(text, run.start()))


def _oddities_as_chinese(text: str) -> int:
    rare = sum(not _is_everyday_chinese(each) for each in text if not each.isascii())
    return rare + len(re.findall(_HAN_IN_A_WORD, text))


def _is_everyday_chinese(character: str) -> bool:
    """Whether it is among the signs or first-level characters of GB 2312."""
    return b"\xa1" < character.encode("gb2312", "ignore") < b"\xd8"


def visible(text: str, keep: str = "") -> str:
    """Spell out control characters, such as \\x1d, but for those in `keep`."""
    if text.isprintable():
        return text
    return _UNSHOWABLE.sub(
        lambda found: found[0] if found[0] in keep else ascii(found[0])[1:-1], text
    )


def alike(one: str, other: str) -> bool:
    """Whether two names differ at most in case and spaces."""
    return "".join(one.split()).casefold() == "".join(other.split()).casefold()


def clean_serial(scanned: str) -> str:
    """A serial as scanned, less surrounding white space."""
    # str.strip() would also take a GS1 separator, which is part of the serial.
    serial = scanned.strip(" \t\r\n\v\f\xa0\u3000\ufeff")
    if not serial:
        raise ConfigError("the serial is empty. Give the text of the DUT's label.")
    if len(serial) > LONGEST_SERIAL:
        raise ConfigError(
            f"{quoted(serial)} is too long for a serial. Use at most {LONGEST_SERIAL} characters."
        )
    if re.search("[\0\r\n\ud800-\udfff\ufffd]", serial):
        raise ConfigError(
            f"{quoted(serial)} holds a line break or bytes that are not text. Scan it again."
        )
    return serial


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    character = error.object[error.start]
    return _IN_ASCII.get(character, ascii(character)[1:-1]), error.start + 1


codecs.register_error(SPELL_OUT, _spell_out)
