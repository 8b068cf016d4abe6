"""The route example's three stations, from one shared folder and through a real server."""

import json
import shutil

import pytest
from click.testing import CliRunner

from pytest_unimeter._cli.main import main
from tests.in_process import SuiteInProcess
from tests.outside import ROOT
from tests.postgres import PASSWORD, database, postgres  # noqa: F401
from tests.suites import duts

OPERATIONS = ("continuity", "isolation", "final")


def unimeter(*words):
    done = CliRunner().invoke(main, [*map(str, words)])
    assert done.exit_code == 0, done.output
    return done.stdout


class Route:
    def __init__(self, folder, server=None):
        """With a server, each station has an archive of its own, and syncs after each run."""
        self.folder, self.server = folder / "route", server
        ignored = shutil.ignore_patterns("unimeter-results")
        shutil.copytree(ROOT / "example_suites/route", self.folder, ignore=ignored)
        self.archive = server or self.folder / "unimeter-results"
        for path in self.folder.glob("*/unimeter.yaml") if server else ():
            text = path.read_text(encoding="utf-8")
            shared = "archive: ../unimeter-results"
            path.write_text(text.replace(shared, f"route_archive: {server}"), encoding="utf-8")

    def test(self, operation, *serials):
        suite = SuiteInProcess.__new__(SuiteInProcess)
        suite.folder = self.folder / operation
        self.outcome = suite.simulate(*duts(*serials))
        self.sync(operation)
        return self.outcome.verdicts

    def repair(self, serial):
        archive = self.folder / ("isolation" if self.server else "") / "unimeter-results"
        unimeter("repair", serial, "--by", "R-1", "--note", "new sleeve", "--archive", archive)
        self.sync("isolation")

    def sync(self, operation):
        if self.server:
            archive = self.folder / operation / "unimeter-results"
            unimeter("sync", self.server, "--archive", archive, "--all")


@pytest.fixture(params=["folder", "server"])
def route(request, tmp_path):
    return Route(
        tmp_path, request.getfixturevalue("database") if request.param == "server" else None
    )


def test_a_unit_that_skipped_or_failed_an_operation_goes_no_further(route, monkeypatch):
    assert route.test("continuity", "HT0001", "HT0002", "HT0003") == ["PASS"] * 3
    assert route.test("isolation", "HT0001", "HT0002") == ["PASS", "FAIL"]
    assert route.test("final", "HT0001", "HT0002", "HT0003") == ["PASS", "ERROR", "ERROR"]
    assert "failed isolation" in route.outcome.text
    assert "has not passed isolation" in route.outcome.text

    route.repair("HT0002")
    monkeypatch.setenv("HT0002_ISOLATION", "open")
    assert route.test("isolation", "HT0002") == ["ERROR"]
    assert "has not passed continuity" in route.outcome.text
    assert [route.test(each, "HT0002") for each in OPERATIONS] == [["PASS"]] * 3

    stats = json.loads(unimeter("stats", "--simulated", "--json", "--archive", route.archive))
    yields = {
        each["operation"]: (each["units"], each["first_pass_yield"], each["final_yield"])
        for each in stats["operations"]
    }
    assert yields == {"continuity": (3, 1, 1), "isolation": (2, 0.5, 1), "final": (2, 1, 1)}
    assert stats["rolled_yield"] == 0.5


def test_a_later_station_is_simulated_alone_on_the_bench(tmp_path):
    suite = SuiteInProcess.__new__(SuiteInProcess)
    suite.folder = Route(tmp_path).folder / "final"
    assert suite.simulate(*duts("HT0001")).verdicts == ["ERROR"]
    assert suite.simulate("--unimeter-bench", *duts("HT0001")).status == 0


def test_every_unit_is_refused_while_the_server_is_down(tmp_path, postgres, database):  # noqa: F811
    route = Route(tmp_path, database)
    route.test("continuity", "HT0001")
    route.server = None  # Nothing can be synced now.
    postgres.kill()
    try:
        assert route.test("isolation", "HT0001") == ["ERROR"]
    finally:
        postgres.start()
    assert "route cannot be checked" in route.outcome.text
    kept = route.folder.glob("*/unimeter-results/**/*")
    stored = b"".join(path.read_bytes() for path in kept if path.is_file())
    assert PASSWORD not in route.outcome.text
    assert PASSWORD.encode() not in stored
    assert route.test("isolation", "HT0001") == ["PASS"]
