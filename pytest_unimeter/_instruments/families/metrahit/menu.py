"""The kinds of setting: what the host expects of the meter, and what commands 4 and 5 reach."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from datetime import date, datetime, time, timedelta
from typing import TypeVar

from pytest_unimeter._instruments.driver import Driver
from pytest_unimeter._instruments.families.metrahit import digits
from pytest_unimeter._instruments.families.metrahit.blocks import INTERVALS
from pytest_unimeter._instruments.families.metrahit.frames import PARAMETERS, Command
from pytest_unimeter._instruments.families.metrahit.links import CommandLink
from pytest_unimeter._instruments.kinds import Real, parse_switch
from pytest_unimeter._instruments.settings import Role, Setting
from pytest_unimeter._model.errors import ConfigError, WireError, quoted, unknown
from pytest_unimeter._model.quantities import OHM, parse_seconds

T = TypeVar("T")

BIDIRECTIONAL, SEND = "bidirectional", "send"
UNCHANGED = 0x3F
TIME, DATE, STORING, TRIGGER, TRIGGER_TIME, TRIGGER_DATE = 0x0, 0x1, 0x2, 0x7, 0x8, 0x9
DURATION, TEMPERATURE, CLIP, REFERENCE, GENERATOR = 0xA, 0xB, 0xC, 0xD, 0x12
"""Pages: the first parameter of commands 4 and 5."""
FIRST_RATE_CODE = 5

_DECIBELS = 6  # Table CMF.
_CLOCK_SLACK = timedelta(seconds=3)


def commands(driver: Driver, purpose: str = "this") -> CommandLink:
    if not isinstance(driver._link, CommandLink):
        raise driver._unsupported(purpose)
    return driver._link


def read_page(driver: Driver, *page: int) -> bytes:
    return commands(driver).ask(Command.GET, page, echoed=len(page))[len(page) :]


def write_page(driver: Driver, page: int, content: Sequence[int]) -> None:
    commands(driver).ask(Command.SET, [page, *content], echoed=1)


def pick(kind: str, given: object, table: Mapping[str, T]) -> T:
    for name, value in table.items():
        if name.casefold().split() == str(given).casefold().split():
            return value
    raise unknown(kind, given, table)


class Expectation(Setting[T]):
    """Lives in the host, and is checked on every reading."""

    def __init__(
        self, values: str, parse: Callable[[object], T], meaning: str, only: str | None = None
    ) -> None:
        super().__init__(meaning)
        self._values, self._parse, self._only = values, parse, only

    def describe(self) -> str:
        return self._values

    def works_over(self, protocol: str) -> bool:
        return self._only in (None, protocol)

    def parse(self, driver: Driver, given: object) -> T:
        return self._parse(given)

    def read(self, driver: Driver) -> T:
        value: T = driver._wanted[self]
        return value

    def write(self, driver: Driver, value: T) -> None:
        driver._wanted[self] = value


class Item(Setting[T]):
    """Some bytes of one page. The page's other bytes are left as they are."""

    def __init__(
        self, page: int, position: int, values: str, meaning: str, role: Role = Role.STATION
    ) -> None:
        super().__init__(meaning, role)
        self._page, self._position, self._values = page, position, values

    def describe(self) -> str:
        return self._values

    def works_over(self, protocol: str) -> bool:
        return protocol == BIDIRECTIONAL

    def read(self, driver: Driver) -> T:
        content = self._fetch(driver)
        try:
            return self._decode(content)
        except ValueError:
            raise WireError(
                f"it gave {self.name} as {content.hex(' ')}, which the manual does not list",
                "Set it once in the meter's menu",
            ) from None

    def write(self, driver: Driver, value: T) -> None:
        content = [*[UNCHANGED] * self._position, *self._encode(value), *[UNCHANGED] * PARAMETERS]
        write_page(driver, self._page, content[: PARAMETERS - 1])

    def _fetch(self, driver: Driver) -> bytes:
        return read_page(driver, self._page)[self._position :]

    def _refuse(self, given: object) -> ConfigError:
        return ConfigError(f"{quoted(given)} is not allowed. Use {self._values}.")

    @abstractmethod
    def _encode(self, value: T) -> Sequence[int]: ...

    @abstractmethod
    def _decode(self, content: bytes) -> T:
        """Raises ValueError."""


class Option(Item[str]):
    def __init__(self, page: int, position: int, names: Sequence[str], meaning: str) -> None:
        """A name's code is its position in `names`; an empty name is an unused code."""
        super().__init__(page, position, ", ".join(filter(None, names)), meaning)
        self._codes = {name: code for code, name in enumerate(names) if name}

    def parse(self, driver: Driver, given: object) -> str:
        given = "off" if given is False else given  # As YAML reads the word.
        return pick("value", given, {name: name for name in self._codes})

    def _encode(self, value: str) -> Sequence[int]:
        return [int(value[5:]) if value.startswith("code ") else self._codes[value]]

    def _decode(self, content: bytes) -> str:
        """A code that the manual does not name can still be shown, and put back."""
        names = {code: name for name, code in self._codes.items()}
        return names.get(content[0], f"code {content[0]}")


