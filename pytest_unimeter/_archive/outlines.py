"""A record without an object for each reading, for reading millions of them quickly."""

from collections.abc import Iterable
from typing import Any, NamedTuple, Self

from pytest_unimeter._archive.formats import Body, column, parse, record_of
from pytest_unimeter._model.records import Record


class Outline(NamedTuple):
    """One attempt, with its measurements by column."""

    record: Record
    """It lacks the measurements that passed. `column` gives all of them."""
    body: Body
    hash: str = ""

    @classmethod
    def of(cls, text: str, link: str = "") -> Self:
        body = parse(text)
        return cls(record_of(body, misses_only=True), body, link)

    def column(self, field: str) -> list[Any]:
        """A field of every measurement, as JSON has it. The list must not be changed."""
        return column(self.body["measurements"], field)

    def packed(self, fields: Iterable[str]) -> list[Any]:
        """Some columns as they are stored. Where two outlines agree in these, their columns do."""
        table = self.body["measurements"]
        each, same = table["each"], table["same"]
        return [each.get(field) or same.get(field) for field in fields]

    @property
    def marginal(self) -> bool:
        """`record.marginal` cannot tell, since a marginal measurement is one that passed."""
        return bool(self.body.get("marginal"))
