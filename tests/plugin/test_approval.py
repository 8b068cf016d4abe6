"""`unimeter approve`, and production under `approval: required`."""

import shutil

import pytest
from click.testing import CliRunner

from pytest_unimeter._cli.main import main
from tests.in_process import SuiteInProcess
from tests.suites import duts

STATION = """
approval: required
station: ${STATION:-EOL}
# route_archive: postgresql://me:secret@db/plant
instruments:
  scanner:
    model: UT3515-S10
    port: COM3
    asset: M-1
    calibration_due: 2999-01-01
    settings: {speed: fast}
    simulate: {value: 100 mΩ}
"""
TESTS = """
import os
from lib.spec import HIGH

SWITCH = "key_switch.json"

@pytest.mark.channels("1-8")
@pytest.mark.limits(low=os.environ.get("LOWEST", "90 mΩ"), high=HIGH)
def test_wires(scanner): pass

@pytest.mark.limits(table="coils.csv")
def test_coils(scanner): pass

def test_late(unimeter):
    unimeter.record("ripple", 4, high=5)
    unimeter.measure("scanner", table=unimeter.dut.serial.lower() + ".csv")
    unimeter.measure("scanner", table="../shared/ground.csv")
    print("tested", file=open("notes.txt", "a"))
"""
TABLE = "channel,name,low,high\n9,coil,90 mΩ,110 mΩ\n"


def approve(suite, *more):
    words = ["approve", "--by=Ann Ö", "--note=ECO 7", f"--station={suite.folder}", *more]
    return CliRunner().invoke(main, words)


def edit(suite, name, old, new):
    path = suite.folder / name
    assert old.encode() in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old.encode(), new.encode()))


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    suite = SuiteInProcess(tmp_path_factory.mktemp("approved") / "suite", TESTS, STATION)
    suite.write("lib/spec.py", 'HIGH = "110 mΩ"\n')
    for name in ("notes.txt", "key_switch.json", "unnamed.log"):
        suite.write(name, "")
    for name in ("coils.csv", "a.csv", "../shared/ground.csv"):
        suite.write(name, TABLE)
    suite.first_approval = approve(suite)
    return suite


@pytest.fixture
def suite(original, tmp_path):
    """A checkout of the approved suite in another place."""
    suite = SuiteInProcess(tmp_path / "suite")
    shutil.copytree(original.folder.parent, tmp_path, dirs_exist_ok=True)
    return suite


def test_the_first_approval_lists_what_it_covers(original):
    assert original.first_approval.exit_code == 0
    shown = original.first_approval.output
    assert "test_wires:CH1 … test_wires:CH8 (8): 90 mΩ to 110 mΩ\n" in shown
    assert "a.csv, if a test reads it\n    CH9 coil: 90 mΩ to 110 mΩ\n" in shown


def test_an_approval_names_what_it_cannot_cover(original):
    assert original.first_approval.output.partition("Not covered")[2].splitlines()[1:-1] == [
        "  key_switch.json, which is hidden, or is named like a log, a result or a secret",
        "  station file: the variable in station: ${STATION:-EOL}",
        "  what test_it.py takes from the environment or the command line, "
        "unless it goes into a marker",
    ]


def test_a_checkout_with_other_line_ends_and_on_another_station_runs(suite):
    for name in ("test_it.py", "lib/spec.py", "coils.csv", "a.csv", "unimeter.approved"):
        edit(suite, name, "\n", "\r\n")
    for old, new in (("COM3", "COM9"), ("M-1", "M-2"), ("2999", "2998"), ("\n", " # Note\r\n")):
        edit(suite, "unimeter.yaml", old, new)
    suite.write("unread.csv", TABLE)
    assert suite.simulate(*duts("A", "A")).verdicts == ["PASS", "PASS"]
    assert [record.approved_by for record in suite.records()] == ["Ann Ö", "Ann Ö"]


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("lib/spec.py", "110", "9999", "CH8 (8): 90 mΩ to 110 mΩ → 90 mΩ to 9.999 Ω"),
        ("coils.csv", "90 mΩ", "0 Ω", "test_coils:coil: 90 mΩ to 110 mΩ → 0 Ω to 110 mΩ"),
        ("test_it.py", "1-8", "1-7", "test_wires:CH8: 90 mΩ to 110 mΩ → (none)"),
        ("test_it.py", "high=5", "high=50", "test_late 'ripple': high=5 → high=50"),
        ("test_it.py", "(scanner): pass", "(scanner): ...", "test_it.py: changed"),
        ("unimeter.yaml", "fast", "slow", "instruments.scanner.settings.speed: fast → slow"),
        ("unimeter.approved", '"files": {', '"files": {"test_b.py": "",', "test_b.py: no longer"),
        ("unimeter.approved", '"files": {', "<<<<<<< HEAD", "is damaged"),
        ("unimeter.approved", '"ECO 7"', "7", "is damaged"),
    ],
)
def test_production_refuses_a_change_and_says_what_it_is(suite, name, old, new, words):
    edit(suite, name, old, new)
    outcome = suite.simulate(*duts("A"))
    assert (outcome.status, outcome.verdicts, words in outcome.text) == (4, [], True), outcome
    assert "unimeter approve" in outcome.text


