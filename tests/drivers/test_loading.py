"""Naming a driver in the station file or by entry point, and the slips that are refused."""

import os
import sys
import textwrap

import pytest
from click.testing import CliRunner

from pytest_unimeter import ConfigError, connect
from pytest_unimeter._cli.main import main
from tests.drivers.benches import bench_of
from tests.outside import ROOT
from tests.suites import Suite, duts, run_pytest

HEAD = "import functools; from pytest_unimeter.drivers import *\n"
METER = "units = ('H',)\ndef measure(self): return 0.0047"


@pytest.fixture(autouse=True)
def own_imports(monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield
    sys.modules.pop("drivers", None)


def load(folder, body=METER, keys="", *, base="Driver", driver="drivers:Mine", **options):
    folder.mkdir(exist_ok=True)
    source = f"{HEAD}class Mine({base}):\n{textwrap.indent(body, '    ')}\n"
    (folder / "drivers.py").write_text(source, encoding="utf-8")
    return bench_of(folder, f"instruments:\n  it: {{driver: '{driver}', {keys}}}", **options)


def test_each_station_gets_the_module_beside_it(tmp_path):
    first, second = (load(tmp_path / unit, METER.replace("H", unit)) for unit in ("Pa", "mm"))
    assert [each.instruments["it"].units for each in (first, second)] == [("Pa",), ("mm",)]
    assert second.configs["it"].driver_files == {"drivers": tmp_path / "mm/drivers.py"}


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"driver": "drivers.Mine"}, 'Write it as "module:Class"'),
        ({"driver": "drivres:Mine"}, "there is no module drivres. Put it beside"),
        ({"driver": "drivers:mine"}, "Did you mean 'Mine'"),
        ({"driver": "pytest_unimeter:AT515"}, "Name its `model`"),
        ({"body": "import no_such_library"}, "at drivers.py:2: .* import it inside open"),
        ({"body": "def measure(self) return 1"}, "raised SyntaxError.*drivers.py, line 3"),
        ({"base": "object"}, "Mine is no driver"),
        ({"body": "units = ('Hz')"}, "with the comma"),
        ({"body": "units = ('V',)\ndef mesure(self): ..."}, r"Give it measure\(\)"),
        ({"body": "def measure(self): ..."}, "has no units"),
        ({"body": "units = ('V',)\nchannel_count = 4"}, r"scan\(channels\) too"),
        ({"body": "channel_count = property(len)"}, "no whole number"),
        ({"body": "def close(self, relay): ..."}, r"cannot be called as close\(\)"),
        ({"body": "def __init__(self, port): ..."}, r"cannot be called as __init__\(\)"),
        ({"body": "async def make_safe(self): ..."}, "would never run"),
        ({"body": "def make_save(self): ..."}, "has make_save, but no make_safe"),
        ({"body": "def setup(self): ...", "base": "ScpiDriver"}, "has setup, but no set_up"),
        ({"body": "has_output = False\ndef setup(self): ..."}, "has setup, but no set_up"),
        ({"body": "def on(self): ..."}, r"has the method on\(\), which might leave an output on"),
        ({"body": "volts = property(len)"}, "has the property volts, which might"),
        ({"body": "def __getattr__(self, name): ..."}, "write has_output = False"),
        ({"body": "has_output = True"}, r"Give it make_safe\(\)"),
        ({"body": "has_output = False\ndef make_safe(self): ..."}, "Remove one of the two"),
        ({"body": "for_all_nests = ('zero')"}, "with the comma"),
        ({"body": "_read = functools.cache(len)"}, "as it is cached"),
        ({"body": "ohms = functools.cached_property(len)"}, "as it is cached"),
        ({"body": "ohms = property(functools.lru_cache(len))"}, "as it is cached"),
        ({"keys": "baud: 19200"}, "`baud` would be ignored"),
        ({"keys": "settings: {speed: fast}"}, "Use `options`"),
        ({"keys": "options: {calibration_due: 2020-01-01}"}, "calibration_due is no option"),
        ({"keys": "options: {ramp: [1, 2]}"}, "ramp takes one value"),
        ({"keys": "port: 'http://x'", "base": "ScpiDriver"}, "unknown kind of port"),
        ({"keys": "protocol: modbus", "base": "ScpiDriver"}, "Use one of: scpi"),
        ({"keys": "simulate: 5 V", "simulated": True}, "Give a value in H"),
    ],
)
def test_a_slip_is_named_with_its_line(tmp_path, given, words):
    with pytest.raises(ConfigError, match=rf"unimeter\.yaml:2: .*{words}"):
        load(tmp_path, **given)


