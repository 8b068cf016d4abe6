"""A record without an object for each reading, for those who read millions of them."""

from typing import Any, NamedTuple, Self

from pytest_unimeter._archive.formats import Body, column, parse, record_of
from pytest_unimeter._model.records import Record


class Outline(NamedTuple):
    """One attempt, with its measurements by column."""

    record: Record
    """Of the measurements, it holds only those that did not pass. So its `bin` is not the true."""
    body: Body

    @classmethod
    def of(cls, text: str) -> Self:
        body = parse(text)
        return cls(record_of(body, misses_only=True), body)

    def column(self, field: str) -> list[Any]:
        """A field of every measurement, as JSON has it. The list must not be changed."""
        return column(self.body["measurements"], field)

    @property
    def bin(self) -> int:
        return int(self.body["bin"])

    @property
    def bin_name(self) -> str | None:
        named = zip(self.column("bin"), self.column("bin_name"), strict=True)
        return next((name for position, name in named if name and position == self.bin), None)
