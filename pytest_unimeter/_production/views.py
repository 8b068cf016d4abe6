"""The two ways in which a run meets people. The terminal and the panel each provide both."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

from pytest_unimeter._model.errors import UnimeterError
from pytest_unimeter._model.records import Dut, Measurement, Record, Step, Verdict


class NobodyError(UnimeterError):
    """There is nobody to ask."""


class View:
    """Is told what happens, from any thread. No method may block or raise."""

    def notice(self, message: str) -> None:
        """Something outside any DUT, such as an instrument that does not answer."""

    def blamed(self, message: str, verdict: Verdict) -> None:
        """Something has spoilt the run, and no DUT's record holds it."""

    def due(self, closed: Sequence[str], warnings: Sequence[str]) -> None:
        """The gates that stop production, and those that soon will. Comes before each wait."""

    def started(self, dut: Dut) -> None: ...

    def running(self, test: str) -> None: ...

    def recorded(self, cases: Sequence[Measurement | Step]) -> None:
        """Results as they come, before they are stored."""

    def finished(self, record: Record) -> None:
        """The verdict, once the record is on disk or has failed to get there."""

    def released(self) -> None:
        """The finish hook has run, so the part may only now have come free."""


class Operator(ABC):
    """Each method waits for a person, and must let a KeyboardInterrupt through."""

    @abstractmethod
    def serials(self) -> Iterator[str]:
        """Serials that `Station.check_serial` has accepted. None is scanned ahead of its turn."""

    def wait_for_part(self) -> bool:
        """Wait until a part without a serial is in place. Returns False if none will come."""
        return False

    @abstractmethod
    def confirm(self, question: str, dut: Dut) -> bool: ...

    @abstractmethod
    def ask(self, question: str, dut: Dut) -> str:
        """An answer that is not empty, and not `Station.is_barcode`."""
