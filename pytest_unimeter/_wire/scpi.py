"""SCPI with a built-in family: one deadline a reply, and no trust in a line of the wrong shape."""

import re
from collections.abc import Callable
from typing import NamedTuple, TypeVar

from pytest_unimeter._model.errors import SilenceError, WireError, quoted
from pytest_unimeter._wire.link import QUERY_SECONDS, Wiring
from pytest_unimeter._wire.scpi_base import USUAL_REPLY_BYTES, ScpiBase
from pytest_unimeter._wire.scpi_text import STATUS_LINE, parse_error

T = TypeVar("T")

_NOT_TEXT = bytes([*range(0x21), *range(0x7F, 0x100)])
_MOST_COPIES = 4
_PAUSES = (0, 0.05, 0.2)
"""The pauses after a command that are tried in turn, for an instrument that is deaf meanwhile."""


class Dialect(NamedTuple):
    """The ways in which one family of instruments speaks SCPI."""

    identity_queries: tuple[str, ...]
    """The spellings that the instrument may know, the likeliest first."""
    identity: re.Pattern[str]
    """Matches a part of the identity, and of no other reply."""
    result: re.Pattern[str] = re.compile("(?!)")
    """Matches a whole line that the instrument may send unasked; by default, none."""
    addressed: bool = False
    """Whether an `address` puts `addr NN;:` before each command."""
    handshakes: bool = False
    """Whether `echo` means that each character must come back before the next is sent."""


class ScpiLink(ScpiBase):
    """The conversation with one instrument of a built-in family."""

    _longest_line = 65536
    _most_late_identities = 4

    def __init__(self, wiring: Wiring, dialect: Dialect) -> None:
        super().__init__(wiring, may_echo=True)
        self.pause: Callable[[], float] = lambda: 0.0
        """Gives the least time from one command to the next."""
        self._dialect = dialect
        self._identity_queries = dialect.identity_queries
        is_addressed = dialect.addressed and wiring.address is not None
        self._prefix = f"addr {wiring.address:02};:" if is_addressed else ""
        self._sent_at = float("-inf")
        self._least_pause: float | None = None
        """How long the instrument is deaf after a command; None until that has been tried."""
        self._is_mid_line = False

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
            if self._least_pause is None and self._find_least_pause(command):
                return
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
            allowed = self.allowance(seconds, len(command) + USUAL_REPLY_BYTES, at_least=at_least)
            deadline = self.port.clock.now() + allowed
            self._expect_reply()
            while (raw := self._next_line(deadline)) is not None:
                if self._is_reply(command, line := self._decode(raw), result):
                    self._note_reply()
                    try:
                        return parse(line)
                    except ValueError:
                        raise WireError(f"{quoted(line)} is no reply to {command!r}") from None
            raise self.silence(repr(command), allowed)

    def fence(self) -> None:
        queries = self._identity_queries
        allowed = self.allowance(QUERY_SECONDS, 2 * USUAL_REPLY_BYTES)
        self._passed_over.clear()
        # The spellings share one time-out, and the one that works is tried first from then on.
        for query in queries:
            if self._await_identity(query, allowed / len(queries)):
                self._identity_queries = (query, *(each for each in queries if each != query))
                return
        raise self.silence(repr(queries[0]), allowed)

    def silence(self, request: str, seconds: float) -> SilenceError:
        error = super().silence(request, seconds)
        if self.identity:
            error.remedy += ". If it drops commands that come quickly, set `command_pause`"
        return error

    def _find_least_pause(self, command: str) -> bool:
        """`command` has just been sent. Returns whether a fence was heard after some pause."""
        seconds = self.allowance(QUERY_SECONDS, 2 * USUAL_REPLY_BYTES) / 2
        for pause in _PAUSES:
            self._least_pause = pause
            if pause:
                self._write(command)
            if self._await_identity(self._identity_queries[0], seconds):
                return True
        self._least_pause = None
        return False

    def _is_identity(self, line: str) -> bool:
        return bool(self._dialect.identity.search(line))

    def _decode(self, line: bytes) -> str:
        """These instruments send only ASCII, so anything else around it is line noise."""
        return line.strip(_NOT_TEXT).decode("ascii", "backslashreplace")

    def _transmit(self, command: str) -> None:
        clock, line = self.port.clock, self._prefix + command
        if self._prefix:
            self._sent.append(line.casefold())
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

    def _is_reply(self, command: str, line: str, wants_result: bool) -> bool:
        if not line or self._is_echo(line):
            return False
        if STATUS_LINE.fullmatch(line) and not command.startswith("ERR"):
            if problem := parse_error(line):
                raise WireError(
                    f"{command!r} was answered with {problem}",
                    "Check the model in the station file",
                )
            return False
        if self._is_identity(line):  # A fence that timed out may be answered late.
            return False
        return wants_result or not self._dialect.result.fullmatch(line)
