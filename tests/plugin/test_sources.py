"""The suite is its folder: what is in the digest, what is kept, and what a change does."""

import os

import pytest

from tests.commands import run
from tests.in_process import SuiteInProcess
from tests.outside import ROOT
from tests.suites import METER, PROOF, Suite, duts

MARKED = "@pytest.mark.limits(high=HIGH)\ndef test_a(meter): pass"
MEASURING = "def test_a(unimeter):\n    {}\n    unimeter.measure('meter', high=HIGH)"
READ = "HIGH = float(open('{}').read())"
OUTSIDE = "import sys; sys.path.append('../common'); from c import HIGH"
BY_TABLE = "def test_a(unimeter): unimeter.record('R', 0.1, table='{}')"
TABLE = "name,low,high\nR,0,{}"
# The file with the limit, its content, whether that is kept, the test, and more station keys.
HOLDERS = {
    "a table named at run time": ("w.csv", TABLE, True, BY_TABLE.format("w.csv"), ""),
    "an included table": (
        "../w.csv",
        TABLE,
        True,
        BY_TABLE.format("../w.csv"),
        "include: ../w.csv",
    ),
    "a marker's table": (
        "../w.csv",
        "name,low,high,unit\nR,0,{},Ω",
        True,
        "@pytest.mark.limits(table='../w.csv', name='R')\ndef test_a(meter): pass",
        "",
    ),
    "a late import": ("a/c.py", "HIGH = {}", True, MEASURING.format("from a.c import HIGH"), ""),
    "a module outside": ("../common/c.py", "HIGH = {}", True, f"{OUTSIDE}\n{MARKED}", ""),
    "ignored code": ("a/c.py", "HIGH = {}", True, f"from a.c import HIGH\n{MARKED}", "ignore: a"),
    "data": ("logs/key.txt", "{}", False, MEASURING.format(READ.format("logs/key.txt")), ""),
}


def kept(suite, serial):
    """The text of all that `history` gives of the sources."""
    folder = suite.folder.parent / f"sources-{serial}"
    run(f"history {serial} --all --archive {suite.archive} --sources {folder}")
    return "\n".join(path.read_text("utf-8") for path in folder.rglob("*") if path.is_file())


@pytest.mark.parametrize("holder", HOLDERS)
def test_a_changed_limit_changes_the_digest(tmp_path, holder):
    name, content, is_kept, tests, keys = HOLDERS[holder]
    suite = SuiteInProcess(tmp_path / "suite", tests, METER + keys)
    for high, verdict in (("0.0512", "FAIL"), ("0.5", "PASS")):
        suite.write(name, content.format(high))
        assert suite.simulate(*duts(verdict, "B")).verdicts == [verdict] * 2
    first, second, third, fourth = (record.digest for record in suite.records())
    assert first == second != third == fourth
    assert (content.format("0.0512") in kept(suite, "FAIL")) == is_kept


def test_what_is_left_out_does_not_change_the_digest(tmp_path):
    suite = SuiteInProcess(tmp_path, PROOF, f"{METER}ignore: ['*.log', data/today/, /out]")
    others = ("env/pyvenv.cfg", "env/a.py", "other/unimeter.yaml", "~$limits.xlsx", ".env")
    for serial in "AB":
        for name in (*others, ".ci/a.py", "a/b.log", "data/today/1.csv", "out/1.csv", "list.txt"):
            suite.write(name, serial)
        outputs = ["--junitxml=out/run.xml", "--unimeter-trace=trace.txt", "--log-file=log.txt"]
        assert suite.simulate("--unimeter-duts=list.txt", *outputs).verdicts == ["PASS"]
    assert len({record.digest for record in suite.records()}) == 1


def test_an_archive_in_the_suites_own_folder_is_no_source(tmp_path):
    suite = SuiteInProcess(tmp_path, PROOF, "archive: .")
    suite.archive = tmp_path
    for serial in "AB":
        suite.simulate(*duts(serial))
    assert len({record.digest for record in suite.records()}) == 1


@pytest.mark.parametrize(
    ("tests", "keys"),
    [
        (BY_TABLE.format("../w.csv"), ""),
        (BY_TABLE.format("w.csv"), "ignore: '*.csv'"),
        (MEASURING.format(OUTSIDE), ""),
    ],
)
def test_a_table_or_code_that_is_no_source_is_an_error(tmp_path, tests, keys):
    suite = SuiteInProcess(tmp_path / "suite", tests, METER + keys)
    suite.write("../common/c.py", "HIGH = 1")
    for name in ("w.csv", "../w.csv"):
        suite.write(name, TABLE.format(1))
    outcome = suite.simulate(*duts("A", "B"))
    assert (outcome.verdicts, "`include`" in outcome.text) == (["ERROR", "ERROR"], True)


