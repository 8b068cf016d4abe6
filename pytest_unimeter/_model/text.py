"""Users' text: decoded as it was saved, checked as a serial, and shown without surprises."""

import codecs
import re

from pytest_unimeter._model.errors import ConfigError, quoted

LONGEST_SERIAL = 200
SPELL_OUT = "unimeter.spell_out"
"""A codec error handler for consoles that cannot show Ω."""

_IN_ASCII = {
    "Ω": "Ohm",
    "µ": "u",
    "°": "deg",
    "±": "+/-",
    "…": "...",
    "→": "->",
    "σ": "sigma",
    "×": "x",
}
_BOMS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Not all that str.strip() takes, since that includes the GS1 separator, which is part of a serial.
_PADDING = " \t\r\n\v\f\xa0\u3000\ufeff"
_NO_READ = re.compile(r"\W*(no[ _-]?(read|code)|bad[ _-]?read|read[ _-]?error)\W*|[?\0- ]+", re.I)
_UNSHOWABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")


def decode_text(data: bytes) -> str:
    """Decode a file saved as UTF-8, UTF-16, or in a Windows code page that we can tell."""
    marked = next((encoding for bom, encoding in _BOMS if data.startswith(bom)), None)
    if marked or b"\0" in data:
        text = _decoded(data, marked or _byte_order(data))
    elif (text := _decoded(data, "utf-8")) is None:
        from pytest_unimeter._model.code_pages import decode_code_page

        text = decode_code_page(data)
    if text is None or "\0" in text:
        raise ConfigError("this is not text, or its encoding is unclear. Save it as UTF-8.")
    return text.lstrip("\ufeff")


def _decoded(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return None


def _byte_order(data: bytes) -> str:
    """The encoding of data that has zero bytes, but no byte order mark."""
    # In UTF-16, each digit, separator and line end has a zero byte, always on the same side.
    big, little = data[::2].count(0), data[1::2].count(0)
    if max(big, little) < max(2, len(data) / 8, 2 * min(big, little)):
        return "utf-8"
    return "utf-16-be" if big > little else "utf-16-le"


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
    serial = scanned.strip(_PADDING)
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


def unframed(scanned: str) -> str:
    """A scan without the STX and ETX characters in which some scanners enclose it."""
    return scanned.strip(f"{_PADDING}\x02\x03")


def serial_from_scan(scanned: str) -> str:
    """The serial of a DUT that is to be tested. Refuses a scanner's word for a failed scan."""
    serial = clean_serial(unframed(scanned))
    if _NO_READ.fullmatch(serial):
        raise ConfigError(f"{quoted(serial)} means that the scanner read no label. Scan it again.")
    if re.search("[\x02\x03]", serial):
        raise ConfigError(f"{quoted(serial)} holds several scans. Scan the DUT's own label alone.")
    return serial


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    character = error.object[error.start]
    return _IN_ASCII.get(character, ascii(character)[1:-1]), error.start + 1


codecs.register_error(SPELL_OUT, _spell_out)


class UniqueNames:
    """Owns the names that are taken. One that comes again gets a number: "x", "x#2", "x#3"."""

    def __init__(self) -> None:
        self._last_number: dict[str, int] = {}

    def claim(self, wanted: str) -> str:
        name = wanted
        while name in self._last_number:
            self._last_number[wanted] += 1
            name = f"{wanted}#{self._last_number[wanted]}"
        self._last_number[name] = 1
        return name
