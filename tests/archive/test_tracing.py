"""What the rules of release and the live pages ask of an archive, in a folder and on a server."""

import shutil
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

from pytest_unimeter._archive.reading import Cursor, Filter, Kind, open_reader
from pytest_unimeter._archive.rows import sha256
from pytest_unimeter._archive.signs import SignOfLife, leave_sign
from pytest_unimeter._archive.sqlite.store import Archive
from pytest_unimeter._model.records import Dut, Mode, Refusal, Verdict
from tests.archive.samples import (
    attempt,
    cell,
    copied,
    edit,
    faults,
    fill,
    fill_with_a_void,
    repair,
    store,
    stored,
    void,
    wire,
)
from tests.postgres import sql

BAD = [wire(1, 0.2)]


@pytest.fixture(params=["folder", "server"])
def read(request, folder):
    """Opens a reader of the folder, or of a server that has all of it."""
    url = request.getfixturevalue("database") if request.param == "server" else None

    def opened():
        if url:
            copied(folder, url)
        return open_reader(url or folder)

    return opened


def places(location, serial):
    with open_reader(location) as reader:
        return [event.place for event in reader.events([serial])]


def test_all_that_format_3_added_comes_back(folder, read):
    written = fill_with_a_void(folder)
    with read() as reader:
        assert list(reader.records()) == written
        assert reader.life("M1") == [written[1]]
        assert [event.kind for event in reader.events(["M1"])] == [Kind.ATTEMPT, Kind.VOID]
        assert [each.record.grade for each in reader.outlines(Filter())] == [
            *((4, "R2/V2"), (1, None), (1, None))
        ]
        assert reader.damage() == []
    assert [each.shippable for each in written] == [True, False, True, False]


def test_a_component_leads_to_the_units_that_list_it(folder, read):
    fill(
        folder,
        [
            attempt("C2", lot="L7"),
            attempt("M1", components=(cell("C1", lot="L7"), cell("C9"))),
            attempt("M2", components=(cell("C2"),)),
            attempt("M3", components=(cell("C9", lot="L8"),)),
        ],
    )
    with read() as reader:
        assert reader.holders([*map(str, range(1200)), "C9"]) == {"M1", "M3"}
        assert reader.holders(["c9", "M1"]) == set()
        assert [*map(reader.component_spellings, ("c9", "C9"))] == [{"C9"}, set()]
        assert reader.holders_of_lot("L7") == {"M1", "M2"}
        assert reader.serials(Filter(lot="L7")) == ["C2"]


def test_a_component_that_can_no_longer_be_looked_up_is_named(folder, database):
    fill_with_a_void(folder)
    copied(folder, database)
    assert faults(folder) == faults(database) == []
    edit(folder, "DELETE FROM components WHERE record = 3 AND serial = 'C1'")
    sql(database, "UPDATE unimeter.components SET lot = 'L8' WHERE record = 3")
    assert (
        faults(folder) == faults(database) == ["record 3 (M2, attempt 1, station EOL-1) was edited"]
    )


def test_only_a_real_test_claims_a_spelling(folder, read):
    refused = attempt("ht02", refused=Refusal.SERIAL)
    others = [attempt("ht03", mode=Mode.BENCH), attempt("ht04", simulated=True)]
    *_, mistake = fill(folder, [attempt("Ht01"), refused, *others, attempt("ht05")])
    void(folder, mistake)
    asked = ["Ht01", *(f"HT0{number}" for number in range(1, 7))]
    with read() as reader:
        assert reader.other_spellings(asked, simulated=False) == {"HT01": "Ht01"}
        assert reader.other_spellings(asked, simulated=True) == {"HT04": "ht04"}


def test_a_misbehaved_check_comes_with_the_check_before_it(folder, read):
    def check(day, cases=None, nest="A", **changes):
        dut = Dut("GOLD", nest=nest)
        return attempt(cases=cases, dut=dut, day=day, mode=Mode.REFERENCE, must_fail=(), **changes)

    fault = check(4, verdict=Verdict.ERROR)
    checks = [check(0), check(1), check(2, BAD), check(3, nest="B"), fault, check(5, BAD)]
    written = fill(folder, [*checks, check(6), check(7, BAD, nest="C")])
    void(folder, written[2])
    with read() as reader:
        found = [[each and each.decoded() for each in pair] for pair in reader.misbehaved_checks()]
    assert found == [[written[5], written[1]], [written[7], None]]
    void(folder, written[6])
    with Archive(folder) as archive:
        wanted = {"station": "EOL-1", "part": "WH-30", "simulated": False, "nest": "A"}
        assert archive.latest_reference("GOLD", **wanted) == written[5]


