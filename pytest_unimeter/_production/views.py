"""The two ways in which a run meets people. The terminal and the panel each provide both."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from pytest_unimeter._model.errors import UnimeterError
from pytest_unimeter._model.records import Attachment, Dut, Measurement, Record, Step, Verdict
from pytest_unimeter._production.gates import Due
from pytest_unimeter._production.intake import Intake
from pytest_unimeter._production.messages import Message


class NobodyError(UnimeterError):
    """There is nobody to ask."""


class ComponentRequest(NamedTuple):
    """What a test wants scanned, to build it into the DUT."""

    name: str
    taken: Sequence[tuple[str, str]] = ()
    """The name and serial of each component that this attempt has so far."""
    refusal: Message | None = None
    """Why the last scan was not taken."""
    image: Path | None = None


class View:
    """Is told what happens, from any thread. No method may block or raise."""

    def notice(self, message: Message) -> None:
        """Something outside any DUT, such as an instrument that does not answer."""

    def blamed(self, message: Message, verdict: Verdict) -> None:
        """Something has spoilt the run, and no DUT's record holds it."""

    def waiting(self, due: Callable[[], Due]) -> None:
        """The station waits for a load. `due` does no I/O, and any thread may ask it again."""

    def started(self, duts: Sequence[Dut]) -> None:
        """A load has started, with a DUT for each nest that is filled."""

    def refused(self, dut: Dut, reasons: Sequence[Message]) -> None:
        """A DUT of the load will not be tested. Its record comes with the others."""

    def running(self, test: str, duts: Sequence[Dut]) -> None:
        """A test starts, on one DUT or on several together."""

    def recorded(self, dut: Dut, cases: Sequence[Measurement | Step]) -> None:
        """Results as they come, before they are stored."""

    def sampled(self, samples: Attachment) -> None:
        """A curve's samples, just before its measurement. A stored record no longer holds them."""

    def finished(self, records: Sequence[Record]) -> None:
        """The load's verdicts, once its records are on disk or have failed to get there."""

    def released(self) -> None:
        """A finish hook has run, so the parts may only now have come free."""


class Operator(ABC):
    """Each method waits for a person, and must let a KeyboardInterrupt through."""

    @abstractmethod
    def fill(self, intake: Intake) -> bool:
        """Pass scans to `intake` until its load is ready. Returns False if the input ends first.

        Nothing that was scanned ahead of this call may count.
        """

    @abstractmethod
    def confirm(self, question: str, dut: Dut, image: Path | None = None) -> bool: ...

    @abstractmethod
    def ask(self, question: str, dut: Dut, image: Path | None = None) -> str:
        """An answer that is not empty, and not `Station.is_barcode`."""

    @abstractmethod
    def scan_component(self, request: ComponentRequest, dut: Dut) -> str:
        """One scan, which is not blank. The caller judges it, and may ask again."""
