"""The motor is off, however the DUT or the process ends. The supply is on a real pty."""

import signal
import textwrap
import threading
import time

import pytest

from pytest_unimeter._simulators.serving import PtyServer
from tests.in_process import SuiteInProcess
from tests.rigs import part, stage_for
from tests.suites import Outcome, Suite, duts

STATION = """
    instruments:
      supply: {model: AT6702, protocol: modbus, baud: 115200, timeout: 2, port: "${PORT}"}
"""
WAITING = """
    import pathlib, time

    def wait_for(name):
        print("waiting", flush=True)
        while not pathlib.Path(name).exists():
            time.sleep(0.01)
"""
PROOF = "\ndef test_proof(unimeter): unimeter.record('it', 1, high=2)"
NO_WAITING = "def pytest_unimeter_wait_for_dut(): pass\n"


class Motor:
    def __init__(self, folder, server):
        self.folder, self.server, self.device = folder, server, server.stage.device
        self.env = {"PORT": server.port}

    def suite(self, tests, conftest="", kind=SuiteInProcess):
        tests = textwrap.dedent(tests) + PROOF
        return kind(self.folder, tests, STATION, waiting=WAITING, conftest=NO_WAITING + conftest)

    def start(self, suite, *arguments):
        process = suite.start("-s", *arguments, env=self.env)
        self.watchdog = threading.Timer(60, process.kill)
        self.watchdog.daemon = True
        self.watchdog.start()
        return process

    def wait_until_stopped(self):
        deadline = time.monotonic() + 30
        while self.device.running and time.monotonic() < deadline:
            time.sleep(0.01)
        assert not self.device.running

    def finish(self, process):
        (self.folder / "go").touch()
        text = process.communicate()[0]
        self.watchdog.cancel()
        return Outcome(process.returncode, text)


def read_until(process, words):
    seen = ""
    while words not in seen:
        character = process.stdout.read(1)
        assert character, seen
        seen += character


@pytest.fixture
def motor(tmp_path):
    with PtyServer(stage_for("AT6702", "modbus", "350 mA")) as server:
        yield Motor(tmp_path, server)


@pytest.mark.parametrize(
    ("ending", "verdict"),
    [("pass", "PASS"), ("assert 0", "FAIL"), ("1 / 0", "ERROR"), ("pytest.exit('x')", "ABORTED")],
)
def test_off_before_the_finish_hook(motor, ending, verdict):
    conftest = "import waiting\ndef pytest_unimeter_dut_finish(): waiting.wait_for('go')"
    suite = motor.suite(f"def test_a(supply): supply.start(); {ending}", conftest=conftest)
    process = motor.start(suite, *duts("A"))
    read_until(process, "waiting")
    assert (motor.device.starts, motor.device.running) == (1, False)
    assert [record.verdict for record in suite.records()] == [verdict]
    motor.finish(process)


@pytest.mark.parametrize("name", ["INT", "TERM", "HUP", "TSTP", "USR1", "ALRM", "RTMIN"])
def test_a_signal_stops_the_motor_and_the_run(motor, name):
    suite = motor.suite("import waiting\ndef test_a(supply): supply.start(); waiting.wait_for('x')")
    process = motor.start(suite, *duts("A", "B"))
    read_until(process, "waiting")
    assert motor.device.running
    process.send_signal(getattr(signal, f"SIG{name}"))
    outcome = motor.finish(process)
    assert (outcome.verdicts, outcome.status, motor.device.running) == (["ABORTED"], 2, False)
    assert [record.verdict for record in suite.records()] == ["ABORTED"]


def test_ctrl_c_twice_during_teardown_stops_the_motor_and_lets_teardown_finish(motor):
    tests = """
        import waiting

        @pytest.fixture
        def clamp():
            yield
            waiting.wait_for("go")
            print("unclamped")

        def test_a(supply, clamp): supply.start()
    """
    process = motor.start(motor.suite(tests), *duts("A", "B"))
    read_until(process, "waiting")
    process.send_signal(signal.SIGINT)
    motor.wait_until_stopped()
    process.send_signal(signal.SIGINT)
    outcome = motor.finish(process)
    assert (outcome.verdicts, outcome.status) == (["ABORTED"], 2)
    assert "unclamped" in outcome.text


def test_a_test_that_swallows_the_interrupt_is_aborted_all_the_same(motor):
    tests = """
        import waiting

        def test_a(supply):
            supply.start()
            try:
                waiting.wait_for("x")
            except BaseException:
                waiting.wait_for("go")
    """
    process = motor.start(motor.suite(tests), *duts("A"))
    read_until(process, "waiting")
    process.terminate()
    motor.wait_until_stopped()
    assert motor.finish(process).verdicts == ["ABORTED"]


@pytest.mark.parametrize(("ending", "option"), [("assert 0", "--pdb"), ("breakpoint()", "-q")])
def test_off_before_the_debugger(motor, ending, option):
    process = motor.start(motor.suite(f"def test_a(supply): supply.start(); {ending}"), option)
    read_until(process, "(Pdb)")
    assert (motor.device.starts, motor.device.running) == (1, False)
    process.stdin.write("q\n")
    assert motor.finish(process).verdicts == ["ABORTED"]