def test_a_built_in_driver_takes_no_options():
    with pytest.raises(ConfigError, match="Use `settings`"):
        connect("AT515", simulate=True, options={"speed": "fast"})


def test_read_and_the_commands_that_it_does_not_serve(tmp_path):
    load(tmp_path)

    def unimeter(command):
        return CliRunner().invoke(main, [command, "it", "--station", str(tmp_path)])

    assert unimeter("read").output == "0.0047 H\n"
    for result in map(unimeter, ("dump", "zero")):
        assert (result.exit_code, " has no " in result.output) == (4, True)
    load(tmp_path / "other", "has_output = False\nrange = property(lambda self: 10, print)")
    dumped = CliRunner().invoke(main, ["dump", "it", "--station", str(tmp_path / "other")])
    assert dumped.output == "range: 10\n"


def test_check_shows_a_users_instrument(tmp_path):
    load(tmp_path, keys="simulate: 2 mH")
    result = CliRunner().invoke(main, ["check", "--simulate", "--station", str(tmp_path)])
    assert result.exit_code == 0, result.output
    assert {
        "it: Mine on no port, by its own driver (SIMULATED)",
        "  reading: 0.002 H",
    } <= set(result.output.splitlines())


def test_a_stand_in_for_a_scpi_driver_needs_no_wire(tmp_path):
    bench = load(tmp_path, keys="simulate: 2 mH", base="ScpiDriver", simulated=True)
    assert bench.begin_load({None: "A"}) == []
    assert bench.instruments["it"].driver.measure() == 0.002


def install_acme(site):
    """Write the files that pip would leave of a small package."""
    files = {
        "acme_unimeter.py": f"{HEAD}class Acme100(Driver):\n{textwrap.indent(METER, '    ')}\n",
        "acme-1.dist-info/METADATA": "Metadata-Version: 2.1\nName: acme\nVersion: 1\n",
        "acme-1.dist-info/entry_points.txt": "[pytest_unimeter.drivers]\n"
        "ACME-100 = acme_unimeter:Acme100\nAT515 = acme_unimeter:Acme100\n",
    }
    (site / "acme-1.dist-info").mkdir(parents=True)
    for name, text in files.items():
        (site / name).write_text(text)


def test_an_installed_package_offers_a_model_that_passes_the_contract(tmp_path):
    install_acme(site := tmp_path / "site")
    env = {"PYTHONPATH": os.pathsep.join([str(site), str(ROOT)])}
    tests = """
        @pytest.mark.limits(nominal="4.7 mH", tolerance="1%")
        def test_coil(lcr): ...
    """
    suite = Suite(tmp_path / "suite", tests, "instruments: {lcr: {model: acme-100}}")
    assert suite.run(*duts("A"), env=env).verdicts == ["PASS"]
    assert suite.records()[0].instruments[0].model == "ACME-100"
    contract = """
        import pytest
        from pytest_unimeter import AT515, connect
        from pytest_unimeter.testing import DriverContract

        class TestAcme(DriverContract):
            @pytest.fixture
            def driver(self):
                with connect("ACME-100") as driver:
                    yield driver

        def test_no_built_in_model_is_replaced():
            assert isinstance(connect("AT515", simulate=True), AT515)
    """
    (tmp_path / "test_acme.py").write_text(textwrap.dedent(contract))
    outcome = run_pytest("test_acme.py", cwd=tmp_path, env=env)
    assert (outcome.status, "6 passed" in outcome.text) == (0, True), outcome
