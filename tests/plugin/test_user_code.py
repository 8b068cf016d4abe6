"""The code that judges a part is the code in its digest, whatever Python has cached or loaded."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.outside import ROOT
from tests.suites import METER, ONLY_OUR_PLUGIN, Outcome, Suite, duts, environment

JUDGING = "def test_a(unimeter):\n    {}\n    unimeter.record('R', 5, high=HIGH)"
IMPORTING = f"from spec import HIGH\n{JUDGING.format('')}"
FIXTURE = "import pytest\n@pytest.fixture\ndef high(): return {}"
BY_FIXTURE = "def test_a(unimeter, high): unimeter.record('R', 5, high=high)"
DRIVER = """
from pytest_unimeter.drivers import ScpiDriver
HIGH = {}
class Dmm(ScpiDriver):
    units = ("V",)
    def measure(self): return float(self.query("READ?"))
"""
WITH_DRIVER = "instruments: {dmm: {driver: 'spec:Dmm'}}"
# The file with the limit, its content, the tests, and the station file.
HOLDERS = {
    "a test file": ("test_it.py", JUDGING.format("HIGH = {}"), "", METER),
    "a conftest": ("conftest.py", FIXTURE, BY_FIXTURE, METER),
    "a module": ("spec.py", "HIGH = {}", IMPORTING, METER),
    "a late import": ("spec.py", "HIGH = {}", JUDGING.format("from spec import HIGH"), METER),
    "a driver": ("spec.py", DRIVER, JUDGING.format("from spec import HIGH"), WITH_DRIVER),
}


def deploy(suite, name, content):
    """As a package or an image does, whose files all have one fixed time."""
    suite.write(name, content)
    os.utime(suite.folder / name, (1e9, 1e9))


@pytest.mark.parametrize("holder", HOLDERS)
def test_an_edit_that_keeps_a_files_length_and_time_counts(tmp_path, holder):
    name, content, tests, station = HOLDERS[holder]
    suite = Suite(tmp_path, tests, station)
    deploy(suite, name, content.format(9))
    subprocess.run([sys.executable, "-m", "compileall", "-q", tmp_path], check=True)
    assert suite.simulate(*duts("A")).verdicts == ["PASS"]
    deploy(suite, name, content.format(2))
    assert suite.simulate(*duts("B")).verdicts == ["FAIL"]


@pytest.mark.parametrize("plugin", ["spec", "early"])
def test_a_plugin_from_an_old_cache_judges_nothing(tmp_path, plugin):
    suite = Suite(tmp_path, JUDGING.format("from spec import HIGH"), early="import spec")

    def run(serial):
        paths = os.pathsep.join(map(str, [tmp_path, ROOT]))
        return suite.simulate("-p", plugin, *duts(serial), env={"PYTHONPATH": paths})

    deploy(suite, "spec.py", "HIGH = 9")
    assert run("A").verdicts == run("B").verdicts == ["PASS"]
    deploy(suite, "spec.py", "HIGH = 2")
    outcome = run("C")
    if plugin == "early" or pytest.version_tuple[:2] < (9, 2):
        assert (outcome.status, outcome.verdicts) == (4, [])
        assert "spec.py from its cache" in outcome.text
        shutil.rmtree(tmp_path / "__pycache__")
        outcome = run("C")
    assert outcome.verdicts == ["FAIL"]


LAUNCHER = f"""
import pathlib, pytest
def write(name, text): pathlib.Path(name).write_text(text)
def test(folder="."):
    pytest.main([folder, *{[*ONLY_OUR_PLUGIN, "--unimeter-simulate", *duts("A")]}])
"""


def launch(folder, program):
    done = subprocess.run(
        [sys.executable, "-c", LAUNCHER + program],
        cwd=folder,
        env=environment(),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        check=True,
    )
    return Outcome(done.returncode, done.stdout)


@pytest.mark.parametrize(
    ("name", "content", "tests"),
    [
        ("spec.py", "HIGH = {}", IMPORTING),
        ("a/spec.py", "HIGH = {}", JUDGING.format("from a import spec; HIGH = spec.HIGH")),
        ("high.txt", "{}", f"HIGH = int(open('high.txt').read())\n{JUDGING.format('')}"),
        ("../lib/spec.py", "HIGH = {}", f"import sys; sys.path.append('../lib')\n{IMPORTING}"),
    ],
)
def test_a_program_that_runs_pytest_again_gets_the_files_as_they_are(
    tmp_path, name, content, tests
):
    suite = Suite(tmp_path / "suite", tests)
    suite.write(name, content.format(9))
    outcome = launch(
        suite.folder, f"test(); test(); write({name!r}, {content.format(2)!r}); test()"
    )
    assert outcome.verdicts == ["PASS", "PASS", "FAIL"]
    first, second, third = (record.digest for record in suite.records())
    assert first == second != third


def test_two_suites_in_one_program_each_have_their_own_modules(tmp_path):
    for name, high in (("loose", 9), ("tight", 2)):
        Suite(tmp_path / name, IMPORTING, spec=f"HIGH = {high}")
    assert launch(tmp_path, "test('loose'); test('tight')").verdicts == ["PASS", "FAIL"]


def test_a_relative_path_leads_each_run_to_its_own_modules(tmp_path):
    for name, high in (("loose", 9), ("tight", 2)):
        suite = Suite(
            tmp_path / name / "suite", f"import sys; sys.path.append('../lib')\n{IMPORTING}"
        )
        suite.write("../lib/spec.py", f"HIGH = {high}")
    program = "import os; test(); os.chdir('../../tight/suite'); test()"
    assert launch(tmp_path / "loose/suite", program).verdicts == ["PASS", "FAIL"]


@pytest.mark.parametrize("edit", ["HIGH = 2.5", "HIGH ="])
def test_a_programs_own_module_is_shared_until_its_file_changes(tmp_path, edit):
    Suite(tmp_path, IMPORTING, spec="HIGH = 1")
    outcome = launch(
        tmp_path, f"import spec; spec.HIGH = 9; test(); write('spec.py', {edit!r}); test()"
    )
    assert outcome.verdicts == ["PASS"]
    assert "spec.py has changed since Python started" in outcome.text


def test_a_module_that_is_loaded_by_its_path_is_a_source(tmp_path):
    loading = """
import importlib.util
found = importlib.util.spec_from_file_location("spec", "../spec.py")
found.loader.exec_module(spec := importlib.util.module_from_spec(found))
"""
    suite = Suite(tmp_path / "suite", loading + JUDGING.format("HIGH = spec.HIGH"))
    for high, verdict in ((9, "PASS"), (2, "FAIL")):
        deploy(suite, "../spec.py", f"HIGH = {high}")
        assert suite.simulate(*duts("A")).verdicts == [verdict]
    assert len({record.digest for record in suite.records()}) == 2
