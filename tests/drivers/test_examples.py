"""The example suites with drivers of their own, against outside instruments."""

import math
import signal
import subprocess

from pytest_unimeter import Reading, connect
from pytest_unimeter._archive.reading import Filter, open_reader
from pytest_unimeter._simulators.serving import TcpServer
from pytest_unimeter.drivers import Driver
from pytest_unimeter.testing import DriverContract
from tests.drivers.devices import Supply, relay_board, resource_of, served
from tests.in_process import run_in_process
from tests.outside import ROOT
from tests.rigs import stage_for
from tests.suites import Outcome, command, duts, environment
from tests.wire.bare import AnyMeter

EXAMPLES = ROOT / "example_suites"


def run(name, archive, *arguments, **variables):
    variables = {"PYVISA_LIBRARY": "@py", **variables}
    arguments = (f"--unimeter-archive={archive}", *arguments)
    outcome = run_in_process(*arguments, cwd=EXAMPLES / name, env=variables, stdin="\n" * 5)
    assert outcome.verdicts, outcome
    with open_reader(str(archive)) as reader:
        return list(reader.records(Filter()))


class InTurn(AnyMeter):
    """Answers one query with each of some replies in turn."""

    def __init__(self, query, *replies):
        super().__init__()
        self.replies["SYST:ERR?"] = '0,"No error"'
        self._query, self._replies = query, iter(replies)

    def receive(self, data):
        if self._query in data.decode():
            self.replies[self._query] = next(self._replies)
        return super().receive(data)


def test_a_dmm_through_pyvisa_py(tmp_path):
    meter = InTurn("READ?", "+9.9E37", "+2.0E6", "+9.91E37", "OVLD", "+4.7E7")
    with served(meter) as server:
        records = run("visa_dmm", tmp_path, *duts(*"ABCDE"), DMM_RESOURCE=resource_of(server))
    assert [record.verdict for record in records] == ["PASS", "FAIL", "ERROR", "ERROR", "PASS"]
    assert records[0].instruments[0].identity == "ACME,DMM-1,7,1.0"
    assert "drivers.py:" in records[3].measurements[0].message


def test_a_dmm_through_pyvisa_sim(tmp_path):
    library = f"{EXAMPLES / 'visa_dmm/pyvisa_sim.yaml'}@sim"
    (record,) = run("visa_dmm", tmp_path, *duts("A"), PYVISA_LIBRARY=library)
    assert record.shippable


def test_a_wrapped_pymeasure_instrument(tmp_path):
    meter = InTurn("*TRG", "+4.7E-3,+1.2E0,+0", "+4.7E-3,+1.2E0,+1", "+3.9E-3,+1.2E0,+0")
    with served(meter) as server:
        records = run("pymeasure_lcr", tmp_path, *duts(*"ABC"), LCR_RESOURCE=resource_of(server))
    assert [record.verdict for record in records] == ["PASS", "ERROR", "FAIL"]
    assert {(m.value, m.unit) for m in records[0].measurements} == {(0.0047, "H"), (1.2, "ohm")}
    assert meter.heard.count(":FREQ:CW 1000") == 3


def test_a_wrapped_qcodes_instrument():
    from qcodes.instrument_drivers.Keysight import Keysight34465A

    class Dmm(Driver):
        units = ("V",)

        def open(self):
            self.dmm = Keysight34465A(
                "dmm", self.port, True, pyvisa_sim_file="Keysight_34465A.yaml"
            )
            return self.dmm.get_idn()

        def set_up(self):
            self.dmm.NPLC(1)

        def measure(self):
            volts = self.dmm.volt()
            return Reading(None, "V") if math.isinf(volts) else volts

        def close(self):
            self.dmm.close()

    with connect(Dmm, "GPIB::1::INSTR") as dmm:
        assert "vendor: Keysight, model: 34465A" in dmm.identity
        assert str(dmm.measure()) == "10 V"
        dmm.dmm.ask = lambda command, ask=dmm.dmm.ask: (
            "9.9E37" if "READ" in command else ask(command)
        )
        assert dmm.measure().overload
        DriverContract().test_it_works_again_after_closing(dmm)


def test_a_value_through_pyvisa_is_fetched_only_in_a_real_run(tmp_path):
    with (
        TcpServer(stage_for("UT3513+", "scpi", "0.1")) as meter,
        TcpServer(stage_for("UT3516+", "scpi", "2.3")) as other,
    ):
        ports = {"UNIMETER_PORT": meter.port, "VISA_RESOURCE": resource_of(other)}
        run("pyvisa_value", tmp_path, "--unimeter-simulate", *duts("A"), **ports)
        records = run("pyvisa_value", tmp_path, *duts("B"), **ports)
    assert [(r.verdict, r.measurements[1].value) for r in records] == [("PASS", 2.2), ("PASS", 2.3)]


def test_a_relay_board_switches_only_in_a_real_run(tmp_path):
    with relay_board() as (port, written), TcpServer(stage_for("UT3516+", "scpi", "1.5")) as meter:
        ports = {"RELAY_PORT": port, "UNIMETER_PORT": meter.port}
        (simulated,) = run(
            "relay_board", tmp_path / "a", "--unimeter-simulate", *duts("A"), **ports
        )
        assert (simulated.verdict, written) == ("PASS", [])
        (record,) = run("relay_board", tmp_path / "b", *duts("A"), **ports)
    assert record.shippable
    assert [(coils.index(True), sum(coils)) for coils in written[1:]] == [(0, 1), (1, 1), (2, 1)]


def test_a_source_goes_off_after_each_dut(tmp_path):
    with served(supply := Supply()) as server:
        records = run("power_source", tmp_path, *duts("A", "B"), SOURCE_PORT=server.port)
    assert [record.verdict for record in records] == ["PASS", "PASS"]
    switched = "".join(line[-1] for line in supply.heard if line.startswith("OUTP "))
    assert switched.startswith("F")
    assert (switched.count("NF"), supply.is_off.is_set()) == (2, True)


def test_a_source_goes_off_on_ctrl_c(tmp_path):
    with served(supply := Supply()) as server:
        supply.is_on.clear()
        process = subprocess.Popen(
            command(EXAMPLES / "power_source", f"--unimeter-archive={tmp_path}", *duts("A")),
            env=environment(SOURCE_PORT=server.port, WARM_UP_SECONDS="80"),
            stdout=subprocess.PIPE,
            encoding="utf-8",
        )
        with process:
            assert supply.is_on.wait(60)
            process.send_signal(signal.SIGINT)
            assert supply.is_off.wait(30)
            text = process.communicate(timeout=60)[0]
    assert (Outcome(process.returncode, text).verdicts, process.returncode) == (["ABORTED"], 2)
