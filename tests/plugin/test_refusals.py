"""What production refuses, and what the bench allows."""

import pytest

from tests.in_process import SuiteInProcess
from tests.suites import PROOF, Suite, duts

TESTS = "def test_a(): pass\ndef test_b(): pass"


def assert_refused(outcome, suite, words):
    assert (outcome.status, outcome.verdicts) == (4, [])
    assert words in outcome.text
    assert "Traceback" not in outcome.text
    assert not suite.archive.exists()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["-k", "test_a"], "-k"),
        (["-m", "not slow"], "-m"),
        (["--deselect", "test_it.py::test_a"], "--deselect"),
        (["--ignore", "test_other.py"], "--ignore"),
        (["--lf"], "--lf"),
        (["--sw"], "--sw"),
        (["test_it.py::test_a"], "node id"),
        (["test_it.py"], "test_other.py"),
        (["-o", "python_functions=test_a"], "python_functions"),
        (["-x"], "--unimeter-fail-fast"),
        (["--unimeter-archive="], "names no folder"),
        (["--setup-only"], "--setup-only"),
        (["--pdb"], "--pdb"),
        (["-p", "pytest_rerunfailures", "--reruns", "1"], "--reruns"),
        (["-p", "xdist.plugin", "-n", "2"], "xdist"),
        (["-p", "pytest_timeout", "--timeout=9", "--timeout-method=thread"], "thread method"),
    ],
)
def test_production_refuses_an_option(tmp_path, arguments, words):
    suite = SuiteInProcess(tmp_path, TESTS, test_other="def test_c(): pass")
    assert_refused(suite.simulate(*arguments, *duts("A")), suite, words)


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"test_other": "pytest.importorskip('no_such_module')"}, "skip of all of test_other.py"),
        ({"test_other": "", "conftest": "collect_ignore = ['test_other.py']"}, "test_other.py"),
        ({"conftest": "def pytest_collection_modifyitems(items): items.pop()"}, "test_b"),
        ({"test_other": "@pytest.mark.limts(high=1)\ndef test_c(): pass"}, "mean 'limits'"),
        ({"test_other": "@pytest.mark.slow\ndef test_c(): pass"}, "test_other.py:2"),
        ({"test_other": "class TestC:\n def __init__(self): pass"}, "not collected"),
        ({"test_other": "import no_such_module"}, "no_such_module"),
        ({"test_it": ""}, "no tests"),
        ({"test_other": "@pytest.mark.limits(high=1)\ndef check_c(meter): pass"}, "not collected"),
        ({"test_other": "def test_c(): assert 0\ndef test_c(): pass"}, "hides an earlier"),
        ({"test_other": "pytest.mark.limits(high=1)\ndef test_c(meter): pass"}, "Put @"),
        ({"test_other": "def test_c(): assert (0, 'why')"}, "always holds"),
        ({"test_other": "def pytest_unimeter_dut_start(): pass"}, "Move it to conftest"),
        ({"conftest": "pytestmark = pytest.mark.limits(high=1)"}, "does nothing here"),
        ({"conftest": "def pytest_unimeter_dut_start(): yield"}, "would never run"),
        ({"conftest": "def pytest_unimeter_dut_started(): pass"}, "The hooks are"),
        ({"conftest": "def pytest_unimter_dut_start(): pass"}, "The hooks are"),
        ({"conftest": "def pytest_unimeter_dut_finish(dut): pass"}, "The hooks are"),
        ({"conftest": "@pytest.fixture\ndef meter(): pass"}, "clashes"),
    ],
)
def test_production_refuses_a_suite(tmp_path, files, words):
    suite = SuiteInProcess(tmp_path, TESTS, **files)
    outcome = suite.simulate(*duts("A"))
    assert (outcome.status, outcome.verdicts) == (4, [])
    assert words in outcome.text


def test_production_refuses_the_flaky_marker(tmp_path):
    suite = SuiteInProcess(tmp_path, "@pytest.mark.flaky(reruns=2)\ndef test_a(): pass")
    assert_refused(suite.simulate("-p", "pytest_rerunfailures", *duts("A")), suite, "flaky")