def test_off_after_a_session_fixture_starts_it_on_the_way_out(motor):
    tests = """
        @pytest.fixture(scope="session")
        def parking(supply):
            yield
            supply.start()

        def test_a(parking): pass
    """
    assert motor.suite(tests).run(*duts("A"), env=motor.env).status == 0
    assert (motor.device.starts, motor.device.running) == (1, False)


def test_a_thread_of_a_hook_cannot_start_the_motor_between_duts(motor):
    conftest = """
import threading

def pytest_unimeter_dut_finish(instruments):
    thread = threading.Thread(target=instruments["supply"].start)
    thread.start()
    thread.join()
"""
    outcome = motor.suite("", conftest, kind=Suite).run(*duts("A"), env=motor.env)
    assert (motor.device.starts, "no DUT is under test" in outcome.text) == (0, True)


def test_a_session_fixture_may_not_power_just_the_first_dut(motor):
    tests = "@pytest.fixture(scope='session')\ndef on(supply): supply.start()\ndef test_a(on): pass"
    outcome = motor.suite(tests).run(*duts("A", "B"), env=motor.env)
    assert (outcome.verdicts, motor.device.starts) == (["ERROR", "ERROR"], 0)


def test_ending_a_forked_child_leaves_the_motor_running(motor):
    tests = """
        import multiprocessing, time

        def test_a(supply):
            supply.start()
            forking = multiprocessing.get_context("fork")
            started = forking.Event()
            child = forking.Process(target=lambda: (started.set(), time.sleep(60)))
            child.start()
            started.wait()
            child.terminate()
            child.join()
            assert (child.exitcode, supply.measure().value) == (-15, 0.35)
    """
    assert motor.suite(tests, kind=Suite).run(*duts("A"), env=motor.env).verdicts == ["PASS"]


def test_off_on_connect_after_a_killed_process(motor):
    suite = motor.suite("import waiting\ndef test_a(supply): supply.start(); waiting.wait_for('x')")
    killed = motor.start(suite, *duts("A"))
    read_until(killed, "waiting")
    killed.kill()
    motor.finish(killed)
    assert motor.device.running
    process = motor.start(suite, "--unimeter-duts", "-")
    motor.wait_until_stopped()
    assert "cut short" in motor.finish(process).text
    assert [record.verdict for record in suite.records()] == ["ABORTED"]


def test_a_stop_that_cannot_be_confirmed_ends_the_run(motor):
    suite = motor.suite(
        "import waiting\ndef test_a(supply): supply.start(); waiting.wait_for('go')"
    )
    suite.write("unimeter.yaml", STATION.replace("timeout: 2", "timeout: 0.5"))
    process = motor.start(suite, *duts("A", "B"))
    read_until(process, "waiting")
    motor.server.stage.connect(part(fault="dead"))
    outcome = motor.finish(process)
    assert (outcome.verdicts, outcome.status) == (["ERROR"], 3)
    assert "by hand" in outcome.text


def test_a_silent_supply_ends_the_run_unless_it_is_known_to_be_off(tmp_path):
    supply = "model: AT6702, port: /dev/no-such-port, simulate: {duts: {A: {fault: dead}}}"
    suite = Suite(
        tmp_path,
        "def test_a(supply): supply.start()" + PROOF,
        f"instruments: {{supply: {{{supply}}}}}",
        # A comes so soon after start-up that the supply would else not be asked again.
        conftest="from pytest_unimeter._instruments import setup\nsetup._CONFIRM_SECONDS = 0",
    )
    assert suite.run(*duts("A", "B")).verdicts == ["ERROR"]
    assert suite.simulate(*duts("A", "B")).verdicts == ["ERROR", "PASS"]


def test_a_signal_stops_the_motor_under_setup_only(motor):
    tests = """
        import waiting

        @pytest.fixture
        def running(supply):
            supply.start()
            waiting.wait_for("x")

        def test_a(running): pass
    """
    process = motor.start(motor.suite(tests), "--setup-only")
    read_until(process, "waiting")
    process.terminate()
    assert (motor.finish(process).status, motor.device.running) == (2, False)


def test_a_signal_that_the_suite_handles_itself_is_left_to_it(tmp_path):
    tests = """
        import signal
        seen = []
        signal.signal(signal.SIGUSR1, lambda *_: seen.append(1))

        def test_a():
            signal.raise_signal(signal.SIGUSR1)
            assert seen
    """
    assert Suite(tmp_path, textwrap.dedent(tests) + PROOF).simulate(*duts("A")).verdicts == ["PASS"]


def test_dut_timeout_ends_whatever_hangs_and_the_run_goes_on(motor):
    tests = """
        import contextlib, waiting

        @pytest.fixture
        def clamp(unimeter):
            serial = unimeter.dut.serial
            yield
            if serial == "teardown":
                waiting.wait_for("never")

        def test_a(supply, clamp, unimeter):
            if unimeter.dut.serial == "body":
                supply.start()
                with contextlib.suppress(BaseException):
                    waiting.wait_for("never")
            if unimeter.dut.serial == "question":
                unimeter.confirm("Does it turn?")
    """
    suite = motor.suite(tests)
    suite.write("unimeter.yaml", f"{STATION}    dut_timeout: 1 s")
    process = motor.start(suite, *duts("body", "question", "teardown"))
    read_until(process, "Reports:")
    outcome = motor.finish(process)
    assert (outcome.status, motor.device.running) == (3, False)
    assert [(r.verdict, r.steps[-1].name) for r in suite.records()] == [("ERROR", "timeout")] * 3
