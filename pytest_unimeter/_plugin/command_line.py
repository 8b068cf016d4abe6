"""Reading a run's options from pytest's command line."""

import pytest

from pytest_unimeter._config.serials import EMPTY_NEST
from pytest_unimeter._config.station import Station
from pytest_unimeter._config.station_file import archive_folder
from pytest_unimeter._instruments.kinds import Whole
from pytest_unimeter._model.errors import ConfigError, located
from pytest_unimeter._production.intake import Job
from pytest_unimeter._production.options import Options
from pytest_unimeter._production.seats import loads_in

_SOURCES = ("dut", "duts", "count", "handler", "panel")
_BESIDE_A_PANEL = (["count", "panel"], ["handler", "panel"])


def read_options(config: pytest.Config, station: Station) -> Options:
    given, here = config.option, config.invocation_params.dir
    sources = [name for name in _SOURCES if getattr(given, f"unimeter_{name}") is not None]
    if len(sources) > 1 and sources not in _BESIDE_A_PANEL:
        raise ConfigError(f"--unimeter-{sources[0]} and --unimeter-{sources[1]} clash. Give one.")
    with located("--unimeter-dut"):
        listed = [
            text if text == EMPTY_NEST and station.nests else station.check_serial(text)
            for text in given.unimeter_dut or ()
        ]
    if given.unimeter_duts not in (None, "-"):
        from pytest_unimeter._config.serial_lists import read_serials  # It loads the sheet readers.

        listed = read_serials(here / given.unimeter_duts, station)
    serials = [None if text == EMPTY_NEST and station.nests else text for text in listed]
    with located(given.unimeter_duts or "--unimeter-dut"):
        loads_in(serials, station)
    with located("--unimeter-count"):
        count = Whole(1, 10**9).parse(given.unimeter_count) if "count" in sources else None
    with located("--unimeter-archive"):
        folder = given.unimeter_archive
        archive = station.archive if folder is None else here / archive_folder(folder)
    return Options(
        has_source=bool(sources),
        production=bool(sources) and not given.unimeter_bench,
        serials=serials,
        handler=bool(given.unimeter_handler),
        count=count,
        panel=given.unimeter_panel,
        simulated=bool(given.unimeter_simulate),
        fail_fast=bool(given.unimeter_fail_fast),
        archive=archive,
        job=Job(*(getattr(given, f"unimeter_{name}") or None for name in Job._fields)),
        trace=here / given.unimeter_trace if given.unimeter_trace else None,
    )