def test_production_refuses_a_limit_that_no_file_shows(suite, monkeypatch):
    monkeypatch.setenv("LOWEST", "1 mΩ")
    assert "90 mΩ to 110 mΩ → 1 mΩ to 110 mΩ" in suite.simulate(*duts("A")).text


def test_production_refuses_a_new_file_and_a_suite_without_approval(suite):
    suite.write("conftest.py", "import pytest")
    assert "conftest.py: new" in suite.simulate(*duts("A")).text
    (suite.folder / "unimeter.approved").unlink()
    outcome = suite.simulate(*duts("A"))
    assert (outcome.status, "there is no unimeter.approved" in outcome.text) == (4, True)


@pytest.mark.parametrize(
    ("name", "serial", "words"),
    [
        ("a.csv", "A", "a.csv: changed\n    CH9 coil: 90 mΩ to 110 mΩ → 90 mΩ to 999 mΩ"),
        ("b.csv", "B", "b.csv: new"),
        ("../shared/ground.csv", "A", "../shared/ground.csv: changed"),
    ],
)
def test_a_table_that_is_named_at_run_time_and_not_approved_is_an_error(suite, name, serial, words):
    suite.write(name, TABLE.replace("110", "999"))
    outcome = suite.simulate(*duts(serial))
    (record,) = suite.records()
    assert (outcome.status, record.verdict, record.approved_by) == (3, "ERROR", None)
    assert words in record.steps[-1].message
    assert f"not approved ({name}: " in outcome.text


def test_a_change_can_be_tried_on_the_bench_and_then_approved(suite):
    edit(suite, "lib/spec.py", "110", "120")
    assert suite.simulate("--unimeter-bench", *duts("A")).verdicts == ["PASS"]
    shown = approve(suite, "--by=Bo").output
    assert "Changes since the approval by Ann Ö" in shown
    assert "90 mΩ to 110 mΩ → 90 mΩ to 120 mΩ" in shown
    assert suite.simulate(*duts("A")).verdicts == ["PASS"]
    assert [record.approved_by for record in suite.records()] == [None, "Bo"]


def test_a_suite_that_cannot_be_collected_keeps_its_approval(suite):
    before = (suite.folder / "unimeter.approved").read_bytes()
    edit(suite, "lib/spec.py", "110 mΩ", "1 mΩ")
    result = approve(suite)
    assert (result.exit_code, "is above the high limit" in result.output) == (4, True)
    assert approve(suite, "--by= ").exit_code == 4
    assert (suite.folder / "unimeter.approved").read_bytes() == before
    assert b"secret" not in before


def test_an_approval_of_the_first_format_still_holds(tmp_path):
    """It is written out here, so that neither its keys nor its words can change unnoticed."""
    marker = 'low=0.09, high=0.11, guard="1%", marginal=(0.095, 0.105), retries=1, fail_bin=11'
    words = (
        "90.9 mΩ to 108.9 mΩ, guarded from 90 mΩ to 110 mΩ, marginal unless 95 mΩ to 105 mΩ, "
        "up to 1 retry, fail bin 11"
    )
    station = "approval: required\ninstruments: {meter: {model: AT515, simulate: 0.1}}"
    suite = SuiteInProcess(
        tmp_path, f"@pytest.mark.limits({marker})\ndef test_a(meter): 0", station
    )
    suite.write(
        "unimeter.approved",
        """{"by": "Ann", "note": "", "at": "2026-03-01T08:00:00+00:00",
        "limits": {"test_a": "WORDS"},
        "station": {"instruments.meter.model": "AT515", "instruments.meter.simulate": "0.1"},
        "files":
        {"test_it.py": "05398163118d7ad4729a89721585770f593ed40a3945c2f0272329ef0d7aff8a"},
        "files_if_read": {}, "limits_in_files": {}}""".replace("WORDS", words),
    )
    outcome = suite.simulate(*duts("A"))
    assert outcome.verdicts == ["PASS"], outcome
