"""A PostgreSQL server as the destination of `sync`. Nothing here needs more than INSERT."""

import json
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from datetime import UTC, datetime, timedelta

from psycopg import sql

from pytest_unimeter._archive.chain import Chain, Gap, Link
from pytest_unimeter._archive.damage import Suspect
from pytest_unimeter._archive.formats import FORMAT, record_of
from pytest_unimeter._archive.postgres.details import DETAILS, detail_rows, listed
from pytest_unimeter._archive.postgres.schema import make_ready
from pytest_unimeter._archive.postgres.server import Connection, Server
from pytest_unimeter._archive.postgres.tables import ServerTables
from pytest_unimeter._archive.reading import Reader
from pytest_unimeter._archive.rows import CHAIN, RECORDS, ChainTable, Row, entry_link, storable
from pytest_unimeter._archive.signs import SignOfLife
from pytest_unimeter._archive.syncing import Outcome
from pytest_unimeter._model.errors import quoted
from pytest_unimeter._model.records import Repair, Void

PATIENCE = 15.0
"""How many seconds the server may stay silent."""

_HAS = " UNION ALL ".join(
    f"SELECT hash FROM {each.name} WHERE hash = ANY(%(of)s)" for each in CHAIN
)
_LINK_IS_ABSENT = " AND ".join(
    f"NOT EXISTS (SELECT FROM {each.name} WHERE hash = suspects.hash)" for each in CHAIN
)
_AWAITS = f"""
SELECT DISTINCT sequence, hash FROM suspects WHERE CASE file WHEN '' THEN {_LINK_IS_ABSENT} ELSE
    NOT EXISTS (SELECT FROM attachment_files WHERE sha256 = file)
    AND NOT EXISTS (SELECT FROM source_hashes WHERE digest = file)
END ORDER BY sequence"""
_LATEST_OF_VERSION_1 = """
SELECT serial, max(coalesce(ordered_at, started)) FROM records
WHERE serial = ANY(%s) AND NOT EXISTS (SELECT FROM arrivals WHERE hash = records.hash)
GROUP BY serial"""
# Under the lock, arrivals are numbered in the order of their commits, so a reader that follows
# them misses none. It is one message, so that no station can hang while it holds the lock.
# Links go on with the chain of their predecessor, unless another archive already has.
_ARRIVE = sql.SQL("""
SELECT pg_advisory_xact_lock({lock});
INSERT INTO arrivals (hash, sequence, chain)
SELECT hash, sequence, coalesce((
    SELECT chain FROM (
        SELECT chain, sequence FROM arrivals WHERE hash = ANY({known}::text[])
        ORDER BY sequence DESC LIMIT 1
    ) AS last
    WHERE last.sequence = (SELECT max(sequence) FROM arrivals WHERE chain = last.chain)
), {first})
FROM unnest({hashes}::text[], {sequences}::bigint[]) WITH ORDINALITY AS new (hash, sequence, place)
ORDER BY place ON CONFLICT (hash) DO NOTHING;
COMMIT""")
_ARRIVAL_LOCK = int.from_bytes(b"arrivals")


