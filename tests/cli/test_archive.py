import codecs
import csv
import io
import json
import re
import sys
from pathlib import Path
from unittest.mock import Mock

import pytest

from pytest_unimeter._archive.formats import format_3
from pytest_unimeter._archive.sqlite.store import Archive
from pytest_unimeter._cli import archive as commands
from tests.archive.samples import (
    SOURCES,
    attempt,
    begin,
    edit,
    examples,
    faults,
    fill,
    fill_with_a_void,
    keep,
    repair,
    store,
    stored,
    varied,
    wire,
)
from tests.commands import run
from tests.postgres import PASSWORD, database, postgres, sql

__all__ = ["database", "postgres"]

FOLDER = Path("unimeter-results")


@pytest.fixture(autouse=True)
def written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return fill(FOLDER, varied())


def unimeter(line, status=0):
    result = run(line, status)
    assert PASSWORD not in result.output
    return result


def rows(options=""):
    data = unimeter(f"export {options}").stdout_bytes
    assert data.startswith(codecs.BOM_UTF8)
    assert data.endswith(b"\r\n")
    return list(csv.DictReader(io.StringIO(data.decode("utf-8-sig"), newline="")))


def documented_commands(page):
    return re.findall("^unimeter ([^#\n]*)", "".join(examples(page, "sh")), re.MULTILINE)


def test_history_shows_each_attempt_with_what_failed(written):
    shown = unimeter("history ' WH000001 '").stdout
    assert re.findall(r"^(\w+)  WH000001  attempt (\d)", shown, re.M) == [
        ("FAIL", "1"),
        ("PASS", "2"),
    ]
    assert "test_wires:CH2  132.4 mΩ  (90 mΩ to 110 mΩ)" in shown
    assert "CH1" not in shown
    assert str(written[0].report) in shown
    assert "CH1  100.3 mΩ" in unimeter("history WH000001 --all").stdout
    assert "SIMULATED" in unimeter("history WH000006").stdout


def test_an_edited_record_gets_no_history_and_no_certificate():
    edit(FOLDER, "UPDATE records SET body = replace(body, 'ERROR', 'PASS')")
    assert "record 4 (WH000003" in unimeter("history WH000003 -o page.html", 3).stderr
    assert not Path("page.html").exists()
    unimeter("history WH000001")


@pytest.mark.parametrize(
    ("command", "refusal"),
    [("export", "name of an archive's database"), ("history WH000001", "End its name in .html")],
)
def test_no_output_overwrites_the_database(written, command, refusal):
    shown = unimeter(f"{command} -o {FOLDER.name}/unimeter.sqlite", 4).stderr
    assert "unimeter.sqlite" in shown
    assert refusal in shown
    assert len(stored(FOLDER)) == len(written)


def test_csv_tells_a_correction_and_a_miss_that_is_the_stations():
    corrected = wire(1, raw=0.103, temperature=28.0, coefficient=0.00393)
    fill(FOLDER, [attempt("sag", [corrected, wire(2, 0.2, blame="station")], lot="L9")])
    found = [(row["coefficient"], row["blame"]) for row in rows("--lot L9")]
    assert found == [("0.00393", ""), ("", "station")]


def test_history_as_json(written):
    first, second = json.loads(unimeter("history WH000001 --json").stdout)
    assert (first["attempt"], first["verdict"], first["simulated"]) == (1, "FAIL", False)
    assert (second["bin"], second["scanner.asset"], second["variant"]) == (1, "M-17", None)
    assert second["report"] == str(written[1].report)
    assert [each["value"] for each in first["measurements"]] == [0.1003, 0.1324, None]


def test_the_default_archive_needs_no_variable_but_its_own(monkeypatch):
    station = "archive: ${KEPT_IN}\nroute_archive: postgresql://me:${UNSET_PASSWORD}@db/plant"
    Path("unimeter.yaml").write_text(station)
    assert "unimeter.yaml:1: the environment variable KEPT_IN" in unimeter("verify", 4).stderr
    monkeypatch.setenv("KEPT_IN", FOLDER.name)
    assert "all intact" in unimeter("verify").stdout


