"""Every row of the verdict table. One run tests them all, so each also shows a recovery."""

import pytest

from tests.in_process import SuiteInProcess
from tests.suites import METER, ONLY_OUR_PLUGIN, PROOF, Suite, duts, run_pytest


def proven(folder, tests, station=METER, **files):
    """A suite whose DUTs pass, unless `tests` stand in the way."""
    return SuiteInProcess(folder, tests, station, test_first=PROOF, **files)


TESTS = """
    import sys, threading, unittest
    from contextlib import suppress

    torn_down = threading.Event()

    @pytest.fixture
    def clamp(unimeter):
        serial = unimeter.dut.serial
        if serial == "setup-raises":
            raise RuntimeError("the clamp is stuck")
        assert serial != "setup-asserts"
        yield
        if serial == "teardown-raises":
            raise RuntimeError("the clamp is stuck")

    @pytest.fixture(scope="module")
    def jig(unimeter):
        serial = unimeter.dut.serial
        torn_down.clear()
        yield
        torn_down.set()
        assert serial != "module-teardown"

    def in_thread(work):
        thread = threading.Thread(target=work)
        thread.start()
        return thread

    @pytest.mark.limits(low="90 mΩ", high="110 mΩ")
    def test_wire(meter, clamp, jig, unimeter, request):
        match unimeter.dut.serial:
            case "assert": assert 1 == 2
            case "fail": pytest.fail("cracked")
            case "raises": raise KeyError("x")
            case "sys-exit": sys.exit(0)
            case "skips": pytest.skip("not today")
            case "xfails": pytest.xfail("known")
            case "marks-xfail": request.node.add_marker(pytest.mark.xfail)
            case "adds-limits": request.applymarker(pytest.mark.limits(high=0))
            case "returns": return False
            case "thread": in_thread(lambda: 1 / 0).join()
            case "late-thread": in_thread(lambda: (torn_down.wait(), 1 / 0))
            case "swallows":
                try:
                    unimeter.measure()
                except BaseException:
                    pass
            case "records-nan": unimeter.record("x", float("nan"), high=1)
            case "records-overload": unimeter.record("x", 9.9e37, low=1)
            case "records-none": unimeter.record("x", None, high=1)
            case "records-amps": unimeter.record("x", "1 A", unit="V", high=5)
            case "blames": unimeter.record("x", 2, high=1, blame="station")
            case "asks": unimeter.confirm("Is it blue?")
            case "misspells": meter.sped = "fast"
            case "says-timeout": pytest.fail("Timeout > 5 s waiting for the lamp")
            case "hides-keyword":
                with suppress(Exception): unimeter.measure(meter, low=0, hihg=1)
            case "hides-arguments":
                with suppress(Exception): unimeter.measure(meter, 0, 1)
            case "hides-limits":
                with suppress(Exception): unimeter.record("x", 5, low=2, high=1)

    def test_step(unimeter):
        if unimeter.dut.serial == "plain-skip":
            pytest.skip("optional")
        if unimeter.dut.serial == "fail-then-error":
            raise OSError("printer")

    class TestState:
        def test_self_is_new(self):
            assert not hasattr(self, "seen")
            self.seen = True

    class TestOldStyle(unittest.TestCase):
        @pytest.fixture(autouse=True)
        def serial(self, unimeter):
            self.serial = unimeter.dut.serial

        def test_it(self):
            self.assertNotEqual(self.serial, "unittest")
            if self.serial == "unittest-returns":
                return False

    class TestAsync(unittest.IsolatedAsyncioTestCase):
        @pytest.fixture(autouse=True)
        def serial(self, unimeter):
            self.serial = unimeter.dut.serial

        async def test_awaited(self):
            if self.serial == "async-returns":
                return False
"""
STATION = """
    strict: false
    instruments:
      meter:
        model: UT3516+
        protocol: modbus
        baud: 115200
        simulate:
          value: 100 mΩ
          duts:
            low: 89.99 mΩ
            high: 110.01 mΩ
            open: open
            marks-xfail: short
            fail-then-error: short
            silent: {fault: lost}
            swallows: {fault: lost}
            nan: {fault: nan}
"""
VERDICTS = {
    "PASS": ["good", "plain-skip"],
    "FAIL": [
        "low",
        "high",
        "open",
        "assert",
        "fail",
        "xfails",
        "marks-xfail",
        "unittest",
        "records-overload",
        "says-timeout",
    ],
    "ERROR": [
        *("silent", "nan", "raises", "sys-exit", "skips", "returns", "unittest-returns"),
        *("thread", "late-thread", "swallows", "adds-limits", "fail-then-error", "misspells"),
        *("setup-raises", "setup-asserts", "teardown-raises", "module-teardown"),
        *("records-nan", "records-none", "records-amps", "blames", "asks"),
        *("hides-keyword", "hides-arguments", "hides-limits", "async-returns"),
    ],
}
CASES = [(serial, verdict) for verdict, serials in VERDICTS.items() for serial in serials]


