"""Production runs every test with limits, once, and in an order that is always the same."""

import re

import pytest

from tests.in_process import SuiteInProcess
from tests.suites import METER, Suite, duts

GOOD = "@pytest.mark.limits(high=1)\ndef test_a(meter): pass\n"
MARK = "@pytest.mark.limits(high=2)"
COIL = f"{MARK}\ndef test_coil(meter): pass\n"
METHOD = f"    {MARK}\n    def test_coil(self, meter): pass\n"
ALIAS = "TIGHT = pytest.mark.limits(high=2)\n"
UNWRAPPED = "def logged(test):\n    def run(meter): test(meter)\n    return run\n"
RETRYING = """
import functools
def again(test):
    @functools.wraps(test)
    def run():
        for _ in range(3):
            try:
                return test()
            except {}:
                {}
    return run
@again
def test_b(): pass
"""


@pytest.fixture
def collect(tmp_path):
    def collect(files, *arguments):
        suite = SuiteInProcess(tmp_path)
        files = {"test_it.py": files} if isinstance(files, str) else files
        for name, text in ({"test_it.py": ""} | files).items():
            start = GOOD if name == "test_it.py" else ""
            suite.write(name, f"import pytest\n{start}{text}" if ".py" in name.lower() else text)
        return suite.simulate("--collect-only", "-q", *duts("A"), *arguments)

    return collect


MISSING = {
    "in a class of another name": f"class TestA:\n{METHOD}class CoilB:\n{METHOD}",
    "indented into a test": f"def test_b():\n    {MARK}\n    def test_coil(meter): pass",
    "in a file of another name": {"tests_coil.py": COIL},
    "in capitals": {"test_coil.PY": COIL},
    "saved by Notepad": {"test_coil.py.txt": COIL},
    "in a folder that pytest skips": {"build/test_coil.py": COIL},
    "in a hidden folder": {".new/test_coil.py": COIL},
    "with the name of a test elsewhere": {"test_b.py": COIL, "coil.py": COIL},
    "switched off": f"{COIL}test_coil.__test__ = False",
    "in a file that is switched off": {"test_b.py": f"__test__ = False\n{COIL}"},
    "in a class that is switched off": f"class TestB:\n    __test__ = False\n{METHOD}",
    "deleted": f"{COIL}del test_coil",
    "under a false condition": f"if False:\n{METHOD}",
    "replaced under a condition": f"{COIL}if True:\n{METHOD}".replace("self, ", ""),
    "replaced by an import": {"test_it.py": f"{COIL}from test_b import *", "test_b.py": COIL},
    "overridden without limits": f"class B:\n{METHOD}class TestB(B):\n    def test_coil(_): pass",
    "by an alias": f"{ALIAS}@TIGHT\ndef check_coil(meter): pass",
    "by an imported alias": {
        "common.py": ALIAS,
        "coil.py": "from common import TIGHT as T\n@T\ndef test_coil(meter): pass",
    },
    "by a renamed mark": {"b.py": "from pytest import mark as m\n@m.limits()\ndef test_coil(): 0"},
    "by a function": {
        "b.py": "def ohms(): return pytest.mark.limits()\n@ohms()\ndef test_coil(): 0"
    },
    "by a call": "def check_coil(meter): pass\npytest.mark.limits(high=2)(check_coil)",
    "by a parameter": {
        "b.py": f"{ALIAS}P = [pytest.param(1, marks=TIGHT)]\n"
        "@pytest.mark.parametrize('n', P)\ndef test_coil(n): pass"
    },
    "by its file": {"b.py": "pytestmark = pytest.mark.limits(high=2)\ndef test_coil(meter): pass"},
    "by its class": f"{MARK}\nclass Test_coil:\n    def check(self, meter): pass",
    "in its body": {"b.py": "def test_coil(unimeter): unimeter.measure('meter', high=2)"},
    "imported under a name that is no test's": {
        "b.py": "def test_coil(unimeter): 0",
        "test_b.py": "from b import test_coil as coil",
    },
    "dropped by a hook": {
        "test_b.py": COIL,
        "conftest.py": "def pytest_pycollect_makeitem(name):\n"
        "    return [] if name == 'test_coil' else None",
    },
}


