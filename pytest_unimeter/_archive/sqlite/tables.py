"""The tables of an archive's folder."""

import sqlite3
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from pytest_unimeter._archive.rows import RECORDS, ChainTable, Row, as_moment
from pytest_unimeter._archive.signs import SignOfLife, signs_in
from pytest_unimeter._archive.sqlite.errors import storage_errors
from pytest_unimeter._archive.tables import Tables
from pytest_unimeter._model.places import Place

_LATEST_START = "max(started) OVER (PARTITION BY serial ORDER BY sequence)"
_CLOCK_WENT_BACK = f"""
    SELECT 1 FROM (
        SELECT started, {_LATEST_START} AS latest FROM records
        WHERE serial IN (SELECT serial FROM records WHERE attempt > 1)
    ) WHERE started < latest LIMIT 1"""


class FolderTables(Tables):
    """A folder has one chain, which goes by the folder's path, and knows of no arrivals."""

    record_key = "sequence"
    newest_first = "sequence DESC"

    def __init__(self, connection: sqlite3.Connection, folder: Path, stored_format: int) -> None:
        super().__init__(stored_format)
        self._connection = connection
        self.folder = folder
        each = (f"SELECT sequence AS position, sequence, hash FROM {t.name}" for t in self.chain)
        self.positions = f"({' UNION ALL '.join(each)}) AS positions"

    def rows(self, query: str, parameters: Sequence[object] = ()) -> Iterator[tuple[Any, ...]]:
        with storage_errors("read", self.folder):
            cursor = self._connection.execute(query, parameters)
            while batch := cursor.fetchmany(100):
                yield from batch

    def placed(self, table: ChainTable) -> str:
        unknown = "NULL AS folder, NULL AS chain, NULL AS arrival, NULL AS arrived"
        added = f"{table.clock} AS moment, {unknown}"
        return f"(SELECT *, {added} FROM {self.source_of(table)}) AS {table.name}"

    def places(self, rows: Sequence[Row]) -> list[Place]:
        latest: dict[str, datetime] = {}
        found = []
        for row in rows:
            moment = as_moment(row["moment"])
            moment = latest[row["serial"]] = max(moment, latest.get(row["serial"], moment))
            found.append(Place(moment, row["sequence"], row["hash"], str(self.folder)))
        return found

    def place_of_lost(self, sequence: int, link: str, moment: datetime) -> Place:
        return Place(moment, sequence, link, str(self.folder))

    def in_order(self, columns: Sequence[str], condition: str) -> str:
        # Ordering by the start alone takes half the time.
        moment = _LATEST_START if list(self.rows(_CLOCK_WENT_BACK)) else "started"
        # Only the keys are sorted, not the bodies. The LIMIT keeps SQLite from dropping the inner
        # ORDER BY, and the CROSS JOIN from swapping the loops.
        return f"""
            SELECT {", ".join(columns)} FROM (
                SELECT sequence FROM {self.placed(RECORDS)} WHERE {condition}
                ORDER BY {moment}, sequence LIMIT -1
            ) CROSS JOIN {self.placed(RECORDS)} USING (sequence)"""

    def report_of(self, row: Row) -> Path:
        return self.folder / str(row["report"])

    def head(self) -> tuple[int, str] | None:
        heads: list[tuple[int, str]] = list(self.rows("SELECT sequence, hash FROM head"))
        return heads[0] if heads else None

    def signs_of_life(self) -> list[SignOfLife]:
        return signs_in(self.folder)

    def now(self) -> datetime:
        return datetime.now(UTC)