@pytest.fixture(scope="module")
def shift(tmp_path_factory):
    suite = Suite(tmp_path_factory.mktemp("verdicts"), TESTS, STATION)
    outcome = suite.simulate(
        *duts(*(s for serial, _ in CASES for s in (serial, f"after-{serial}")))
    )
    records = {record.dut.serial: record for record in suite.records()}
    reports = dict(zip(records, suite.reports(), strict=True))
    return outcome, records, reports


@pytest.mark.parametrize(("serial", "verdict"), CASES)
def test_verdict(shift, serial, verdict):
    outcome, records, reports = shift
    assert records[serial].verdict == verdict
    assert f" {verdict:<7}  {serial}  bin {int(verdict == 'PASS')}" in outcome.text
    found = {each.tag for each in reports[serial].iter() if each.tag in ("failure", "error")}
    assert ("error" in found, bool(found)) == (verdict == "ERROR", verdict != "PASS")
    assert records[f"after-{serial}"].verdict == "PASS"


def test_the_lower_row_wins_across_a_run(shift):
    assert shift[0].status == 3
    assert "Traceback" not in shift[0].text


LIMITED = """
    @pytest.mark.limits(low="90 mΩ", high="{high}")
    def test_wire(meter): pass
"""


@pytest.mark.parametrize(("high", "status"), [("110 mΩ", 0), ("95 mΩ", 1)])
@pytest.mark.parametrize("source", [duts("A"), []], ids=["production", "bench"])
def test_exit_status(tmp_path, source, high, status):
    assert SuiteInProcess(tmp_path, LIMITED.format(high=high)).simulate(*source).status == status


@pytest.mark.parametrize(
    ("tests", "verdict", "status"),
    [
        ("@pytest.mark.xfail\ndef test_a(): assert 0", "FAIL", 1),
        ("@pytest.mark.xfail(run=False)\ndef test_a(): pass", "ERROR", 3),
        ("def test_a(): pass\ndef test_b(): pytest.exit('x', returncode=0)", "ABORTED", 2),
        ("def test_a(request): request.addfinalizer(lambda: pytest.exit('x', 0))", "ABORTED", 2),
        ("def test_a(): pass\n@pytest.mark.parametrize('n', [])\ndef test_b(n): pass", "ERROR", 3),
        (
            "@pytest.fixture(scope='session')\ndef f(unimeter): unimeter.record('x', 0, high=1)\n"
            "def test_a(f): pass",
            "ERROR",
            3,
        ),
        ("def test_a(): raise KeyboardInterrupt", "ABORTED", 2),
        ("def test_a(request): request.session.shouldstop = 'x'\ndef test_b(): pass", "ERROR", 3),
        ("async def test_a(): pass\ndef test_b(): pass", "ERROR", 3),
        ("import unittest\nclass T(unittest.TestCase):\n async def test_a(self): 1/0", "ERROR", 3),
        (
            "@pytest.mark.skip\ndef test_a(): pass\ndef test_b(): pass\n"
            "@pytest.mark.requires('test_a')\ndef test_c(): pass",
            "ERROR",
            3,
        ),
    ],
)
def test_nothing_passes_without_evidence(tmp_path, tests, verdict, status):
    outcome = proven(tmp_path, tests, f"{METER}strict: false").simulate(*duts("A"))
    assert (outcome.verdicts, outcome.status) == ([verdict], status)


