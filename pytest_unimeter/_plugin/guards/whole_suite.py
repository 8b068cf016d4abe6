"""Whatever could shrink a production suite or hide a failure."""

import sys
import warnings
from collections.abc import Iterator
from fnmatch import fnmatch
from itertools import chain
from pathlib import Path
from types import ModuleType

import pytest

from pytest_unimeter._config.nearest_station import nearest_station
from pytest_unimeter._config.station import Station
from pytest_unimeter._model.errors import ConfigError
from pytest_unimeter._plugin import internals
from pytest_unimeter._plugin.guards.limits_in_source import SuiteSource
from pytest_unimeter._plugin.guards.missing_tests import classes_of, idle_functions, missing_tests
from pytest_unimeter._plugin.guards.reruns import rerun_options, rerun_tests
from pytest_unimeter._plugin.guards.run_order import RunOrder
from pytest_unimeter._plugin.guards.source_slips import slips_in
from pytest_unimeter._plugin.guards.wrapped_functions import layers_of
from pytest_unimeter._suite.folder import walk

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
}
_COLLECTION_KEYS = ("python_files", "python_classes", "python_functions", "norecursedirs")
# Notepad adds .txt to a name, and Windows hides it.
_PYTHON_ENDINGS = (".py", ".pyw", ".py.txt")


def _refusal(what: str) -> ConfigError:
    return ConfigError(f"production runs the whole suite as it is, so it refuses {what}. {_REMEDY}")


class WholeSuite:
    """A pytest plugin for production runs. It owns what collection found and what it left out."""

    def __init__(self, config: pytest.Config, station: Station) -> None:
        self._config, self._station = config, station
        self._collected: list[pytest.Item] = []
        self._modules: set[Path] = set()
        self._left_out: list[str] = []
        for found in self._refused_options():
            raise _refusal(found)
        self._order = RunOrder(config)

    @pytest.hookimpl(tryfirst=True)
    def pytest_sessionstart(self) -> None:
        # Registered after every other plugin, its wrapper of a hook is the outermost.
        self._config.pluginmanager.register(self._order)

    def pytest_collectstart(self, collector: pytest.Collector) -> None:
        # With --doctest-modules, pytest looks into every Python file.
        if isinstance(collector, pytest.Module) and type(collector).__name__ != "DoctestModule":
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
        """Raise a `ConfigError` unless `items` are the whole suite, each to be run once."""
        tests = [item for item in items if isinstance(item, pytest.Function)]
        files = [
            (suite, path)
            for suite in self._suite_folders()
            for path in walk(suite, self._station, hidden_folders=True)
        ]
        for found in chain(
            self._left_out,
            self._refused_changes(items),
            rerun_tests(self._config, tests),
        ):
            raise _refusal(found)
        for found in self._uncollected_files(files):
            raise ConfigError(f"{_refusal(found)} Tests that are not the DUT's go into `ignore`.")
        code = (path.resolve() for _, path in files if path.name.lower().endswith(_PYTHON_ENDINGS))
        source = SuiteSource(sorted({*self._modules, *code}))
        for slip in self._slips(source, tests):
            raise ConfigError(slip)

    def _refused_options(self) -> Iterator[str]:
        config = self._config
        yield from (flag for key, flag in _OPTIONS.items() if getattr(config.option, key, None))
        yield from (f"the node id {each}" for each in config.args if "::" in each)
        for override in config.option.override_ini or ():
            if override.split("=")[0].strip() in _COLLECTION_KEYS:
                yield f"-o {override}"
        yield from rerun_options(config)
        if sys.flags.optimize:
            yield "python -O, which drops asserts"

    def _refused_changes(self, items: list[pytest.Item]) -> Iterator[str]:
        kept = set(map(id, items))
        for item in self._collected:
            if id(item) not in kept:
                yield f"the deselection of {item.nodeid}"
        if cause := self._order.unsteady_cause:
            yield f"the plugin or hook that orders the tests by {cause}"

    def _slips(self, source: SuiteSource, tests: list[pytest.Function]) -> Iterator[str]:
        config = self._config
        own = internals.ini_file_of_paths(config)
        used = config.inipath and config.inipath.resolve()
        if own and own != used and not config.option.inifilename:
            yield (
                f"pytest has ignored {own}, as it took an option's value for a test path. "
                "Write each option with =, as in --unimeter-archive=DIR."
            )
        for plugin in config.pluginmanager.get_plugins():
            if isinstance(plugin, ModuleType) and hasattr(plugin, "pytestmark"):
                yield f"{plugin.__file__}: pytestmark does nothing here. Move it to a test file."
        names = {each.__name__ for test in tests for each in classes_of(test)}
        names |= {test.originalname for test in tests}
        for path in sorted(self._modules):
            yield from slips_in(path, source, names)
        yield from missing_tests(source, tests)
        ours = {"unimeter", *self._station.instruments}
        # A test that is imported under another name keeps its own in the source.
        run = names | {layer.__name__ for test in tests for layer in layers_of(test.obj)}
        yield from idle_functions(source, self._modules, run, ours)

    def _uncollected_files(self, files: list[tuple[Path, Path]]) -> Iterator[str]:
        """Test files that pytest would have found by itself. Each comes with its suite's folder."""
        patterns, skipped = map(self._config.getini, ("python_files", "norecursedirs"))
        for suite, path in files:
            folders = path.relative_to(suite).parent.parts
            is_test = path.suffix == ".py" and any(map(path.match, patterns))
            is_skipped = any(fnmatch(folder, each) for folder in folders for each in skipped)
            if is_test and not is_skipped and path.resolve() not in self._modules:
                yield f"a choice of paths that leaves out {path}"

    def _suite_folders(self) -> set[Path]:
        """For each test path, the folder of its station file, or else its own."""
        folders, station_folder = set(), self._station.path.parent.resolve()
        for given in self._config.args:
            path = (self._config.invocation_params.dir / given).resolve()
            if nearest := nearest_station(path):
                folders.add(nearest.parent)
            elif path.is_relative_to(station_folder):
                folders.add(station_folder)
            else:
                folders.add(path if path.is_dir() else path.parent)
        return folders
