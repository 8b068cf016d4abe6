"""The settings in the meter's menu, which commands 4 and 5 read and write page by page."""

from collections.abc import Callable, Mapping, Sequence
from datetime import date, datetime, time, timedelta
from typing import TypeVar

from pytest_unimeter._families.metrahit import digits
from pytest_unimeter._families.metrahit.blocks import INTERVALS
from pytest_unimeter._families.metrahit.frames import PARAMETERS, Command
from pytest_unimeter._families.metrahit.links import CommandLink
from pytest_unimeter._instruments.kinds import Described, Kind, Real, Switch
from pytest_unimeter._instruments.settings import Lifetime, Setting, Target, Way
from pytest_unimeter._model.errors import ConfigError, WireError, unknown
from pytest_unimeter._model.quantities import OHM, parse_seconds

T = TypeVar("T")

BIDIRECTIONAL, SEND = "bidirectional", "send"
UNCHANGED = 0x3F
TIME, DATE, STORING, TRIGGER, TRIGGER_TIME, TRIGGER_DATE = 0x0, 0x1, 0x2, 0x7, 0x8, 0x9
DURATION, TEMPERATURE, CLIP, REFERENCE, GENERATOR = 0xA, 0xB, 0xC, 0xD, 0x12
"""Pages: the first parameter of commands 4 and 5."""
FIRST_RATE_CODE = 5

_DECIBELS = 6  # This is the code of that quantity in table CMF.
_CLOCK_SLACK = timedelta(seconds=3)


def commands(target: Target, purpose: str = "this") -> CommandLink:
    return target.speaking(CommandLink, purpose)


def read_page(target: Target, *page: int) -> bytes:
    return commands(target).ask(Command.GET, page, echoed=len(page))[len(page) :]


def write_page(target: Target, page: int, content: Sequence[int]) -> None:
    commands(target).ask(Command.SET, [page, *content], echoed=1)


def pick(kind: str, given: object, table: Mapping[str, T]) -> T:
    for name, value in table.items():
        if name.casefold().split() == str(given).casefold().split():
            return value
    raise unknown(kind, given, table)


class Item(Setting[T]):
    """Some bytes of one page of the menu. The page's other bytes are left as they are.

    `decode` raises ValueError for bytes that the manual does not list.
    """

    def __init__(
        self,
        page: int,
        position: int,
        kind: Kind[T],
        encode: Callable[[T], Sequence[int]],
        decode: Callable[[bytes], T],
        meaning: str,
        lifetime: Lifetime = Lifetime.STATION,
    ) -> None:
        super().__init__(kind, meaning, {BIDIRECTIONAL: Way(self._read, self._write)}, lifetime)
        self._page, self._position, self._encode, self._decode = page, position, encode, decode

    def _read(self, target: Target) -> T:
        content = self._fetch(target)
        try:
            return self._decode(content)
        except ValueError:
            raise WireError(
                f"it gave {self.name} as {content.hex(' ')}, which the manual does not list",
                "Set it once in the meter's menu",
            ) from None

    def _write(self, target: Target, value: T) -> None:
        content = [*[UNCHANGED] * self._position, *self._encode(value), *[UNCHANGED] * PARAMETERS]
        write_page(target, self._page, content[: PARAMETERS - 1])

    def _fetch(self, target: Target) -> bytes:
        if self._page == REFERENCE:  # This page holds a reference for each quantity.
            return read_page(target, REFERENCE, _DECIBELS)
        return read_page(target, self._page)[self._position :]


def option(
    page: int,
    position: int,
    names: Sequence[str],
    meaning: str,
    parse: Callable[[object], str] | None = None,
) -> Item[str]:
    """A name's code is its position in `names`, where an empty name is an unused code.

    A code that the manual does not name can still be shown and put back, as "code 7".
    """
    codes = {name: code for code, name in enumerate(names) if name}
    by_code = {code: name for name, code in codes.items()}

    def by_name(given: object) -> str:
        # YAML reads the word off as False.
        return by_code[pick("value", "off" if given is False else given, codes)]

    return Item(
        page,
        position,
        Described(", ".join(codes), parse or by_name),
        lambda name: [codes[name] if name in codes else int(name.removeprefix("code "))],
        lambda content: by_code.get(content[0], f"code {content[0]}"),
        meaning,
    )