def test_history_of_an_unknown_serial():
    assert "no attempt of 'wh000001'" in unimeter("history wh000001 -o c.html", 1).stderr
    assert not Path("c.html").exists()
    assert json.loads(unimeter("history wh000001 --json").stdout) == []


def test_history_writes_out_the_sources_inside_the_folder():
    with Archive(FOLDER) as archive:
        digest = keep(archive, {**SOURCES, "../../a.csv": b"a", "C:\\b.csv": b"b"})
        store(archive, attempt("A", digest=digest))
    assert digest[:12] in unimeter("history A --sources then").stderr
    place = Path("then", digest[:12])
    found = {path.relative_to(place).as_posix(): path.read_bytes() for path in place.rglob("*.*")}
    assert found == {**SOURCES, "__/__/a.csv": b"a", "C_/b.csv": b"b"}


def test_csv_has_a_row_for_each_measurement():
    first, second, overload, *others = rows()
    assert (second["serial"], second["name"], second["asset"]) == (
        "WH000001",
        "test_wires:CH2",
        "M-17",
    )
    assert (second["value"], second["high"], second["result"]) == ("0.1324", "0.11", "HIGH")
    assert (first["verdict"], first["result"], overload["value"]) == ("FAIL", "PASS", "")
    assert [(row["verdict"], row["name"]) for row in others if row["serial"] == "WH000003"] == [
        ("ERROR", "")
    ]


def test_csv_and_json_show_components_and_voids():
    fill_with_a_void(FOLDER)
    voided, _, sound = rows("--operation build")
    assert [(row["route"], row["components"], row["void"]) for row in (voided, sound)] == [
        ("build,final", "cell: C1 | tape: REEL 9", void) for void in ("Li: wrong scan", "")
    ]
    voided, sound = json.loads(unimeter("export --operation build --format json").stdout)
    assert (voided["void"]["note"], sound["void"]) == ("wrong scan", None)
    assert [(each["serial"], each["lot"]) for each in sound["components"]] == [
        *(("C1", "L7"), ("REEL 9", None))
    ]
    assert sound["measurements"][0]["curve"]["worst"] == [60, 3.9]


def test_each_repair_stands_on_the_next_attempt_of_each_part():
    for day, parts in enumerate(["A", "AAB", "BA"], 10):
        fill(FOLDER, [attempt("R", day=day, part=part, lot="L9") for part in parts])
        repair(FOLDER, "R", day)
    found = json.loads(unimeter("export --lot L9 --format json").stdout)
    days = [[each["at"][8:10] for each in one["repairs"]] for one in found]
    assert days == [[], ["11"], [], ["11"], ["12"], ["12"]]


@pytest.mark.parametrize("form", ["csv", "json"])
def test_an_export_reads_a_repaired_serials_attempts_twice_at_most(monkeypatch, form):
    for day in (10, 11):
        fill(FOLDER, [attempt("R", day=day, lot="L9")] * 20)
        repair(FOLDER, "R", day)
    monkeypatch.setattr(format_3, "record", read := Mock(wraps=format_3.record))
    unimeter(f"export --lot L9 --format {form}")
    assert 40 <= read.call_count <= 80


def test_csv_marks_the_text_that_excel_would_change():
    changed = [
        "=1+1",
        "+1",
        "-A",
        "@x",
        " =1",
        "000123",
        "1E5",
        "3-4",
        "1.10",
        "MAR1",
        "TRUE",
        "'a",
    ]
    changed.append("356938035643809")
    kept = ["123", "0", "WH1", "12AB", "线束", 'a,"b"']
    cases = [wire(value=-0.5, name="=A1")]
    fill(FOLDER, [attempt(text, cases, day=9) for text in [*changed, *kept, "a;=1", "\t=1"]])
    found = rows("--since 2026-03-10")
    expected = [*(f"'{text}" for text in changed), *kept, "a;'=1", r"\t=1"]
    assert [row["serial"] for row in found] == expected
    assert (found[0]["name"], found[0]["value"]) == ("'=A1", "-0.5")


