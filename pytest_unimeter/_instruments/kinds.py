"""The kinds of value that a setting can hold, each as users, SCPI and Modbus write it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from operator import eq
from typing import Any, Generic, TypeVar

from pytest_unimeter._model.errors import ConfigError, quoted, unknown
from pytest_unimeter._model.quantities import format_quantity, parse_in, parse_quantity, symbol
from pytest_unimeter._wire.floats import floats_to_words, words_to_decimals
from pytest_unimeter._wire.scpi_text import matches_mnemonic, parse_number, short_form

T = TypeVar("T")

_SWITCH_WORDS = {
    **dict.fromkeys(("on", "true", "yes", "1"), True),
    **dict.fromkeys(("off", "false", "no", "0"), False),
}


class Kind(ABC, Generic[T]):
    """A kind of value, as users write it."""

    description: str
    """The values that it takes, for messages and docs."""

    @abstractmethod
    def parse(self, given: object) -> T:
        """The value that a user's text or number stands for. A wrong one raises ConfigError."""

    def same(self, wanted: T, found: T) -> bool:
        """Whether what was read back shows that `wanted` was taken."""
        return wanted == found

    def refusal(self, given: object) -> ConfigError:
        return ConfigError(f"{quoted(given)} is not allowed. Use {self.description}.")


class Described(Kind[T]):
    """A kind that is given by functions. `parse` raises ValueError for a value of another shape."""

    def __init__(
        self, description: str, parse: Callable[[Any], T], same: Callable[[T, T], bool] = eq
    ) -> None:
        self.description, self._parse, self._same = description, parse, same

    def parse(self, given: object) -> T:
        try:
            return self._parse(given)
        except ValueError as error:
            raise (error if isinstance(error, ConfigError) else self.refusal(given)) from None

    def same(self, wanted: T, found: T) -> bool:
        return self._same(wanted, found)


class Coded(Kind[T]):
    """A kind that SCPI and Modbus can carry. `from_text` and `from_words` raise ValueError."""

    width = 1
    """How many Modbus registers a value takes."""

    @abstractmethod
    def to_text(self, value: T) -> str: ...

    @abstractmethod
    def from_text(self, text: str) -> T: ...

    @abstractmethod
    def to_words(self, value: T) -> list[int]: ...

    @abstractmethod
    def from_words(self, words: Sequence[int]) -> T: ...


class Choice(Coded[T]):
    """One of a few values. The table gives them in the order of their Modbus codes, from 0.

    Each has its SCPI mnemonics, such as "HOLD|MANual", of which the first is sent.
    """

    def __init__(self, table: Mapping[T, str], width: int = 1) -> None:
        self.table, self.width, self.description = table, width, ", ".join(map(str, table))

    def parse(self, given: object) -> T:
        for value in self.table:
            if str(value).casefold() == str(given).strip().casefold():
                return value
        raise unknown("value", given, map(str, self.table))

    def to_text(self, value: T) -> str:
        return short_form(self.table[value].split("|")[0])

    def from_text(self, text: str) -> T:
        for value, mnemonics in self.table.items():
            if any(matches_mnemonic(each, text) for each in mnemonics.split("|")):
                return value
        raise ValueError(text)

    def to_words(self, value: T) -> list[int]:
        return _integer_words(list(self.table).index(value), self.width)

    def from_words(self, words: Sequence[int]) -> T:
        if (code := words_to_integer(words)) >= len(self.table):
            raise ValueError(words)
        return list(self.table)[code]


class Switch(Choice[bool]):
    """On or off."""

    def __init__(self, width: int = 1) -> None:
        super().__init__({False: "OFF|0", True: "ON|1"}, width)
        self.description = "on, off"

    def parse(self, given: object) -> bool:
        return parse_switch(given)


class Whole(Coded[int]):
    """A whole number from `low` to `high`."""

    def __init__(self, low: int, high: int, width: int = 1, unit: str = "", note: str = "") -> None:
        self.low, self.high, self.width, self.unit = low, high, width, unit
        self.description = " ".join(filter(None, (f"{low} to {high}", unit, note)))

    def parse(self, given: object) -> int:
        try:
            value, unit = parse_quantity(given)
        except ConfigError:
            raise self.refusal(given) from None
        if unit not in (None, self.unit) or not self.low <= value <= self.high or value % 1:
            raise self.refusal(given)
        return int(value)

    def to_text(self, value: int) -> str:
        return str(value)

    def from_text(self, text: str) -> int:
        value = parse_number(text.casefold().removesuffix(self.unit.casefold()))
        if value != value.to_integral_value():
            raise ValueError(text)
        return int(value)

    def to_words(self, value: int) -> list[int]:
        return _integer_words(value, self.width)

    def from_words(self, words: Sequence[int]) -> int:
        return words_to_integer(words)


class Real(Coded[float]):
    """A quantity from `low` to `high`, which Modbus holds as a float."""

    width = 2

    def __init__(
        self, low: float, high: float, unit: str, step: float = 0, words: str = ""
    ) -> None:
        """`step` is the instrument's resolution, where it rounds what it is given.

        `words` describe the values, where the two ends would not.
        """
        self.low, self.high, self.unit, self.step = low, high, unit, step
        self.description = words or f"{format_quantity(low, unit)} to {format_quantity(high, unit)}"

    def parse(self, given: object) -> float:
        value = float(parse_in(given, self.unit))
        if not self.low <= value <= self.high:
            raise self.refusal(given)
        return value

    def to_text(self, value: float) -> str:
        # Never a unit or multiplier: to these instruments M is milli, MA mega and A atto.
        return f"{value:.9G}"

    def from_text(self, text: str) -> float:
        return float(parse_number(text.removesuffix(symbol(self.unit))))

    def to_words(self, value: float) -> list[int]:
        return floats_to_words(value)

    def from_words(self, words: Sequence[int]) -> float:
        return float(words_to_decimals(words)[0])

    def same(self, wanted: float, found: float) -> bool:
        # SCPI replies have five significant digits.
        return math.isclose(wanted, found, rel_tol=1e-4, abs_tol=self.step * 0.51)


def parse_switch(given: object) -> bool:
    try:
        return _SWITCH_WORDS[str(given).strip().casefold()]
    except KeyError:
        raise ConfigError(f"{quoted(given)} is not allowed. Use true or false.") from None


def _integer_words(value: int, width: int) -> list[int]:
    return list(divmod(value, 0x10000))[-width:]


def words_to_integer(words: Sequence[int]) -> int:
    """The number that adjacent registers hold, with the highest word first."""
    return sum(word << 16 * place for place, word in enumerate(reversed(words)))
