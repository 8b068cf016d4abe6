import json
import subprocess
import sys
from datetime import UTC, datetime

import pytest

from pytest_unimeter._analysis.periods import parse_moment, parse_zone
from pytest_unimeter._cli import analysis
from tests.analysis.samples import WORN, shift
from tests.analysis.test_gauge import bench_runs
from tests.archive.samples import attempt, examples, fill, wire
from tests.commands import run
from tests.postgres import database, postgres  # noqa: F401


@pytest.fixture(autouse=True)
def archive(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path / "results"


def test_the_commands_in_the_docs(tmp_path, archive):
    fill(archive, [*shift(30, [WORN]), *bench_runs()])
    (tmp_path / "study.csv").write_text(examples("analysis.md", "csv")[0], encoding="utf-8")
    blocks = examples("analysis.md", "sh") + examples("certificates.md", "sh")
    for line in "".join(blocks).splitlines():
        result = run(line.removeprefix("unimeter "))
        assert result.output
        assert "No " not in result.output
    assert "test_wires:CH7" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "WH000001" in (tmp_path / "WH000001.html").read_text(encoding="utf-8")


def test_the_keys_of_the_json(archive):
    fill(archive, [attempt(), *bench_runs()])
    stats = json.loads(run("stats --archive results --json").stdout)
    assert (stats["units"], stats["first_pass_yield"], stats["final_yield"]) == (1, 1, 1)
    assert stats["measurements"] == [
        {"name": "test_wires:CH1", "unit": "ohm", "low": 0.09, "high": 0.11, "n": 1, "mean": 0.1003}
        | dict.fromkeys(["stdev", "sigma_within", "lcl", "ucl", "cp", "cpk", "pp", "ppk"])
        | {"failures": 0, "overloads": 0, "part": "WH-30", "operation": None, "variant": None}
        | {"texts": 0, "marginal": 0, "tries": 0, "unstable": False}
    ]
    grr = json.loads(run("grr --archive results --measurement test_wires:CH2 --json").stdout)
    assert grr.keys() == {
        *("var_repeatability", "var_operator", "var_interaction", "var_part", "pct_grr", "ndc"),
        *("name", "pct_tolerance"),
    }


def test_simulated_records_are_named_but_kept_apart(tmp_path, archive):
    fill(archive, [attempt(simulated=True)])
    assert "1 simulated. Add --simulated" in run("stats --archive results").stdout
    as_json = run("stats --archive results --json")
    assert json.loads(as_json.stdout)["first_pass_yield"] is None
    assert "Add --simulated" in as_json.stderr
    assert "Add --simulated" in run("report --archive results -o new/r.html").stderr
    assert run("stats --archive results --simulated").stdout.startswith("SIMULATED")
    run("report --archive results -o new/r.html --simulated")
    assert "<title>SIMULATED" in (tmp_path / "new/r.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("stats --by wek", "--by: unknown grouping 'wek'. Did you mean 'week'?"),
        ("stats --tz Shanghai", "--tz: 'Shanghai' is no time zone. Write it as Asia/Shanghai"),
        ("stats --tz ../x", "is no time zone"),
        ("export --since 8", "--since: cannot read '8' as a day or time"),
        ("export --since 99999999999d", "--since: cannot read"),
        ("report -o r.pdf", "End its name in .html"),
        ("report -o results/unimeter.sqlite/r.html", "cannot write"),
        ("grr", "No bench records"),
        ("grr missing.csv", "cannot read the study missing.csv"),
        ("grr study.csv --lot L1", "filters choose among an archive's runs"),
    ],
)
def test_mistakes(archive, command, message):
    fill(archive, [attempt()])
    assert message in run(f"{command} --archive results", 4).stderr