def rate(meaning: str) -> Item[str]:
    names = [f"{each:g} s" for each in INTERVALS]
    codes = [*[""] * FIRST_RATE_CODE, *names]
    return option(STORING, 0, codes, meaning, lambda v: names[INTERVALS.index(parse_seconds(v))])


def toggle(page: int, position: int, meaning: str, on: int = 1) -> Item[bool]:
    def encode(is_on: bool) -> list[int]:
        return [on if is_on else 1 - on]

    return Item(page, position, Switch(), encode, lambda content: content[0] & 0x0F == on, meaning)


def lead_resistance(meaning: str) -> Item[float]:
    return Item(
        TEMPERATURE,
        3,
        _rounded(Real(0, 99.9, OHM), places=1),
        lambda ohms: digits.split(round(ohms * 10), 4),
        lambda content: digits.join(content[:3]) / 10,
        meaning,
    )


def decibel_reference(meaning: str) -> Item[float]:
    """The meter holds the reference in millivolts, with the digits in reverse."""

    def encode(volts: float) -> list[int]:
        exponent, *figures = digits.from_counts(round(volts * 1000))
        return [_DECIBELS, exponent, *reversed(figures)]

    def decode(content: bytes) -> float:
        return float(digits.to_number([content[0], *reversed(content[1:])]) / 1000)

    return Item(REFERENCE, 0, _rounded(Real(0.001, 999.999, "V"), 3), encode, decode, meaning)


def duration(meaning: str) -> Item[int]:
    def parse(given: object) -> int:
        seconds = 0 if str(given).strip() in ("0", "0 s") else round(parse_seconds(given))
        if seconds > timedelta(days=99).total_seconds():
            raise ValueError(given)
        return seconds

    def encode(seconds: int) -> Sequence[int]:
        days, rest = divmod(seconds, 86400)
        return digits.from_pairs(rest % 60, rest // 60 % 60, rest // 3600, days)

    def decode(content: bytes) -> int:
        seconds, minutes, hours, days = digits.to_pairs(content)
        return ((days * 24 + hours) * 60 + minutes) * 60 + seconds

    return Item(DURATION, 0, Described("0 s to 99 d", parse), encode, decode, meaning)


def time_of_day(page: int, meaning: str) -> Item[time]:
    kind = Described(
        "a time, as '18:30:00'",
        lambda given: time.fromisoformat(str(given)).replace(microsecond=0, tzinfo=None),
    )
    return Item(page, 2, kind, digits.from_time, digits.to_time, meaning)


def day(page: int, meaning: str) -> Item[date]:
    kind = Described("a date, as 2027-03-01", lambda given: _parse_moment(given).date())
    return Item(page, 2, kind, digits.from_date, digits.to_date, meaning)


class Clock(Item[datetime]):
    """The only item that spans two pages: that of the time, and that of the date."""

    def __init__(self, meaning: str) -> None:
        super().__init__(
            TIME,
            0,
            Described("a date and time", _parse_moment, lambda a, b: abs(a - b) <= _CLOCK_SLACK),
            # The first two bytes are parts of a second.
            lambda moment: [0, 0, *digits.from_time(moment.time())],
            lambda both: datetime.combine(digits.to_date(both[6:]), digits.to_time(both[:6])),
            meaning,
            Lifetime.PASSING,
        )

    def _write(self, target: Target, value: datetime) -> None:
        super()._write(target, value)
        write_page(target, DATE, [0, 0, *digits.from_date(value)])

    def _fetch(self, target: Target) -> bytes:
        return read_page(target, TIME)[2:] + read_page(target, DATE)[2:]


def _rounded(kind: Real, places: int) -> Kind[float]:
    return Described(kind.description, lambda given: round(kind.parse(given), places))


def _parse_moment(given: object) -> datetime:
    moment = datetime.fromisoformat(str(given))
    if moment.year not in digits.YEARS:
        first, *_, last = digits.YEARS
        raise ConfigError(f"the meter has no year {moment.year}. Use {first} to {last}.")
    return moment.replace(microsecond=0, tzinfo=None)
