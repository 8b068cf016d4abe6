"""`unimeter prove` finds each planted slip, and leaves sound suites alone."""

import json
import re
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml

from pytest_unimeter._config.station_file import load_station
from pytest_unimeter._replay.serials import made_up_serials
from tests.cli.quick_pytest import quick_pytest  # noqa: F401
from tests.commands import run
from tests.in_process import run_in_process
from tests.outside import ROOT
from tests.replay.desk import Desk, findings_of
from tests.suites import PROOF, Suite, duts, environment

VERBS = """
    def amperes(self): return 0.25
    def version(self): return "1.2.3"
    def reply(self): return "+5.0E+00"
    def errors(self): return 0
    def is_ready(self): return True
    def image(self): return b"PNG"
    def trace(self): import numpy; return numpy.array([5, 5, 5], "int8")
    def trim(self, by): pass
    def ask(self, what): return f"{what}=25.1C"
    def status(self): return {"volts": 5, "is_on": True}
    def pair(self): return 5, 0.25
"""
SLIPS = {
    "a forgotten assert": ("amperes", "it.amperes() < 1"),
    "only an overload's guard": ("measure", "v = it.measure().value; assert v is not None; v < 6"),
    "a recorded guard": ("measure", "unimeter.record('ok', it.measure().overload, equals=False)"),
    "a swallowed assert": ("amperes", "with suppress(AssertionError): assert it.amperes() < 1"),
    "an assert of a tuple": ("amperes", "assert tuple([it.amperes() < 1, 'too much'])"),
    "an assert of a method": ("is_ready", "it.is_ready(); assert it.is_ready"),
    "the wrong variable": ("amperes", "v, a = it.measure(), it.amperes(); assert 4 < v < 6 > v"),
    "a value against itself": ("amperes", "a = it.amperes(); assert a == pytest.approx(a)"),
    "a pattern for anything": ("version", "unimeter.record('v', it.version(), matches='.*')"),
    "an `or` for an `and`": ("amperes", "a = it.amperes(); assert a > 0.2 or a < 0.3"),
    "a clamped value": ("amperes", "assert 0.2 <= max(0.2, min(0.3, it.amperes())) <= 0.3"),
    "a loop over nothing": ("trace", "for each in it.trace()[3:]: assert each == 5"),
    "a parsed reply": ("ask", "float(it.ask('T1')[3:-1]) < 40"),
    "an error, not a failure": ("errors", "if it.errors(): raise RuntimeError"),
    "a log of something else": ("amperes", "it.amperes(); unimeter.log('t', time.time_ns())"),
}
SOUND = {
    "an assert": "assert 0.2 < it.amperes() < 0.3",
    "a pattern": r"unimeter.record('v', it.version(), matches=r'1\.\d\.\d')",
    "a reply that is parsed": "unimeter.record('v', float(it.reply()), low=4, high=6)",
    "a number within text": "assert 10 < float(it.ask('T1')[3:-1]) < 40",
    "a field that is logged": "v, a = it.pair(); assert 4 < v < 6; unimeter.log('a', a)",
    "a mean": "assert 0.2 < sum(it.amperes() for _ in range(4)) / 4 < 0.3",
    "a count of 0": "assert it.errors() == 0",
    "a limit that is far off": "unimeter.record('a', it.amperes(), high=1e9)",
    "a bool": "assert it.is_ready()",
    "a log": "unimeter.log('a', it.amperes())",
    "an attachment": "unimeter.attach('a.png', it.image())",
    "a check of the station": "unimeter.record('a', it.amperes(), high=1, blame='station')",
    "a curve": "unimeter.curve('c', [0, 1, 2], it.trace(), mask=[(0, 4, 6), (2, 4, 6)])",
    "a wait": "assert any(it.is_ready() or time.sleep(60) for _ in range(9))",
    "a trim": "it.trim(a := it.amperes()); assert a < 1",
    "retries": "unimeter.measure(it, low=4, high=6, retries=2)",
}
IN_PART = {
    "it.ask('B')": "assert it.ask('A') == 'A=25.1C'; it.ask('B') == 'B=25.1C'",
    "it.amperes() #2": "a, b = it.amperes(), it.amperes(); assert a < 1; assert a < 1",
    "it.status()['is_on']": "assert it.status()['volts'] == 5",
    "it.measure() #2": "assert it.measure() > 4; assert it.measure().value is not None",
    "it.pair()[1]": "v, a = it.pair(); assert 4 < v < 6 > v",
}


