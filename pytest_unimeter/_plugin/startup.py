"""Setting the plugin up, once a station file has been found."""

import os
from collections.abc import Collection
from pathlib import Path

import pytest

from pytest_unimeter._archive.run_report import RunReport
from pytest_unimeter._model.errors import ArchiveError, ConfigError
from pytest_unimeter._plugin.fixture import fixtures
from pytest_unimeter._plugin.guards.unsafe_setups import refuse_parallel
from pytest_unimeter._plugin.guards.whole_suite import WholeSuite
from pytest_unimeter._plugin.options import read_options
from pytest_unimeter._plugin.run import Run
from pytest_unimeter._plugin.session import StationSession, usage_errors
from pytest_unimeter._plugin.standard_streams import forgive_failed_writes
from pytest_unimeter._station.config.station_file import load_station


def start(config: pytest.Config, station_files: Collection[Path]) -> None:
    forgive_failed_writes()
    run_report = None
    if path := getattr(config.option, "xmlpath", None):
        config.option.xmlpath = None  # Keeps pytest's own writer away.
        run_report = _run_report(path)
        config.add_cleanup(run_report.close)
    with usage_errors():
        refuse_parallel(config)
        station = load_station(_only(station_files, config.invocation_params.dir))
        options = read_options(config, station)
        whole_suite = WholeSuite(config, station.path) if options.production else None
        run = Run(config, station, options, run_report)
        plugins = (whole_suite, run.phases, run.terminal, fixtures(run))
    for plugin in filter(None, (*plugins, StationSession(run, whole_suite))):
        config.pluginmanager.register(plugin)


def spoil_junitxml(path: str) -> None:
    """Leave an error in the file, in place of the last run's PASS."""
    _run_report(path).close()


def _run_report(path: str) -> RunReport:
    try:
        return RunReport(os.path.expanduser(os.path.expandvars(path)))  # noqa: PTH111
    except ArchiveError as error:
        raise pytest.UsageError(str(error)) from None


def _only(station_files: Collection[Path], here: Path) -> Path:
    first, *others = sorted(station_files)
    if others:
        raise ConfigError(f"the tests belong to both {first} and {others[0]}. Run one suite.")
    return first.relative_to(here) if first.is_relative_to(here) and Path.cwd() == here else first
