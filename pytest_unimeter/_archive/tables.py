"""What lets the same SQL read a folder and a server, in either stored format."""

import sqlite3
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from pytest_unimeter._archive.rows import RECORDS, REPAIRS, ChainTable, Row
from pytest_unimeter._archive.sqlite.database import storage_errors
from pytest_unimeter._archive.sqlite.schema import ADDED_COLUMNS

_BLANKS = ", ".join(
    f"CAST({'false' if 'false' in kind else 'NULL'} AS {kind.split()[0]}) AS {name}"
    for name, kind in ADDED_COLUMNS.items()
)


class Tables(ABC):
    """The tables of one archive. Format 1 is shown with the columns of format 2, all blank."""

    folder: Path | None = None
    """None on a server, where each record names the folder that it came from."""

    def __init__(self, stored_format: int) -> None:
        self.format = stored_format
        is_old = stored_format == 1
        self.chain = (RECORDS,) if is_old else (RECORDS, REPAIRS)
        self.records = f"(SELECT *, {_BLANKS} FROM records)" if is_old else "records"
        """SQL for the table `records`."""

    @abstractmethod
    def rows(self, query: str, parameters: Sequence[object] = ()) -> Iterator[tuple[Any, ...]]:
        """Stream the result of a query that marks its parameters with question marks."""

    @property
    @abstractmethod
    def attempts(self) -> str:
        """SQL for a table like `records` that has each attempt once, with `folder` and `moment`."""

    @property
    @abstractmethod
    def repairs(self) -> str:
        """SQL for the table `repairs`, with `moment`."""

    @abstractmethod
    def in_order(self, condition: str) -> str:
        """SQL for the `body`, `report` and `folder` of the attempts that meet a condition.

        They come by start, but none before an attempt of its serial that its own archive had
        stored earlier, since the clock may have gone back.
        """

    def source_of(self, table: ChainTable) -> str:
        return f"{self.records if table is RECORDS else table.name} AS {table.name}"

    def links(
        self, table: ChainTable, clauses: str, parameters: Sequence[object] = ()
    ) -> Iterator[Row]:
        """Whole rows of a table of the chain, as `clauses` such as WHERE select them."""
        query = f"SELECT {', '.join(table.columns)} FROM {self.source_of(table)} {clauses}"
        return map(table.row, self.rows(query, parameters))


class FolderTables(Tables):
    """The tables of an archive's folder. A `moment` there is as the clock gave it."""

    folder: Path

    def __init__(self, connection: sqlite3.Connection, folder: Path, stored_format: int) -> None:
        super().__init__(stored_format)
        self._connection = connection
        self.folder = folder

    def rows(self, query: str, parameters: Sequence[object] = ()) -> Iterator[tuple[Any, ...]]:
        with storage_errors("read", self.folder):
            cursor = self._connection.execute(query, parameters)
            while batch := cursor.fetchmany(100):
                yield from batch

    @property
    def attempts(self) -> str:
        return f"(SELECT *, NULL AS folder, started AS moment FROM {self.records}) AS attempts"

    @property
    def repairs(self) -> str:
        return "(SELECT *, repaired_at AS moment FROM repairs) AS repairs"

    def in_order(self, condition: str) -> str:
        # Only the keys are sorted, not the bodies. The LIMIT keeps SQLite from dropping the inner
        # ORDER BY, and the CROSS JOIN from swapping the loops.
        return f"""
            SELECT body, report, NULL FROM (
                SELECT sequence FROM {self.attempts} WHERE {condition}
                ORDER BY max(started) OVER (PARTITION BY serial ORDER BY sequence), sequence
                LIMIT -1
            ) CROSS JOIN records USING (sequence)"""
