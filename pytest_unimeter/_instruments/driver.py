"""What all drivers share: settings that are written once, read back, and restored after a fault."""

import atexit
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from decimal import Decimal
from functools import cache
from typing import Any, ClassVar, NamedTuple, Self, TypeVar

from pytest_unimeter._instruments.settings import Role, Setting
from pytest_unimeter._model.errors import ConfigError, WireError, located, quoted, unknown
from pytest_unimeter._model.limits import Limits
from pytest_unimeter._model.readings import Reading
from pytest_unimeter._wire.link import Link, Wiring

T = TypeVar("T")

Values = Mapping[Setting[Any], Any]


class Point(NamedTuple):
    """One of the values that a trigger gives."""

    channel: int | None
    unit: str


class Driver(ABC):
    """An instrument. Constructing one does no I/O.

    A family fills in the class variables and the hooks at the end. `Instrument` is the only
    outsider that uses them.
    """

    _protocols: ClassVar[tuple[str, ...]]
    """The first is the default."""
    _addressed_protocols: ClassVar[tuple[str, ...]] = ("modbus",)
    """Those under which instruments can share a port."""
    _addresses: ClassVar[range] = range(1, 100)
    _units: ClassVar[tuple[str, ...]]
    """Every unit that it can measure in."""
    _defaults: ClassVar[Mapping[str, object]] = {}
    """Settings that are applied, where the protocol has them, unless the user gives others."""
    _has_output: ClassVar[bool] = False
    _readings = 0

    def __init__(self, model: str, wiring: Wiring) -> None:
        self.model = model
        self.protocol = wiring.protocol
        self.identity = ""
        """What the instrument said of itself; empty where the protocol cannot ask."""
        self._link = self._make_link(wiring)
        self._wanted: dict[Setting[Any], Any] = {}
        self._held: dict[Setting[Any], Any] = {}
        """Written and read back since the last fault."""
        self._greeted_at: int | None = None
        self._start_ban: str | None = None
        """Why no output may be switched on just now."""
        self._before_change: Callable[[Setting[Any], Any], None] | None = None
        for name, given in self._defaults.items():
            if (setting := self._table()[name]).works_over(self.protocol):
                self._wanted[setting] = setting.parse(self, given)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<{self.model} on {self._link.port.name}, {self.protocol}>"

    def __setattr__(self, name: str, value: object) -> None:
        # Otherwise `supply.votlage = 5` would quietly test the part at another voltage.
        is_own = name.startswith("_") or name in ("model", "protocol", "identity")
        if not is_own and not hasattr(type(self), name):
            raise unknown(f"setting of the {self.model}", name, self._table())
        super().__setattr__(name, value)

    @abstractmethod
    def measure(self) -> Reading:
        """Take one new reading."""

    def configure(self, **settings: object) -> None:
        """Change several settings, once all of the values have been checked."""
        for setting, value in [self._parse(name, given) for name, given in settings.items()]:
            self._set(setting, value)

    def dump(self) -> dict[str, object]:
        """Read every setting that this protocol has. It changes nothing."""
        with self._link.operation():
            table = self._table().items()
            return {name: row.read(self) for name, row in table if row.works_over(self.protocol)}

    def close(self) -> None:
        """Switch any output off, hand the instrument back to its panel, and close the port."""
        atexit.unregister(self.close)
        self._start_ban = "it has been closed"
        try:
            self._release()
        finally:
            self._link.port.close()

    @classmethod
    @cache
    def _table(cls) -> dict[str, Setting[Any]]:
        """The settings by name, in the order in which they are written."""
        members = {name: row for base in reversed(cls.__mro__) for name, row in vars(base).items()}
        return {
            name: row
            for name, row in members.items()
            if isinstance(row, Setting) and not name.startswith("_")
        }

    def _parse(self, name: str, given: object) -> tuple[Setting[Any], Any]:
        if (setting := self._table().get(name)) is None:
            raise unknown(f"setting of the {self.model}", name, self._table())
        self._require(setting)
        with located(name):
            return setting, setting.parse(self, given)

    def _require(self, setting: Setting[Any]) -> None:
        if not setting.works_over(self.protocol):
            raise self._unsupported(setting.name)

    def _unsupported(self, what: str) -> ConfigError:
        others = " or ".join(each for each in self._protocols if each != self.protocol)
        return ConfigError(
            f"the {self.model} does not offer {what} over {self.protocol}. "
            f"Use its panel, or the protocol {others}."
        )

    def _get(self, setting: Setting[T]) -> T:
        self._require(setting)
        with self._link.operation():
            return setting.read(self)

    def _set(self, setting: Setting[Any], given: object) -> None:
        value = self._parse(setting.name, given)[1]
        with self._ready():
            if setting.role is Role.PASSING:
                self._write(setting, value)
                return
            if self._before_change:
                self._before_change(setting, value)
            self._held.pop(setting, None)  # An explicit call always reaches the instrument.
            self._hold({setting: value})

    @contextmanager
    def _ready(self) -> Iterator[None]:
        """Hold the port, with the instrument greeted and set up since the last fault."""
        with self._link.operation():
            if self._greeted_at != self._link.faults:
                self._held.clear()
                self.identity = self._greet()
                self._hold(self._wanted)
                self._greeted_at = self._link.faults
            yield

    def _hold(self, values: Values) -> None:
        """Write the values that the instrument does not hold yet, in the table's order."""
        held = self._held
        changed = {row: new for row, new in values.items() if row not in held or held[row] != new}
        if not changed:
            return
        for setting in self._table().values():
            if setting in changed:
                self._write(setting, changed[setting])
                self._wanted[setting] = held[setting] = changed[setting]

    def _write(self, setting: Setting[T], value: T) -> None:
        setting.write(self, value)
        if not setting.same(value, found := setting.read(self)):
            raise WireError(
                f"{setting.name} was set to {quoted(value)} but reads back as {quoted(found)}",
                "Check that the instrument allows this value in its present mode",
            )

    def _still_holds_all(self) -> bool:
        return all(row.same(value, row.read(self)) for row, value in self._held.items())

    def _forget(self) -> None:
        """Greet and set up the instrument again before its next use."""
        self._greeted_at = None

    @abstractmethod
    def _make_link(self, wiring: Wiring) -> Link: ...

    @abstractmethod
    def _greet(self) -> str:
        """Prove the link with a read, switch any output off, and return the identity."""

    @abstractmethod
    def _trigger(self, points: Collection[Point]) -> Sequence[Reading]:
        """Take one new measurement of at least these points. Never a second trigger."""

    def _with_verdicts(self, readings: Sequence[Reading]) -> Sequence[Reading]:
        """Add the comparator's verdicts to a trigger's readings, where they are fetched apart."""
        return readings

    def _prepare(self, limits: Mapping[Point, Limits], compare: bool) -> bool:
        """Load these limits if `compare` and it can, else switch the comparator off. Say which."""
        return False

    def _check(self, values: Values) -> None:  # noqa: B027
        """Refuse values that are wrong only together with another setting. No I/O."""

    def _units_under(self, values: Values) -> tuple[str, ...]:
        """The units that it may measure in under these settings."""
        return self._units

    def _reach(self, values: Values) -> Decimal:
        """The largest resistance that it can read under these settings."""
        return Decimal(0)

    def _compensates(self, values: Values) -> bool:
        """Whether it corrects readings for temperature by itself under these settings."""
        return False

    @property
    def _channel_count(self) -> int:
        """0 for an instrument with one input."""
        return 0

    @classmethod
    def _data_bits(cls, protocol: str, baud: int) -> int:
        return 8

    def _zero(self, channels: Sequence[int]) -> None:
        """Zero these channels, or the only input, with the leads shorted."""
        raise ConfigError(f"the {self.model} has no zeroing command. Use its panel.")

    def _make_safe(self) -> None:  # noqa: B027
        """Switch any output off and confirm it. Must work ungreeted; it may be repeated."""

    def _release(self) -> None:
        """Leave the instrument safe, and usable from its panel."""
        self._make_safe()
