"""Several archives: wrong clocks, late syncs, a station's folder, and a server that is away."""

import json
import shutil
import socket
from contextlib import contextmanager

import psycopg
import pytest

from pytest_unimeter._archive import units
from pytest_unimeter._archive.formats import format_3
from pytest_unimeter._archive.reading import open_reader
from pytest_unimeter._archive.sqlite.store import Archive
from pytest_unimeter._archive.writing import sync_once
from pytest_unimeter._config.station import Station
from pytest_unimeter._model.errors import ConfigError
from pytest_unimeter._model.records import Mode, Verdict
from pytest_unimeter._production.gates import Gates
from tests.archive.samples import attempt, edit, faults, step
from tests.archive.test_formats import FORMAT_1, files
from tests.commands import run
from tests.postgres import PASSWORD, database, postgres, sql
from tests.units.samples import BAD, FAULT, GOOD, add, at, built, cell, check, now, on, reasons

__all__ = ["database", "postgres"]

WHY = "--by Li --note why"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def send(tmp_path, database):
    """Stores attempts in the archive of their station, and syncs it."""

    def to_the_server(*records):
        for record in records:
            add(tmp_path / record.station, record)
            sync_once(tmp_path / record.station, database)

    return to_the_server


def hipot(station, cases=GOOD, serial="U1", **error):
    return now(at("hipot", cases, serial, station=station, route=("hipot",)), **error)


def refusals(own, route=None, serial="U1", **keys):
    """The gate's messages at a station that comes after hipot."""
    keys = {
        "after": ("hipot",),
        "operation": "hipot",
        "route_archive": route and str(route),
        **keys,
    }
    station = Station(path=own, source=b"", name="final", instruments={}, archive=own, **keys)
    with Archive(own) as archive:
        return Gates(station, archive, False).refusals([attempt(serial)])[0]


def gate(*arguments, **keys):
    return [each.code for each in refusals(*arguments, **keys)]


def answers(tmp_path, database):
    """Whether the gate admits U1, whether it is certified, and the final yield."""
    final_yield = json.loads(run(f"stats --archive {database} --json").stdout)["final_yield"]
    is_certified = not reasons("U1", "--archive", database)["U1"]
    return not gate(tmp_path / "final", database), is_certified, final_yield


@pytest.mark.parametrize(("pass_error", "fail_error"), [(720, 0), (0, -1)])
def test_a_wrong_clock_does_not_put_a_pass_after_a_failure(
    tmp_path, database, send, pass_error, fail_error
):
    send(hipot("one", hours=pass_error))
    send(hipot("two", BAD, hours=fail_error))
    assert answers(tmp_path, database) == (False, False, 0)
    run(f"repair U1 {WHY} --archive {database}")
    assert answers(tmp_path, database) == (False, False, 0)
    send(hipot("one"))
    assert answers(tmp_path, database) == (True, True, 1)
    assert gate(tmp_path / "one", database) == gate(tmp_path / "two", database) == []


def test_a_failure_that_is_dated_ahead_can_be_made_good(tmp_path, database, send):
    send(hipot("one", BAD, days=30))
    send(hipot("two"))
    assert answers(tmp_path, database) == (True, True, 1)


@pytest.mark.parametrize("late", [GOOD, BAD])
def test_a_late_sync_does_not_put_a_pass_after_a_failure(tmp_path, database, send, late):
    add(tmp_path / "one", hipot("one", late))
    send(hipot("two", BAD if late is GOOD else GOOD))
    sync_once(tmp_path / "one", database)
    assert answers(tmp_path, database) == (False, False, 0)


def test_before_a_sync_the_clock_decides_and_a_synced_record_counts_once(tmp_path, database, send):
    one, two = tmp_path / "one", tmp_path / "two"
    send(hipot("one", BAD, days=-3), hipot("two", BAD, days=-1))
    add(one, hipot("one", days=-2))
    assert gate(one, database) == gate(one, two) == gate(two, one) == ["operation_failed"]
    add(one, hipot("one"))
    assert gate(one, database, max_attempts=3) == gate(two, one) == []
    assert gate(one, database, max_attempts=2) == ["attempts_used"]


def test_a_clone_or_a_restored_backup_is_another_archive(tmp_path, database, send):
    add(tmp_path / "one", attempt())
    shutil.copytree(tmp_path / "one", tmp_path / "two")
    send(on("one", serial="U2"), on("one", serial="U2"), hipot("one"))
    send(hipot("two", BAD, hours=-1))
    assert gate(tmp_path / "final", database) == ["operation_failed"]


