"""The PostgreSQL server of a plant: reaching it without showing a password, and reading it."""

import itertools
import re
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from pytest_unimeter._archive.sqlite.database import refuse_newer_format
from pytest_unimeter._archive.tables import Tables
from pytest_unimeter._model.errors import ArchiveError, ConfigError

Connection = psycopg.Connection[tuple[Any, ...]]

# With these, a pulled cable ends in an error, not a wait of hours. The URL may set its own.
_DEFAULTS = {
    "application_name": "pytest-unimeter",
    "connect_timeout": "10",
    "keepalives_idle": "30",
    "keepalives_interval": "10",
    "tcp_user_timeout": "60000",
}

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


class Server:
    """An address. Neither its name nor its errors hold the password."""

    def __init__(self, url: str) -> None:
        given = _parse(url)
        self._conninfo = make_conninfo(**{**_DEFAULTS, **given, "client_encoding": "UTF8"})
        self._secrets = [given[key] for key in ("password", "sslpassword") if given.get(key)]
        port = f":{given['port']}" if "port" in given else ""
        place = self._hidden(f"{given.get('host', '')}{port}/{given.get('dbname', '')}")
        self.name = f"postgresql://{place}"

    @contextmanager
    def connect(self) -> Iterator[Connection]:
        try:
            with closing(psycopg.connect(self._conninfo, autocommit=True)) as connection:
                connection.execute("SET search_path = unimeter")
                yield connection
        except (psycopg.Error, UnicodeError) as error:
            cause = self._hidden(str(error).strip().partition("\n")[0].rstrip("."))
            raise ArchiveError(
                f"cannot use {self.name}: {' '.join(cause.split())}. "
                "Check that the server is running, and the URL, password and rights."
            ) from None

    def stored_format(self, connection: Connection) -> int:
        """0 if it has no archive. Refuses one that is newer than this version."""
        listed = "SELECT FROM pg_tables WHERE schemaname = 'unimeter' AND tablename = 'format'"
        if not connection.execute(listed).fetchall():
            return 0
        [(version,)] = connection.execute("SELECT coalesce(max(version), 1) FROM unimeter.format")
        refuse_newer_format(version, self.name)
        return int(version)

    def _hidden(self, text: str) -> str:
        for secret in self._secrets:
            text = text.replace(secret, "***")
        return text


def _parse(url: str) -> dict[str, str]:
    # libpq would quote the URL, or take part of an unescaped password for the host or the port.
    unreadable = ConfigError(
        "cannot read the server's URL. Write it as postgresql://USER:PASSWORD@HOST:PORT/DATABASE, "
        "with %40 for @, %2F for /, %3F for ? and %25 for % in the password, "
        "or leave the password out and set PGPASSWORD."
    )
    if re.search("[@/?]", url.partition("://")[2].rpartition("@")[0]):
        raise unreadable
    try:
        given = {key: str(value) for key, value in conninfo_to_dict(url).items()}
    except (psycopg.Error, UnicodeError):
        raise unreadable from None
    if not re.fullmatch("[0-9,]*", given.get("port", "")):
        raise unreadable
    return given


class ServerTables(Tables):
    """The tables of a server, within one transaction."""

    def __init__(self, connection: Connection, stored_format: int) -> None:
        super().__init__(stored_format)
        self._connection = connection
        self._cursors = itertools.count()

    def rows(self, query: str, parameters: Sequence[object] = ()) -> Iterator[tuple[Any, ...]]:
        with self._connection.cursor(f"rows_{next(self._cursors)}") as cursor:
            cursor.itersize = 500
            yield from cursor.execute(query.replace("?", "%s"), parameters)

    @property
    def attempts(self) -> str:
        # A station that is started on a backup closes an attempt as ABORTED which the original
        # went on to complete. Both are links of a chain, so both are stored.
        ordered_at = FORMAT_1_ORDER if self.format == 1 else "ordered_at"
        return f"""(
            SELECT *, coalesce({ordered_at}, started) AS moment
            FROM {self.records} AS own WHERE verdict <> 'ABORTED' OR NOT EXISTS (
                SELECT FROM records AS twin
                WHERE (twin.serial, twin.attempt, twin.started, twin.station)
                    = (own.serial, own.attempt, own.started, own.station)
                AND (twin.verdict <> 'ABORTED' OR twin.id < own.id)
            )
        ) AS attempts"""

    @property
    def repairs(self) -> str:
        return "(SELECT *, ordered_at AS moment FROM repairs) AS repairs"

    def in_order(self, condition: str) -> str:
        return (
            f"SELECT body, report, folder FROM {self.attempts} WHERE {condition} "
            "ORDER BY moment, sequence, hash"
        )


@contextmanager
def open_server_tables(url: str, patience: float | None) -> Iterator[ServerTables]:
    server = Server(url)
    with server.connect() as connection:
        if patience:
            connection.execute(f"SET statement_timeout = {round(patience * 1000)}")
        # PostgreSQL overrates the subqueries that seldom run, and would first compile each query.
        connection.execute("SET jit = off; BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")
        if not (found := server.stored_format(connection)):
            raise ArchiveError(
                f"there is no archive in {server.name}. Run `unimeter sync` on a station first."
            )
        yield ServerTables(connection, found)
