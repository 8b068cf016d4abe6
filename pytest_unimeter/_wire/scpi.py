"""SCPI: one command a line, one deadline a reply, and no trust in a line of the wrong shape."""

import re
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from pytest_unimeter._model.errors import ConfigError, WireError, quoted
from pytest_unimeter._wire.link import QUERY_SECONDS, Link, Wiring
from pytest_unimeter._wire.scpi_text import STATUS_LINE, parse_error

T = TypeVar("T")

_NOT_TEXT = bytes([*range(0x21), *range(0x7F, 0x100)])
_LINE_END = re.compile(rb"[\r\n]")
_WORD = re.compile("[A-Za-z]{2}")
_LONGEST_LINE = 65536
_USUAL_REPLY = 64
_MOST_COPIES = 4
_DEAF_SECONDS = 0.05


@dataclass(frozen=True)
class Dialect:
    """The ways in which one family of instruments speaks SCPI."""

    identity_queries: tuple[str, ...]
    """The spellings that the instrument may know, the likeliest first."""
    identity: re.Pattern[str] | None = None
    """Matches a part of the identity, and of no other reply. None where the maker is unknown."""
    result: re.Pattern[str] = re.compile("(?!)")
    """Matches a whole line that the instrument may send unasked; by default, none."""
    addressed: bool = False
    """Whether an `address` puts `addr NN;:` before each command."""
    handshakes: bool = False
    """Whether `echo` means that each character must come back before the next is sent."""


ANY_INSTRUMENT = Dialect(identity_queries=("*IDN?",))


