"""The code that judges a part is the code in its digest, whatever Python has cached or loaded."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.outside import ROOT
from tests.suites import METER, ONLY_OUR_PLUGIN, Outcome, Suite, duts, environment

JUDGING = "def test_a(unimeter):\n    {}\n    unimeter.record('R', 5, high=HIGH)"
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
    "a module": ("spec.py", "HIGH = {}", f"from spec import HIGH\n{JUDGING.format('')}", METER),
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
        assert "spec.py as it was before its last change" in outcome.text
        shutil.rmtree(tmp_path / "__pycache__")
        outcome = run("C")
    assert outcome.verdicts == ["FAIL"]


@pytest.mark.parametrize("holder", ["a test file", "a late import"])
def test_a_program_that_runs_pytest_again_does_not_judge_by_the_old_code(tmp_path, holder):
    name, content, tests, station = HOLDERS[holder]
    suite = Suite(tmp_path, tests, station)
    suite.write(name, content.format(9))
    program = f"""
import pathlib, pytest
arguments = {[*ONLY_OUR_PLUGIN, "--unimeter-simulate", *duts("A")]}
statuses = [pytest.main(arguments), pytest.main(arguments)]
pathlib.Path({name!r}).write_text({content.format(2.5)!r})
print("statuses", *map(int, [*statuses, pytest.main(arguments)]))
"""
    done = subprocess.run(
        [sys.executable, "-c", program],
        cwd=tmp_path,
        env=environment(),
        capture_output=True,
        encoding="utf-8",
        check=True,
    )
    assert Outcome(0, done.stdout).verdicts == ["PASS", "PASS"]
    assert "statuses 0 0 4" in done.stdout
    assert f"{name} as it was before its last change" in done.stderr
