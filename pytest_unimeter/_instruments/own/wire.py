"""What a user's driver does on our wire, which the station sees whatever the driver makes of it."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Generic, TypeVar

from pytest_unimeter._model.errors import InstrumentError, WireError
from pytest_unimeter._wire.checked_scpi import CheckedScpiLink, QueueError
from pytest_unimeter._wire.link import Link

T = TypeVar("T")
L = TypeVar("L", bound=Link)

_MAY_CATCH = ("open", "close")
"""The methods that may try a request which the instrument need not know."""


class Role(Enum):
    """For whom one of the driver's methods runs."""

    VERB = auto()
    """For users' code, or a test's limits. Each request needs to be admitted."""
    CLEAN_UP = auto()
    """To end a verb that is a generator or a context manager. A stop follows, if one is due."""
    STATION = auto()
    """For the life cycle or a `settings` marker, whether or not a test measures."""


class EarlierErrorsError(WireError):
    """A stop was accepted, but the error queue held entries from before it. The output is off."""


@dataclass
class _Step:
    """One run of one of the driver's methods."""

    name: str
    role: Role
    faults: list[InstrumentError] = field(default_factory=list)
    stops: list[Callable[[], object]] = field(default_factory=list)
    """The commands of `make_safe`, each as a call that sends it again."""


class _Running(threading.local):
    """The step that each thread is in; None in a thread that the driver has started itself."""

    step: _Step | None = None


class Wire(Generic[L]):
    """Owns the link of a `ScpiDriver` or `ModbusDriver`, and what each method has done on it."""

    def __init__(self, link: L, admit: Callable[[], None]) -> None:
        """`admit` raises while nothing that might start the output may go out."""
        self.link = link
        self._scpi: CheckedScpiLink | None = link if isinstance(link, CheckedScpiLink) else None
        self._admit = admit
        self._running = _Running()
        self._has_replied_in_turn = False

    @property
    def identity(self) -> str:
        return self._scpi.identity if self._scpi else ""

    @property
    def error_queue(self) -> str | None:
        """The query that reads it, or "none". None where the protocol has no such thing."""
        if not (scpi := self._scpi):
            return None
        return scpi.error_query if scpi.has_error_queue else "none"

    @property
    def is_stopping(self) -> bool:
        """Whether this thread is in `make_safe`."""
        step = self._running.step
        return step is not None and step.name == "make_safe"

    def resynchronise(self) -> None:
        """Drop any reply that is still on its way, such as one to a query that was only sent."""
        if self.link.uses_port:
            with self.link.operation():
                self.link.distrust()
                self.link.get_in_step()

    def begin_turn(self) -> None:
        self._has_replied_in_turn = False

    @contextmanager
    def step(self, name: str, role: Role, *, is_reading: bool) -> Iterator[None]:
        """Surround one of the driver's methods. A fault that it catches is raised all the same."""
        if name == "open" and self._scpi:
            self._scpi.forget_error_queue()
        outer, step = self._running.step, _Step(name, role)
        self._running.step = step
        with self.link.port.stopping() if self.is_stopping else nullcontext():
            try:
                yield
            finally:
                self._running.step = outer
            if step.faults and name not in _MAY_CATCH:
                raise step.faults[0]
            if self._scpi:
                _check_commands(self._scpi, step)
        if is_reading and self.link.uses_port and not self._has_replied_in_turn:
            raise WireError(
                f"{name}() did not ask the instrument in this turn, so its value may be stale",
                "Have the driver ask the instrument, or the test call the verb that does",
            )

    def read(self, request: Callable[[], T], *, proves_a_reading: bool = True) -> T:
        """Run a request that has a reply. It gives None for a time-out that is no fault."""
        step = self._running.step
        with self.link.port.lock:
            if step and step.role is Role.VERB:  # A query such as READ? may start a test too.
                self._admit()
            reply = self._noting_faults(request)
        if proves_a_reading and reply is not None and not (step and step.role is Role.STATION):
            self._has_replied_in_turn = True
        return reply

    def write(self, request: Callable[[], T]) -> T:
        """Run a request that changes the instrument."""
        step = self._running.step
        with self.link.port.lock:  # A stop that follows a ban must wait for this write.
            if not step or step.role is Role.VERB:
                self._admit()
            elif self.is_stopping:
                step.stops.append(request)
            return request()

    def write_or_stop(self, request: Callable[[], None]) -> None:
        """Like `write`, but in `make_safe` a fault is kept for its end.

        An instrument that cannot be heard may still hear, so no fault holds up the next write.
        """
        if not self.is_stopping:
            self._noting_faults(lambda: self.write(request))
            return
        for manner in (nullcontext, self.link.unfenced):
            self.link.try_again()
            with suppress(InstrumentError), manner():
                self._noting_faults(lambda: self.write(request))
                return

    def _noting_faults(self, request: Callable[[], T]) -> T:
        try:
            return request()
        except InstrumentError as error:
            if step := self._running.step:
                step.faults.append(error)
            raise


def _check_commands(link: CheckedScpiLink, step: _Step) -> None:
    if step.name == "open":
        link.find_error_queue()
    elif step.stops:
        _check_stop(link, step.stops)
    elif step.name not in ("make_safe", "close"):  # A query would undo the SYST:LOC of a `close`.
        link.check()


def _check_stop(link: CheckedScpiLink, stops: list[Callable[[], object]]) -> None:
    """A stop cannot wait for the queue to be emptied first, so an entry may be older than it."""
    with link.operation():
        is_explained = link.may_hold_known_entries
        try:
            link.check()
        except QueueError as error:
            earlier = error
        else:
            return
        for stop in stops:
            stop()
        link.check()
    if not is_explained:
        raise EarlierErrorsError(earlier.cause, earlier.remedy)
