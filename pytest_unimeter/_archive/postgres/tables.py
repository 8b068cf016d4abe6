"""The tables of a server, as a reader sees them."""

import itertools
import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

from pytest_unimeter._archive.postgres.server import Connection, Server
from pytest_unimeter._archive.rows import RECORDS, ChainTable, Row, as_moment
from pytest_unimeter._archive.signs import SignOfLife
from pytest_unimeter._archive.tables import Tables
from pytest_unimeter._model.errors import ArchiveError
from pytest_unimeter._model.places import Place

FORMAT_1_ORDER = """(
    SELECT max(earlier.started) FROM records AS earlier
    WHERE own.attempt > 1 AND own.mode = 'production'
    AND (earlier.serial, earlier.folder, earlier.station) = (own.serial, own.folder, own.station)
    AND earlier.attempt < own.attempt AND earlier.sequence < own.sequence AND earlier.id < own.id
    AND earlier.started > own.started
)"""
"""SQL for `ordered_at` of `own`, a record that version 1.0 synced. Null unless a clock went back.

Such a record does not name its archive. So another counts as stored before it only if the folder,
the station and three kinds of number all agree on that.
"""

# A station that is started on a backup closes an attempt as ABORTED which the original went on to
# complete. Both are links of a chain, so both are stored.
_HAS_NO_BETTER_TWIN = """verdict <> 'ABORTED' OR NOT EXISTS (
    SELECT FROM records AS twin
    WHERE (twin.serial, twin.attempt, twin.started, twin.station)
        = (own.serial, own.attempt, own.started, own.station)
    AND (twin.verdict <> 'ABORTED' OR twin.id < own.id)
)"""
_LONGEST_QUERY = 600
"""How many seconds a reader waits by default. Sorting millions of records takes minutes."""


class ServerTables(Tables):
    """A server has a chain for each archive. This reads them within one transaction."""

    record_key = "id"
    newest_first = "moment DESC, sequence DESC"

    def __init__(self, connection: Connection, stored_format: int) -> None:
        super().__init__(stored_format)
        self._connection = connection
        self._cursors = itertools.count()
        key, table = ("arrival", "arrivals") if stored_format >= 3 else ("id", "records")
        self.positions = f"(SELECT {key} AS position, sequence, hash FROM {table}) AS positions"

    def rows(self, query: str, parameters: Sequence[object] = ()) -> Iterator[tuple[Any, ...]]:
        with self._connection.cursor(f"rows_{next(self._cursors)}") as cursor:
            cursor.itersize = 500
            yield from cursor.execute(query.replace("?", "%s"), parameters)

    def placed(self, table: ChainTable) -> str:
        source = f"{self.source_of(table)} AS own"
        if self.format >= 3:
            added = "chain, arrival, arrived_at AS arrived"
            source += " LEFT JOIN arrivals USING (hash)"
        else:
            added = "NULL AS chain, NULL AS arrival, NULL AS arrived"
        if table is RECORDS:
            ordered_at = FORMAT_1_ORDER if self.format == 1 else "ordered_at"
            added += f", coalesce({ordered_at}, started) AS moment"
            source += f" WHERE {_HAS_NO_BETTER_TWIN}"
        else:
            added += ", ordered_at AS moment, NULL AS folder"
        return f"(SELECT own.*, {added} FROM {source}) AS {table.name}"

    def places(self, rows: Sequence[Row]) -> list[Place]:
        return [
            Place(
                *(as_moment(row["moment"]), row["sequence"], row["hash"], row["chain"] or ""),
                *(row["arrival"], row["arrived"] and as_moment(row["arrived"])),
            )
            for row in rows
        ]

    def place_of_lost(self, sequence: int, link: str, moment: datetime) -> Place:
        query = "SELECT chain, arrival, arrived_at FROM arrivals WHERE hash = ?"
        for chain, arrival, arrived in list(self.rows(query, [link])) if self.format >= 3 else ():
            return Place(min(moment, arrived), sequence, link, chain, arrival, arrived)
        return Place(moment, sequence, link)

    def in_order(self, columns: Sequence[str], condition: str) -> str:
        return (
            f"SELECT {', '.join(columns)} FROM {self.placed(RECORDS)} WHERE {condition} "
            "ORDER BY moment, sequence, hash"
        )

    def report_of(self, row: Row) -> Path:
        return Path(row["folder"], row["report"])

    def head(self) -> None:
        return None

    def signs_of_life(self) -> list[SignOfLife]:
        query = (
            "SELECT DISTINCT ON (station, simulated) station, simulated, is_running, heard_at, "
            "free_bytes, calibrations::text FROM stations "
            "ORDER BY station, simulated, heard_at DESC"
        )
        rows = self.rows(query) if self.format >= 3 else ()
        return [
            SignOfLife(
                station=station,
                simulated=simulated,
                is_running=is_running,
                heard_at=heard_at,
                free_bytes=free_bytes,
                calibrations=json.loads(calibrations),
            )
            for station, simulated, is_running, heard_at, free_bytes, calibrations in rows
        ]

    def now(self) -> datetime:
        return self._connection.now()


@contextmanager
def open_server_tables(url: str, patience: float | None) -> Iterator[ServerTables]:
    server = Server(url)
    with (
        server.connect() as connection,
        connection.bounded_transaction(patience or _LONGEST_QUERY, is_read_only=True),
    ):
        if not (found := server.stored_format(connection)):
            raise ArchiveError(
                f"there is no archive in {server.name}. Run `unimeter sync` on a station first."
            )
        yield ServerTables(connection, found)
