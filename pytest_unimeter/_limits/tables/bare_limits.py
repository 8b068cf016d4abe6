"""A bare limit is in the unit of its value, unless the table has that with another prefix."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property, lru_cache

from pytest_unimeter._limits.tables.columns import Column
from pytest_unimeter._limits.tables.row_limits import RowOptions, RowReader
from pytest_unimeter._limits.tables.vocabulary import VALUES
from pytest_unimeter._model.errors import ConfigError, quoted
from pytest_unimeter._model.limits import Limits
from pytest_unimeter._model.quantities import has_prefix, power_between, symbol
from pytest_unimeter._sheets.cells import Sheet
from pytest_unimeter._sheets.titles import split_brackets

_WORD = re.compile(r"[^\W\d_]+")
_AFTER_A_UNIT = re.compile("(pp|pk|rms|dc|ac|(?<=s)ecs?)$", re.IGNORECASE)


class BareLimits:
    """Owns the words of a table that may say in which unit its limits are meant."""

    def __init__(self, sheet: Sheet, columns: Mapping[str, Column]) -> None:
        self._sheet = sheet
        self._roles = {column.position: role for role, column in columns.items()}

    def check(self, row: RowReader, limits: Limits, options: RowOptions) -> None:
        bare = [term for term in limits.terms if term.is_bare and term.value]
        unit = options.keywords.get("unit") or "".join(options.own_units)
        if not (bare and unit):
            return
        name = row.text("name")
        in_name = frozenset((*_prefixed(name), split_brackets(name)[1]))
        if other := _other_prefix(self._words, unit) or _other_prefix(in_name, unit):
            raise ConfigError(
                f"{row.place(bare[0].keyword)}: {quoted(bare[0].given)} would be in "
                f"{symbol(unit)}, but the table also has {other}. Write its unit in the cell, "
                "or in a column called unit."
            )

    @cached_property
    def _words(self) -> frozenset[str]:
        """Those that bear on every row. A name speaks only for its own, and a mask's x for none."""
        sheet = self._sheet
        words = {word for line in sheet.title_rows for word in _prefixed(*line.texts)}
        for line in (sheet.header, *sheet.rows):
            for position, text in enumerate(line.texts):
                if (role := self._roles.get(position)) in (*VALUES, "unit"):
                    words.update(_WORD.findall(text))
                elif role not in ("name", "x"):
                    words.update(_prefixed(text))
        return frozenset(words)


def _prefixed(*texts: str) -> Iterator[str]:
    """In prose, only a word with a prefix is taken for a unit, since the A of "Rev A" is none."""
    for text in texts:
        words = [_AFTER_A_UNIT.sub("", word) for word in _WORD.findall(text)]
        # In capitals, a text may end in MV or UA for mV or uA. But UV_TRIP and NA have no unit.
        shouted = [each[0].lower() + each[1:] for each in words[1:][-1:] if each.isupper()]
        yield from filter(has_prefix, (*words, *shouted))


@lru_cache(maxsize=16)  # Each row of a mask asks the same.
def _other_prefix(words: frozenset[str], unit: str) -> str | None:
    for word in sorted(words):
        with suppress(ConfigError):
            if power_between(word, unit) and word.lower() != "min":  # That is no milli-inch.
                return word
    return None
