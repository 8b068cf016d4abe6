"""What all SCPI links share: reading lines, and the identity query as a fence."""

import re
from abc import abstractmethod
from collections import deque

from pytest_unimeter._model.errors import ConfigError, WireError, quoted
from pytest_unimeter._wire.link import Link, Wiring

USUAL_REPLY_BYTES = 64
LINE_END = re.compile(rb"[\r\n]")

_PADDING = re.compile(rb"\0+")


class ScpiBase(Link):
    """Owns the instrument's identity, and the count of identity queries that are unanswered."""

    _longest_line: int
    _most_late_identities: int
    """How many identity queries an instrument may hold back, and then answer after all."""

    def __init__(self, wiring: Wiring, *, may_echo: bool) -> None:
        super().__init__(wiring)
        self.identity = ""
        """What the instrument called itself at the last fence."""
        self._sent: deque[str] = deque(maxlen=64)
        self._may_echo = may_echo
        """Whether a line like a sent command is an echo. An unknown maker's may be a reply."""
        self._identities_due = 0
        """How many identity queries have gone unanswered since the last other reply."""
        self._identities_ahead = 0
        """How many of those may still be answered before a reply that timed out."""
        self._passed_over: list[str] = []
        """The lines that the last fence dropped."""
        self._follows_cr = False

    @abstractmethod
    def _transmit(self, command: str) -> None:
        """Put one checked command on the line."""

    @abstractmethod
    def _decode(self, line: bytes) -> str:
        """A line as text, without the padding around it."""

    @abstractmethod
    def _is_identity(self, line: str) -> bool: ...

    def _ends_fence(self, query: str, line: str) -> bool:
        return self._is_identity(line)

    def _receive(self, deadline: float) -> bool:
        return self.port.receive(deadline)

    def _write(self, command: str) -> None:
        if not (command := command.strip()).isascii() or not command.isprintable():
            raise ConfigError(f"cannot send {quoted(command)}. Give one line of ASCII text.")
        self._sent.append(command.casefold())
        self._transmit(command)

    def _await_identity(self, query: str, seconds: float) -> bool:
        """Ask for the identity, and drop every line before it. Returns whether it came."""
        deadline = self._ask_identity(query) + seconds
        while (raw := self._next_line(deadline)) is not None:
            line = self._decode(raw)
            self._may_echo |= line.upper() == query.upper()
            if self._ends_fence(query, line):
                self.identity = line
                self._identities_due = max(0, self._identities_due - 1)
                if not self._identities_ahead:
                    return True
                # This may answer an earlier fence, with a late reply still behind it.
                self._identities_ahead -= 1
                deadline = self._ask_identity(query) + seconds
            elif line and not self._is_echo(line):
                self._passed_over.append(line)
        return False

    def _ask_identity(self, query: str) -> float:
        """Returns the time at which it was sent."""
        self._write(query)
        self._identities_due += 1
        return self.port.clock.now()

    def _expect_reply(self) -> None:
        self._identities_ahead = min(self._identities_due, self._most_late_identities)

    def _note_reply(self) -> None:
        """Replies come in order, so no earlier identity query will be answered any more."""
        self._identities_due = self._identities_ahead = 0

    def _next_line(self, deadline: float) -> bytes | None:
        """The next whole line. CR, LF and CR LF each end one."""
        received, searched = self.port.received, 0
        while True:
            if not searched:
                self._skip_padding()
            if line_end := LINE_END.search(received, searched):
                break
            if (searched := len(received)) > self._longest_line:
                raise WireError(
                    f"a reply without an end in {self._longest_line:,} bytes",
                    "Ask for less at a time, or check the baud rate and the protocol",
                )
            if not self._receive(deadline):
                return None
        line, self._follows_cr = bytes(received[: line_end.start()]), line_end[0] == b"\r"
        del received[: len(line) + 1]
        return line

    def _skip_padding(self) -> None:
        received = self.port.received
        if padding := _PADDING.match(received):
            del received[: padding.end()]
        if self._follows_cr and received.startswith(b"\n"):
            del received[0]
            self._follows_cr = False

    def _is_echo(self, line: str) -> bool:
        """An adapter or the instrument's handshake may return the commands that were sent."""
        return (self._may_echo or "?" in line) and line.casefold() in self._sent