class ScpiLink(Link):
    """The conversation with one SCPI instrument."""

    def __init__(self, wiring: Wiring, dialect: Dialect = ANY_INSTRUMENT) -> None:
        super().__init__(wiring)
        self.identity = ""
        """What the instrument called itself at the last fence."""
        self.pause: Callable[[], float] = lambda: 0.0
        """Gives the least time from one command to the next."""
        self._dialect = dialect
        self._identity_queries = dialect.identity_queries
        is_addressed = dialect.addressed and wiring.address is not None
        self._prefix = f"addr {wiring.address:02};:" if is_addressed else ""
        self._sent: deque[str] = deque(maxlen=64)
        self._sent_at = float("-inf")
        self._least_pause: float | None = None
        """How long the instrument is deaf after a command; None until that has been tried."""
        self._is_mid_line = False
        self._is_known = dialect.identity is not None
        """Whether the dialect is that of a built-in family."""
        self._may_echo = self._is_known
        """Whether a line like a sent command is an echo. An unknown maker's may be a reply."""
        self._identities_due = 0
        """How many identity queries have gone unanswered since the last other reply."""
        self._identities_ahead = 0
        """How many of those may still be answered before a reply that timed out."""
        self._last_reply = ""
        self._passed_over: list[str] = []
        """The lines that the last fence dropped."""

    def send(self, command: str) -> None:
        """Send a command. Nothing tells whether it was accepted, so read the setting back."""
        with self.operation():
            self.get_in_step()
            self._write(command)
            if "?" in command:  # Nobody waits for this reply, so the next query would get it.
                self.distrust()

    def send_and_fence(self, command: str) -> None:
        """Send a command that may be repeated, and then a fence.

        The first time, this finds out whether the instrument is deaf for a while after a command.
        """
        with self.operation():
            self.send(command)
            if self._least_pause is None:
                seconds = self.allowance(QUERY_SECONDS, 2 * _USUAL_REPLY) / 2
                is_alert = self._await_identity(self._identity_queries[0], seconds)
                self._least_pause = 0 if is_alert else _DEAF_SECONDS
                if is_alert:
                    return
                self.send(command)
            self.distrust()

    def send_blind(self, command: str) -> None:
        """Send without a fence, to an instrument that may hear although it cannot be heard."""
        with self.operation():
            self._write(command)
            self.distrust()

    def query(
        self,
        command: str,
        parse: Callable[[str], T],
        seconds: float = QUERY_SECONDS,
        *,
        result: bool = False,
        at_least: bool = False,
    ) -> T:
        """Ask, and parse the reply. A query is never repeated, since it may be a trigger.

        Measurement results, which may come unasked, are passed over unless `result` wants one.
        """
        with self.operation():
            self.get_in_step()
            if command.strip().upper() in self._identity_queries:
                self.fence()
                return parse(self.identity)
            self._write(command)
            return self.reply(command, parse, seconds, result=result, at_least=at_least)

    def query_sole_result(
        self, command: str, parse: Callable[[str], T], then: str, seconds: float = QUERY_SECONDS
    ) -> T:
        """Ask for a result, and see that no other comes with it: a pushed one looks the same.

        `then` is a query that is answered with a word, which marks the end of the results.
        """
        with self.operation():
            result = self.query(command, parse, seconds, result=True)
            self._write(then)
            for _ in range(_MOST_COPIES):
                line = self.reply(then, str, seconds, result=True)
                try:
                    if parse(line) != result:
                        break
                except ValueError:
                    if not self._dialect.result.fullmatch(line) and line[-3:].isalpha():
                        return result
                    break
            raise WireError(
                f"{command!r} was answered with more than one result",
                "Check the cable, and that the instrument sends no results unasked",
            )

    def reply(
        self,
        command: str,
        parse: Callable[[str], T],
        seconds: float = QUERY_SECONDS,
        *,
        result: bool = False,
        at_least: bool = False,
    ) -> T:
        """The next line of the reply to `command`."""
        with self.operation():
            allowed = self.allowance(seconds, len(command) + _USUAL_REPLY, at_least=at_least)
            deadline = self.port.clock.now() + allowed
            self._identities_ahead = min(self._identities_due, _MOST_COPIES)
            while (line := self._next_line(deadline)) is not None:
                if self._is_reply(command, line, result):
                    self._identities_due = self._identities_ahead = 0
                    self._refuse_a_copy(command, line)
                    try:
                        return parse(line)
                    except ValueError:
                        raise WireError(f"{quoted(line)} is no reply to {command!r}") from None
            error = self.silence(repr(command), allowed)
            if self._is_known:
                error.remedy += ". If it drops commands that come quickly, set `command_pause`"
            raise error

    def fence(self) -> None:
        queries = self._identity_queries
        allowed = self.allowance(QUERY_SECONDS, 2 * _USUAL_REPLY)
        self._passed_over = []
        # The spellings share one time-out, and the one that works is tried first from then on.
        for query in queries:
            if self._await_identity(query, allowed / len(queries)):
                self._identity_queries = (query, *(each for each in queries if each != query))
                return
        if not self._is_known and any(map(_WORD.search, self._passed_over)):
            self.identity = ""  # The instrument may have been swapped, so learn it anew.
        raise self.silence(repr(queries[0]), allowed)

    def _await_identity(self, query: str, seconds: float) -> bool:
        """Ask for the identity, and drop every line before it. Returns whether it came."""
        self._ask_identity(query)
        deadline = self.port.clock.now() + seconds
        while (line := self._next_line(deadline)) is not None:
            self._may_echo |= line.upper() == query
            if self._is_identity(line) or self._learns_identity(query, line):
                self.identity = line
                self._identities_due = max(0, self._identities_due - 1)
                if not self._identities_ahead:
                    return True
                # This may answer an earlier fence, with a late reply still behind it.
                self._identities_ahead -= 1
                return self._await_identity(query, seconds)
            if line and not self._is_echo(line):
                self._passed_over.append(line)
        return False

    def _ask_identity(self, query: str) -> None:
        self._write(query)
        self._identities_due += 1

    def _is_identity(self, line: str) -> bool:
        pattern = self._dialect.identity
        return bool(pattern.search(line) if pattern else line and line == self.identity)

    def _learns_identity(self, query: str, line: str) -> bool:
        """An unknown identity is the text that comes twice in a row. A late reply comes once."""
        if self._is_known or self.identity or not _WORD.search(line) or self._is_echo(line):
            return False
        if self._passed_over[-1:] == [line]:
            self._identities_due -= 1
            return True
        self._ask_identity(query)
        return False

    def _refuse_a_copy(self, command: str, line: str) -> None:
        """A reply that equals the one before may be its copy, with the true one still to come.

        The built-in drivers need no such check, since they ask for each result twice.
        """
        is_repeated, self._last_reply = line == self._last_reply, line
        if is_repeated and not self._is_known:
            self.fence()
            if any(other != line for other in self._passed_over):
                raise WireError(f"two different replies to {command!r}")

    def _write(self, command: str) -> None:
        if not (command := command.strip()).isascii() or not command.isprintable():
            raise ConfigError(f"cannot send {quoted(command)}. Give one line of ASCII text.")
        clock, line = self.port.clock, self._prefix + command
        self._sent.extend({line.casefold(), command.casefold()})
        if pause := max(self.pause(), self._least_pause or 0):
            clock.sleep(max(0, max(self._sent_at, self.port.last_arrival) + pause - clock.now()))
        data = f"{line}\n".encode("ascii")
        if self._dialect.handshakes and self.wiring.echo:
            self._spell(data)
        else:
            # An AT670x runs whatever it has after a gap of 20 ms, so a line goes in one piece.
            self.port.send(data)
        self._sent_at = clock.now() + self.port.seconds_for(len(data))  # It is still on its way.

    def _spell(self, line: bytes) -> None:
        """Send each character once the one before has come back."""
        port, allowed = self.port, self.allowance(QUERY_SECONDS, 2)
        # A bare line end would run the half command that a fault left behind, so spoil it first.
        data = b"#\n" + line if self._is_mid_line else line
        self._is_mid_line = True
        for character in data:
            seen, deadline = len(port.received), port.clock.now() + allowed
            port.send(bytes([character]))
            while character not in port.received[seen:]:
                if not port.receive(deadline):
                    error = self.silence(f"a character of {line.decode().strip()!r}", allowed)
                    error.remedy += ". `echo: true` needs its handshake switched on"
                    raise error
        self._is_mid_line = False
        port.received[:] = port.received.replace(data, b"", 1)

    def _next_line(self, deadline: float) -> str | None:
        """The next whole line, without the padding and line noise around it."""
        received = self.port.received
        while not (line_end := _LINE_END.search(received)):
            if len(received.strip(b"\0")) > _LONGEST_LINE:
                raise WireError("a reply without an end", "Check the baud rate and the protocol")
            if not self.port.receive(deadline):
                return None
        end = line_end.start()
        line = bytes(received[:end]).strip(_NOT_TEXT).decode("ascii", "backslashreplace")
        del received[: end + 1]
        return line

    def _is_echo(self, line: str) -> bool:
        """An adapter or the instrument's handshake may return the commands that were sent."""
        return (self._may_echo or "?" in line) and line.casefold() in self._sent

    def _is_reply(self, command: str, line: str, wants_result: bool) -> bool:
        if not line or self._is_echo(line):
            return False
        if self._is_known and STATUS_LINE.fullmatch(line) and not command.startswith("ERR"):
            if problem := parse_error(line):
                raise WireError(
                    f"{command!r} was answered with {problem}",
                    "Check the model in the station file",
                )
            return False
        if self._is_identity(line):  # A fence that timed out may be answered late.
            return False
        return wants_result or not self._dialect.result.fullmatch(line)