def test_only_real_production_attempts_of_that_operation_open_the_gate(tmp_path):
    others = [{"part": None}, {"mode": Mode.BENCH}, {"simulated": True}, {"cases": FAULT}]
    add(tmp_path, *(at("hipot", **each) for each in others), at("x"), at("hipot", serial="U2"))
    assert gate(tmp_path) == ["operation_missing"]
    add(tmp_path, at("hipot"), at("hipot", FAULT))
    assert gate(tmp_path) == []


def test_the_gate_follows_each_operations_own_after(tmp_path):
    add(tmp_path, at("wires"), at("hipot", after=("wires",)), at("wires", BAD))
    assert [str(each) for each in refusals(tmp_path)] == [
        "this unit failed wires. Set it aside for repair."
    ]


def test_a_voided_failure_uses_no_attempt(tmp_path):
    add(tmp_path, at("hipot", BAD))
    assert gate(tmp_path, after=(), max_attempts=1) == ["attempts_used"]
    run(f"void U1 --attempt 1 {WHY} --archive .")
    assert gate(tmp_path, after=(), max_attempts=1) == []


def test_an_edited_failure_opens_no_gate(tmp_path):
    add(tmp_path, at("hipot"), at("hipot", BAD))
    edit(tmp_path, "UPDATE records SET body = replace(body, 'FAIL', 'PASS')")
    assert "was edited" in str(refusals(tmp_path)[0])


def test_a_deleted_failure_withholds_the_servers_certificate(tmp_path, database, send):
    send(hipot("one"))
    add(tmp_path / "two", hipot("two", BAD), hipot("two", serial="U2"))
    edit(tmp_path / "two", "DELETE FROM records WHERE verdict = 'FAIL'")
    sync_once(tmp_path / "two", database)
    send(hipot("one", serial="U3"))
    found = reasons("U1", "U2", "U3", "--archive", database)
    assert "A later failure may be lost" in found.pop("U1")[0]
    assert found == {"U2": [], "U3": []}


def test_two_stations_that_claim_one_component_at_once(database, send):
    send(cell("C1"), built("M1", "C1", station="one"), built("M2", "C1", station="two"))
    assert all(reasons("M1", "M2", "--archive", database).values())
    run(f"void M2 --attempt 1 {WHY} --archive {database}")
    assert reasons("M1", "--archive", database) == {"M1": []}


def test_the_server_names_a_slip_in_a_recall(database, send):
    send(cell("C1", lot="Lot1"), built("M1", "C1"))
    assert "--lot 'Lot1'?" in run(f"where-used LOT1 --archive {database}", 1).stderr


def test_the_server_knows_a_wrong_check_that_a_fault_followed(database, send):
    fault = step(Verdict.ERROR, name="test_boot")
    send(check("BAD", BAD), on("one"), check("BAD", [*GOOD, fault]))
    assert "BAD gave a wrong result" in reasons("U1", "--archive", database)["U1"][0]


def test_the_server_answers_for_the_stock_and_checks_of_version_1(database, send, monkeypatch):
    graded = at("grade", serial="C1", part="CELL", route=())
    checks = [on("one", cases, "BAD", mode=Mode.REFERENCE) for cases in (BAD, GOOD)]
    with monkeypatch.context() as patch:
        patch.setattr(format_3, "FORMAT", 2)
        send(graded, checks[0], on("one"), checks[1])
    send(at("grade", serial="C2", part="CELL", route=("grade",)), built("M1", "C1"))
    found = reasons("M1", "U1", "--archive", database)
    assert (found["M1"], "BAD gave a wrong PASS" in found["U1"][0]) == ([], True)


@pytest.fixture(params=["folder", "server"])
def route(request, tmp_path):
    """The route's archive, of a station in this folder whose own is `one`."""
    if request.param == "folder":
        add(location := tmp_path / "two")
    else:
        location = request.getfixturevalue("database")
    station = f"archive: one\nroute_archive: {location}\n"
    (tmp_path / "unimeter.yaml").write_text(station, encoding="utf-8")
    return location


def elsewhere(tmp_path, route, *records):
    add(tmp_path / "two", *records)
    if isinstance(route, str):
        sync_once(tmp_path / "two", route)


def test_commands_in_a_stations_folder_use_both_archives(tmp_path, route):
    add(tmp_path / "one", hipot("one"))
    elsewhere(tmp_path, route, hipot("two", BAD))
    assert "failure at hipot stands (attempt 1 on two" in reasons("U1")["U1"][0]
    assert "no certificate" in run("history U1 -o c.html").stderr
    assert "one and two each have an attempt 1" in run(f"void U1 --attempt 1 {WHY}", 4).stderr
    run(f"void U1 --attempt 1 --station two {WHY}")
    assert reasons("U1") == {"U1": []}
    assert "VOID FAIL" in run(f"history U1 --archive {route}").stdout

    run(f"repair U1 {WHY}")
    for archive in ("", "--archive one", f"--archive {route}"):
        assert run(f"history U1 {archive}").stdout.count("REPAIR") == 1
    assert [each["station"] for each in json.loads(run("history U1 --json").stdout)] == [
        "one",
        "two",
    ]
    assert faults(tmp_path / "one") == faults(route) == []


