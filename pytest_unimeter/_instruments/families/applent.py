"""What the Applent drivers share."""

import re
from typing import ClassVar, Generic, TypeVar

from pytest_unimeter._instruments.driver import Driver
from pytest_unimeter._instruments.families.two_protocols import ScpiOrModbus
from pytest_unimeter._instruments.kinds import Kind, Real
from pytest_unimeter._instruments.settings import Row, Setting
from pytest_unimeter._model.errors import WireError, quoted
from pytest_unimeter._wire.link import Link, Wiring
from pytest_unimeter._wire.scpi import ScpiLink

T = TypeVar("T")

# The manuals list only the first, and an AT4532 is known to ignore the second.
IDENTITY_QUERIES = ("IDN?", "*IDN?")
IDENTITY = re.compile(r"applent|^AT\d{3}", re.I)


class HostSetting(Setting[T]):
    """A choice that the manuals leave to the user. The driver keeps it; nothing is sent."""

    def __init__(
        self, kind: Kind[T], default: T, meaning: str, *, only_over: str | None = None
    ) -> None:
        super().__init__(meaning)
        self.kind, self.default, self._only_over = kind, default, only_over

    def describe(self) -> str:
        return self.kind.describe()

    def works_over(self, protocol: str) -> bool:
        return self._only_over in (None, protocol)

    def parse(self, driver: Driver, given: object) -> T:
        return self.kind.parse(given)

    def read(self, driver: Driver) -> T:
        value: T = driver._wanted.get(self, self.default)
        return value

    def write(self, driver: Driver, value: T) -> None:
        driver._wanted[self] = value


class MaybeUnknown(Row[T | None], Generic[T]):
    """Reads as None where Modbus cannot tell. What was found so cannot be put back."""

    def write(self, driver: Driver, value: T | None) -> None:
        if value is not None:
            super().write(driver, value)

    def same(self, wanted: T | None, found: T | None) -> bool:
        return wanted is None or wanted == found


class Applent(ScpiOrModbus):
    _model_field: ClassVar[re.Pattern[str]]
    """Matches the first field of the identity."""

    command_pause = HostSetting(
        Real(0, 1, "s"),
        0.0,
        "The least time between commands, for a unit that drops them; default 0",
        only_over="scpi",
    )

    def _make_link(self, wiring: Wiring) -> Link:
        link = super()._make_link(wiring)
        if isinstance(link, ScpiLink):
            link.pause = lambda: Applent.command_pause.read(self)
        return link

    def _identify(self) -> str:
        identity = super()._identify()
        named = identity.split(",")[0].strip()
        if identity and not self._model_field.search(named):
            raise WireError(
                f"it says that it is {quoted(named)}, not an {self.model}",
                "Correct the model or the port in the station file",
            )
        return identity
