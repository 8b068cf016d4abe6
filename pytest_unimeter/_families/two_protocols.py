"""The base of the UNI-T and Applent drivers, which speak SCPI or Modbus RTU."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from functools import partial
from typing import Literal, TypeVar

from pytest_unimeter._instruments.built_in import BuiltInDriver
from pytest_unimeter._instruments.kinds import Choice, Real
from pytest_unimeter._instruments.settings import HostSetting, Lifetime, Row
from pytest_unimeter._instruments.setup import Setup
from pytest_unimeter._wire.link import Link, Wiring
from pytest_unimeter._wire.modbus import ModbusLink
from pytest_unimeter._wire.scpi import Dialect, ScpiLink
from pytest_unimeter._wire.scpi_text import parse_error, quote_text

T = TypeVar("T")

Language = Literal["english", "chinese"]
Registers = range
"""Adjacent registers. Inside a meter's class, the name `range` is that of a setting."""

COMPARATOR_HINT = "With `comparator: off` for this instrument, the host judges alone"

_DISPLAY_CHARACTERS = 30


def language_row(register: int | None = None, width: int = 1) -> Row[Language]:
    kind = Choice[Language]({"english": "ENGLISH|EN", "chinese": "CHINESE|CN"}, width)
    return Row(kind, "The display's language", scpi="SYST:LANG", register=register)


def page_row(mnemonics: Mapping[T, str]) -> Row[T]:
    return Row(
        Choice(mnemonics), "The page on the display", scpi="DISP:PAGE", lifetime=Lifetime.PASSING
    )


def upload_row(header: str, mnemonics: Mapping[T, str]) -> Row[T]:
    meaning = "Whether results are sent unasked"
    return Row(Choice(mnemonics), meaning, scpi=header, lifetime=Lifetime.MEASURING)


def scpi_or_modbus(dialect: Dialect, harmless: int) -> dict[str, Callable[[Wiring], Link]]:
    """The two links. `harmless` is the first of five registers that a fence may read."""
    return {
        "scpi": partial(ScpiLink, dialect=dialect),
        "modbus": partial(ModbusLink, harmless_register=harmless),
    }


class ScpiOrModbus(BuiltInDriver):
    """A driver with the few commands that UNI-T and Applent share."""

    command_pause = HostSetting(
        Real(0, 1, "s"),
        0.0,
        "The least time between commands; default 0",
        "scpi",
    )

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        if isinstance(setup.link, ScpiLink):
            setup.link.pause = partial(ScpiOrModbus.command_pause.read, setup)

    def last_error(self) -> str | None:
        """The latest error that the instrument noted, if any. SCPI only."""
        return self._scpi("the last error").query("ERR?", parse_error)

    def show(self, text: str) -> None:
        """Put a line of text on the display. SCPI only."""
        self._scpi("display text").send(f"DISP:LINE {quote_text(text, _DISPLAY_CHARACTERS)}")

    def _scpi(self, purpose: str = "this") -> ScpiLink:
        return self._setup.speaking(ScpiLink, purpose)

    def _modbus(self, purpose: str = "this") -> ModbusLink:
        return self._setup.speaking(ModbusLink, purpose)

    def _identify(self) -> str:
        """Ask for the identity. Modbus has none."""
        self._link.distrust()
        self._link.get_in_step()
        return self._link.identity if isinstance(self._link, ScpiLink) else ""

    @abstractmethod
    def _setting_block(self) -> Registers:
        """The registers to read in one go, without side effects, to confirm the settings."""

    def _is_unchanged(self) -> bool:
        if isinstance(self._link, ModbusLink):
            with self._link.prefetched(self._setting_block()):
                return self._setup.holds_all()
        # Asking who it is also notices a meter that was swapped for another.
        return self._identify() == self._setup.identity and self._setup.holds_all()
