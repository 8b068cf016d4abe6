"""A setting: one row of a built-in driver's table, and a typed attribute of that driver."""

from collections.abc import Callable, Mapping, Sequence
from enum import Enum, auto
from typing import Any, Generic, NamedTuple, Protocol, Self, TypeVar, cast, overload

from pytest_unimeter._instruments.kinds import Coded, Kind
from pytest_unimeter._model.errors import WireError
from pytest_unimeter._wire.link import Link
from pytest_unimeter._wire.modbus import ModbusLink
from pytest_unimeter._wire.scpi import ScpiLink

T = TypeVar("T")
L = TypeVar("L", bound=Link)

Values = Mapping["Setting[Any]", Any]


class Lifetime(Enum):
    """Who may set a setting, and how long it lasts."""

    STATION = auto()
    """A station file or marker may set it. It is confirmed, and restored after a fault."""
    MEASURING = auto()
    """Confirmed and restored too, but measuring sets it as it needs, so files and markers can't."""
    PASSING = auto()
    """Changes by itself, as a clock or the display's page does: written once and then forgotten."""


class Target(Protocol):
    """The instrument that a row is read from or written to."""

    model: str
    protocol: str
    wanted: dict["Setting[Any]", Any]
    held: dict["Setting[Any]", Any]
    notes: dict[str, Any]

    def speaking(self, kind: type[L], purpose: str = ...) -> L: ...


class Way(NamedTuple, Generic[T]):
    """How a setting travels over one protocol."""

    read: Callable[[Target], T]
    write: Callable[[Target, T], None]
    check: Callable[[T], object] = lambda value: None
    """Raises ConfigError for a value that this protocol cannot send."""


class Setting(Generic[T]):
    """A kind of value, with a way for each protocol that has it.

    A setting reads as None where the protocol cannot tell it, and cannot be put back then.
    `admit` checks or adjusts a value by what it knows of the instrument, without I/O.
    """

    is_on_host = False

    def __init__(
        self,
        kind: Kind[T],
        meaning: str,
        ways: Mapping[str, Way[T]],
        lifetime: Lifetime = Lifetime.STATION,
        admit: Callable[[Target, T], T] = lambda target, value: value,
    ) -> None:
        self.__doc__ = self.meaning = meaning
        self.kind, self.ways, self.lifetime, self._admit = kind, ways, lifetime, admit

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    @overload
    def __get__(self, driver: None, owner: type) -> Self: ...
    @overload
    def __get__(self, driver: object, owner: type) -> T: ...
    def __get__(self, driver: object, owner: type) -> Self | T:
        # Under each setting's name, a driver's dictionary holds the `Setup` that keeps it.
        return self if driver is None else cast(T, vars(driver)[self.name].get(self))

    def __set__(self, driver: object, value: T) -> None:
        vars(driver)[self.name].choose({self.name: value})

    def parse(self, target: Target, given: object) -> T:
        """Check a user's value, without I/O. Raises ConfigError."""
        value = self._admit(target, self.kind.parse(given))
        self.ways[target.protocol].check(value)
        return value

    def read(self, target: Target) -> T:
        return self.ways[target.protocol].read(target)

    def write(self, target: Target, value: T) -> None:
        if value is not None:
            self.ways[target.protocol].write(target, value)

    def same(self, wanted: T, found: T) -> bool:
        return wanted is None or self.kind.same(wanted, found)


class Row(Setting[T]):
    """A setting of SCPI, Modbus or both. Given a header or address, its kind codes the value."""

    def __init__(
        self,
        kind: Coded[T],
        meaning: str = "",
        *,
        scpi: str | Way[T] | None = None,
        register: int | Way[T] | None = None,
        lifetime: Lifetime = Lifetime.STATION,
        admit: Callable[[Target, T], T] = lambda target, value: value,
    ) -> None:
        if isinstance(scpi, str):
            scpi = command(scpi, kind.to_text, kind.from_text)
        if isinstance(register, int):
            register = registers(register, kind.width, kind.to_words, kind.from_words)
        ways = {name: way for name, way in (("scpi", scpi), ("modbus", register)) if way}
        super().__init__(kind, meaning, ways, lifetime, admit)


class HostSetting(Setting[T]):
    """A choice that the host keeps for these protocols. Nothing is sent to the instrument."""

    is_on_host = True

    def __init__(self, kind: Kind[T], default: T, meaning: str, *protocols: str) -> None:
        way = Way[T](
            lambda target: target.wanted.get(self, default),
            lambda target, value: target.wanted.update({self: value}),
        )
        super().__init__(kind, meaning, dict.fromkeys(protocols, way))
        self.default = default


def command(header: str, encode: Callable[[T], str], decode: Callable[[str], T]) -> Way[T]:
    """The way of one SCPI command and its query. `decode` raises ValueError for a wrong reply."""
    return Way(
        lambda target: target.speaking(ScpiLink).query(f"{header}?", decode),
        lambda target, value: target.speaking(ScpiLink).send(f"{header} {encode(value)}"),
    )


def registers(
    address: int, count: int, encode: Callable[[T], list[int]], decode: Callable[[Sequence[int]], T]
) -> Way[T]:
    """The way of adjacent Modbus registers. `decode` raises ValueError for unlisted words."""

    def read(target: Target) -> T:
        words = target.speaking(ModbusLink).read_values(address, count, min(count, 2))
        try:
            return decode(words)
        except ValueError:
            raise WireError(
                f"register {address:04X} holds {words}, which the manual does not list",
                "Check the model in the station file",
            ) from None

    def write(target: Target, value: T) -> None:
        target.speaking(ModbusLink).write(address, encode(value))

    return Way(read, write, check=encode)


def table_of(driver: type) -> dict[str, Setting[Any]]:
    """A driver's settings by name, in the order in which they are written."""
    members = {name: row for base in reversed(driver.__mro__) for name, row in vars(base).items()}
    return {name: row for name, row in members.items() if isinstance(row, Setting)}
