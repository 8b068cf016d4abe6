"""What a user's driver does on our wire, which the station sees whatever the driver makes of it."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from pytest_unimeter._model.errors import InstrumentError, WireError
from pytest_unimeter._wire.link import Link
from pytest_unimeter._wire.scpi import ScpiLink

T = TypeVar("T")
L = TypeVar("L", bound=Link)

_MAY_CATCH = ("open", "close")
"""The methods that may try a request which the instrument need not know."""


@dataclass
class _Step:
    """One run of one of the driver's methods."""

    name: str
    is_reading: bool
    faults: list[InstrumentError] = field(default_factory=list)
    has_sent_a_stop: bool = False


class _Running(threading.local):
    """The step that each thread is in; None in a thread that the driver has started itself."""

    step: _Step | None = None


class Wire(Generic[L]):
    """Owns the link of a `ScpiDriver` or `ModbusDriver`, and what each method has done on it."""

    def __init__(self, link: L, admit_write: Callable[[], None]) -> None:
        """`admit_write` raises if a thread of the driver's own may not write just now."""
        self.link = link
        self._admit_write = admit_write
        self._running = _Running()
        self._reads_to_measure = self._has_read_for_dut = False

    def begin_dut(self) -> None:
        self._has_read_for_dut = False

    @contextmanager
    def step(self, name: str, *, is_reading: bool) -> Iterator[None]:
        """Surround one of the driver's methods. A fault that it catches is raised all the same."""
        outer, step = self._running.step, _Step(name, is_reading)
        self._running.step = step
        try:
            yield
        finally:
            self._running.step = outer
        if step.faults and name not in _MAY_CATCH:
            raise step.faults[0]
        if step.has_sent_a_stop:  # Only a reply shows that the instrument is still there.
            with self.link.operation():
                self.link.get_in_step()
        if is_reading and self._reads_to_measure and not self._has_read_for_dut:
            raise WireError(
                f"{name}() did not ask the instrument, so its value is an earlier DUT's",
                "Have its driver take a new reading each time",
            )

    def read(self, request: Callable[[], T]) -> T:
        step = self._running.step
        reply = self._noting_faults(request)
        if not step or step.name != "make_safe":
            self._has_read_for_dut = True
            self._reads_to_measure |= bool(step and step.is_reading)
        return reply

    def write(self, request: Callable[[], None]) -> None:
        step = self._running.step
        with self.link.port.lock:  # A stop that follows a ban must wait for this write.
            if not step:
                self._admit_write()
            if step and step.name == "make_safe":
                step.has_sent_a_stop = True
                self._write_stop(request)
            else:
                self._noting_faults(request)

    def _write_stop(self, request: Callable[[], None]) -> None:
        """An instrument that cannot be heard may still hear, so no fault holds up the next write.

        A SCPI command has no reply to confuse, so it does not wait for a fence at all.
        """
        link = self.link
        for manner in (link.unfenced if isinstance(link, ScpiLink) else nullcontext, link.unfenced):
            link.try_again()
            with suppress(InstrumentError), manner():
                self._noting_faults(request)
                return

    def _noting_faults(self, request: Callable[[], T]) -> T:
        try:
            return request()
        except InstrumentError as error:
            if step := self._running.step:
                step.faults.append(error)
            raise
