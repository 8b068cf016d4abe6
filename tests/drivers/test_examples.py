"""The example suites with drivers of their own, against outside instruments."""

import signal
import subprocess

from pytest_unimeter._archive.reading import Filter, open_reader
from pytest_unimeter._simulators.serving import TcpServer
from tests.drivers.devices import Supply, relay_board, resource_of, served
from tests.outside import ROOT
from tests.rigs import stage_for
from tests.suites import Outcome, command, duts, environment, run_pytest
from tests.wire.bare import AnyMeter

EXAMPLES = ROOT / "example_suites"


def run(name, archive, *arguments, **variables):
    variables = {"PYVISA_LIBRARY": "@py", **variables}
    outcome = run_pytest(
        EXAMPLES / name, f"--unimeter-archive={archive}", *arguments, env=variables
    )
    assert outcome.verdicts, outcome
    with open_reader(str(archive)) as reader:
        return list(reader.records(Filter()))


class InTurn(AnyMeter):
    """Answers one query with each of some replies in turn."""

    def __init__(self, query, *replies):
        super().__init__()
        self._query, self._replies = query, iter(replies)

    def receive(self, data):
        if self._query in data.decode():
            self.replies[self._query] = next(self._replies)
        return super().receive(data)


def test_a_dmm_through_pyvisa_py(tmp_path):
    meter = InTurn("MEAS:RES? 1E8", "+9.9E37", "+2.0E6", "+9.91E37", "OVLD", "+4.7E7")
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
    assert meter.heard.count(":FREQ:CW 1000") == 2


def test_a_relay_board_switches_only_in_a_real_run(tmp_path):
    with relay_board() as (port, written), TcpServer(stage_for("UT3516+", "scpi", "1.5")) as meter:
        ports = {"RELAY_PORT": port, "UNIMETER_PORT": meter.port}
        (simulated,) = run(
            "relay_board", tmp_path / "a", "--unimeter-simulate", *duts("A"), **ports
        )
        assert (simulated.verdict, written) == ("PASS", [])
        (record,) = run("relay_board", tmp_path / "b", *duts("A"), **ports)
    assert record.shippable
    assert [(coils.index(True), sum(coils)) for coils in written] == [(0, 1), (1, 1), (2, 1)]


def test_a_source_goes_off_after_each_dut(tmp_path):
    with served(supply := Supply()) as server:
        records = run("power_source", tmp_path, *duts("A", "B"), SOURCE_PORT=server.port)
    assert [record.verdict for record in records] == ["PASS", "PASS"]
    switched = "".join(line[-1] for line in supply.heard if line.startswith("OUTP "))
    assert switched.startswith("FNF")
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
