"""The files that decide a suite's verdicts, which the archive keeps under one digest."""

from collections.abc import Mapping
from pathlib import Path

import pytest

from pytest_unimeter._station.config.station import Station
from pytest_unimeter._station.limits.table_cache import Tables


class Sources:
    """Owns the list of a run's source files, which grows as the suite reads more of them."""

    def __init__(self, session: pytest.Session, station: Station, tables: Tables) -> None:
        self._tables = tables
        self._found = {path: path.read_bytes() for path in _code_of(session) if path.is_file()}
        self._found[station.path] = station.source
        self._named: dict[str, bytes] = {}
        self._table_count = -1

    def files(self) -> Mapping[str, bytes]:
        """Each file by a name that is the same wherever the suite is checked out.

        This is cheap, and returns the very same object for as long as nothing has changed.
        """
        if len(self._tables.sources) != self._table_count:
            self._table_count = len(self._tables.sources)
            self._named = _by_relative_name({**self._found, **self._tables.sources})
        return self._named


def _code_of(session: pytest.Session) -> set[Path]:
    plugins = session.config.pluginmanager.get_plugins()
    files = (getattr(each, "__file__", "") or "" for each in plugins)
    conftests = {Path(file) for file in files if file.endswith("conftest.py")}
    tests = {item.path for item in session.items}
    helpers = {path for folder in {each.parent for each in tests} for path in folder.glob("*.py")}
    return conftests | tests | helpers


def _by_relative_name(files: Mapping[Path, bytes]) -> dict[str, bytes]:
    resolved = {path.resolve(): content for path, content in files.items()}
    shared = 0
    while len({path.parent.parts[: shared + 1] for path in resolved}) == 1 and all(
        len(path.parent.parts) > shared for path in resolved
    ):
        shared += 1
    return {"/".join(path.parts[shared:]): content for path, content in resolved.items()}
