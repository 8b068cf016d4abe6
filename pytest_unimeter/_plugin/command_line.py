"""Reading a run's options from pytest's command line."""

import pytest

from pytest_unimeter._instruments.kinds import Whole
from pytest_unimeter._model.errors import ConfigError, located
from pytest_unimeter._production.options import Options
from pytest_unimeter._station.config.station import Station
from pytest_unimeter._station.config.station_file import archive_folder
from pytest_unimeter._station.serials import read_serials

_SOURCES = ("dut", "duts", "count", "panel")


def read_options(config: pytest.Config, station: Station) -> Options:
    given, here = config.option, config.invocation_params.dir
    sources = [name for name in _SOURCES if getattr(given, f"unimeter_{name}") is not None]
    if len(sources) > 1:
        raise ConfigError(f"--unimeter-{sources[0]} and --unimeter-{sources[1]} clash. Give one.")
    with located("--unimeter-dut"):
        serials = [station.check_serial(each) for each in given.unimeter_dut or ()]
    if given.unimeter_duts not in (None, "-"):
        serials = read_serials(here / given.unimeter_duts, station)
    with located("--unimeter-count"):
        count = Whole(1, 10**9).parse(given.unimeter_count) if "count" in sources else None
    with located("--unimeter-archive"):
        archive = given.unimeter_archive and here / archive_folder(given.unimeter_archive)
    return Options(
        has_source=bool(sources),
        production=bool(sources) and not given.unimeter_bench,
        serials=serials,
        scanner=given.unimeter_duts == "-",
        count=count,
        panel=given.unimeter_panel,
        simulated=bool(given.unimeter_simulate),
        fail_fast=bool(given.unimeter_fail_fast),
        archive=archive or station.archive,
        operator=given.unimeter_operator or None,
        lot=given.unimeter_lot or None,
        trace=here / given.unimeter_trace if given.unimeter_trace else None,
    )