@pytest.mark.parametrize(
    "conftest",
    [
        "def pytest_runtest_protocol(): return True",
        """
        @pytest.hookimpl(wrapper=True)
        def pytest_runtest_makereport(call):
            report = yield
            report.outcome = "retried" if call.when == "call" else report.outcome
            return report
        """,
        """
        @pytest.hookimpl(wrapper=True)
        def pytest_runtest_makereport():
            report = yield
            report.outcome = "passed"
            return report

        def pytest_runtest_call(): raise OSError
        """,
    ],
    ids=["never run", "unknown outcome", "outcome forged"],
)
def test_another_plugin_cannot_make_a_pass(tmp_path, conftest):
    outcome = proven(tmp_path, "def test_a(): pass", conftest=conftest).simulate(*duts("A"))
    assert (outcome.verdicts, outcome.status) == (["ERROR"], 3)


def test_a_session_fixture_that_failed_is_tried_again(tmp_path):
    tests = """
        tries = []

        @pytest.fixture(scope="session")
        def printer():
            tries.append(1)
            assert len(tries) == 2

        def test_a(printer): pass
    """
    assert proven(tmp_path, tests).simulate(*duts("A", "B", "C")).verdicts == [
        "ERROR",
        "PASS",
        "PASS",
    ]


def test_a_package_fixture_ends_with_the_dut_even_outside_a_package(tmp_path):
    tests = """
        @pytest.fixture(scope="package")
        def serial(unimeter): return unimeter.dut.serial

        def test_a(serial): assert serial == "A"
    """
    assert proven(tmp_path, tests).simulate(*duts("A", "B")).verdicts == ["PASS", "FAIL"]


def test_a_failure_in_a_thread_keeps_a_dependent_test_from_running(tmp_path):
    tests = """
        import threading

        def test_a():
            thread = threading.Thread(target=lambda: 1 / 0)
            thread.start()
            thread.join()

        @pytest.mark.requires("test_a")
        def test_b(): pass
    """
    suite = proven(tmp_path, tests)
    suite.simulate(*duts("A"))
    assert [step.verdict for step in suite.records()[0].steps] == ["ERROR", None]


def test_runs_in_one_process_do_not_disturb_each_other(tmp_path):
    SuiteInProcess(tmp_path / "suite", LIMITED.format(high="1 Ω"))
    arguments = [str(tmp_path / "suite"), "--unimeter-simulate", *ONLY_OUR_PLUGIN]
    inner_run = f"    assert pytester.runpytest_inprocess(*{arguments}).ret == 0\n"
    (tmp_path / "test_outer.py").write_text("def test_twice(pytester):\n" + inner_run * 2)
    assert run_pytest("-p", "pytester", "test_outer.py", cwd=tmp_path).status == 0


def test_a_session_fixture_that_fails_to_end_spoils_the_run(tmp_path):
    tests = "@pytest.fixture(scope='session')\ndef f():\n yield\n 1/0\ndef test_a(f): pass"
    outcome = proven(tmp_path, tests).simulate(*duts("A"))
    assert (outcome.verdicts, outcome.status) == (["PASS"], 3)
    assert "ZeroDivisionError" in outcome.text


def test_a_failed_subtest_fails_its_own_dut_only(tmp_path):
    tests = """
        import unittest

        class TestIt(unittest.TestCase):
            duts = []

            def test_it(self):
                self.duts.append(1)
                with self.subTest():
                    assert len(self.duts) > 1
    """
    assert proven(tmp_path, tests).simulate(*duts("A", "B")).verdicts == ["FAIL", "PASS"]


def test_a_soft_check_fails_the_part(tmp_path):
    tests = "def test_a(check, unimeter): check.equal(unimeter.dut.serial, 'B')"
    outcome = Suite(tmp_path, tests, test_first=PROOF).simulate(
        "-p", "pytest_check.plugin", *duts("A", "B")
    )
    assert outcome.verdicts == ["FAIL", "PASS"]


def test_a_time_out_is_the_stations_fault(tmp_path):
    tests = "import time\ndef test_a(unimeter): time.sleep(60 * (unimeter.dut.serial == 'A'))"
    outcome = Suite(tmp_path, tests, test_first=PROOF).simulate(
        "-p", "pytest_timeout", "--timeout=1", *duts("A", "B")
    )
    assert outcome.verdicts == ["ERROR", "PASS"]