BODIES = {name: body for name, (_, body) in SLIPS.items()} | SOUND | IN_PART
SUITES = [list(BODIES)[first::7] for first in range(7)]
"""Each has slips among sound checks. They are small, since every spoil replays its whole suite."""


@pytest.fixture(scope="module")
def findings(tmp_path_factory):
    """Gives the findings of a case. Each suite is proved once, when it is first needed."""

    @cache
    def of_suite(*cases):
        tests = f"import time\nfrom contextlib import suppress\n{PROOF}"
        for number, case in enumerate(cases):
            tests += f"def test_{number}(it, unimeter):\n    {BODIES[case]}\n"
        desk = Desk(tmp_path_factory.mktemp("slips"), tests, VERBS)
        assert desk.record().verdicts == ["PASS"]
        found = findings_of(desk, desk.folder, desk.file())
        assert len(desk.records()) == 1
        return found

    def of_case(case):
        [cases] = (each for each in SUITES if case in each)
        return [each for each in of_suite(*cases) if each.test == f"test_{cases.index(case)}"]

    return of_case


@pytest.mark.parametrize("slip", SLIPS)
def test_a_planted_slip_is_found(findings, slip):
    assert [each.call for each in findings(slip) if each.is_unproven] == [SLIPS[slip][0]]


@pytest.mark.parametrize("check", SOUND)
def test_a_sound_check_is_left_alone(findings, check):
    assert [(each.is_unproven, each.unchecked_parts) for each in findings(check)] == [(False, [])]


@pytest.mark.parametrize("part", IN_PART)
def test_a_slip_beside_a_sound_check_of_the_same_call_is_named(findings, part):
    assert [each.unchecked_parts for each in findings(part)] == [[part]]


def test_channels_count_within_the_nest_and_the_temperature_is_excused(tmp_path):
    station = """
        temperature: it
        nests: {A: {scanner: 5-6}, B: {scanner: 1-2}}
        instruments:
          scanner: {model: UT3515-S10, simulate: 1}
          it: {driver: 'drivers:It', simulate: 20}
    """
    tests = """
        @pytest.mark.limits(instrument="scanner", channels=1, low=0.5, high=2, material="copper")
        def test_a(scanner, unimeter):
            assert unimeter.confirm("Seated?") and scanner.scan([1, 2])[1] < 2
    """
    desk = Desk(
        tmp_path, tests, 'units = ("°C",)', station, "def pytest_unimeter_select_nest(): ..."
    )
    found = [(e.instrument, e.call, e.channel, e.is_unproven) for e in findings_of(desk, tmp_path)]
    assert found == [
        ("operator", "confirm", None, False),
        ("scanner", "scan", 1, False),
        ("scanner", "scan", 2, True),
        ("it", "trigger", None, False),
        ("scanner", "trigger", 1, False),
    ]


def test_a_recording_that_the_suite_has_outgrown_is_refused_for_the_call_it_lacks(tmp_path):
    desk = Desk(tmp_path, f"{PROOF}def test_a(it): it.trim(1)", VERBS)
    desk.record()
    desk.edit("test_it.py", "trim(1)", "trim(2)")
    with pytest.raises(AssertionError, match=r"(?s)does not pass when it is replayed.*it.trim\(2"):
        findings_of(desk, tmp_path, desk.file())


@pytest.mark.parametrize(
    "pattern",
    [r"WH\d{6}", r"[A-F]{2}-[^a-z]+(_\w)?", r"(X|YY)\S*\.\D", r"DL(?P<variant>[A-Z])\d{5}"],
)
def test_the_simulators_serial_fits_the_pattern(tmp_path, pattern):
    (tmp_path / "unimeter.yaml").write_text(f"serial_pattern: '{pattern}'")
    serial = next(made_up_serials(station := load_station(tmp_path / "unimeter.yaml"), "C"))
    assert re.fullmatch(pattern, serial)
    assert station.variant_of(serial) == ("C" if "variant" in pattern else None)


