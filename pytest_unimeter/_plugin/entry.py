"""The pytest11 entry point. It loads nothing more until it finds a station file."""

import inspect
import os
from collections.abc import Generator
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import pluggy
import pytest

from pytest_unimeter._config.nearest_station import STATION_FILE, nearest_station
from pytest_unimeter._plugin import hookspecs

MARKERS = (
    "limits(low, high, nominal, tolerance, bins, table, ...): what to measure, and its limits",
    "channels(*channels): the scanner's channels, such as '1-10,15'",
    "settings(**settings): an instrument's settings, for this test only",
    "requires(*tests): run only if these tests passed for this DUT",
    "variants(*names): run only for these variants of the product",
    "together(): with nests, run once for the whole load, with one trigger of each scanner",
)
_WITHOUT_STATION = "unimeter-without-station"
_VALUE_OPTIONS = {
    "station": ("FILE", f"the station file (default: the nearest {STATION_FILE})"),
    "duts": ("FILE", "test the serials in this file; - reads a barcode scanner"),
    "count": ("N", "test this many parts that have no serials"),
    "panel": ("[HOST:]PORT", "take serials from the operator's page"),
    "archive": ("DIR", "keep records and reports here"),
    "operator": ("NAME", "record this operator"),
    "lot": ("LOT", "record this lot"),
    "variant": ("NAME", "test this variant, where the serials do not tell it"),
    "record": ("DIR", "write each DUT's calls and answers to a file in this folder"),
    "trace": ("FILE", "append every byte on the instruments' ports to this file"),
}
_FLAGS = {
    "bench": "make this a bench run, even with a serial",
    "handler": "take serials from the hook pytest_unimeter_next_dut",
    "simulate": "put a simulator behind every driver",
    "fail-fast": "skip the rest of a DUT after its first failure",
}


def pytest_addhooks(pluginmanager: pytest.PytestPluginManager) -> None:
    pluginmanager.add_hookspecs(hookspecs)


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("unimeter", "production test")
    group.addoption(
        "--unimeter-dut", action="append", metavar="SERIAL", help="test this DUT; may be repeated"
    )
    group.addoption(
        "--unimeter-replay",
        action="append",
        metavar="FILE",
        help="test a DUT again from its recording, without hardware; may be repeated",
    )
    for name, (metavar, text) in _VALUE_OPTIONS.items():
        group.addoption(f"--unimeter-{name}", metavar=metavar, help=text)
    for name, text in _FLAGS.items():
        group.addoption(f"--unimeter-{name}", action="store_true", default=None, help=text)
    parser.addini("unimeter_station", "the station file, relative to this file")


@pytest.hookimpl(wrapper=True)
def pytest_load_initial_conftests(early_config: pytest.Config) -> Generator[None]:
    """A conftest that fails to import ends the run before it is configured."""
    options = early_config.known_args_namespace
    paths = options.file_or_dir or early_config.getini("testpaths") or ["."]
    if is_ours := bool(_given_options(options) or _stations(early_config, options, paths)):
        if getattr(options, "xmlpath", None):
            _load(early_config, "session").open_run_report(options.xmlpath).close()
        _load(early_config, "user_code").load_anew(early_config)
    # `unimeter prove` sets this variable. Its name is spelt out, so that nothing more is loaded.
    if getattr(options, "unimeter_replay", None) or "_UNIMETER_PROOF" in os.environ:
        _load(early_config, "replaying").keep_ports_closed(early_config)
    yield from _explaining_hooks(is_a_suite=is_ours)


@pytest.hookimpl(wrapper=True)
def pytest_collection(session: pytest.Session) -> Generator[None, object, object]:
    has_station = not session.config.pluginmanager.has_plugin(_WITHOUT_STATION)
    return (yield from _explaining_hooks(is_a_suite=has_station))


def _explaining_hooks(*, is_a_suite: bool) -> Generator[None, Any, Any]:
    """pytest gives a traceback for a misspelt hook. Other projects' mistakes are left to it."""
    try:
        return (yield)
    except pluggy.PluginValidationError as error:
        if not is_a_suite and "pytest_unimeter_" not in str(error):
            raise
        hooks = ", ".join(
            f"{name}({', '.join(inspect.signature(hook).parameters)})"
            for name, hook in vars(hookspecs).items()
            if name.startswith("pytest_unimeter_")
        )
        raise pytest.UsageError(f"{error}\nThe hooks are {hooks}.") from None


@pytest.hookimpl(tryfirst=True)
def pytest_configure(config: pytest.Config) -> None:
    for line in MARKERS:
        config.addinivalue_line("markers", line)
    options = config.option
    if options.help or options.version or options.markers:
        return
    stations, given = _stations(config, options, config.args), _given_options(options)
    if stations:
        with import_module(f"{__package__}.quick_start").without_collections():
            if _load(config, "session").start(config, stations, bool(given)):
                return
    if given:
        raise _no_station(f"{given[0]} is given")
    config.pluginmanager.register(_WithoutStation(), _WITHOUT_STATION)


def _load(config: pytest.Config, module: str) -> ModuleType:
    # Modules are imported by their full names, since pytester drops them between its runs but
    # leaves them as attributes of the package.
    with import_module(f"{__package__}.quick_start").importing_quickly(config):
        return import_module(f"{__package__}.{module}")


class _WithoutStation:
    @pytest.hookimpl(tryfirst=True)
    def pytest_collection_finish(self, session: pytest.Session) -> None:
        """Without this, a test with limits would pass unmeasured."""
        others = (line for line in session.config.getini("markers") if line not in MARKERS)
        if "limits" in map(marker_name, others):
            return
        for item in session.items:
            if item.get_closest_marker("limits"):
                raise _no_station(f"{item.nodeid} has a limits marker")


def marker_name(line: str) -> str:
    """The name in a line of the ini key `markers`, such as "limits(low, high): what it is for"."""
    return line.split(":")[0].split("(")[0].strip()


def _no_station(why: str) -> pytest.UsageError:
    return pytest.UsageError(
        f"{why}, but there is no {STATION_FILE} at or above the test paths. "
        "Run `pytest SUITE_FOLDER`, give --unimeter-station FILE, or start with `unimeter init`."
    )


def _given_options(options: object) -> list[str]:
    names = ("dut", "replay", *_VALUE_OPTIONS, *_FLAGS)
    given = {name: getattr(options, f"unimeter_{name.replace('-', '_')}", None) for name in names}
    return [f"--unimeter-{name}" for name, value in given.items() if value is not None]


def _stations(config: pytest.Config, options: object, paths: list[str]) -> set[Path]:
    here = config.invocation_params.dir
    if (given := getattr(options, "unimeter_station", None)) is not None:
        return {here / given}
    if given := config.getini("unimeter_station"):
        return {(config.inipath.parent if config.inipath else here) / given}
    nearest = (nearest_station(here / str(path).split("::")[0]) for path in paths)
    return set(filter(None, nearest))
