"""Whatever can change a limit is in a record's digest and sources, and nothing else is."""

import os

import pytest

from pytest_unimeter._archive.reading import open_reader
from tests.in_process import SuiteInProcess
from tests.suites import Suite, duts

ALWAYS = {"unimeter.yaml", "test_it.py"}
MARKED = "@pytest.mark.limits(high=HIGH)\ndef test_a(meter): pass"
MEASURING = "def test_a(unimeter):\n    {}\n    unimeter.measure('meter', high=HIGH)"
READ = "HIGH = float(open('data/high.txt').read())"
# The file with the limit, its content, and the suite's other files.
HOLDERS = {
    "a table named at run time": (
        "w.csv",
        "name,low,high\nR,0,{}",
        {"test_it.py": "def test_a(unimeter): unimeter.record('R', 0.1, table='w' + '.csv')"},
    ),
    "a subpackage": ("a/b/c.py", "HIGH = {}", {"test_it.py": f"from a.b.c import HIGH\n{MARKED}"}),
    "a module imported by a test": (
        "a/c.py",
        "HIGH = {}",
        {"test_it.py": MEASURING.format("from a.c import HIGH")},
    ),
    "a script": (
        "a/c.py",
        "HIGH = {}",
        {"test_it.py": f"import runpy\nHIGH = runpy.run_path('a/c.py')['HIGH']\n{MARKED}"},
    ),
    "a module outside": (
        "../common/c.py",
        "HIGH = {}",
        {"test_it.py": f"import sys\nsys.path.append('../common')\nfrom c import HIGH\n{MARKED}"},
    ),
    "a file read on import": ("data/high.txt", "{}", {"test_it.py": f"{READ}\n{MARKED}"}),
    "a file read by a test": ("data/high.txt", "{}", {"test_it.py": MEASURING.format(READ)}),
    "pytest's ini file": (
        "pytest.ini",
        "[pytest]\nhigh = {}",
        {
            "conftest.py": "def pytest_addoption(parser): parser.addini('high', '')",
            "test_it.py": "def test_a(unimeter, pytestconfig):\n"
            "    unimeter.measure('meter', high=pytestconfig.getini('high'))",
        },
    ),
    "a file read by a conftest": (
        "data/high.txt",
        "{}",
        {"conftest.py": READ, "test_it.py": f"from conftest import HIGH\n{MARKED}"},
    ),
}


def sources_of(suite):
    with open_reader(suite.archive) as reader:
        return [reader.sources(record.digest) for record in suite.records()]


@pytest.mark.parametrize("holder", HOLDERS)
def test_a_changed_limit_changes_the_digest_and_is_kept(tmp_path, holder):
    name, content, others = HOLDERS[holder]
    suite = SuiteInProcess(tmp_path / "suite")
    for other, text in others.items():
        suite.write(other, f"import pytest\n{text}")
    for high, verdict in (("0.05", "FAIL"), ("0.5", "PASS")):
        suite.write(name, content.format(high))
        assert suite.simulate(*duts("A", "B")).verdicts == [verdict] * 2
    first, second, third, fourth = (record.digest for record in suite.records())
    assert first == second != third == fourth
    kept = sources_of(suite)[0]
    assert kept[name.removeprefix("../")] == content.format("0.05").encode()


def test_what_changes_by_itself_is_no_source(tmp_path):
    tests = """
        import os, subprocess, sys
        def test_a(unimeter):
            count = int(open("count.txt").read())
            open("count.new", "w").write(str(count + 1))
            os.replace("count.new", "count.txt")
            subprocess.run([sys.executable, "-Sc", "open('hipot.txt', 'w').write('1')"])
            for name in ("hipot.txt", "list.txt", "a.log", "results/a.csv", ".env", "token.json"):
                open(name).read()
            unimeter.attach("photo.jpg", "photo.jpg")
            unimeter.record("count", count, low=1)
    """
    conftest = "def pytest_unimeter_dut_finish(): open('label.zpl').read()"
    suite = SuiteInProcess(tmp_path, tests, conftest=conftest)
    for name in [
        "count.txt",
        "a.log",
        "results/a.csv",
        ".env",
        "token.json",
        "label.zpl",
        "photo.jpg",
        "old/a.py",
    ]:
        suite.write(name, "1")
    suite.write("list.txt", "A\nB")
    assert suite.simulate("--unimeter-duts=list.txt").verdicts == ["PASS", "PASS"]
    assert [set(each) for each in sources_of(suite)] == [ALWAYS | {"conftest.py"}] * 2


def test_a_file_that_is_edited_during_a_run_is_kept_as_each_dut_read_it(tmp_path):
    suite = Suite(tmp_path, MEASURING.format(READ))
    suite.write("data/high.txt", "0.05")
    with suite.start("--unimeter-simulate", "--unimeter-duts=-") as station:
        print("A", file=station.stdin, flush=True)
        assert any(" FAIL " in line for line in station.stdout)
        suite.write("data/high.txt", "0.5")
        station.communicate("B\n")
    assert [each["data/high.txt"] for each in sources_of(suite)] == [b"0.05", b"0.5"]


def test_the_sources_stay_small(tmp_path):
    tests = """
        IMAGE = open("firmware.bin", "rb").read()
        def test_a(unimeter):
            for number in range(40): open(f"{unimeter.dut.serial}/{number}.json").read()
    """
    suite = SuiteInProcess(tmp_path, tests)
    (tmp_path / "firmware.bin").write_bytes(os.urandom(2_000_001))
    for name in (f"{serial}/{number}.json" for serial in "AB" for number in range(40)):
        suite.write(name, "{}")
    suite.simulate(*duts("A", "B"))
    kept = sources_of(suite)[1]
    assert b"SHA-256" in kept["firmware.bin"]
    assert len(kept) == len(ALWAYS) + 1 + 50
    assert {f"B/{number}.json" for number in range(40)} < set(kept)