def test_every_plugin_installed_alongside(tmp_path):
    plugins = ("xdist.plugin", "pytest_rerunfailures", "pytest_timeout", "pytest_check.plugin")
    loaded = [word for plugin in plugins for word in ("-p", plugin)]
    outcome = Suite(tmp_path, LIMITED.format(high="1 Ω")).simulate(*loaded, *duts("A", "B"))
    assert (outcome.verdicts, outcome.status) == (["PASS", "PASS"], 0)


def test_an_archive_that_cannot_be_opened_stops_the_run(tmp_path):
    suite = SuiteInProcess(tmp_path, "def test_a(): pass")
    suite.write("unimeter-results", "a file in the way")
    outcome = suite.simulate(*duts("A"))
    assert (outcome.verdicts, outcome.status) == ([], 3)
    assert "unimeter-results" in outcome.text


def test_a_record_that_cannot_be_stored_is_an_error_that_ends_the_run(tmp_path):
    tests = "import shutil\ndef test_a(): shutil.rmtree('unimeter-results')"
    conftest = (
        "def pytest_unimeter_dut_finish(record): print('finish', record.verdict, record.report)"
    )
    outcome = proven(tmp_path, tests, conftest=conftest).simulate(*duts("A", "B"))
    assert (outcome.verdicts, outcome.status) == (["ERROR"], 3)
    assert "finish ERROR None" in outcome.text


def test_a_port_that_cannot_be_opened_is_named(tmp_path):
    station = "instruments: {meter: {model: UT3516+, port: /dev/no-such-port}}"
    outcome = SuiteInProcess(tmp_path, LIMITED.format(high="1 Ω"), station).run(
        *duts("A", "B"), stdin="\n"
    )
    assert (outcome.verdicts, outcome.status) == (["ERROR", "ERROR"], 3)
    assert "meter on /dev/no-such-port: cannot open" in outcome.text


def test_an_async_test_that_returns_a_value_is_an_error(tmp_path):
    tests = """
        @pytest.fixture
        def anyio_backend(): return "asyncio"

        @pytest.mark.anyio
        @pytest.mark.limits(low="90 mΩ", high="110 mΩ")
        async def test_a(meter, unimeter):
            if unimeter.dut.serial == "B":
                return False
    """
    suite = proven(tmp_path, tests)
    outcome = suite.simulate("-p", "anyio.pytest_plugin", *duts("A", "B"))
    assert outcome.verdicts == ["PASS", "ERROR"]
    assert len(suite.records()[0].measurements) == 2


def test_what_a_conftest_does_to_a_collected_test_holds_for_every_dut(tmp_path):
    conftest = """
        import functools

        KEY = pytest.StashKey()

        def checked(item, call):
            @functools.wraps(call)
            def check(*arguments, **fixtures):
                call(*arguments, **fixtures)
                assert item.funcargs["unimeter"].dut.serial != item.name
            return check

        def pytest_collection_modifyitems(items):
            _, function, method, runtest, noted = items
            function.obj, method.obj = checked(function, function.obj), checked(method, method.obj)
            runtest.runtest = checked(runtest, runtest.runtest)
            noted.stash[KEY], noted.refuses = "stashed", "attribute"

        def pytest_runtest_call(item):
            refused = item.stash.get(KEY, None), getattr(item, "refuses", None)
            assert item.funcargs["unimeter"].dut.serial not in refused
    """
    tests = """
        def test_function(unimeter): pass

        class TestIt:
            def test_method(self, unimeter):
                assert not hasattr(self, "seen")
                self.seen = True

        def test_runtest(unimeter): pass
        def test_noted(unimeter): pass
    """
    bad = ["test_function", "test_method", "test_runtest", "stashed", "attribute"]
    outcome = proven(tmp_path, tests, conftest=conftest).simulate(*duts("A", *bad, "B"))
    assert outcome.verdicts == ["PASS", *["FAIL"] * len(bad), "PASS"]


def test_standard_output_that_closes_between_duts_changes_no_verdict(tmp_path):
    suite = Suite(tmp_path, PROOF)
    with suite.start("--unimeter-simulate", "-v", "--unimeter-duts=-") as station:
        print("A", file=station.stdin, flush=True)
        assert any("A  bin" in line for line in station.stdout)
        station.stdout.close()
        print("B", file=station.stdin, flush=True)
    assert (station.returncode, [each.verdict for each in suite.records()]) == (0, ["PASS", "PASS"])