def test_production_refuses_to_run_without_asserts(tmp_path):
    suite = Suite(tmp_path, TESTS)
    assert_refused(suite.simulate(*duts("A"), env={"PYTHONOPTIMIZE": "1"}), suite, "python -O")


def test_production_refuses_to_run_without_the_suites_ini_file(tmp_path):
    suite = SuiteInProcess(tmp_path / "suite", PROOF)
    suite.write("pytest.ini", "[pytest]\npython_files = test_*.py check_*.py")
    (tmp_path / "list.txt").write_text("A")
    assert_refused(suite.simulate("--unimeter-duts", "../list.txt"), suite, "has ignored")
    assert suite.simulate("--unimeter-duts=../list.txt").status == 0


def test_a_file_that_is_the_whole_suite_is_allowed(tmp_path):
    assert SuiteInProcess(tmp_path, PROOF).simulate("test_it.py", *duts("A")).verdicts == ["PASS"]


def test_the_bench_allows_a_selection_and_does_not_count(tmp_path):
    suite = SuiteInProcess(
        tmp_path, "def test_a(): pass\n@pytest.mark.slow\ndef test_b(): assert 0"
    )
    assert suite.simulate("-k", "test_a", "--unimeter-bench", *duts("A")).status == 0
    (record,) = suite.records()
    assert (record.mode, record.dut.serial, record.shippable) == ("bench", "A", False)


def test_the_bench_allows_stopping_at_the_first_failure(tmp_path):
    outcome = SuiteInProcess(tmp_path, "def test_a(): assert 0\ndef test_b(): 1/0").simulate("-x")
    assert (outcome.verdicts, outcome.status) == (["FAIL"], 1)


def test_the_bench_allows_reruns_and_keeps_the_first_try(tmp_path):
    suite = SuiteInProcess(
        tmp_path, "tries = []\ndef test_a(): tries.append(1); assert len(tries) == 2"
    )
    assert suite.simulate("-p", "pytest_rerunfailures", "--reruns", "1").verdicts == ["PASS"]
    assert [step.verdict for step in suite.records()[0].steps] == [None, "PASS"]


def test_the_bench_allows_setup_only_without_a_verdict(tmp_path):
    outcome = SuiteInProcess(tmp_path, "def test_a(meter): pass").simulate("--setup-only")
    assert (outcome.verdicts, outcome.status) == ([], 0)


def test_the_bench_refuses_xdist_and_a_misspelt_limits(tmp_path):
    suite = SuiteInProcess(tmp_path, "@pytest.mark.limit(high=1)\ndef test_a(meter): pass")
    assert_refused(suite.simulate("-p", "xdist.plugin", "-n", "2"), suite, "xdist")
    assert_refused(suite.simulate(), suite, "mean 'limits'")


class TestWithoutAStation:
    @pytest.fixture
    def suite(self, tmp_path):
        suite = Suite(tmp_path, TESTS)
        (tmp_path / "unimeter.yaml").unlink()
        return suite

    def test_nothing_changes_and_nothing_loads(self, suite):
        suite.write(
            "test_other.py",
            """
            import sys
            def test_c():
                assert not {"yaml", "serial", "sqlite3", "junit_xml"} & set(sys.modules)
            """,
        )
        outcome = suite.run("--junitxml=out.xml")
        assert (outcome.status, outcome.verdicts) == (0, [])
        assert 'name="pytest"' in (suite.folder / "out.xml").read_text()

    def test_an_option_is_refused(self, suite):
        assert_refused(suite.run("--unimeter-lot", "7"), suite, "--unimeter-lot is given")

    def test_limits_are_refused_unless_they_are_the_projects_own(self, suite):
        suite.write("test_it.py", "import pytest\n@pytest.mark.limits(high=1)\ndef test_a(): pass")
        assert_refused(suite.run(), suite, "has a limits marker")
        suite.write("pytest.ini", "[pytest]\nmarkers = limits: our own")
        assert suite.run().status == 0