class Rate(Option):
    def __init__(self, meaning: str) -> None:
        self._names = {each: f"{each:g} s" for each in INTERVALS}
        super().__init__(STORING, 0, [*[""] * FIRST_RATE_CODE, *self._names.values()], meaning)

    def parse(self, driver: Driver, given: object) -> str:
        if name := self._names.get(parse_seconds(given)):
            return name
        raise self._refuse(given)


class Toggle(Item[bool]):
    def __init__(self, page: int, position: int, meaning: str, on: int = 1) -> None:
        super().__init__(page, position, "on, off", meaning)
        self._on = on

    def parse(self, driver: Driver, given: object) -> bool:
        return parse_switch(given)

    def _encode(self, value: bool) -> Sequence[int]:
        return [self._on if value else 1 - self._on]

    def _decode(self, content: bytes) -> bool:
        return content[0] & 0x0F == self._on


class LeadResistance(Item[float]):
    _kind = Real(0, 99.9, OHM)

    def __init__(self, meaning: str) -> None:
        super().__init__(TEMPERATURE, 3, self._kind.describe(), meaning)

    def parse(self, driver: Driver, given: object) -> float:
        return round(self._kind.parse(given), 1)

    def _encode(self, value: float) -> Sequence[int]:
        return digits.split(round(value * 10), 4)

    def _decode(self, content: bytes) -> float:
        return digits.join(content[:3]) / 10


class DecibelReference(Item[float]):
    """The meter holds it in millivolts."""

    _kind = Real(0.001, 999.999, "V")

    def __init__(self, meaning: str) -> None:
        super().__init__(REFERENCE, 0, self._kind.describe(), meaning)

    def parse(self, driver: Driver, given: object) -> float:
        return round(self._kind.parse(given), 3)

    def _fetch(self, driver: Driver) -> bytes:
        return read_page(driver, REFERENCE, _DECIBELS)

    def _encode(self, value: float) -> Sequence[int]:
        exponent, *figures = digits.from_counts(round(value * 1000))
        return [_DECIBELS, exponent, *reversed(figures)]

    def _decode(self, content: bytes) -> float:
        return float(digits.to_number([content[0], *reversed(content[1:])]) / 1000)


class Duration(Item[int]):
    def __init__(self, meaning: str) -> None:
        super().__init__(DURATION, 0, "0 s to 99 d", meaning)

    def parse(self, driver: Driver, given: object) -> int:
        seconds = 0 if str(given).strip() in ("0", "0 s") else round(parse_seconds(given))
        if seconds > timedelta(days=99).total_seconds():
            raise self._refuse(given)
        return seconds

    def _encode(self, value: int) -> Sequence[int]:
        days, rest = divmod(value, 86400)
        return digits.from_pairs(rest % 60, rest // 60 % 60, rest // 3600, days)

    def _decode(self, content: bytes) -> int:
        seconds, minutes, hours, days = digits.to_pairs(content)
        return ((days * 24 + hours) * 60 + minutes) * 60 + seconds


class TimeOfDay(Item[time]):
    def __init__(self, page: int, meaning: str) -> None:
        super().__init__(page, 2, "a time, as '18:30:00'", meaning)

    def parse(self, driver: Driver, given: object) -> time:
        try:
            return time.fromisoformat(str(given)).replace(microsecond=0, tzinfo=None)
        except ValueError:
            raise self._refuse(given) from None

    def _encode(self, value: time) -> Sequence[int]:
        return digits.from_time(value)

    def _decode(self, content: bytes) -> time:
        return digits.to_time(content)


class Day(Item[date]):
    def __init__(self, page: int, meaning: str) -> None:
        super().__init__(page, 2, "a date, as 2027-03-01", meaning)

    def parse(self, driver: Driver, given: object) -> date:
        return _parse_moment(given, self._refuse(given)).date()

    def _encode(self, value: date) -> Sequence[int]:
        return digits.from_date(value)

    def _decode(self, content: bytes) -> date:
        return digits.to_date(content)


class Clock(Item[datetime]):
    def __init__(self, meaning: str) -> None:
        super().__init__(TIME, 0, "a date and time", meaning, Role.PASSING)

    def parse(self, driver: Driver, given: object) -> datetime:
        return _parse_moment(given, self._refuse(given))

    def write(self, driver: Driver, value: datetime) -> None:
        super().write(driver, value)
        write_page(driver, DATE, [0, 0, *digits.from_date(value)])

    def same(self, wanted: datetime, found: datetime) -> bool:
        return abs(found - wanted) <= _CLOCK_SLACK

    def _fetch(self, driver: Driver) -> bytes:
        return read_page(driver, TIME)[2:] + read_page(driver, DATE)[2:]

    def _encode(self, value: datetime) -> Sequence[int]:
        return [0, 0, *digits.from_time(value.time())]  # The first two are parts of a second.

    def _decode(self, content: bytes) -> datetime:
        return datetime.combine(digits.to_date(content[6:]), digits.to_time(content[:6]))


def _parse_moment(given: object, refusal: ConfigError) -> datetime:
    try:
        moment = datetime.fromisoformat(str(given))
    except ValueError:
        raise refusal from None
    if moment.year not in digits.YEARS:
        first, *_, last = digits.YEARS
        raise ConfigError(f"the meter has no year {moment.year}. Use {first} to {last}.")
    return moment.replace(microsecond=0, tzinfo=None)
