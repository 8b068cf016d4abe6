"""`unimeter approve`, and production once a suite is approved."""

import shutil

import pytest
from click.testing import CliRunner

from pytest_unimeter._cli.main import main
from tests.in_process import SuiteInProcess
from tests.suites import ENVIRONMENT, PROOF, duts, run_pytest

STATION = """
include: ../shared
ignore: notes.txt
temperature: ${ROOM:-23 °C}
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
    only_our_plugin = {**ENVIRONMENT, "PYTEST_PLUGINS": "pytest_unimeter._plugin.entry"}
    return CliRunner().invoke(main, words, env=only_our_plugin)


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
    assert "  the value of ${ROOM} in temperature\n  ../shared/ground.csv\n  a.csv\n" in shown


def test_a_checkout_with_other_line_ends_and_on_another_station_runs(suite, monkeypatch):
    monkeypatch.setenv("STATION", "EOL-2")
    for name in ("test_it.py", "lib/spec.py", "coils.csv", "a.csv", "unimeter.approved"):
        edit(suite, name, "\n", "\r\n")
    for old, new in (
        ("COM3", "COM9"),
        ("M-1", "M-2"),
        ("2999", "2998"),
        ("100 mΩ", "99 mΩ"),
        ("\n", " # Note\r\n"),
    ):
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
        ("test_it.py", "high=5", "high=50", "test_it.py: changed"),
        ("key_switch.json", "", "5", "key_switch.json: changed"),
        ("../shared/ground.csv", "110", "999", "../shared/ground.csv: changed"),
        ("test_it.py", "(scanner): pass", "(scanner): ...", "test_it.py: changed"),
        ("unimeter.yaml", "fast", "slow", "instruments.scanner.settings.speed: fast → slow"),
        ("unimeter.approved", '"files": {', '"files": {"test_b.py": "",', "test_b.py: missing"),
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
    edit(suite, "unimeter.yaml", "ignore:", "approval: required\nignore:")
    outcome = suite.simulate(*duts("A"))
    assert (outcome.status, "there is no unimeter.approved" in outcome.text) == (4, True)


def test_production_refuses_another_value_of_a_variable(suite, monkeypatch):
    monkeypatch.setenv("ROOM", "40 °C")
    outcome = suite.simulate(*duts("A"))
    assert (outcome.status, "${ROOM} in temperature: changed" in outcome.text) == (4, True)


def test_a_new_table_that_is_named_at_run_time_is_an_error(suite):
    suite.write("b.csv", TABLE)
    outcome = suite.simulate(*duts("B"))
    (record,) = suite.records()
    assert (outcome.status, record.verdict, record.approved_by) == (3, "ERROR", None)
    assert "b.csv is newer than the approval" in outcome.text


def test_approval_off_lets_a_changed_suite_run_unapproved(suite):
    edit(suite, "unimeter.yaml", "ignore:", "approval: off\nignore:")
    suite.simulate(*duts("A"))
    edit(suite, "a.csv", "110", "999")
    suite.simulate(*duts("A"))
    assert [(r.verdict, r.approved_by) for r in suite.records()] == [
        ("PASS", "Ann Ö"),
        ("PASS", None),
    ]


def test_any_source_that_changes_during_an_approved_run_ends_it(tmp_path):
    tests = f"{PROOF}def test_count(): open('spec.json', 'r+').write('2')"
    suite = SuiteInProcess(tmp_path, tests)
    suite.write("spec.json", "1")
    approve(suite)
    outcome = suite.simulate(*duts("A", "B"))
    assert (outcome.verdicts, outcome.status) == (["PASS", "ERROR"], 4)


@pytest.mark.parametrize(
    ("link", "table", "end"), [("w.csv", "w.csv", "/w.csv"), ("now", "now/w.csv", "")]
)
def test_an_approval_holds_where_a_link_leads(tmp_path, link, table, end):
    tests = f"def test_a(unimeter): unimeter.record('R', 2, table='{table}')"
    suite = SuiteInProcess(tmp_path, tests)
    for revision, high in (("a", 1), ("b", 9)):
        suite.write(f"{revision}/w.csv", f"name,high\nR,{high}")
    (tmp_path / link).symlink_to(f"a{end}")
    approve(suite)
    assert suite.simulate(*duts("A")).verdicts == ["FAIL"]
    (tmp_path / link).unlink()
    (tmp_path / link).symlink_to(f"b{end}")
    assert f"{table}: changed" in suite.simulate(*duts("A")).text


def test_an_approved_suite_runs_through_a_link_to_its_folder(suite, tmp_path_factory):
    link = tmp_path_factory.mktemp("deployed") / "current"
    link.symlink_to(suite.folder)
    assert run_pytest(link, "--unimeter-simulate", *duts("A"), cwd=link.parent).verdicts == ["PASS"]


def test_an_approval_holds_a_starred_option_without_showing_it(tmp_path, monkeypatch):
    station = "instruments: {f: {driver: 'd:F', options: {highpass: 1000 Hz, token: '${T:-a}'}}}"
    driver = "from pytest_unimeter.drivers import Driver\nclass F(Driver): has_output = False"
    suite = SuiteInProcess(tmp_path, PROOF, station, d=driver)
    assert "make them secrets:\n  ${T} in instruments.f.options.token" in approve(suite).output
    assert "1000 Hz" not in (tmp_path / "unimeter.approved").read_text(encoding="utf-8")
    monkeypatch.setenv("T", "b")
    assert suite.simulate(*duts("A")).status == 0
    edit(suite, "unimeter.yaml", "1000", "10")
    assert "options.highpass: changed" in suite.simulate(*duts("A")).text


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
