"""What only pytest knows of a suite's sources: the modules that it imports, and the run's files."""

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import pytest

from pytest_unimeter._config.station import Station
from pytest_unimeter._plugin.user_code import UserCode, file_of, is_users
from pytest_unimeter._suite.sources import Sources

_FILE_OPTIONS = (
    *("unimeter_duts", "unimeter_trace", "unimeter_archive", "unimeter_record"),
    *("xmlpath", "log_file", "debug", "basetemp", "htmlpath", "report_log"),
)


def files_of_the_run(config: pytest.Config, station: Station) -> list[Path]:
    """The run's serial list, and whatever it writes. They change, so none is a source."""
    given = [getattr(config.option, name, None) for name in _FILE_OPTIONS]
    names = (os.path.expandvars(each) for each in (*given, config.getini("log_file")) if each)
    paths = [config.invocation_params.dir / os.path.expanduser(name) for name in names]  # noqa: PTH111
    with suppress(OSError):  # As in `pytest > run.log`.
        streams = [os.fstat(1), os.fstat(2)]
        beside = filter(Path.is_file, station.path.parent.iterdir())
        paths += [p for p in beside if any(os.path.samestat(p.stat(), each) for each in streams)]
    return [path for path in (*paths, station.archive) if not station.path.is_relative_to(path)]


class Imports:
    """Owns which of Python's modules have been looked at."""

    def __init__(self, code: UserCode) -> None:
        self._seen, self._code = set(code.earlier), code

    def add_to(self, sources: Sources, session: pytest.Session, station: Station) -> None:
        """Make a source of all code that collecting the suite has loaded, ignored or not."""
        plugins = session.config.pluginmanager.get_plugins()
        if any(is_users(file_of(p)) and getattr(p, "__name__", "") in self._seen for p in plugins):
            self._seen = {"__main__"}  # A plugin of -p has imported modules before any conftest.
        conftests = map(file_of, plugins)
        for file in sorted(filter(_is_users_file, {*conftests, *self._new_files()})):
            sources.add_code(Path(file))
        for item in session.items:
            sources.add_code(item.path)
        for instrument in station.instruments.values():
            for module, path in instrument.driver_files.items():
                # Packages are elsewhere on each machine, so an installed driver gets a fixed name.
                sources.add_code(path, None if is_users(str(path)) else f"installed/{module}.py")
        self._code.refuse_old(lambda path: path in sources)

    def late(self, sources: Sources) -> list[str]:
        """The files that have been imported since, and are no sources."""
        if len(sys.modules) == len(self._seen) and not self._code.compiled:
            return []
        return [
            file for file in self._new_files() if _is_users_file(file) and Path(file) not in sources
        ]

    def _new_files(self) -> Iterator[str]:
        modules, seen = sys.modules.copy(), self._seen
        self._seen = set(modules)
        yield from (file_of(module) for name, module in modules.items() if name not in seen)
        while self._code.compiled:
            yield self._code.compiled.pop()


def _is_users_file(file: str) -> bool:
    return is_users(file) and Path(file).is_file()
