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
_UNSHOWABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")


def decode_text(data: bytes) -> str:
    """Decode a file saved as UTF-8, UTF-16, or in a Western or Chinese Windows code page."""
    marked = [encoding for bom, encoding in _BOMS if data.startswith(bom)]
    for encoding in marked[:1] or ["utf-8", "cp1252"]:
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    raise ConfigError("cannot tell how this file is encoded. Save it as UTF-8.")


def visible(text: str, keep: str = "") -> str:
    """Spell out control characters, such as \\x1d, but for those in `keep`."""
    return _UNSHOWABLE.sub(
        lambda found: found[0] if found[0] in keep else ascii(found[0])[1:-1], text
    )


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