@pytest.mark.parametrize(
    ("name", "ends_run"),
    [
        *((name, True) for name in ("w.csv", "test_it.py", "unimeter.yaml", "new/test_b.py")),
        ("counter.txt", False),
    ],
)
def test_a_change_during_the_run_refuses_the_next_load(tmp_path, name, ends_run):
    conftest = f"""
        import pathlib
        def pytest_unimeter_dut_finish():
            pathlib.Path("new").mkdir(exist_ok=True)
            with open("{name}", "a") as file: file.write("\\n")
        def pytest_unimeter_dut_refused(record): print("refused for its", record.refused)
    """
    suite = SuiteInProcess(tmp_path, BY_TABLE.format("w.csv"), conftest=conftest)
    suite.write("w.csv", TABLE.format(1))
    suite.write("counter.txt", "")
    outcome = suite.simulate(*duts("A", "B", "C"))
    if ends_run:
        assert (outcome.verdicts, outcome.status) == (["PASS", "ERROR"], 4)
        assert f"{name} has changed" in outcome.text
        assert "refused for its suite" in outcome.text
    else:
        assert (outcome.verdicts, outcome.status) == (["PASS"] * 3, 0)


def test_a_file_that_is_saved_again_unchanged_ends_nothing(tmp_path):
    conftest = "import os\ndef pytest_unimeter_dut_finish(): os.utime('test_it.py', (1, 1))"
    assert SuiteInProcess(tmp_path, PROOF, conftest=conftest).simulate(*duts("A", "B")).status == 0


def test_a_table_that_changes_before_its_first_use_judges_nothing(tmp_path):
    conftest = "def pytest_unimeter_dut_start(): open('w.csv', 'a').write('0')"
    suite = SuiteInProcess(tmp_path, BY_TABLE.format("w.csv"), conftest=conftest)
    suite.write("w.csv", TABLE.format(1))
    outcome = suite.simulate(*duts("A", "B", "C"))
    assert (outcome.verdicts, outcome.status) == (["ERROR", "ERROR"], 4)


@pytest.mark.parametrize(("count", "size"), [(2000, 0), (1, 500_000_000)])
def test_a_folder_past_the_limits_is_refused_until_it_is_ignored(tmp_path, count, size):
    suite = SuiteInProcess(tmp_path, PROOF)
    (tmp_path / "photos").mkdir()
    for number in range(count):
        with (tmp_path / f"photos/{number}").open("wb") as file:
            file.truncate(size)
    outcome = suite.simulate(*duts("A"))
    assert (outcome.status, "`ignore`" in outcome.text) == (4, True)
    suite.write("unimeter.yaml", "ignore: photos")
    assert suite.simulate(*duts("A")).verdicts == ["PASS"]


def test_the_suites_own_unit_tests_live_in_what_is_ignored(tmp_path):
    suite = SuiteInProcess(tmp_path, PROOF)
    suite.write("unit/test_helpers.py", "def test_parsing(): assert 0")
    assert "`ignore`" in suite.simulate("test_it.py", *duts("A")).text
    suite.write("unimeter.yaml", "ignore: unit")
    assert suite.simulate(*duts("A")).verdicts == ["PASS"]
    alone = suite.run("unit")
    assert (alone.status, alone.verdicts, "1 failed" in alone.text) == (1, [], True)


def test_doctest_modules_does_not_take_a_conftest_for_a_test_file(tmp_path):
    suite = SuiteInProcess(tmp_path, PROOF, conftest="def pytest_unimeter_dut_start(): pass")
    assert suite.simulate("--doctest-modules", *duts("A")).verdicts == ["PASS"]


def test_standard_output_in_the_folder_is_no_source(tmp_path):
    suite = Suite(tmp_path, PROOF)
    for serial in "AB":
        with (tmp_path / "run.txt").open("a") as log:
            suite.start("--unimeter-simulate", *duts(serial), stdout=log).communicate()
    assert len({record.digest for record in suite.records()}) == 1


def test_a_module_that_a_plugin_has_imported_first_is_a_source(tmp_path):
    suite = Suite(tmp_path / "suite", f"from spec import HIGH\n{MARKED}")
    suite.write("../common/early.py", "import spec")
    for high, verdict in (("0.0512", "FAIL"), ("0.5", "PASS")):
        suite.write("../common/spec.py", f"HIGH = {high}")
        paths = os.pathsep.join([str(tmp_path / "common"), str(ROOT)])
        outcome = suite.simulate("-p", "early", *duts(verdict), env={"PYTHONPATH": paths})
        assert outcome.verdicts == [verdict]
    assert len({record.digest for record in suite.records()}) == 2
    assert "HIGH = 0.0512" in kept(suite, "FAIL")


@pytest.mark.parametrize(("image", "keys"), [("../dut.png", ""), ("dut.png", "ignore: '*.png'")])
def test_a_stations_image_must_be_a_source(tmp_path, image, keys):
    suite = SuiteInProcess(tmp_path / "suite", PROOF, f"image: {image}\n{keys}")
    suite.write(image, "")
    outcome = suite.simulate(*duts("A"))
    assert (outcome.status, outcome.verdicts) == (4, [])
    assert "dut.png is no source of the suite" in outcome.text
    suite.write("unimeter.yaml", f"image: {image}\ninclude: {image}")
    assert suite.simulate(*duts("A")).verdicts == ["PASS"]
