"""How SCPI writes numbers, mnemonics, strings and errors. Nothing here does I/O."""

import re
from decimal import Decimal

from pytest_unimeter._model.errors import ConfigError, quoted

NUMBER = r"[+-]?(?:\d{1,20}\.?\d{0,20}|\.\d{1,20})(?:[eE][+-]?\d{1,3})?"
ERROR_CODES = (
    "no error",
    "bad command",
    "parameter error",
    "missing parameter",
    "buffer overrun",
    "syntax error",
    "invalid separator",
    "invalid multiplier",
    "numeric data error",
    "value too long",
    "invalid command",
    "unknown error",
)
STATUS_LINE = re.compile(r"\*?E(\d\d?)\b.*", re.ASCII)
"""Matches an error code, as in "*E01 Bad command"."""
_STRING = re.compile(r""""[^"]*"|'[^']*'""")
_ERROR_NUMBER = re.compile(r'"?[+-]?(\d+)', re.ASCII)


def headers_in(line: str) -> list[str]:
    """The header of each command and query of a line: VOLT and *OPC? for "volt 5;*OPC?"."""
    parts = (part.split() for part in _STRING.sub("", line).upper().split(";"))
    # A few instruments put the question mark after a space or a parameter.
    return [words[0] + "?" * ("?" in "".join(words[1:])) for words in parts if words]


def is_error_reply(reply: str) -> bool:
    """Whether this can have come from an error queue."""
    return bool(_ERROR_NUMBER.match(reply)) or means_no_error(reply)


def means_no_error(reply: str) -> bool:
    if number := _ERROR_NUMBER.match(reply):
        return not number[1].strip("0")
    return reply.strip('"').casefold().startswith(ERROR_CODES[0])


def parse_number(text: str) -> Decimal:
    """A reply as a number. Like every parser of replies, it raises ValueError for other text."""
    if not re.fullmatch(NUMBER, text := text.strip(), re.ASCII):
        raise ValueError(text)
    return Decimal(text)


def parse_error(text: str) -> str | None:
    """The reply to ERR? in words; None for no error."""
    if status := STATUS_LINE.fullmatch(text):
        code = int(status[1])
        return f"*E{code:02} {ERROR_CODES[min(code, len(ERROR_CODES) - 1)]}" if code else None
    return None if text.casefold().startswith(ERROR_CODES[0]) else text


def matches_mnemonic(mnemonic: str, word: str) -> bool:
    """Whether `word` spells a mnemonic such as "MEDium", from its capitals up to its whole."""
    word = word.upper()
    return word.startswith(short_form(mnemonic)) and mnemonic.upper().startswith(word)


def short_form(mnemonic: str) -> str:
    return re.split("[a-z]", mnemonic)[0]


def quote_text(text: str, longest: int) -> str:
    """Text as a string parameter. There are no escapes, so what could end it is refused."""
    if len(text) > longest or not re.fullmatch(r"[ -~]*", text) or re.search(r'[";]', text):
        raise ConfigError(
            f"the display cannot show {quoted(text)}. "
            f'Use at most {longest} ASCII characters, without " or ;.'
        )
    return f'"{text}"'
