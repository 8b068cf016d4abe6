"""Repairs, and the kinds of result beside numbers, in the archive's commands."""

import json
from datetime import datetime, timedelta
from pathlib import Path

import pytest

from pytest_unimeter._archive.postgres import destination
from tests.archive.samples import PHOTO, attempt, edit, faults, fill, fill_with_a_repair
from tests.cli.test_archive import FOLDER, rows, unimeter
from tests.postgres import PASSWORD, database, postgres

__all__ = ["database", "postgres"]


@pytest.fixture(autouse=True)
def written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return fill_with_a_repair(FOLDER)


def attempts(line):
    return json.loads(unimeter(line).stdout)


def test_history_shows_every_kind_of_result():
    shown = unimeter("history R1").stdout.splitlines()
    assert [line for line in shown if not line.startswith(("  report", "  s", "  op"))] == [
        "FAIL  R1  attempt 1  fail bin 12  2026-03-01 08:00:00 UTC",
        "  HIGH     test_wires:CH1  200 mΩ  (90 mΩ to 110 mΩ, but not on the high limit)  "
        "fail bin 12, wired to CH8",
        r'  MISMATCH firmware  1.2 <b>  (matching "1\.\d")',
        "",
        "REPAIR  R1  by Wu  2026-03-02 08:00:00 UTC",
        "  new pin",
        "",
        "PASS  R1  attempt 2  bin 1  marginal  2026-03-03 08:00:00 UTC",
        "  PASS     test_wires:CH1  109 mΩ  (90 mΩ to 110 mΩ)  marginal, wired to CH8",
        "  2 of 2 passed",
        "  retried  test_wires:CH1  OVERLOAD",
        "  retried  test_wires:CH1  300 mΩ  HIGH",
        "  logged   humidity  41.5 %",
        "  logged   note  =2+2",
        "  logged   note  再",
        "  attached ../photo.jpg  256 bytes",
        "  attached CON  0 bytes",
    ]
    assert "  operation final, after continuity,hipot, nest B, approved by Li" in shown
    assert "attempt 1  refused: route" in unimeter("history R2").stdout


def test_json_has_keys_of_their_own_for_what_is_no_measurement():
    failed, passed = attempts("history R1 --json")
    assert [failed, passed] == attempts("export --format json --nest B")
    assert (failed["fail_bin"], failed["marginal"], passed["marginal"]) == (12, False, True)
    assert (failed["after"], failed["run_id"]) == (["continuity", "hipot"], "run-1")
    assert failed["repairs"] == failed["logs"] == failed["tries"] == []
    assert passed["repairs"] == [
        {"serial": "R1", "at": "2026-03-02T08:00:00.000000Z", "by": "Wu", "note": "new pin"}
    ]
    assert passed["logs"][0] == {"name": "humidity", "value": 41.5, "unit": "%", "text": None}
    assert [each["value"] for each in passed["tries"]] == [None, 0.3]
    assert list(passed["attachments"][0]) == ["name", "sha256", "size"]
    assert [(each["value"], each["text"]) for each in passed["measurements"]] == [
        *((0.109, None), (None, "=1.2"))
    ]


def test_csv_has_columns_for_them_and_no_more_rows():
    high, _, marginal, text, refused = rows()
    assert (high["dut_fail_bin"], high["wired_channel"], high["marginal"]) == ("12", "8", "false")
    assert (marginal["marginal"], marginal["tries"]) == ("true", "OVERLOAD | 300 mΩ")
    assert (text["text"], text["value"], text["repairs"]) == ("'=1.2", "", "Wu: new pin")
    assert text["logs"] == "humidity: 41.5 % | note: =2+2 | note: 再"
    assert (refused["refused"], refused["operation"], refused["name"]) == ("route", "final", "")


def test_the_filters_of_operation_and_property():
    fill(FOLDER, [attempt(fw, properties={"fw": fw, "jig": "7"}) for fw in ("a=1", "线")])
    assert len(attempts("export --format json --operation final")) == 3
    for options, serials in {
        "--property jig=7": ["a=1", "线"],
        "--property fw=a=1 --property jig=7": ["a=1"],
        "--property fw=线": ["线"],
    }.items():
        assert [each["serial"] for each in attempts(f"export --format json {options}")] == serials
    assert "firmware=1.2.3" in unimeter("export --property fw", 4).stderr


