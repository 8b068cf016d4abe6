"""What lets the same SQL read a folder and a server, in any stored format.

No SQL leaves `_archive`: everything else asks a `Reader`.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pytest_unimeter._archive.rows import ADDED_COLUMNS, CHAIN, RECORDS, ChainTable, Row, storable
from pytest_unimeter._model.places import Place

if TYPE_CHECKING:
    from pytest_unimeter._archive.signs import SignOfLife

_MOST_PARAMETERS = 500
UNVOIDED = """NOT EXISTS (
    SELECT 1 FROM voids WHERE (voids.serial, voids.attempt, voids.station, voids.started)
        = (records.serial, records.attempt, records.station, records.started)
)"""
"""SQL for the condition that a row of `records` has no void."""


class Tables(ABC):
    """The tables of one archive. An older format is shown with today's columns, left blank."""

    record_key: str
    """The column of `records` by which other tables refer to a record."""
    newest_first: str
    """SQL that orders the attempts of one serial and station, in `placed`."""
    positions: str
    """SQL for a table with the `position`, `sequence` and `hash` of each link.

    Links become visible to readers in the order of `position`.
    """

    def __init__(self, stored_format: int) -> None:
        self.format = stored_format
        self.chain = [table for table in CHAIN if table.since_format <= stored_format]
        blanks = "".join(
            f", CAST({'false' if 'false' in kind else 'NULL'} AS {kind.split()[0]}) AS {name}"
            for added_in, columns in ADDED_COLUMNS.items()
            if added_in > stored_format
            for name, kind in columns.items()
        )
        self._records = f"(SELECT *{blanks} FROM records)" if blanks else "records"
        self.unvoided = UNVOIDED if stored_format >= 3 else "1 = 1"

    @abstractmethod
    def rows(self, query: str, parameters: Sequence[object] = ()) -> Iterator[tuple[Any, ...]]:
        """Stream the result of a query that marks its parameters with question marks."""

    @abstractmethod
    def placed(self, table: ChainTable) -> str:
        """SQL for a table of the chain, under its own name, that has each attempt once.

        It adds `folder`, and the fields of a `Place`: `moment`, `chain`, `arrival`, `arrived`.
        """

    @abstractmethod
    def places(self, rows: Sequence[Row]) -> list[Place]:
        """The place of each row of `placed`. The rows come in the order of `sequence`."""

    @abstractmethod
    def place_of_lost(self, sequence: int, link: str, moment: datetime) -> Place:
        """The place of a link that is missing or was edited."""

    @abstractmethod
    def in_order(self, columns: Sequence[str], condition: str) -> str:
        """SQL for some columns of the attempts that meet a condition.

        They come by start, but none before an attempt of its serial that its own archive had
        stored earlier, since the clock may have gone back.
        """

    @abstractmethod
    def report_of(self, row: Row) -> Path:
        """Where the report of a row of `placed` is, on its station."""

    @abstractmethod
    def head(self) -> tuple[int, str] | None:
        """The `sequence` and `hash` that the newest link must have, where there is one chain."""

    @abstractmethod
    def signs_of_life(self) -> list["SignOfLife"]:
        """The latest of each station."""

    @abstractmethod
    def now(self) -> datetime:
        """By the clock of the computer that holds the archive."""

    def source_of(self, table: ChainTable) -> str:
        return self._records if table is RECORDS else table.name

    def links(
        self, table: ChainTable, clauses: str, parameters: Sequence[object] = ()
    ) -> Iterator[Row]:
        """Whole rows of a table of the chain, as `clauses` such as WHERE select them."""
        source = f"{self.source_of(table)} AS {table.name}"
        query = f"SELECT {', '.join(table.columns)} FROM {source} {clauses}"
        return map(table.row, self.rows(query, parameters))

    def other_spellings(self, serials: Iterable[str], *, simulated: bool) -> dict[str, str]:
        """For each serial that has one, a tested serial that differs only in letter case."""
        query = (
            f"SELECT serial FROM {self.placed(RECORDS)} WHERE lower(serial) = lower(?) "
            "AND serial <> ? AND simulated = ? AND mode = 'production' AND refused IS NULL "
            f"AND {self.unvoided}"
        )
        return {
            serial: min(others)[0]
            for serial in serials
            if (others := list(self.rows(query, [storable(serial)] * 2 + [simulated])))
        }

    def links_without_predecessor(self) -> Iterator[tuple[ChainTable, Row]]:
        for table in self.chain:
            has_none = "".join(
                f" AND NOT EXISTS (SELECT 1 FROM {other.name} AS earlier "
                f"WHERE earlier.sequence = {table.name}.sequence - 1 "
                f"AND earlier.hash = {table.name}.previous)"
                for other in self.chain
            )
            for row in self.links(table, f"WHERE sequence > 1{has_none} ORDER BY sequence"):
                yield table, row


def in_lists(values: Iterable[object]) -> Iterator[tuple[str, list[object]]]:
    """SQL such as "IN (?, ?)" with its parameters, as often as it takes to list all the values."""
    distinct = list(dict.fromkeys(values))
    for start in range(0, len(distinct), _MOST_PARAMETERS):
        some = distinct[start : start + _MOST_PARAMETERS]
        yield f"IN ({', '.join('?' * len(some))})", some
