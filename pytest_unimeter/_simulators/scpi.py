"""The instrument's end of SCPI."""

import re
from collections.abc import Callable, Mapping

from pytest_unimeter._wire.scpi_text import matches_mnemonic

Handler = Callable[[list[str]], str | None]
"""Takes the parameters, and returns any reply without its line end."""

BAD_COMMAND, BAD_PARAMETER, MISSING_PARAMETER, OVERRUN = 1, 2, 3, 4
BAD_MULTIPLIER, BAD_NUMBER, TOO_LONG, NOT_NOW = 7, 8, 9, 10

_MULTIPLIERS = {"EX": 18, "PE": 15, "T": 12, "G": 9, "MA": 6, "K": 3, "": 0}
_MULTIPLIERS |= {"M": -3, "U": -6, "N": -9, "P": -12, "F": -15, "A": -18}
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d{1,3})?)([A-Z]*)", re.A)
_ADDRESS = re.compile(r"addr +(\d{1,3}) *;", re.I | re.A)
_BUFFER = 1000


class CommandError(Exception):
    """Makes the server drop the rest of the line, and keep this code for ERR?."""

    def __init__(self, code: int) -> None:
        self.code = code


def number(text: str) -> float:
    if not (found := _NUMBER.fullmatch(text.upper())):
        raise CommandError(BAD_NUMBER)
    if found[2] not in _MULTIPLIERS:
        raise CommandError(BAD_MULTIPLIER)
    return float(found[1]) * 10.0 ** _MULTIPLIERS[found[2]]


def whole(text: str, low: int, high: int) -> int:
    value = number(text)
    if not low <= value <= high or value % 1:
        raise CommandError(BAD_PARAMETER)
    return int(value)


def parameters(given: list[str], count: int) -> list[str]:
    if len(given) != count:
        raise CommandError(MISSING_PARAMETER if len(given) < count else BAD_PARAMETER)
    return given


class ScpiServer:
    """Owns the half-received line and the last error, and runs whole lines from a table."""

    def __init__(self, commands: Mapping[str, Handler], address: int | None = None) -> None:
        """`commands` is keyed by headers such as "FUNCtion:RATE?"."""
        self.error = 0
        self._commands = commands
        self._address = address
        self._pending = b""
        self._known: dict[str, Handler] = {}

    def receive(self, data: bytes) -> bytes:
        *lines, self._pending = (self._pending + data).split(b"\n")
        if len(self._pending) > _BUFFER:
            self._pending, self.error = b"", OVERRUN
        replies = (self._run_line(line.decode("latin-1").strip()) for line in lines)
        return "".join(f"{reply}\n" for reply in replies if reply is not None).encode("latin-1")

    def _run_line(self, line: str) -> str | None:
        if addressed := _ADDRESS.match(line):
            if int(addressed[1]) != (self._address or 1):
                return None
            line = line[addressed.end() :]
        path = ""
        try:
            for command in re.findall(r'(?:"[^"]*"|[^;])+', line):
                header, *rest = re.split("[ ,]", command.strip(), maxsplit=1)
                header = header[1:] if header.startswith(":") else path + header
                path = header[: header.rfind(":") + 1]
                given = [each.strip() for each in re.findall(r'(?:"[^"]*"|[^,])+', "".join(rest))]
                if (reply := self._find(header)(given)) is not None:
                    return reply  # A query ends the line, as an error does.
        except CommandError as error:
            self.error = error.code
        return None

    def _find(self, header: str) -> Handler:
        if header not in self._known:
            words = header.removesuffix("?").split(":")
            for pattern, handler in self._commands.items():
                mnemonics = pattern.removesuffix("?").split(":")
                alike = (pattern[-1] == "?", len(mnemonics)) == (header[-1:] == "?", len(words))
                if alike and all(map(matches_mnemonic, mnemonics, words)):
                    self._known[header] = handler
                    break
            else:
                raise CommandError(BAD_COMMAND)
        return self._known[header]
