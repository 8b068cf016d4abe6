"""The files that decide a suite's verdicts, which the archive keeps under one digest."""

import os
import re
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from stat import S_ISREG

import pytest

from pytest_unimeter._config.station import Station
from pytest_unimeter._limits.table_cache import Tables
from pytest_unimeter._plugin.file_watch import is_installed, watch_files
from pytest_unimeter._suite.folder import could_hold_limits, read_data

# A suite that reads a new file for each DUT would else have ever more of them.
_MOST_LATE_FILES = 50
# A limit that a suite gets in one of these ways may stand in pytest's ini file.
_ASKS_PYTEST = re.compile(rb"\bgetini\b|\bgetoption\b|config\.option\b")


class Sources:
    """Owns the contents of a run's source files, to which its tests may add."""

    def __init__(self, session: pytest.Session, station: Station, tables: Tables) -> None:
        self._station, self._tables = station, tables
        self._watch = watch_files(session.config)
        self._code = {path.resolve(): path.read_bytes() for path in _code_of(session)}
        ini = session.config.inipath
        if ini and any(_ASKS_PYTEST.search(code) for code in self._code.values()):
            self._code[ini.resolve()] = ini.read_bytes()
        self._code |= _installed_drivers(station)
        self._data: dict[Path, bytes] = {}
        self._stamps: dict[Path, tuple[int, int]] = {}
        """The time and size of each data file, by which to tell that it has been edited."""
        self._changing: set[Path] = set()
        """Files that the suite writes, or has another program write while it runs."""
        if serials := session.config.getoption("unimeter_duts"):
            self._changing.add((session.config.invocation_params.dir / serials).resolve())
        self._asked_ns = self._watch.started_ns
        self._table_count: int | None = None
        self._files: dict[Path, bytes] = {}
        self._catch_up()
        self._early_count = len(self._data)
        """How many data files were read during collection. These are never dropped."""

    def files(self) -> Mapping[Path, bytes]:
        """Each file's content, by its resolved path.

        This is cheap, and returns the very same object for as long as nothing has changed.
        """
        watch, tables = self._watch, self._tables.sources
        if len(tables) != self._table_count or watch.imported or watch.read or watch.written:
            self._catch_up()
            for path in list(self._data)[self._early_count : -_MOST_LATE_FILES]:
                del self._data[path], self._stamps[path]
            self._table_count = len(tables)
            own = {**tables, self._station.path: self._station.source}
            found = self._data | self._code | {path.resolve(): data for path, data in own.items()}
            self._files = self._files if found == self._files else found
        self._asked_ns = time.time_ns()
        return self._files

    def _catch_up(self) -> None:
        for path in _drained(self._watch.written):
            if could_hold_limits(path, self._station):
                self._changing.add(path)
                self._data.pop(path, None)
        for path in _drained(self._watch.imported):
            with suppress(OSError):
                if path not in self._code and (code := path.read_bytes()).strip():
                    self._code[path] = code
        for path in _drained(self._watch.read):
            is_data = path not in self._code and not is_installed(str(path))
            if is_data and path not in self._changing and could_hold_limits(path, self._station):
                with suppress(OSError):
                    self._keep(path)

    def _keep(self, path: Path) -> None:
        status = path.stat()
        stamp = status.st_mtime_ns, status.st_size
        if path not in self._data and self._asked_ns < status.st_mtime_ns <= time.time_ns():
            self._changing.add(path)  # Another program has written it during this very DUT.
        elif S_ISREG(status.st_mode) and stamp != self._stamps.get(path):
            self._data[path], self._stamps[path] = read_data(path), stamp


def _code_of(session: pytest.Session) -> set[Path]:
    """The tests, the Python files beside them, and the conftests."""
    plugins = session.config.pluginmanager.get_plugins()
    files = (getattr(each, "__file__", "") or "" for each in plugins)
    conftests = {Path(file) for file in files if file.endswith("conftest.py")}
    tests = {item.path for item in session.items}
    helpers = {path for folder in {each.parent for each in tests} for path in folder.glob("*.py")}
    return set(filter(Path.is_file, conftests | tests | helpers))


def _installed_drivers(station: Station) -> dict[Path, bytes]:
    """As if they stood beside the station file, since packages are elsewhere on each machine."""
    return {
        station.path.resolve().parent / "installed" / f"{module}.py": path.read_bytes()
        for instrument in station.instruments.values()
        for module, path in instrument.driver_files.items()
        if is_installed(str(path)) and path.is_file()
    }


def _drained(paths: list[Path]) -> Iterator[Path]:
    """Each path once, resolved. Threads of the suite may add to the list meanwhile."""
    taken = dict.fromkeys(paths.pop(0) for _ in range(len(paths)))
    return (Path(os.path.realpath(path)) for path in taken if "\0" not in str(path))
