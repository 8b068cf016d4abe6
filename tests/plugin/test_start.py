"""What a plain DUT may load. A CI job pays for each module with every DUT.

Before adding a name here, see whether only some stations need it, and import it where they do.
"""

import gc
import sys

import pytest

from pytest_unimeter._simulators.serving import PtyServer
from tests.in_process import SuiteInProcess
from tests.rigs import stage_for
from tests.suites import PROOF, Suite

OURS = {
    "_archive": "damage facts fields rows signs sources tables",
    "_archive.formats": "format_1 format_2 format_3",
    "_archive.reports": "files flushing junit retention",
    "_archive.sqlite": "database errors live_stations schema shares store tables writer",
    "_bench": "bench stopping",
    "_config": """days instrument_config instrument_keys nest_keys serials station station_file
        yaml_nodes""",
    "_families": """ohmmeter ohmmeter_settings sorting_meter two_protocols ut3510 ut3515
        ut3515_channels ut3515_scans ut3515_timing""",
    "_instruments": """built_in built_in_connection connection deferred driver handle instrument
        kinds nests registry roles settings setup start_guard states user_calls""",
    "_limits": "coverage declarations judged_rows slips table_cache",
    "_measuring": "drafts given_values instrument_fit judging measuring plan scan_share",
    "_model": """channels errors frozen grades limit_values limits pictures places properties
        quantities readings records secrets sizes stages text""",
    "_plugin": """collecting command_line console exceptions fixture internals leftovers markers
        nest_map phases quick_start runner session sources standard_streams terminal
        user_code""",
    "_plugin.guards": """limits_in_source missing_tests reruns run_order source_slips unsafe_setups
        whole_suite wrapped_functions""",
    "_production": """attempt context evidence feed gates intake interrupts load messages nest_rules
        options precedents recorder run runner seats shared_evidence suite turn upkeep views
        windows_console""",
    "_sheets": "user_files",
    "_suite": "collected folder sources station_copy suite_files",
    "_wire": """claims floats lines link modbus modbus_framer modbus_frames port port_names scpi
        scpi_base scpi_text""",
}
OTHERS = {"junit_xml", "minimalmodbus", "serial", "six", "yaml"}
SLOW_IN_PYTHON = {"asyncio", "email.message", "http", "multiprocessing", "ssl", "zoneinfo"}

SCANNER = "instruments: {{scanner: {{model: UT3515-S30, port: '{port}', baud: 115200}}}}"
TEST = """
@pytest.mark.limits(low=0.09, high=0.11, channels="1-30")
def test_wires(scanner): pass
"""
CONFTEST = """
import pathlib, sys

def pytest_unconfigure():
    from_files = (name for name, each in sys.modules.items() if getattr(each, "__file__", None))
    pathlib.Path("../modules.txt").write_text(" ".join(from_files))
"""


@pytest.fixture(scope="module")
def loaded(tmp_path_factory):
    """The modules that one DUT loads beyond those of pytest with an empty test."""
    folder = tmp_path_factory.mktemp("start")
    plain = Suite(folder / "plain", "def test_empty(): pass", conftest=CONFTEST)
    (plain.folder / "unimeter.yaml").unlink()
    assert plain.run().status == 0
    of_pytest = set((folder / "modules.txt").read_text().split())
    with PtyServer(stage_for("UT3515-S30", "modbus", "100 mΩ")) as meter:
        station = Suite(
            folder / "station", TEST, SCANNER.format(port=meter.port), conftest=CONFTEST
        )
        assert station.run("--unimeter-dut=A", env={"XDG_CACHE_HOME": str(folder)}).verdicts == [
            "PASS"
        ]
    return set((folder / "modules.txt").read_text().split()) - of_pytest


def test_a_plain_dut_loads_only_these_of_our_modules(loaded):
    allowed = {*OURS, *(f"{folder}.{name}" for folder in OURS for name in OURS[folder].split())}
    ours = {name.partition(".")[2] for name in loaded if name.startswith("pytest_unimeter.")}
    assert "_plugin.session" in ours
    assert ours - allowed == set()


def test_a_plain_dut_loads_only_these_other_packages(loaded):
    packages = {name.partition(".")[0] for name in loaded} - sys.stdlib_module_names
    assert packages - {"_pytest", "pytest_unimeter"} == OTHERS
    assert loaded & SLOW_IN_PYTHON == set()


def test_a_run_leaves_the_garbage_collector_as_it_was(tmp_path):
    tests = f"import gc\n{PROOF}def test_collecting(): assert gc.isenabled()"
    assert SuiteInProcess(tmp_path, tests).simulate("--unimeter-dut=A").verdicts == ["PASS"]
    assert gc.isenabled()
