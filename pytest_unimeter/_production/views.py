"""The two ways in which a run meets people. The terminal and the panel each provide both."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

from pytest_unimeter._model.errors import UnimeterError
from pytest_unimeter._model.records import Dut, Measurement, Record, Step


class NobodyError(UnimeterError):
    """There is nobody to ask."""


class View:
    """Is told what happens, from any thread. No method may block or raise."""

    def notice(self, message: str) -> None:
        """Something outside any DUT, such as an instrument that does not answer."""

    def due(self, closed: Sequence[str], warnings: Sequence[str]) -> None:
        """The gates that stop production, and those that soon will. Comes before each wait."""

    def started(self, dut: Dut) -> None: ...

    def running(self, test: str) -> None: ...

    def recorded(self, cases: Sequence[Measurement | Step]) -> None:
        """Results as they come, before they are stored."""

    def finished(self, record: Record) -> None:
        """The verdict, once the record is on disk or has failed to get there."""


class Operator(ABC):
    """Each method waits for a person, and must let a KeyboardInterrupt through."""

    @abstractmethod
    def serials(self) -> Iterator[str]:
        """Serials that `Station.check_serial` has accepted. None is scanned ahead of its turn."""

    @abstractmethod
    def confirm(self, question: str, dut: Dut) -> bool: ...

    @abstractmethod
    def ask(self, question: str, dut: Dut) -> str:
        """An answer that is not empty, and not `Station.is_barcode`."""