def test_days_and_hours_are_those_of_the_zone(tmp_path, archive):
    """08:00 and 20:00 UTC on 1 March are 16:00 that day and 04:00 the next in Shanghai."""
    fill(archive, [attempt("A"), attempt("B", day=0.5)])

    def groups(options):
        found = json.loads(run(f"stats --archive results --json --by day,hour {options}").stdout)
        return [(each["day"], each["hour"]) for each in found["groups"]]

    assert groups("") == [("2026-03-01", "2026-03-01 08:00"), ("2026-03-01", "2026-03-01 20:00")]
    east = [("2026-03-01", "2026-03-01 16:00"), ("2026-03-02", "2026-03-02 04:00")]
    assert groups("--tz Asia/Shanghai") == groups("--tz +08:00") == east
    options = "--archive results --tz Asia/Shanghai --since 2026-03-02"
    assert "since 2026-03-02 00:00 Asia/Shanghai" in run(f"stats {options}").stdout
    exported = json.loads(run(f"export --format json {options}").stdout)
    assert [each["serial"] for each in exported] == ["B"]
    run(f"report {options} -o r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "2026-03-02 04:00 Asia/Shanghai" in page
    assert (page.count(">04:00:00<"), page.count("20:00")) == (2, 0)


@pytest.mark.parametrize(
    ("text", "zone", "is_end", "expected"),
    [
        ("today", "UTC", False, "2026-03-29 00:00:00"),
        ("today", "Asia/Shanghai", False, "2026-03-29 16:00:00"),  # It is 04:00 on the 30th there.
        ("today", "Europe/Berlin", False, "2026-03-28 23:00:00"),  # Summer time began that night.
        ("today", "Europe/Berlin", True, "2026-03-29 21:59:59.999999"),
        ("yesterday", "UTC-05:00", False, "2026-03-28 05:00:00"),
        ("8h", "Asia/Shanghai", False, "2026-03-29 12:00:00"),
        ("90 min", "UTC", True, "2026-03-29 18:30:00"),
        ("2026-03-01T06:00", "+08:00", False, "2026-02-28 22:00:00"),
        ("2026-03-01T06:00Z", "+08:00", False, "2026-03-01 06:00:00"),
    ],
)
def test_the_ends_of_a_period(text, zone, is_end, expected):
    now = datetime(2026, 3, 29, 20, tzinfo=UTC)
    assert str(parse_moment(text, parse_zone(zone), now, is_end=is_end)) == f"{expected}+00:00"


def test_history_says_whether_it_wrote_a_certificate(tmp_path, archive):
    fill(archive, [attempt(cases=[wire(1, 0.2)], part="WH-10"), attempt()])
    history = "history WH000001 --archive results"
    assert "End its name in .html" in run(f"{history} -o c.pdf", 4).stderr
    assert not (tmp_path / "c.pdf").exists()
    said = run(f"{history} -o c.html").stderr
    assert "c.html is no certificate" in said
    assert "as part WH-10 stands" in said
    assert "as part WH-10 stands" in run(f"{history} -o c.html --part WH-30").stderr
    fill(archive, [attempt(part="WH-10")])
    assert "a certificate of conformity" in run(f"{history} -o c.html --part WH-30").stderr
    assert "WH-10" not in (tmp_path / "c.html").read_text(encoding="utf-8")


def test_progress_stays_off_standard_output(archive, monkeypatch):
    monkeypatch.setattr(analysis, "_MANY_ATTEMPTS", 2)
    fill(archive, [attempt("A"), attempt("B")])
    result = run("stats --archive results --json")
    assert json.loads(result.stdout)["units"] == 2
    assert "2 attempts" in result.stderr


def test_a_server_joins_the_attempts_of_its_stations(tmp_path, database):  # noqa: F811
    fill(tmp_path / "one", [attempt("A", [wire(1, 0.2)]), *bench_runs()])
    fill(tmp_path / "two", [attempt(serial, day=1, station="EOL-2") for serial in "AB"])
    for folder in ("one", "two"):
        run(f"sync {database} --archive {folder}")
    for narrowed in ("", "--since 2026-03-02"):
        stats = json.loads(run(f"stats --archive {database} --json {narrowed}").stdout)
        assert (stats["units"], stats["first_pass_yield"], stats["final_yield"]) == (2, 0.5, 1)
    assert run(f"grr --archive {database}").stdout == run("grr --archive one").stdout


@pytest.mark.parametrize(
    ("command", "status"),
    [("stats", 0), ("report -o r.html", 4), ("grr", 4), ("history WH000001 -o c.html", 4)],
)
def test_only_stats_works_without_the_extra(archive, command, status):
    fill(archive, [attempt()])
    code = (
        "import sys;"
        "sys.modules.update(dict.fromkeys('jinja2 markupsafe numpy scipy'.split()));"
        "from pytest_unimeter._cli.main import main; main()"
    )
    arguments = [sys.executable, "-c", code, *command.split(), "--archive=results"]
    result = subprocess.run(arguments, capture_output=True, text=True)
    assert result.returncode == status
    assert ("extra 'analysis'" in result.stderr) == bool(status)
