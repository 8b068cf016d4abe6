"""Numbers, times and dates as commands carry them: a digit in each byte, the lowest first."""

from collections.abc import Sequence
from datetime import date, time
from decimal import Decimal

YEARS = range(1991, 2090)

_MINUS = 0x20


def split(number: int, count: int, base: int = 10) -> list[int]:
    return [number // base**place % base for place in range(count)]


def join(content: Sequence[int], base: int = 10) -> int:
    figures = [byte & 0x0F for byte in content]
    if max(figures) >= base:
        raise ValueError(content)
    return sum(figure * base**place for place, figure in enumerate(figures))


def from_pairs(*numbers: int) -> list[int]:
    return [figure for number in numbers for figure in split(number, 2)]


def to_pairs(content: Sequence[int]) -> list[int]:
    return [join(content[start : start + 2]) for start in range(0, len(content), 2)]


def from_time(moment: time) -> list[int]:
    return from_pairs(moment.second, moment.minute, moment.hour)


def to_time(content: Sequence[int]) -> time:
    second, minute, hour = to_pairs(content)
    return time(hour, minute, second)


def from_date(day: date) -> list[int]:
    """Days and months count from 0."""
    return from_pairs(day.day - 1, day.month - 1, day.year % 100)


def to_date(content: Sequence[int]) -> date:
    day, month, year = to_pairs(content)
    return date(year + (1900 if year > 90 else 2000), month + 1, day + 1)


def from_counts(counts: int) -> list[int]:
    """A level or reference: a byte for its sign and its decimal point, and then six digits."""
    return [(_MINUS if counts < 0 else 0) | 5, *split(abs(counts), 6)]


def from_number(number: Decimal) -> list[int]:
    """A positive X.XXXXX times a power of ten: a byte for that power, and then six digits."""
    exponent = number.adjusted()
    return [exponent & 0x1F, *split(int(number.scaleb(5 - exponent)), 6)]


def to_number(content: Sequence[int]) -> Decimal:
    exponent = (content[0] & 0x0F) - (content[0] & 0x10)
    size = Decimal(join(content[1:])).scaleb(exponent - 5)
    return -size if content[0] & _MINUS else size