def test_history_of_one_part():
    fill(FOLDER, [attempt("R1", part="WH-10", day=9)])
    [other] = attempts("history R1 --part WH-10 --json")
    assert other["attempt"] == 3
    assert "attempt 3" not in unimeter("history R1 --part WH-30").stdout
    assert "as part 'none'" in unimeter("history R1 --part none", 1).stderr


def test_attachments_are_written_inside_the_folder_whatever_their_names():
    unimeter("history R1 --attachments out/files")
    found = {path: path.read_bytes() for path in Path("out").rglob("*") if path.is_file()}
    assert found == {
        Path("out/files/40aff2e9d2d8__._photo.jpg"): PHOTO,
        Path("out/files/e3b0c44298fc_CON"): b"",
    }
    edit(FOLDER, "UPDATE attachment_files SET content = 'x'")
    assert "was edited or is missing" in unimeter("history R1 --attachments again", 3).stderr
    assert not Path("again").exists()


def test_a_repair_is_recorded_in_a_folder_or_on_a_server(database):
    assert "Copied 3 new records and 1 repair" in unimeter(f"sync {database}").stdout
    for archive in (FOLDER, database):
        unimeter(f"repair ' R2' --by 李 --note \"'); DROP TABLE repairs\" --archive {archive}")
        *_, heading, note = unimeter(f"history R2 --archive {archive}").stdout.splitlines()
        assert heading.startswith("REPAIR  R2  by 李")
        assert note == "  '); DROP TABLE repairs"
        assert faults(archive) == []


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        ("r1 --by Wu --note pin", 1, "no repair was recorded"),
        ("R1 --by ' ' --note pin", 4, "must not be empty"),
        ("R1 --by Wu --note pin --archive nowhere", 3, "there is no archive"),
    ],
)
def test_a_mistaken_repair_records_nothing(options, status, message):
    assert message in unimeter(f"repair {options}", status).stderr
    assert edit(FOLDER, "SELECT count(*) FROM repairs") == [(1,)]
    assert not Path("nowhere").exists()


@pytest.mark.parametrize(
    "command",
    [
        "history",
        "certify",
        "where-used",
        "repair --by a --note b",
        "void --attempt 1 --by a --note b",
    ],
)
def test_a_servers_address_in_place_of_a_serial_is_not_repeated(command):
    for address in (f"postgresql://me:{PASSWORD}@db/plant", f"https://me:{PASSWORD}@mes/results"):
        said = unimeter(f"{command} {address}", 4).stderr
        assert ("Name an archive with --archive" in said, PASSWORD in said) == (True, False)


def test_a_serial_may_be_a_web_address():
    fill(FOLDER, [attempt(serial := "https://maker.example/unit/7")])
    assert "1 certified" in unimeter(f"certify {serial}").stdout


@pytest.mark.parametrize("empty", ["''", "--lot ''"])
def test_an_empty_component_gets_no_all_clear(empty):
    assert "give either" in unimeter(f"where-used {empty}", 4).stderr


def test_an_edited_repair_gets_no_history():
    edit(FOLDER, "UPDATE repairs SET repaired_by = 'Li'")
    assert "repair 2 (R1, by Li) was edited" in unimeter("history R1", 3).stderr


@pytest.mark.parametrize(("seconds", "warning"), [(20, ""), (900, "ahead of"), (-900, "behind")])
def test_sync_warns_of_a_clock_that_is_far_from_the_servers(
    database, monkeypatch, seconds, warning
):
    class Clock(datetime):
        @classmethod
        def now(cls, zone):
            return datetime.now(zone) + timedelta(seconds=seconds)

    monkeypatch.setattr(destination, "datetime", Clock)
    shown = unimeter(f"sync {database}").stderr
    assert (warning in shown, bool(shown)) == (True, bool(warning))
