"""The PostgreSQL server of a plant: reaching it without showing a password, and never hanging."""

import re
import select
import time
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from datetime import datetime
from typing import Any, TypeVar

import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from psycopg.pq import TransactionStatus

from pytest_unimeter._archive.formats import refuse_newer_format
from pytest_unimeter._model.errors import ArchiveError, ConfigError

Returned = TypeVar("Returned")

LOCK_SECONDS = 10.0
"""How long to wait for another program's lock."""

# With these, a pulled cable ends in an error, not a wait of hours. The URL may set its own.
_DEFAULTS = {
    "application_name": "pytest-unimeter",
    "connect_timeout": "10",
    "keepalives_idle": "30",
    "keepalives_interval": "10",
    "tcp_user_timeout": "60000",
}

# Nothing is set for the session, which a pool such as PgBouncer shares out between transactions.
# PostgreSQL overrates the subqueries that seldom run, and `jit` would compile each query.
_SETTINGS = {
    "search_path": "unimeter",
    "datestyle": "ISO",
    "timezone": "UTC",
    "extra_float_digits": 3,
    "jit": "off",
}
_MOST_PARAMETERS = 30_000
_REMEDIES = {
    psycopg.errors.LockNotAvailable: "Another program has locked a table: end its transaction",
    psycopg.errors.QueryCanceled: "See in pg_stat_activity what keeps the server busy",
    psycopg.errors.InsufficientPrivilege: "Give this user the rights that docs/postgresql.md lists",
    psycopg.OperationalError: "Check the network, and that the server is running",
}


class Connection(psycopg.Connection[tuple[Any, ...]]):
    """Gives up on a silent server, since a frozen one keeps its socket and no time-out."""

    _patience = LOCK_SECONDS
    _has_given_up = False

    @contextmanager
    def bounded_transaction(self, patience: float, *, is_read_only: bool = False) -> Iterator[None]:
        """A transaction with our settings, in which no wait outlasts `patience`, in seconds.

        After an exception, close the connection.
        """
        self._patience = patience
        settings = _SETTINGS | {"lock_timeout": round(min(LOCK_SECONDS, patience / 1.5) * 1000)}
        if is_read_only:  # The server need not go on with a query that we have given up.
            settings["statement_timeout"] = round(patience * 1000)
        else:  # A station that freezes must not keep its locks.
            settings["idle_in_transaction_session_timeout"] = "60s"
        level = "REPEATABLE READ READ ONLY" if is_read_only else "READ COMMITTED"
        local = "".join(f"; SET LOCAL {name} = '{value}'" for name, value in settings.items())
        self.execute(f"BEGIN ISOLATION LEVEL {level}{local}")
        yield
        if not is_read_only and self.info.transaction_status != TransactionStatus.IDLE:
            self.execute("COMMIT")

    def now(self) -> datetime:
        now: datetime = self.execute("SELECT clock_timestamp()").fetchall()[0][0]
        return now

    def add_rows(
        self,
        table: str,
        columns: Sequence[str],
        rows: Sequence[Sequence[object]],
        returning: str = "1",
    ) -> list[tuple[Any, ...]]:
        """Insert the rows that the table lacks. Without `columns`, they have all its columns."""
        added: list[tuple[Any, ...]] = []
        width = len(rows[0]) if rows else 1
        target = f"{table} ({', '.join(columns)})" if columns else table
        for start in range(0, len(rows), most := _MOST_PARAMETERS // width):
            some = rows[start : start + most]
            values = ", ".join([f"({', '.join(['%s'] * width)})"] * len(some))
            added += self.execute(
                f"INSERT INTO {target} VALUES {values} "
                f"ON CONFLICT DO NOTHING RETURNING {returning}",
                [value for row in some for value in row],
            )
        return added

    def was_hung_up(self) -> bool:
        """Whether the server has ended this idle connection. It says nothing else unasked."""
        return self.closed or bool(select.select([self], [], [], 0)[0])

    def wait(self, gen: Generator[Any, Any, Returned], *arguments: Any, **options: Any) -> Returned:
        """psycopg does all its waiting here, and asks the generator several times a second."""
        try:
            if not self._has_given_up:
                return super().wait(self._until_silence(gen), *arguments, **options)
        except TimeoutError:
            self._has_given_up = True
            self.pgconn.finish()
        raise psycopg.OperationalError(f"it did not answer within {self._patience:g} s")

    def _until_silence(self, gen: Generator[Any, Any, Returned]) -> Generator[Any, Any, Returned]:
        heard = time.monotonic()
        try:
            wanted = next(gen)
            while True:
                if ready := (yield wanted):
                    heard = time.monotonic()
                elif time.monotonic() - heard > self._patience:
                    raise TimeoutError
                wanted = gen.send(ready)
        except StopIteration as end:
            outcome: Returned = end.value
            return outcome


class Server:
    """An address. Neither its name nor its errors hold the password."""

    def __init__(self, url: str) -> None:
        given = _parse(url)
        self._conninfo = make_conninfo(**{**_DEFAULTS, **given, "client_encoding": "UTF8"})
        self._secrets = [given[key] for key in ("password", "sslpassword") if given.get(key)]
        port = f":{given['port']}" if "port" in given else ""
        place = self._hidden(f"{given.get('host', '')}{port}/{given.get('dbname', '')}")
        self.name = f"postgresql://{place}"

    def open(self) -> Connection:
        # A prepared statement would belong to the session too.
        with self.errors("Check that the server is running, and the URL, password and rights"):
            return Connection.connect(self._conninfo, autocommit=True, prepare_threshold=None)

    @contextmanager
    def connect(self) -> Iterator[Connection]:
        with self.errors(), closing(self.open()) as connection:
            yield connection

    @contextmanager
    def errors(self, remedy: str | None = None) -> Iterator[None]:
        try:
            yield
        except (psycopg.Error, UnicodeError) as error:
            cause = self._hidden(str(error).strip().partition("\n")[0].rstrip("."))
            known = (text for kind, text in _REMEDIES.items() if isinstance(error, kind))
            remedy = remedy or next(known, "See the server's log")
            raise ArchiveError(
                f"cannot use {self.name}: {' '.join(cause.split())}. {remedy}."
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
        "cannot read the server's URL. In a password, write %40 for @, %2F for /, %3F for ? "
        "and %25 for %. Or set PGPASSWORD, and write postgresql://USER@HOST:PORT/DATABASE."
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
