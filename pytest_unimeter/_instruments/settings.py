"""A setting: one row of a driver's table, and a typed attribute of the driver."""

from __future__ import annotations

from abc import ABC, abstractmethod
from enum import Enum, auto
from typing import TYPE_CHECKING, Generic, Self, TypeVar, overload

from pytest_unimeter._instruments.kinds import Kind
from pytest_unimeter._model.errors import WireError
from pytest_unimeter._wire.modbus import ModbusLink
from pytest_unimeter._wire.scpi import ScpiLink

if TYPE_CHECKING:
    from pytest_unimeter._instruments.driver import Driver

T = TypeVar("T")


class Role(Enum):
    STATION = auto()
    """A station file or marker may set it. It is confirmed, and restored after a fault."""
    MEASURING = auto()
    """Confirmed and restored too, but measuring sets it as it needs, so files and markers can't."""
    PASSING = auto()
    """Changes by itself, as a clock or the display's page does: written once and then forgotten."""


class Setting(ABC, Generic[T]):
    def __init__(self, meaning: str, role: Role = Role.STATION) -> None:
        self.__doc__ = self.meaning = meaning
        self.role = role

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    @overload
    def __get__(self, driver: None, owner: type) -> Self: ...
    @overload
    def __get__(self, driver: Driver, owner: type) -> T: ...
    def __get__(self, driver: Driver | None, owner: type) -> Self | T:
        return self if driver is None else driver._get(self)

    def __set__(self, driver: Driver, value: T) -> None:
        driver._set(self, value)

    @abstractmethod
    def describe(self) -> str:
        """The values that it takes, for the docs."""

    @abstractmethod
    def works_over(self, protocol: str) -> bool: ...

    @abstractmethod
    def parse(self, driver: Driver, given: object) -> T:
        """Check a user's value, without I/O. Raises ConfigError."""

    @abstractmethod
    def read(self, driver: Driver) -> T: ...

    @abstractmethod
    def write(self, driver: Driver, value: T) -> None: ...

    def same(self, wanted: T, found: T) -> bool:
        return wanted == found


class Row(Setting[T]):
    """A setting that is one SCPI command, one Modbus register, or both."""

    def __init__(
        self,
        kind: Kind[T],
        meaning: str,
        *,
        scpi: str | None = None,
        register: int | None = None,
        role: Role = Role.STATION,
    ) -> None:
        super().__init__(meaning, role)
        self.kind, self.scpi, self.register = kind, scpi, register

    def describe(self) -> str:
        return self.kind.describe()

    def works_over(self, protocol: str) -> bool:
        return (self.scpi if protocol == "scpi" else self.register) is not None

    def parse(self, driver: Driver, given: object) -> T:
        value = self.kind.parse(given)
        if driver.protocol == "modbus":
            self.kind.to_words(value)  # Refuses a choice that has no code.
        return value

    def read(self, driver: Driver) -> T:
        link = driver._link
        if isinstance(link, ScpiLink):
            return link.query(f"{self.scpi}?", self.kind.from_text)
        assert isinstance(link, ModbusLink)
        assert self.register is not None
        words = link.read(self.register, self.kind.width)
        try:
            return self.kind.from_words(words)
        except ValueError:
            raise WireError(
                f"register {self.register:04X} holds {words}, which the manual does not list",
                "Check the model in the station file",
            ) from None

    def write(self, driver: Driver, value: T) -> None:
        link = driver._link
        if isinstance(link, ScpiLink):
            link.send(f"{self.scpi} {self.kind.to_text(value)}")
        else:
            assert isinstance(link, ModbusLink)
            assert self.register is not None
            link.write(self.register, self.kind.to_words(value))

    def same(self, wanted: T, found: T) -> bool:
        return self.kind.same(wanted, found)