def test_voiding_again_takes_the_void_to_the_routes_archive(tmp_path, route):
    add(tmp_path / "one", hipot("one"))
    elsewhere(tmp_path, route, hipot("two", BAD))
    run(f"void U1 --attempt 1 --archive one {WHY}")  # As if the route's archive had refused it.
    for _ in range(2):
        assert "already voided" in run(f"void U1 --attempt 1 --station one {WHY}").stdout
        with open_reader(route) as reader:
            assert [each.kind for each in reader.events(["U1"])].count("void") == 1


def test_a_repair_desk_needs_no_archive_of_its_own(tmp_path, route):
    elsewhere(tmp_path, route, hipot("two", BAD))
    run(f"repair U1 {WHY}")
    assert "REPAIR" in run(f"history U1 --archive {route}").stdout
    assert not (tmp_path / "one").exists()


def test_a_check_that_is_voided_in_the_other_archive_withholds_nothing(tmp_path, route):
    elsewhere(tmp_path, route, on("two"), check("BAD", GOOD, "two"))
    add(tmp_path / "one")
    assert "BAD gave a wrong PASS" in reasons("U1")["U1"][0]
    run(f"void BAD --attempt 1 {WHY}")
    assert reasons("U1") == {"U1": []}


@pytest.mark.parametrize(
    "command", ["history U1", f"repair U1 {WHY}", f"void U1 --attempt 1 {WHY}", "certify U1"]
)
def test_a_command_fails_if_the_routes_archive_cannot_be_reached(tmp_path, command):
    add(tmp_path / "one", on("one"))
    (tmp_path / "unimeter.yaml").write_text("archive: one\nroute_archive: gone\n", encoding="utf-8")
    assert "there is no archive" in run(command, 3).stderr
    assert reasons("U1", "--archive", "one") == {"U1": []}


def test_an_old_archive_on_the_route_is_read_unchanged(tmp_path):
    old = shutil.copytree(FORMAT_1, tmp_path / "old")
    keys = {"serial": "WH000001", "after": (), "operation": None}
    assert gate(tmp_path / "own", old, max_attempts=1, **keys) == ["attempts_used"]
    assert gate(tmp_path / "own", old, max_attempts=2, **keys) == []
    assert files(old) == files(FORMAT_1)


@contextmanager
def refusing(postgres, database):
    allow = f"ALTER DATABASE {database.rpartition('/')[2]} ALLOW_CONNECTIONS"
    sql(postgres.url(), f"{allow} false")
    yield
    sql(postgres.url(), f"{allow} true")


@contextmanager
def locked(_, database):
    with psycopg.connect(database) as connection:
        connection.execute("LOCK unimeter.records")
        yield


@pytest.mark.parametrize("outage", [refusing, locked])
def test_an_outage_of_the_server_closes_the_gate_until_it_is_over(
    tmp_path, postgres, database, send, outage, monkeypatch
):
    send(hipot("one"))
    with outage(postgres, database), monkeypatch.context() as patch:
        patch.setattr(units, "PATIENCE", 0.2)
        [said] = map(str, refusals(tmp_path / "final", database))
    assert "postgresql://127.0.0.1" in said
    assert PASSWORD not in said
    assert gate(tmp_path / "final", database) == []


def test_a_server_that_never_answers_is_given_up(tmp_path, monkeypatch):
    monkeypatch.setattr(units, "PATIENCE", 0.1)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        place = f"127.0.0.1:{silent.getsockname()[1]}/plant"
        [said] = refusals(tmp_path, f"postgresql://station:{PASSWORD}@{place}")
    assert f"postgresql://{place} did not answer" in str(said)


def test_a_route_archive_that_is_not_there_closes_the_gate(tmp_path):
    assert "there is no archive" in str(refusals(tmp_path, tmp_path / "hipot")[0])
    assert not (tmp_path / "hipot").exists()


@pytest.mark.parametrize("after", [("hipot",), ()])
def test_a_wrong_url_of_the_route_archive_is_refused_at_the_start(tmp_path, after):
    with pytest.raises(ConfigError, match=r"server's URL.*%40 for @.*@HOST:PORT/DATABASE"):
        refusals(tmp_path, "postgresql://a:b@c@127.0.0.1/plant", after=after)
