"""What a station does while it waits for a serial."""

import time

from pytest_unimeter._simulators.serving import PtyServer
from tests.rigs import stage_for
from tests.suites import Outcome, Suite

TESTS = "@pytest.mark.limits(low=0.5, high=2)\ndef test_a(meter): pass"
STATION = "instruments: {{meter: {{model: UT3516+, protocol: modbus, timeout: 20, port: {}}}}}"
NO_PAUSE_NEEDED = "from pytest_unimeter._instruments import setup\nsetup._CONFIRM_SECONDS = 0"


def test_a_comparator_that_was_changed_is_restored_before_the_next_serial(tmp_path):
    with PtyServer(stage_for("UT3516+", "modbus", "1")) as server:
        state = server.stage.device.state
        suite = Suite(tmp_path, TESTS, STATION.format(server.port), conftest=NO_PAUSE_NEEDED)
        station = suite.start("--unimeter-duts=-")
        print("A", file=station.stdin, flush=True)
        assert any(line.startswith(" PASS ") for line in station.stdout)
        state["high1"] = 100.0
        print("B", file=station.stdin, flush=True)
        deadline = time.monotonic() + 30
        while state["high1"] != 2 and time.monotonic() < deadline:
            time.sleep(0.01)
        restored = state["high1"]
        outcome = Outcome(None, station.communicate()[0])

    assert (restored, outcome.verdicts, server.stage.device.triggers) == (2, ["PASS"], 2)