def test_a_cursor_gives_each_link_once(folder, read):
    fill(folder, [attempt("A")])
    with read() as reader:
        cursor = reader.newest()
        assert reader.since(cursor) == ([], cursor)
    [second] = fill(folder, [attempt("B", day=-5)])
    entries = [second, repair(folder, "A"), void(folder, second)]
    with read() as reader:
        some, cursor = reader.since(cursor, most=2)
        rest, cursor = reader.since(cursor, most=2)
        assert [event.decoded() for event in some + rest] == entries
        assert cursor == reader.newest()
        assert len(reader.since(Cursor())[0]) == 4
        assert reader.since(cursor._replace(hash="of another archive")) is None
        assert reader.since(cursor._replace(position=99)) is None


def test_the_stations_and_their_latest_attempts(folder, read):
    days = {"A": 2, "B": 0, "C": 1}
    written = fill(folder, [attempt(n, day=days[n]) for n in days] + [attempt(station="EOL-2")])
    with read() as reader:
        assert reader.stations(Filter()) == {
            "EOL-1": written[0].started,
            "EOL-2": written[3].started,
        }
        assert list(reader.latest(Filter(station="EOL-1"), 2).values()) == ["C", "A"]


def test_a_reader_sees_one_moment(folder, read):
    fill(folder, [attempt()])
    with read() as reader:
        fill(folder, [attempt()])
        with read():
            assert (reader.count(), reader.newest().position) == (1, 1)


def test_the_server_keeps_the_order_of_arrival_and_no_link_is_later_than_that(tmp_path, database):
    fill(tmp_path / "ahead", [attempt(day=4000)])
    fill(tmp_path / "behind", [attempt(cases=BAD, station="EOL-2")])
    for name in ("ahead", "behind"):
        copied(tmp_path / name, database)
    failed, passed = places(database, "WH000001")
    assert (passed.arrival, failed.arrival) == (1, 2)
    assert passed.moment <= passed.arrived <= failed.arrived <= datetime.now(UTC)
    assert "" != passed.chain != failed.chain


def test_a_clone_goes_on_under_a_chain_of_its_own(folder, database):
    fill(folder, [attempt(day=0)])
    copied(folder, database)
    clone = shutil.copytree(folder, folder.with_name("clone"))
    for day, each in enumerate([folder, clone, folder, clone], 1):
        fill(each, [attempt(day=day)])
        copied(each, database)
    first, ours, theirs, ours_again, theirs_again = (p.chain for p in places(database, "WH000001"))
    assert first == ours == ours_again != theirs == theirs_again


def test_a_void_on_the_server_marks_a_stations_attempt(folder, database):
    [record] = fill(folder, [attempt()])
    copied(folder, database)
    void(database, record)
    [marked] = stored(database)
    assert marked.void.by == "Li"
    assert datetime.now(UTC) - marked.void.at < timedelta(minutes=5)
    assert faults(database) == []


def test_only_the_hash_of_most_sources_is_kept_and_a_table_may_follow(folder, read):
    files = {"test_a.py": b"pass", "prod.env": b"KEY=hunter2", "late.csv": b"CH,Max"}
    hashes = {name: sha256(content) for name, content in files.items()}
    for kept in (["test_a.py"], ["test_a.py", "late.csv"]):
        with Archive(folder) as archive:
            digest = archive.keep_sources(hashes, {name: files[name] for name in kept})
            store(archive, attempt(digest=digest))
        with read() as reader:
            assert reader.sources(digest) == {
                name: content if name in kept else f"SHA-256 {hashes[name]}\n".encode()
                for name, content in files.items()
            }
    assert faults(folder) == []


def test_each_station_has_one_sign_of_life(folder, read):
    fill(folder, [])
    now = datetime.now(UTC)
    sign = SignOfLife(
        station="EOL-1",
        simulated=False,
        is_running=True,
        heard_at=now - timedelta(minutes=3),
        free_bytes=5 * 10**12,
        calibrations={"scanner": "2027-03-01"},
    )
    changes = {"silent": {}, "running": {"heard_at": now}, "stopped": {"is_running": False}}
    for state, change in changes.items():
        sign = replace(sign, heard_at=sign.heard_at + timedelta(seconds=1))
        leave_sign(folder, sign := replace(sign, **change))
        with read() as reader:
            [found] = reader.signs_of_life()
            assert found.state(reader.now()) == state
            assert replace(found, heard_at=sign.heard_at) == sign
