"""SCPI's error queue, the only place where most instruments say that they refused a command."""

import re
from collections.abc import Callable
from typing import TypeVar

from pytest_unimeter._model.errors import SilenceError, WireError, quoted
from pytest_unimeter._wire.any_scpi import AnyScpiLink, listed
from pytest_unimeter._wire.link import Wiring
from pytest_unimeter._wire.scpi_text import headers_in, is_error_reply, means_no_error

T = TypeVar("T")

_TRIES = (0.25, 0.5)
"""The waits for a first reply to the error query. One lost reply must not switch the check off."""
_CLEAR = re.compile(r"(?:^|;)\s*\*CLS\s*(?=;|$)", re.IGNORECASE)
_MOST_ENTRIES = 200
_MOST_SHOWN = 3


class QueueError(WireError):
    """The error queue held entries."""


class CheckedScpiLink(AnyScpiLink):
    """Owns the commands that have been sent since the error queue was last read."""

    def __init__(
        self, wiring: Wiring, termination: str, identity_query: str, error_query: str | None
    ) -> None:
        super().__init__(wiring, termination, identity_query)
        self.error_query = error_query
        self.has_error_queue = False
        self._unchecked: list[str] = []
        self._is_busy = False
        """Whether nothing has been heard since a command that leaves the instrument busy."""
        self._must_empty = False
        """Whether a tolerated time-out may have left an entry."""
        self._owes_a_clear = False
        self._faults_at_last_check = 0

    @property
    def may_hold_known_entries(self) -> bool:
        """Whether a time-out or other fault since the last check would explain an entry."""
        return self._must_empty or self.faults != self._faults_at_last_check

    def forget_error_queue(self) -> None:
        """Another instrument may be on the port by now."""
        self.has_error_queue, self.silent_headers = False, None
        self._unchecked, self._is_busy, self._must_empty = [], False, False

    def find_error_queue(self) -> None:
        """Find out whether the instrument has one, and empty it."""
        self.forget_error_queue()
        with self.operation():
            if query := self.error_query:
                replies = (self.try_query(query, seconds) for seconds in _TRIES)
                self.has_error_queue = any(is_error_reply(reply or "") for reply in replies)
            if self.has_error_queue:
                # It reports a refusal there, so it answers a command either always or never.
                self.silent_headers = set()
            self._take_entries()

    def command(self, command: str, *, check: bool = True) -> None:
        with self.operation():
            before, clearing = self._split_at_clear(command)
            if before and clearing:
                self.command(before)
                command = clearing
            if clearing or not check:  # What went before is checked while that can still be done.
                self.check()
            self._empty_if_due()
            self.send(command, may_answer=not check)
            self._unchecked.append(command.strip())
            self._is_busy = not check

    def stop(self, command: str) -> None:
        """Send a command at once, whatever has gone before. Only a *CLS waits for the check."""
        with self.operation():
            if self._split_at_clear(command)[1]:
                self._owes_a_clear = True
                command = _CLEAR.sub("", command).strip(" ;")
            if command:
                self.send(command, at_once=True)
            self._unchecked.append(command.strip() or "*CLS")
            self._is_busy = False

    def ask(self, command: str, read: Callable[[], T], *, is_stopping: bool = False) -> T:
        """Run `read`, which sends `command`. That may hold commands too, as "VOLT 5;*OPC?" does."""
        with self.operation():
            if not is_stopping:
                if self._split_at_clear(command)[1]:
                    self.check()
                self._empty_if_due()
            elif holds_a_command(command) and not self.is_in_step:
                self.stop(command)  # The fence that `read` sets first may never be answered.
            reply = read()
            self._is_busy = False
            if holds_a_command(command):
                self._unchecked.append(command.strip())
            return reply

    def poll(self, command: str, seconds: float | None) -> str | None:
        """Ask an instrument that may not answer yet. A time-out gives None, and is no fault."""
        with self.operation():
            try:
                self.catch_up(seconds, always=bool(self._unchecked))
            except SilenceError:
                self._must_empty |= not self._unchecked
                return None
            self._is_busy = False
            self.check()  # A time-out empties the queue, so what it holds by now is read first.
            self._empty_if_due()
            try:
                return self.ask(command, lambda: self.query(command, seconds))
            except SilenceError:
                self._must_empty = True
                return None

    def check(self) -> None:
        """Raise if a command since the last check was refused. A busy instrument is left alone."""
        if not self._unchecked or self._is_busy:
            return
        with self.operation():
            commands, self._unchecked = self._unchecked, []
            self.catch_up()
            if entries := self._take_entries():
                shown = " and ".join(map(quoted, entries[:_MOST_SHOWN]))
                raise QueueError(
                    f"its error queue holds {shown} after {listed(commands)}",
                    "Look that up in its manual, and correct the driver's command or its value",
                )
            if self._owes_a_clear:
                self._owes_a_clear = False
                self.send("*CLS")

    def _split_at_clear(self, command: str) -> tuple[str, str]:
        """What stands before any *CLS, and the rest. *CLS empties the queue, refusals and all."""
        if (
            self.has_error_queue
            and "*CLS" in headers_in(command)
            and (at := _CLEAR.search(command))
        ):
            return command[: at.start()].strip(), command[at.start() :].lstrip(" ;")
        return command, ""

    def _empty_if_due(self) -> None:
        if self._must_empty:
            self._take_entries()

    def _take_entries(self) -> list[str]:
        entries: list[str] = []
        while self.has_error_queue and (query := self.error_query):
            if means_no_error(reply := self.query(query)):
                break
            entries.append(reply)
            if len(entries) > _MOST_ENTRIES:
                raise WireError(
                    f"{query!r} is answered with {quoted(reply)} without end",
                    "Clear that error. If it has no queue, give its driver error_query = None",
                )
        self._must_empty, self._faults_at_last_check = False, self.faults
        return entries


def holds_a_command(line: str) -> bool:
    return not all("?" in header for header in headers_in(line))