@pytest.mark.parametrize(
    ("options", "days"),
    [
        ("", [1, 2, 3, 4, 5, 6]),
        ("--since 2026-03-02 --until 2026-03-03", [2, 3]),
        ("--until 2026-03-02T07:59", [1]),
        ("--until 2026-03-02T16:00+08:00", [1, 2]),
        ("--asset M-17 --verdict pass --since 2026-03-03", [3, 6]),
        ("--part WH-10", [5]),
        ("--variant A", [6]),
        ("--lot L1", [1, 2]),
        ("--station EOL-2", [4]),
        ("--simulated", [7]),
    ],
)
def test_filters(options, days):
    found = json.loads(unimeter(f"export --format json {options}").stdout)
    assert [int(each["started"][8:10]) for each in found] == days


def test_export_says_when_only_simulated_records_match():
    assert "add --simulated" in unimeter("export --since 2026-03-07").stderr
    assert unimeter("export --lot none").stderr == "No record matches.\n"
    assert unimeter("export").stderr == ""


def test_export_takes_the_format_from_the_outputs_name():
    unimeter("export -o all.xml")
    assert Path("all.xml").read_bytes() == unimeter("export --format junit").stdout_bytes


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("export --since 03/01/2026", 4, "Write it as 2027-03-01"),
        ("export --until 0001-01-01T00:00+08:00", 4, "--until: cannot read"),
        ("export --since 2026-03-02 --until 2026-03-01", 4, "later than --until"),
        ("export --verdict passed", 4, "Did you mean 'PASS'"),
        ("export -o nowhere/all.csv", 4, "cannot write nowhere/all.csv"),
        ("export -o all.xlsx", 4, "Name a .csv file"),
        ("verify --archive nowhere", 3, "there is no archive"),
        ("history ''", 4, "serial is empty"),
        ("sync plant", 4, "from a folder to a server"),
    ],
)
def test_a_mistake_gets_one_line(line, status, message):
    [shown] = unimeter(line, status).stderr.splitlines()
    assert message in shown
    assert not Path("nowhere").exists()


@pytest.mark.parametrize(
    "line", ["export --archive", "export --lot", "certify --serials", "where-used --lot"]
)
def test_a_repeated_option_is_refused(line):
    option = line.split()[1]
    [shown] = unimeter(f"{line} {PASSWORD} {option}={FOLDER}", 4).stderr.splitlines()
    assert f"{option} is given more than once" in shown


def test_verify_repairs_what_a_crash_left_and_fails_for_an_edit(written):
    with Archive(FOLDER) as archive:
        begin(archive, attempt("CUT"))
    written[0].report.unlink()
    aborted, rebuilt, total = unimeter("verify").stdout.splitlines()
    assert aborted == "Repaired: CUT, attempt 1, was cut short and is now ABORTED."
    assert rebuilt.startswith(f"Repaired: {written[0].report}")
    assert total == "Checked 8 records: all intact."
    assert written[0].report.exists()
    edit(FOLDER, "UPDATE records SET verdict = 'PASS' WHERE verdict = 'ERROR'")
    assert "ALTERED: record 4 (WH000003" in unimeter("verify", 1).stdout


def test_every_reading_command_answers_the_same_from_the_server(database):
    assert "Copied 7 new records" in unimeter(f"sync {database}").stdout
    lines = ["history WH000001", "history WH000001 --json", "verify", "export --simulated"]
    for line in [*lines, *(f"export --format {form}" for form in ("csv", "json", "junit"))]:
        assert unimeter(f"{line} --archive {database}").output == unimeter(line).output


def test_sync_fails_for_an_edited_record(database):
    edit(FOLDER, "UPDATE records SET lot = 'L2' WHERE sequence = 1")
    assert "Damaged: record 1" in unimeter(f"sync {database}", 1).stderr