@pytest.mark.parametrize("how", MISSING)
def test_a_test_with_limits_that_is_not_collected_is_refused(collect, how):
    outcome = collect(MISSING[how])
    assert outcome.status == 4
    assert re.search(r"\.(py|PY|txt):\d+: \w+_coil has limits, but is not collected", outcome.text)


@pytest.mark.parametrize(
    ("files", "words"),
    [
        (f"{UNWRAPPED}@logged\n{COIL}", "drops them"),
        ({"coil.py": f"{MARK}\ndef test_coil(meter)"}, "not valid Python"),
        (f"{ALIAS}TIGHT\ndef test_b(meter): pass", "Put @"),
        ("pytest_mark = pytest.mark.limits(high=2)", "Call it pytestmark"),
        ("pytestmark = pytest.mark.limits(high=2)\npytestmark = []", "one list"),
        (f"for n in (1, 2):\n{METHOD}", "Use parametrize"),
        ("def tset_b(unimeter): unimeter.record('b', 9, high=2)", "tset_b takes unimeter, but"),
        ("@pytest.mark.parametrize('n', [1])\ndef b_test(n, meter): pass", "b_test takes meter"),
        (f"{MARK}\nclass TestB:\n    def test_b(_, meter): 0\n    def c(_, meter): 0", "c takes"),
        ("class TestB:\n    def chek(self, unimeter): 0", "chek takes"),
        ("class BTests:\n    def test_b(self, meter): 0", "test_b takes"),
        ("def test_b():\n    def test_c(meter): 0", "test_c takes"),
        ({"b_tests.py": "def test_b(meter): 0"}, "test_b takes"),
    ],
)
def test_limits_that_would_be_lost_are_refused(collect, files, words):
    outcome = collect(files)
    assert (outcome.status, words in outcome.text) == (4, True), outcome


RIGHT = {
    "inherited": {
        "base.py": f"class B:\n{METHOD}",
        "test_b.py": "import base\nclass TestB(base.B): 0",
    },
    "overridden with limits": f"class B:\n{METHOD}class TestB(B):\n{METHOD}",
    "a marked base class": f"{MARK}\nclass B:\n    def test_b(self, meter): 0\nclass TestB(B): 0",
    "imported": {"shared.py": COIL, "test_b.py": "from shared import test_coil as test_b"},
    "one of two": f"if True:\n{METHOD}else:\n{METHOD}".replace("self, ", ""),
    "made by a function": f"def make():\n{METHOD}    return test_coil\ntest_b = make()".replace(
        "self, ", ""
    ),
    "around a plain wrapper": f"{UNWRAPPED}{MARK}\n@logged\ndef test_b(meter): pass",
    "static": f"class TestB:\n    @staticmethod\n{METHOD}".replace("self, ", ""),
    "with a helper": {"h.py": "def test_x(unimeter): 0", "test_b.py": "import h\nh.test_x"},
    "with helpers that are called": "def a(unimeter): 0\ndef test_b(unimeter): a(unimeter)",
    "with spare helpers": {"h.py": "def a(unimeter): 0", "test_b.py": "def _b(meter): 0"},
    "with a renamed helper": {
        "test_b.py": "def a(unimeter): 0",
        "test_c.py": "from test_b import a as b\ndef test_c(unimeter): b(unimeter)",
    },
    "one of two that record": "if True:\n def test_b(unimeter): 0\nelse:\n def test_b(unimeter): 0",
    "with a fixture": "@pytest.fixture(autouse=True)\ndef warm(meter, unimeter): 0",
    "beside another station": {"b/unimeter.yaml": "station: B", "b/coil.py": COIL},
    "beside tools' copies": {".history/test_it_1.py": COIL, "env/pyvenv.cfg": "", "env/a.py": COIL},
    "beside hidden files": {"._test_it.py": COIL, ".ci/build.py": "", ".env/pyvenv.cfg": ""},
    "beside what is ignored": {"unimeter.yaml": f"{METER}ignore: .new", ".new/test_b.py": COIL},
    "beside a backup": {"test_it.py.bak": COIL, "old.py": "print 'Python 2'"},
    "retrying a fault of its own": RETRYING.format("OSError", "pass"),
    "noting a failure": RETRYING.format("Exception", "raise"),
    "retrying a helper": "import tenacity\n@tenacity.retry\ndef boot(): 0\ndef test_b(): boot()",
    "a property test": "from hypothesis import given, strategies\n"
    f"{MARK}\n@given(n=strategies.none())\ndef test_b(meter, n): pass",
}


