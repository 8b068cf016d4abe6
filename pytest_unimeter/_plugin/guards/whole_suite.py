"""Whatever could shrink a production suite or hide a failure."""

import os
import sys
import warnings
from collections.abc import Iterator
from fnmatch import fnmatch
from pathlib import Path
from types import ModuleType

import pytest

from pytest_unimeter._archive.store import DATABASE
from pytest_unimeter._model.errors import ConfigError
from pytest_unimeter._plugin import internals
from pytest_unimeter._plugin.guards.source_slips import overlooked
from pytest_unimeter._plugin.guards.unsafe_setups import ini, place
from pytest_unimeter._station.config.nearest_station import STATION_FILE, nearest_station

_REMEDY = "Remove it, or add --unimeter-bench for a run that does not count."
_OPTIONS = {
    "keyword": "-k",
    "markexpr": "-m",
    "deselect": "--deselect",
    "ignore": "--ignore",
    "ignore_glob": "--ignore-glob",
    "lf": "--lf",
    "stepwise": "--sw",
    "stepwise_skip": "--sw-skip",
    "stepwise_reset": "--sw-reset",
    "maxfail": "-x or --maxfail (--unimeter-fail-fast ends just the DUT)",
    "setuponly": "--setup-only",
    "setupplan": "--setup-plan",
    "noconftest": "--noconftest",
    "confcutdir": "--confcutdir",
    "usepdb": "--pdb",
    "trace": "--trace",
    "reruns": "--reruns",
    "force_reruns": "--force-reruns",
    "retries": "--retries",
}
_COLLECTION_KEYS = ("python_files", "python_classes", "python_functions", "norecursedirs")
_RERUN_KEYS = ("reruns", "retries")


def _refusal(what: str) -> ConfigError:
    return ConfigError(f"production runs the whole suite as it is, so it refuses {what}. {_REMEDY}")


class WholeSuite:
    """A pytest plugin that watches collection, for production runs."""

    def __init__(self, config: pytest.Config, station_file: Path) -> None:
        self._config = config
        self._station_file = station_file
        self._collected: list[pytest.Item] = []
        self._modules: set[Path] = set()
        self._left_out: list[str] = []
        for found in self._refused_options():
            raise _refusal(found)

    def pytest_collectstart(self, collector: pytest.Collector) -> None:
        if isinstance(collector, pytest.Module):
            self._modules.add(collector.path.resolve())

    def pytest_itemcollected(self, item: pytest.Item) -> None:
        self._collected.append(item)

    def pytest_collectreport(self, report: pytest.CollectReport) -> None:
        if report.skipped:
            self._left_out.append(f"the skip of all of {report.nodeid}")

    def pytest_warning_recorded(self, warning_message: warnings.WarningMessage) -> None:
        if warning_message.category is pytest.PytestCollectionWarning:
            self._left_out.append(f"a test that is not collected ({warning_message.message})")

    def check(self, items: list[pytest.Item]) -> None:
        for found in (*self._left_out, *self._refused_items(items), *self._uncollected_files()):
            raise _refusal(found)
        for slip in self._slips(items):
            raise ConfigError(slip)

    def _refused_options(self) -> Iterator[str]:
        config = self._config
        yield from (flag for key, flag in _OPTIONS.items() if getattr(config.option, key, None))
        yield from (f"the node id {each}" for each in config.args if "::" in each)
        for override in config.option.override_ini or ():
            if override.split("=")[0].strip() in _COLLECTION_KEYS:
                yield f"-o {override}"
        for key in _RERUN_KEYS:
            if ini(config, key) not in (None, "", "0", 0):
                yield f"the ini key {key}"
        if sys.flags.optimize:
            yield "python -O, which drops asserts"

    def _refused_items(self, items: list[pytest.Item]) -> Iterator[str]:
        kept = set(map(id, items))
        for item in self._collected:
            if id(item) not in kept:
                yield f"the deselection of {item.nodeid}"
        for item in items:
            if item.get_closest_marker("flaky"):
                yield f"the reruns of the flaky marker at {place(item)}"

    def _slips(self, items: list[pytest.Item]) -> Iterator[str]:
        config = self._config
        own = internals.ini_file_of_paths(config)
        if (
            own
            and not config.option.inifilename
            and own != (config.inipath and config.inipath.resolve())
        ):
            yield (
                f"pytest has ignored {own}, as it took an option's value for a test path. "
                "Write each option with =, as in --unimeter-archive=DIR."
            )
        for plugin in config.pluginmanager.get_plugins():
            if isinstance(plugin, ModuleType) and hasattr(plugin, "pytestmark"):
                yield f"{plugin.__file__}: pytestmark does nothing here. Move it to a test file."
        tests = [item for item in items if isinstance(item, pytest.Function)]
        classes = {
            node.obj for t in tests for node in t.listchain() if isinstance(node, pytest.Class)
        }
        names = {each.originalname for each in tests}
        names |= {base.__name__ for each in classes for base in each.__mro__}
        for path in sorted(self._modules):
            yield from overlooked(path, names)

    def _uncollected_files(self) -> Iterator[str]:
        patterns = self._config.getini("python_files")
        passed_over = [*self._config.getini("norecursedirs"), "__pycache__"]
        for suite in self._suite_folders():
            for folder, subfolders, files in os.walk(suite):
                is_apart = {STATION_FILE, "pyvenv.cfg"} & set(files) and Path(folder) != suite
                if is_apart or (DATABASE in files and Path(folder) != suite):
                    subfolders.clear()
                    continue
                subfolders[:] = [
                    d for d in subfolders if not any(fnmatch(d, p) for p in passed_over)
                ]
                for path in (Path(folder, name) for name in files if name.endswith(".py")):
                    if any(map(path.match, patterns)) and path.resolve() not in self._modules:
                        yield f"a choice of paths that leaves out {path}"

    def _suite_folders(self) -> set[Path]:
        """For each test path, the folder of its station file, or else its own."""
        folders, station_folder = set(), self._station_file.parent.resolve()
        for given in self._config.args:
            path = (self._config.invocation_params.dir / given).resolve()
            if nearest := nearest_station(path):
                folders.add(nearest.parent)
            elif path.is_relative_to(station_folder):
                folders.add(station_folder)
            else:
                folders.add(path if path.is_dir() else path.parent)
        return folders
