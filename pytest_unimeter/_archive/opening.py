"""Telling a folder from a server, and opening the tables of either to read them."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from pytest_unimeter._archive.sqlite.database import open_to_read, stored_format
from pytest_unimeter._archive.sqlite.errors import storage_errors
from pytest_unimeter._archive.sqlite.tables import FolderTables
from pytest_unimeter._archive.tables import Tables
from pytest_unimeter._model.errors import ConfigError, needs_extra

SERVER_SCHEMES = ("postgresql://", "postgres://")

# The last alternative matches user:password@host, but not a Windows path such as C:\a@b.
_MISWRITTEN_URL = re.compile(r"://|password=|^postgres(ql)?:|^(?![A-Za-z]:[/\\])[^:/\\]*:.*@")


def is_server(location: str) -> bool:
    if location.startswith(SERVER_SCHEMES):
        return True
    if _MISWRITTEN_URL.search(location):
        # The text is not repeated, as it may hold a password.
        raise ConfigError(
            "an archive is a folder or a PostgreSQL server. "
            "Write a server as postgresql://USER@HOST/DATABASE."
        )
    return False


@contextmanager
def open_tables(location: str | Path, patience: float | None = None) -> Iterator[Tables]:
    """The archive as it is at this moment, whatever is added meanwhile."""
    if is_server(str(location)):
        with needs_extra("postgres"):
            from pytest_unimeter._archive.postgres.tables import open_server_tables
        with open_server_tables(str(location), patience) as tables:
            yield tables
    else:
        with open_folder_tables(Path(location), as_snapshot=True) as in_folder:
            yield in_folder


@contextmanager
def open_folder_tables(folder: Path, *, as_snapshot: bool = False) -> Iterator[FolderTables]:
    """While a snapshot is open, a running station's write-ahead log can only grow."""
    folder = folder.expanduser().resolve()
    with ExitStack() as opened:
        with storage_errors("read", folder):
            connection = opened.enter_context(closing(open_to_read(folder)))
            if as_snapshot:
                connection.execute("BEGIN")
            found = stored_format(connection, folder)
        yield FolderTables(connection, folder, found)