@pytest.mark.usefixtures("quick_pytest")
class TestTheCommand:
    TESTS = """
        @pytest.mark.limits(high="1 Ω")
        def test_bond(meter): pass
        def test_forgotten(meter): meter.measure() < 1
    """

    def test_its_table_json_and_junit(self, tmp_path):
        suite = Suite(tmp_path / "suite", self.TESTS)
        lines = run(f"prove {suite.folder} --junitxml {tmp_path}/p.xml", 1).stdout.splitlines()
        assert [re.split("  +", line) for line in lines[1:]] == [
            [
                "test_bond",
                "meter trigger",
                "2 of 5",
                "one side only: zero passes, as a short or a dead part would",
            ],
            [
                "test_forgotten",
                "meter measure",
                "0 of 5",
                "NOT CHECKED: judge it with limits, record or assert, or else log it",
            ],
            ["1 of 2 results cannot fail a part."],
        ]
        cases = ElementTree.parse(tmp_path / "p.xml").iter("testcase")
        assert [case.find("failure") is not None for case in cases] == [False, True]
        assert json.loads(run(f"prove {suite.folder} --json", 1).stdout)[1] == {
            "test": "test_forgotten",
            "instrument": "meter",
            "call": "measure",
            "channel": None,
            "caught": [],
            "missed": ["larger", "smaller", "zero", "negative"],
            "errors": ["overload"],
        }
        assert not suite.archive.exists()

    def test_it_needs_a_dut_that_passes(self, tmp_path, capfd):
        suite = Suite(tmp_path, self.TESTS.replace("1 Ω", "1 mΩ"))
        run(f"prove {suite.folder} --junitxml {tmp_path}/p.xml", 4)
        assert "does not pass:\n  test_bond: 100 mΩ above 1 mΩ" in capfd.readouterr().err
        assert "did not finish" in (tmp_path / "p.xml").read_text()

    def test_it_names_what_the_simulator_cannot_give(self, tmp_path, capfd):
        tests = "@pytest.mark.limits(low=4)\ndef test_a(it): it.version() == '1.2.3'"
        desk = Desk(tmp_path, tests, VERBS, "instruments: {it: {driver: drivers:It, simulate: 5}}")
        run(f"prove {desk.folder}", 0)
        assert "The simulator has no result for it.version." in capfd.readouterr().err

    def test_a_failure_that_comes_of_earlier_duts_proves_nothing(self, tmp_path, capfd):
        tests = """
            seen = []
            def test_drift(meter, unimeter):
                seen.append(meter.measure().value)
                unimeter.record("first", seen[0], low=0)
                assert len(seen) < 4
        """
        run(f"prove {Suite(tmp_path, tests).folder}", 4)
        assert "passed at first, but no longer does" in capfd.readouterr().err


@pytest.mark.skipif(sys.platform == "win32", reason="the job is written for a POSIX shell")
def test_the_ci_job_of_the_docs(tmp_path):
    page = (ROOT / "docs/ci.md").read_text(encoding="utf-8")
    script = yaml.safe_load(re.search(r"(?s)```yaml\n(check-suite.*?)```", page)[1])
    shutil.copytree(ROOT / "example_suites/motor", tmp_path / "motor")
    options = ("--unimeter-simulate", "--unimeter-record=recordings")
    run_in_process("motor", *duts("SM00001", "SM00004"), *options, cwd=tmp_path)
    for serial, name in (("SM00001", "good"), ("SM00004", "bad")):
        (tmp_path / f"recordings/{serial}_1.json").rename(tmp_path / f"recordings/{name}.json")
    with (tmp_path / "motor/unimeter.yaml").open("a", encoding="utf-8") as station:
        station.write("operation: final\nafter: [winding]\n")
    env = environment(PYTEST_PLUGINS="pytest_unimeter._plugin.entry")
    env["PATH"] = f"{Path(sys.executable).parent}:{env['PATH']}"
    commands = "\n".join([*script["check-suite"]["script"], re.search("```sh\n(.*)", page)[1]])
    assert subprocess.run(["sh", "-ec", commands], cwd=tmp_path, env=env).returncode == 0
    shutil.copy(tmp_path / "recordings/good.json", tmp_path / "recordings/bad.json")
    assert subprocess.run(["sh", "-ec", commands], cwd=tmp_path, env=env).returncode == 1