@pytest.mark.parametrize(
    ("line", "status"),
    [
        ("sync postgresql://tester:{0}x@{1}/postgres", 3),
        ("sync postgresql://tester:{0}@{1}/{0}", 3),
        ("sync postgresql://{1}/none?user=tester&password={0}", 3),
        ("sync postgresql://tester:{0}%zz@{1}/postgres", 4),
        ("sync postgresql://tester:{0}%ff@{1}/postgres", 4),
        ("sync postgresql://tester:a@{0}@{1}/postgres", 4),
        ("sync postgresql://tester:{0}/a@{1}/postgres", 4),
        ("sync postgresql://127.0.0.1:{0}", 4),
        ("sync postgresql://{1}/postgres?password=a&{0}", 4),
        ("sync postgressql://tester:{0}@{1}/postgres", 4),
        ("sync postgresql://{1}/postgres --archive postgresql://tester:{0}@{1}/postgres", 4),
        ("export --archive 'host=127.0.0.1 password={0}'", 4),
        ("export --archive postgresql:/tester:{0}@{1}/postgres", 4),
        ("export --archive tester:{0}@{1}/postgres", 4),
        ("history A --archive t:{0}@{1}/postgres", 4),
        ("verify postgresql://tester:{0}@{1}/postgres", 2),
    ],
)
def test_no_message_holds_the_password(postgres, line, status):
    assert unimeter(line.format(PASSWORD, f"127.0.0.1:{postgres.port}"), status).stderr


def test_watch_outlasts_an_outage(postgres, database, monkeypatch):
    def allow_connections(allowed):
        name = database.rpartition("/")[2]
        sql(postgres.url(), f"ALTER DATABASE {name} ALLOW_CONNECTIONS {allowed}")
        connected = f"FROM pg_stat_activity WHERE datname = '{name}'"
        sql(postgres.url(), f"SELECT pg_terminate_backend(pid, 10000) {connected}")

    def events():
        yield
        allow_connections(False)
        fill(FOLDER, [attempt("NEW")])
        yield
        yield
        allow_connections(True)
        yield
        raise KeyboardInterrupt

    script = events()
    monkeypatch.setattr(commands, "sleep", lambda _: next(script))
    result = unimeter(f"sync {database} --watch")
    assert re.findall(r"Copied (\d)", result.stdout) == ["7", "1"]
    assert result.stderr.count("The records wait here") == 1


def test_a_missing_extra_is_one_line(postgres, monkeypatch):
    monkeypatch.setitem(sys.modules, "psycopg", None)
    for module in ("server", "tables", "destination"):
        name = f"pytest_unimeter._archive.postgres.{module}"
        monkeypatch.delitem(sys.modules, name, raising=False)
    for line in (f"sync {postgres.url()}", f"verify --archive {postgres.url()}"):
        assert "needs the extra 'postgres'" in unimeter(line, 4).stderr


def test_the_examples_of_the_archive_page():
    [shown] = examples("archive.md", "text")
    assert unimeter("history WH000001").stdout.replace(str(Path.cwd()), "…") == shown
    for line in documented_commands("archive.md"):
        unimeter(line)
    [backup] = examples("archive.md", "python")
    with Archive(FOLDER) as live:
        store(live, attempt("LIVE", day=9))
        exec(backup, {})
    assert stored("backup")[-1].dut.serial == "LIVE"
    assert faults("backup") == []


def test_the_examples_of_the_postgresql_and_sync_pages(postgres, monkeypatch):
    setup, grants, *queries = examples("postgresql.md", "sql")
    for statement in setup.splitlines():
        sql(postgres.url(), statement.replace("choose-one", PASSWORD))
    monkeypatch.setenv("PGPASSWORD", PASSWORD)
    first, *others = (
        line.replace("plant-db", f"127.0.0.1:{postgres.port}")
        for line in documented_commands("postgresql.md") + documented_commands("sync.md")
    )
    unimeter(first)
    sql(postgres.url("plant"), grants)
    fill(FOLDER, [attempt("NEW")])
    for line in others:
        unimeter(line)
    for query in queries:
        plain = query.replace("$__timeFilter(started)", "true")
        assert sql(f"postgresql://viewer@127.0.0.1:{postgres.port}/plant", plain)
    assert stored(postgres.url("plant")) == stored(FOLDER)