@pytest.mark.parametrize("how", RIGHT)
def test_a_suite_whose_tests_all_run_is_allowed(collect, how):
    outcome = collect(RIGHT[how])
    assert outcome.status == 0, outcome


def test_a_suite_that_was_moved_with_its_cached_code_is_allowed(tmp_path):
    suite = Suite(tmp_path / "here", GOOD)
    suite.simulate("--collect-only")
    suite.folder = suite.folder.rename(tmp_path / "there")
    assert suite.simulate(*duts("A")).verdicts == ["PASS"]


RERUNS = {
    "flaky": "import flaky\n@flaky.flaky\ndef test_b(): pass",
    "tenacity": "import tenacity\n@tenacity.retry\ndef test_b(): pass",
    "again": RETRYING.format("(OSError, AssertionError)", "pass"),
    "pytest_runtest_call": {
        "conftest.py": "@pytest.hookimpl(wrapper=True)\ndef pytest_runtest_call(item):\n"
        "    try:\n        yield\n    except AssertionError:\n        item.runtest()"
    },
}


@pytest.mark.parametrize("means", RERUNS)
def test_a_rerun_that_would_hide_a_try_is_refused(collect, means):
    outcome = collect(RERUNS[means])
    assert outcome.status == 4
    assert re.search(f"refuses the reruns of .*{means}", outcome.text)


def ordering(statement):
    hook = "import random\ndef pytest_collection_modifyitems(config, items):\n    "
    return {"test_it.py": "def test_b(): pass", "conftest.py": hook + statement}


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("random.Random(0).shuffle(items)", "chance"),  # This seed leaves the order as it is.
        ("items.sort(key=lambda _, draw=random.Random(0): draw.random())", "chance"),
        ("config.cache.get('times/all', None) or items.reverse()", "an earlier run"),
    ],
)
def test_an_order_that_could_change_is_refused(collect, statement, cause):
    outcome = collect(ordering(statement))
    assert (outcome.status, f"orders the tests by {cause}" in outcome.text) == (4, True), outcome


def test_an_explicit_order_is_kept(collect):
    outcome = collect(ordering("items.reverse()"))
    assert (outcome.status, re.findall(r"::(test_.)", outcome.text)) == (0, ["test_b", "test_a"])


def test_an_earlier_failure_does_not_come_first(tmp_path):
    tests = "on = []\ndef test_start(): on.append(1)\ndef test_current(): assert not on"
    suite = SuiteInProcess(tmp_path, tests)
    assert suite.simulate().verdicts == ["FAIL"]
    outcome = suite.simulate("--ff", *duts("A"))
    assert outcome.verdicts == ["FAIL"]
    assert "ignores --ff" in outcome.text


def test_pytest_randomly_cannot_put_the_measurement_before_the_start(tmp_path):
    tests = "".join(f"def test_{n}(): pass\n" for n in range(9))
    suite, shuffling = (
        SuiteInProcess(tmp_path, tests),
        ("-p", "pytest_randomly", "-p", "no:cacheprovider"),
    )
    for source, is_in_order in ((duts("A"), True), ([], False)):
        suite.simulate(*shuffling, "--randomly-seed=1", *source)
        names = [step.name for step in suite.records()[-1].steps if step.name != "verdict"]
        assert (len(names), names == sorted(names)) == (9, is_in_order)
