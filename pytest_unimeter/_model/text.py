"""Users' text: decoded, checked as a serial, and shown without surprises."""

import codecs
import re
import unicodedata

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
# Not all that str.strip() takes, since that includes the GS1 separator, which is part of a serial.
_PADDING = " \t\r\n\v\f\xa0\u3000\ufeff"
_NO_READ = re.compile(r"\W*(no[ _-]?(read|code)|bad[ _-]?read|read[ _-]?error)\W*|[?\0- ]+", re.I)
_UNSHOWABLE = "[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]"


def decode_text(data: bytes) -> str:
    """The text of a file in UTF-8, with or without a byte order mark."""
    text = data.decode("utf-8-sig", "surrogateescape")
    # UTF-16 can be valid UTF-8, but then it is full of NUL characters.
    if fault := re.search("[\0\udc80-\udcff]", text):
        line = text.count("\n", 0, fault.start()) + 1
        raise ConfigError(
            f"line {line} is not UTF-8 text. Save the file as UTF-8; "
            "in Excel, as CSV UTF-8 or as XLSX."
        )
    return text


def visible(text: str, keep: str = "") -> str:
    """Spell out control characters, such as \\x1d, but for those in `keep`."""
    if text.isprintable():
        return text
    return re.sub(
        _UNSHOWABLE, lambda found: found[0] if found[0] in keep else ascii(found[0])[1:-1], text
    )


def alike(one: str, other: str) -> bool:
    """Whether two names differ at most in case, spaces and Unicode's form of their letters."""
    return folded(one) == folded(other)


def folded(name: str) -> str:
    return unicodedata.normalize("NFC", "".join(name.split()).casefold())


def clean_serial(scanned: str) -> str:
    """A serial as scanned, less surrounding white space."""
    serial = scanned.strip(_PADDING)
    if not serial:
        raise ConfigError("the serial is empty. Give the text of the DUT's label.")
    if len(serial) > LONGEST_SERIAL:
        raise ConfigError(
            f"{quoted(serial)} is too long for a serial. Use at most {LONGEST_SERIAL} characters."
        )
    if any(each in "\0\r\n\ufffd" or "\ud800" <= each <= "\udfff" for each in serial):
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
