"""Add to an archive from outside a station's run."""

from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from pytest_unimeter._archive.opening import is_server
from pytest_unimeter._archive.sqlite.store import Archive
from pytest_unimeter._archive.syncing import Outcome, Sync
from pytest_unimeter._model.errors import needs_extra
from pytest_unimeter._model.records import Repair, Void

if TYPE_CHECKING:
    from pytest_unimeter._archive.postgres.destination import ServerDestination


def add_entry(location: str | Path, entry: Repair | Void) -> None:
    """Store a repair or a void in a folder, or on a server, which puts its own time in `at`."""
    if is_server(str(location)):
        with closing(_server(str(location))) as server:
            server.add(entry)
    else:
        with Archive(Path(location).expanduser()) as archive:
            archive.add(entry)


def sync_once(folder: Path, url: str) -> Outcome:
    """Copy to a server what it lacks of a folder."""
    with closing(_server(url)) as server:
        return Sync(folder, server).run()


def _server(url: str) -> "ServerDestination":
    with needs_extra("postgres"):
        from pytest_unimeter._archive.postgres.destination import ServerDestination
    return ServerDestination(url)
