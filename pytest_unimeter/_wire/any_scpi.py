"""SCPI with an instrument of any make, of which only its identity query is known."""

import re
from contextlib import suppress

from pytest_unimeter._model.errors import SilenceError, WireError, quoted
from pytest_unimeter._wire.link import Wiring
from pytest_unimeter._wire.port_names import carries_messages
from pytest_unimeter._wire.scpi_base import LINE_END, USUAL_REPLY_BYTES, ScpiBase
from pytest_unimeter._wire.scpi_blocks import find_block, looks_like_a_block
from pytest_unimeter._wire.scpi_text import headers_in

LONGEST_REPLY = 64_000_000
"""In bytes. It holds 4 million values as text, or an oscilloscope's 25 million 16-bit samples."""

_REPLY_SECONDS = 3.0
_STRAGGLER_SECONDS = 1.0
_QUIET_SECONDS = 0.05
_LONGEST_BLOCK_PREFIX = 256
_PADDING = bytes([*range(0x21), 0x7F])
_WORD = re.compile("[A-Za-z]{2}")


class AnyScpiLink(ScpiBase):
    """The conversation with the instrument of a `ScpiDriver`.

    Some instruments answer commands too, and that answer would be taken for the next query's. So a
    fence comes between a command and the next query.
    """

    _longest_line = LONGEST_REPLY
    _most_late_identities = 64

    def __init__(self, wiring: Wiring, termination: str, identity_query: str) -> None:
        super().__init__(wiring, may_echo=False)
        self.port.largest_backlog = LONGEST_REPLY + (1 << 20)
        self.silent_headers: set[str] | None = None
        """The commands that have gone unanswered, and need no fence. None if all need one."""
        self._termination, self._identity_query = termination, identity_query.strip()
        self._unfenced_commands: dict[str, bool] = {}
        """The commands since the last fence, and for each whether an answer to it is a fault."""
        self._owes_a_reply = False
        self._last_reply: str | None = None

    def send(self, command: str, *, may_answer: bool = False, at_once: bool = False) -> None:
        """Send a command. `at_once` is for a stop, which waits for no fence."""
        with self.operation():
            headers = headers_in(command)
            is_query = any("?" in header for header in headers)
            # Input that follows other commands is their answer, which the next fence must see.
            if is_query or not (self._unfenced_commands and self.is_in_step):
                if not at_once:
                    self.catch_up()
                elif self.port.discard().strip(_PADDING):
                    self.distrust()
            self._write(command)
            self._owes_a_reply = is_query
            if is_query:
                self.distrust()
            elif not (self.silent_headers or set()).issuperset(headers):
                self._unfenced_commands[command.strip()] = not may_answer

    def query(self, command: str, seconds: float | None = None) -> str:
        """Ask, and return the reply. A query is never repeated, since it may be a trigger."""
        with self.operation():
            if command.strip().upper() == self._identity_query.upper():
                self.catch_up(seconds, always=True)
                return self.identity
            allowed = self._ask(command, seconds)
            reply = self._await_reply(command, allowed)
            if not reply:
                # A stray line end looks the same, with the true reply still to come.
                self._fence_within(allowed)
                return self._passed_over[0] if self._passed_over else ""
            if reply == self._last_reply:
                # This may be a copy of the last reply, with the true one still to come.
                self.fence()
                if any(other != reply for other in self._passed_over):
                    raise WireError(f"two different replies to {command!r}")
            else:
                self._last_reply = reply
            return reply

    def query_block(self, command: str, seconds: float | None = None) -> bytes:
        """Ask, and return the data of the IEEE 488.2 block that is the reply."""
        with self.operation():
            allowed, received = self._ask(command, seconds), self.port.received
            deadline = self.port.clock.now() + allowed
            start, length = self._await_block(command, deadline, allowed)
            if length is None:
                return self._read_open_block(command, start, allowed)
            if length > LONGEST_REPLY:
                raise WireError(
                    f"{command!r} was answered with {length:,} bytes, and the most is "
                    f"{LONGEST_REPLY:,}",
                    "Ask for the data in parts",
                )
            while len(received) < start + length:
                if not self._receive(deadline):
                    raise self.silence(repr(command), allowed)
            data = bytes(received[start : start + length])
            received.clear()
            self.distrust()  # A line end may follow, or a further block, or nothing.
            return data

    def try_query(self, command: str, seconds: float) -> str | None:
        """Ask what the instrument may not know, without a long wait for the reply."""
        with self.operation():
            started = self.port.clock.now()
            self.catch_up(always=True)
            round_trip = self.port.clock.now() - started
            self._write(command)
            with suppress(SilenceError):
                if reply := self._await_reply(command, seconds + 2 * round_trip):
                    self._last_reply = reply
                    return reply
            self.fence()  # A slow reply still comes before the fence's.
            return next(iter(self._passed_over), None)

    def catch_up(
        self, seconds: float | None = None, *, at_least: bool = False, always: bool = False
    ) -> None:
        """Set a fence if one is due, or `always`. It waits `seconds`, or `at_least` as usual."""
        allowed = self._allowance(seconds, 2 * USUAL_REPLY_BYTES)
        if at_least:
            allowed = max(allowed, self._allowance(None, 2 * USUAL_REPLY_BYTES))
        commands, self._unfenced_commands = self._unfenced_commands, {}
        if self._owes_a_reply:  # On GPIB and its like, the next query would interrupt that one.
            self._owes_a_reply = False
            self._next_line(self.port.clock.now() + allowed)
        if commands and self.is_in_step:
            self._fence_within(allowed)
            self._refuse_answers(commands)
        elif self.port.discard().strip(b"\0\r\n ") or always or not self.is_in_step:
            self._fence_within(allowed)

    def get_in_step(self) -> None:
        self.catch_up()

    def fence(self) -> None:
        self._fence_within(self._allowance(None, 2 * USUAL_REPLY_BYTES))

    def _fence_within(self, seconds: float) -> None:
        self._passed_over, self._last_reply = [], None
        self.distrust()
        if self._await_identity(self._identity_query, seconds):
            self._fenced_at = self.port.disturbances
            return
        error = self.silence(repr(self._identity_query), seconds)
        if self.identity:
            error.remedy += ". After a command that takes long, wait with query(…, timeout=…)"
        else:
            error.remedy += ". Its driver may need another `termination` or `identity_query`"
        if any(map(_WORD.search, self._passed_over)):
            self.identity = ""  # The instrument may have been swapped, so learn it anew.
        raise error

    def _refuse_answers(self, commands: dict[str, bool]) -> None:
        """Any answer but OK may be a refusal, which must not go unseen."""
        answers = [line for line in self._passed_over if line.upper() != "OK"]
        if answers and any(commands.values()):
            raise WireError(
                f"{listed(list(commands))} was answered with {quoted(answers[0])}",
                "Have the driver use query() for a command that is answered, and check the reply",
            )
        if not self._passed_over and self.silent_headers is not None:
            self.silent_headers.update(*map(headers_in, commands))

    def _allowance(self, seconds: float | None, byte_count: int) -> float:
        """The time that a call names counts before the station file's `timeout`."""
        if seconds is None:
            return self.allowance(_REPLY_SECONDS, byte_count)
        return seconds + self.port.seconds_for(byte_count)

    def _ask(self, command: str, seconds: float | None) -> float:
        """Send a query, and return how long its reply may take."""
        self.catch_up(seconds, at_least=True)
        self._write(command)
        return self._allowance(seconds, len(command) + USUAL_REPLY_BYTES)

    def _await_reply(self, command: str, seconds: float) -> str:
        deadline = self.port.clock.now() + seconds
        self._expect_reply()
        while (raw := self._next_line(deadline)) is not None:
            if looks_like_a_block(raw):
                raise WireError(
                    f"{command!r} was answered with a binary block",
                    "Have the driver read it with query_block()",
                )
            if self._is_reply(line := self._decode(raw)):
                if line:
                    self._note_reply()
                return line
        raise self.silence(repr(command), seconds)

    def _await_block(self, command: str, deadline: float, seconds: float) -> tuple[int, int | None]:
        """Wait for a block's header, and return what `find_block` makes of it."""
        received = self.port.received
        self._expect_reply()
        while True:
            self._skip_padding()
            if block := find_block(received):
                self._note_reply()
                return block
            if not LINE_END.search(received) and len(received) <= _LONGEST_BLOCK_PREFIX:
                if not self._receive(deadline):
                    break
            elif (raw := self._next_line(deadline)) is None:
                break
            elif (line := self._decode(raw)) and self._is_reply(line):
                raise WireError(
                    f"{command!r} was answered with {quoted(line)}, which is no block",
                    "Set the instrument to a binary format, or use query()",
                )
        raise self.silence(repr(command), seconds)

    def _is_reply(self, line: str) -> bool:
        # A fence that timed out may be answered late.
        return not self._is_echo(line) and not self._is_identity(line)

    def _read_open_block(self, command: str, start: int, seconds: float) -> bytes:
        """A block that begins with #0 names no length, so the reply to a fence marks its end."""
        port, received = self.port, self.port.received
        if carries_messages(port.name):  # There the bus itself has marked the end.
            return port.take_received()[start:-1]
        deadline = port.clock.now() + seconds
        while not received.endswith(b"\n") or port.receive(port.clock.now() + _QUIET_SECONDS):
            if not received.endswith(b"\n") and not self._receive(deadline):
                raise self.silence(repr(command), seconds)
        searched, deadline = len(received) - 1, self._ask_identity(self._identity_query) + seconds
        while (identity := received.find(self.identity.encode(), searched)) < 0:
            if not self._receive(deadline):
                raise self.silence(repr(self._identity_query), seconds)
        self._note_reply()
        self.distrust()
        data = port.take_received()[start:identity]
        if self._may_echo:
            data = data.removesuffix(f"{self._identity_query}{self._termination}".encode())
        return data.removesuffix(b"\n")

    def _receive(self, deadline: float) -> bool:
        """A long reply has more time, for as long as it keeps coming at half the baud rate."""
        port = self.port
        extended = deadline + 2 * port.seconds_for(len(port.received))
        return port.receive(min(extended, max(deadline, port.last_arrival + _STRAGGLER_SECONDS)))

    def _transmit(self, command: str) -> None:
        self.port.send(f"{command}{self._termination}".encode("ascii"))

    def _decode(self, line: bytes) -> str:
        return line.strip(_PADDING).decode("utf-8", "backslashreplace")

    def _is_identity(self, line: str) -> bool:
        return bool(line) and line == self.identity

    def _ends_fence(self, query: str, line: str) -> bool:
        """An unknown identity is the text that comes twice in a row. A late reply comes once."""
        if self.identity or not _WORD.search(line) or self._is_echo(line):
            return self._is_identity(line)
        if self._passed_over[-1:] == [line]:
            self._passed_over.pop()
            self._identities_due -= 1
            return True
        self._ask_identity(query)
        return False


def listed(commands: list[str]) -> str:
    """For a message about one of these commands, where nothing tells which."""
    return " or ".join(map(quoted, commands[-5:])) + (" or one before" if commands[5:] else "")