class ServerDestination:
    """Owns the connection, which it keeps from one session to the next until something fails."""

    _chain: Chain
    _connection: Connection

    def __init__(self, url: str) -> None:
        self._server = Server(url)
        self.name = self._server.name
        self._is_connected = False
        self._heard: list[SignOfLife] = []

    @contextmanager
    def session(self, chain: Chain) -> Iterator[None]:
        self._chain = chain
        self._offered_files: set[str] = set()
        with self._connected():
            yield

    def close(self) -> None:
        if self._is_connected:
            self._connection.close()
        self._is_connected, self._heard = False, []

    def has(self, hashes: Collection[str]) -> set[str]:
        with self._transaction():
            return {link for (link,) in self._connection.execute(_HAS, {"of": list(hashes)})}

    def awaits(self) -> list[tuple[int, str]]:
        with self._transaction():
            return list(self._connection.execute(_AWAITS))

    def accept(self, batch: Sequence[Link | Gap], after: str, outcome: Outcome) -> None:
        links = [each for each in batch if isinstance(each, Link)]
        gaps = {each.hash: each.suspect for each in batch if isinstance(each, Gap)}
        for link in self.has(gaps) if gaps else ():  # It came before it was damaged.
            del gaps[link]
        suspects = [*gaps.values(), *self._copy_files(links, outcome)]
        with self._transaction():
            self._connection.add_rows("suspects", Suspect._fields, suspects)
            keys = self._insert_links(links)
            self._insert_details([(keys[each.hash], each) for each in links if each.hash in keys])
            new = [each for each in batch if each.hash in keys or each.hash in gaps]
            self._arrive({e.hash: e.sequence for e in new}, [after, *(e.hash for e in batch)])
        outcome.copied.update(each.table.kind for each in links if each.hash in keys)

    def hear(self, signs: Iterable[SignOfLife]) -> timedelta:
        signs = list(signs)
        with self._transaction():
            theirs, ours = self._connection.now(), datetime.now(UTC)
            rows = [
                (
                    *(storable(sign.station), sign.simulated, sign.is_running, sign.free_bytes),
                    theirs - max(ours - sign.heard_at, timedelta(0)),
                    json.dumps(dict(sign.calibrations)),
                )
                for sign in signs
                if sign not in self._heard
            ]
            columns = "station", "simulated", "is_running", "free_bytes", "heard_at", "calibrations"
            self._connection.add_rows("stations", columns, rows)
        self._heard = signs
        return ours - theirs

    def add(self, entry: Repair | Void) -> None:
        """The entry is a chain of its own, and follows all that the server has of its serial."""
        with self._connected(), self._transaction():
            now = self._connection.now()
            events = Reader(ServerTables(self._connection, FORMAT)).events([entry.serial])
            moment = max([now, *(each.place.moment for each in events)]) + timedelta(microseconds=1)
            table, row = entry_link(replace(entry, at=now), (0, ""))
            self._insert(table, [row | {"ordered_at": moment}])
            self._arrive({row["hash"]: row["sequence"]}, [])

    @contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            with self._server.errors():
                if self._is_connected and self._connection.was_hung_up():
                    self.close()
                if not self._is_connected:
                    self._connection, self._is_connected = self._server.open(), True
                make_ready(self._server, self._connection, PATIENCE)
                yield
        except BaseException:
            self.close()
            raise

    def _transaction(self) -> AbstractContextManager[None]:
        return self._connection.bounded_transaction(PATIENCE)

    def _copy_files(self, links: Iterable[Link], outcome: Outcome) -> list[Suspect]:
        """Copy the records' sources and attachments, and return a suspect for each damaged one."""
        suspects = []
        for link in links:
            if link.table is not RECORDS:
                continue
            owner, digest = RECORDS.describe(link.row), link.row["digest"]
            files: list[tuple[str, str, Callable[[str], bool]]]
            files = [(digest, "a file of the suite", self._copy_sources)] if digest else []
            files += [
                (each["sha256"], f"the attachment {quoted(each['name'])}", self._copy_attachment)
                for each in link.body.get("attachments", ())
            ]
            for key, name, copy in files:
                if key not in self._offered_files and not copy(key):
                    outcome.damage[key] = [f"{name} of {owner} was edited or is missing"]
                    suspects.append(Suspect(*link[:2], link.row["started"], owner, key))
                self._offered_files.add(key)
        return suspects

    def _copy_sources(self, digest: str) -> bool:
        """Copy a suite's files, and tell whether they are intact.

        The server may have their hashes already, but lack the content of a table that came later.
        """
        sources, connection = self._chain.sources(digest), self._connection
        if not sources.are_intact(digest):
            return False
        query = "SELECT name, is_kept FROM source_hashes WHERE digest = %s"
        with self._transaction():
            had = connection.execute(query, [digest]).fetchall()
            if not had or not set(had) >= {(name, True) for name in sources.contents}:
                for table, rows in sources.rows().items():
                    connection.add_rows(table, (), rows)
        return True

    def _copy_attachment(self, key: str) -> bool:
        """Copy an attachment that the server lacks. False if it is damaged in the folder."""
        query = "SELECT FROM attachment_files WHERE sha256 = %s"
        with self._transaction():
            if self._connection.execute(query, [key]).fetchall():
                return True
            if (content := self._chain.reader.attachment(key)) is not None:
                self._connection.add_rows("attachment_files", (), [(key, content)])
        return content is not None

    def _insert_links(self, links: Sequence[Link]) -> dict[str, int]:
        """The `id` of each link that the server did not have, by its hash."""
        moments = self._moments(links)
        keys: dict[str, int] = {}
        for table in CHAIN:
            origin = {"folder": storable(str(self._chain.folder))} if table is RECORDS else {}
            own = (each for each in links if each.table is table)
            rows = [each.row | origin | {"ordered_at": moments[each.hash]} for each in own]
            keys |= self._insert(table, rows)
        return keys

    def _moments(self, links: Sequence[Link]) -> dict[str, datetime]:
        """The `ordered_at` of each link, by its hash. It is never later than its arrival.

        What version 1 synced has no arrival. Where that lies in the future, a link that was stored
        after it must still follow it.
        """
        moments, now = self._chain.moments({e.row["serial"] for e in links}), self._connection.now()
        ahead = list({each.row["serial"] for each in links if moments[each.hash] > now})
        old = dict(self._connection.execute(_LATEST_OF_VERSION_1, [ahead])) if ahead else {}
        return {
            each.hash: min(moments[each.hash], max(now, old.get(each.row["serial"], now)))
            for each in links
        }

    def _insert(self, table: ChainTable, rows: Sequence[Row]) -> dict[str, int]:
        columns = list(rows[0]) if rows else []
        values = [[row[name] for name in columns] for row in rows]
        return dict(self._connection.add_rows(table.name, columns, values, returning="hash, id"))

    def _insert_details(self, added: Iterable[tuple[int, Link]]) -> None:
        records = [(key, record_of(link.body)) for key, link in added if link.table is RECORDS]
        for table, (_, columns) in DETAILS.items():
            if not any(getattr(record, table) for _, record in records):
                continue
            statement = f"COPY {table} (record, position, {listed(columns)}) FROM STDIN"
            with self._connection.cursor() as cursor, cursor.copy(statement) as copy:
                for key, record in records:
                    for position, detail in enumerate(detail_rows(record, table, columns), 1):
                        copy.write_row((key, position, *detail))

    def _arrive(self, sequence_of: dict[str, int], known: list[str]) -> None:
        """Number new links, and commit. `known` has their hashes, and their neighbours'."""
        if hashes := list(sequence_of):
            sequences = list(sequence_of.values())
            self._connection.execute(
                _ARRIVE.format(
                    lock=_ARRIVAL_LOCK,
                    known=known,
                    first=hashes[0],
                    hashes=hashes,
                    sequences=sequences,
                )
            )
