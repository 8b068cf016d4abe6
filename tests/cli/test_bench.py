"""`init`, `simulate` and the bench commands."""

import subprocess
import sys
from types import SimpleNamespace

import pytest
from click.testing import CliRunner

from pytest_unimeter import connect
from pytest_unimeter._cli.main import main
from pytest_unimeter._simulators.serving import PtyServer
from tests.cli.quick_pytest import quick_pytest  # noqa: F401
from tests.in_process import run_in_process
from tests.rigs import stage_for
from tests.suites import Suite, duts

pytestmark = pytest.mark.usefixtures("quick_pytest")

TESTS = "@pytest.mark.channels('1-4')\n@pytest.mark.limits(high='1 Ω')\ndef test_a(scanner): pass"


def unimeter(*arguments, typed=None):
    return CliRunner().invoke(main, list(map(str, arguments)), input=typed, catch_exceptions=False)


def test_dump_shows_stars_for_a_secret(tmp_path, monkeypatch):
    driver = """
    import os
    from pytest_unimeter.drivers import Driver

    class Gateway(Driver):
        has_output = False
        login = property(lambda self: os.environ["GATEWAY_PASSWORD"], lambda self, value: None)
    """
    Suite(tmp_path, "", "instruments: {box: {driver: 'gateway:Gateway', port: X}}", gateway=driver)
    monkeypatch.setenv("GATEWAY_PASSWORD", "s3cret-w0rd")
    assert unimeter("dump", "box", "--station", tmp_path).output == "login: ***\n"


@pytest.mark.parametrize("model", ["UT3513+", "ut3515-s20", "AT515", "AT6701", "METRAHit 22M"])
def test_init_writes_a_suite_that_runs_at_once(tmp_path, model):
    assert unimeter("init", tmp_path, "--model", model).exit_code == 0
    outcome = run_in_process("--unimeter-simulate", *duts("SN0001", "SN0002"), cwd=tmp_path)
    assert outcome.verdicts == ["PASS", "FAIL"]


def test_init_holds_a_multimeter_to_its_function(tmp_path):
    unimeter("init", tmp_path, "--model", "METRAHit 29S")
    station = tmp_path / "unimeter.yaml"
    text = station.read_text(encoding="utf-8")
    station.write_text(f"{text}      function: V AC\n", encoding="utf-8")
    outcome = run_in_process("--unimeter-simulate", *duts("SN0001"), cwd=tmp_path)
    assert (outcome.verdicts, "it is on V AC" in outcome.text) == (["ERROR"], True)


def test_init_overwrites_nothing(tmp_path):
    (tmp_path / "unimeter.yaml").write_text("mine")
    assert unimeter("init", tmp_path).exit_code == 4
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize("where", [[], ["--tcp", "0"]], ids=["pty", "tcp"])
def test_simulate_prints_its_port_and_serves(where):
    script = "from pytest_unimeter._cli.main import main; main()"
    arguments = ["simulate", "AT515", "--protocol", "modbus", "--value", "4k7", *where]
    with subprocess.Popen(
        [sys.executable, "-c", script, *arguments], stdout=subprocess.PIPE
    ) as server:
        try:
            with connect("AT515", server.stdout.readline().decode().strip(), "modbus") as meter:
                assert meter.measure().value == 4700
        finally:
            server.terminate()


def test_ports_gives_the_lasting_name(monkeypatch):
    found = [SimpleNamespace(device="COM7", description="FT232R", serial_number="A50285BI")]
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: found)
    assert unimeter("ports").output == "COM7  FT232R  usb://A50285BI\n"


@pytest.fixture
def scanner(tmp_path, monkeypatch):
    with PtyServer(stage_for("UT3515-S10", "scpi", "2 mΩ")) as server:
        meter = f"model: UT3515-S10, protocol: scpi, port: {server.port}, settings: {{speed: high}}"
        Suite(tmp_path, TESTS, f"instruments: {{scanner: {{{meter}}}}}")
        monkeypatch.chdir(tmp_path)
        yield server.stage.device


def test_check_shows_limits_identity_and_a_reading(scanner, tmp_path):
    result = unimeter("check", "--transcript", "bug.txt")
    assert result.exit_code == 0
    for words in ("scanner CH1-4: at most 1 Ω", "identity: UNI-T,UT3515-S10", "CH10 2 mΩ"):
        assert words in result.output
    assert "> 'TRG\\n'" in (tmp_path / "bug.txt").read_text(encoding="utf-8")


def test_check_names_the_causes_of_silence_and_still_shows_the_limits(tmp_path):
    station = "instruments: {scanner: {model: UT3515-S10, port: %s, timeout: 0.1}}"
    with PtyServer(stage_for("UT3515-S10", "scpi")) as server:
        Suite(tmp_path, TESTS, station % server.port)
        result = unimeter("check", "--station", tmp_path / "unimeter.yaml")
    assert result.exit_code == 3
    assert "at most 1 Ω" in result.output
    assert "likely causes" in result.output


def test_check_finds_a_wrong_marker(tmp_path):
    Suite(tmp_path, "@pytest.mark.limits(low=2, high=1)\ndef test_a(meter): pass")
    result = unimeter("check", "--simulate", "--station", tmp_path)
    assert (result.exit_code, "is above" in result.output) == (4, True)


def test_read(scanner):
    assert (
        unimeter("read", "scanner", "--channels", "2,5", "--count", 2).output
        == "CH2 2 mΩ, CH5 2 mΩ\n" * 2
    )
    assert "no channel 11" in unimeter("read", "scanner", "--channels", "11").output
    assert "Did you mean 'scanner'" in unimeter("read", "scaner").output


def test_zero_asks_for_each_channel(scanner):
    assert (
        unimeter("zero", "scanner", "--channels", "1-3", "--each", typed="y\nn\ny\n").exit_code == 0
    )
    assert scanner.zeros == {1: 0.002, 3: 0.002}


def test_dump_changes_nothing(scanner):
    before = dict(scanner.state)
    assert "speed: slow\n" in unimeter("dump", "scanner").output
    assert (scanner.state, scanner.triggers, scanner.zeros) == (before, 0, {})
