import shutil

import pytest

from pytest_unimeter._archive.rows import RECORDS, link_hash
from pytest_unimeter._archive.sqlite.store import Archive
from pytest_unimeter._model.errors import ArchiveError
from pytest_unimeter._model.records import Attachment
from tests.archive.samples import (
    attempt,
    begin,
    complete,
    edit,
    faults,
    fill,
    fill_with_a_repair,
    repair,
    stored,
    varied,
)


@pytest.fixture
def written(folder):
    return fill(folder, varied())


@pytest.mark.parametrize("column", sorted(set(RECORDS.columns) - {"sequence"}))
def test_an_edit_of_any_column_is_named(folder, written, column):
    edit(folder, f"UPDATE records SET {column} = ifnull({column}, '') || '9' WHERE sequence = 4")
    edited = [fault for fault in faults(folder) if fault.endswith("was edited")]
    assert len(edited) == 1
    assert edited[0].startswith("record 4 (WH000003")


def test_a_consistent_edit_with_a_new_hash_breaks_the_next_link(folder, written):
    edit(
        folder, "UPDATE records SET lot = 'L2', body = replace(body, 'L1', 'L2') WHERE attempt = 2"
    )
    [values] = edit(folder, f"SELECT {', '.join(RECORDS.columns)} FROM records WHERE attempt = 2")
    edit(folder, f"UPDATE records SET hash = '{link_hash(RECORDS.row(values))}' WHERE attempt = 2")
    [fault] = faults(folder)
    assert fault.startswith(r"the record before record 3 (线束\x1d7")


@pytest.mark.parametrize("sequence", [1, 4, 7], ids=["first", "middle", "last"])
def test_a_deleted_record_is_found_even_without_its_report(folder, written, sequence):
    report = written[sequence - 1].report
    edit(folder, f"DELETE FROM records WHERE sequence = {sequence}")
    assert f"the record of {report} is missing" in faults(folder)
    report.unlink()
    [fault] = faults(folder)
    assert "is missing or was replaced" in fault
    fill(folder, [attempt("later")])
    assert len(faults(folder)) == 1


@pytest.mark.parametrize("change", ["UPDATE sources SET content = 'x'", "DELETE FROM sources"])
def test_changed_sources_are_named(folder, written, change):
    edit(folder, f"{change} WHERE name = 'unimeter.yaml'")
    [fault] = faults(folder)
    assert "suite's files of record 1" in fault


@pytest.mark.parametrize("change", [(b"FAIL", b"PASS"), (b"</testsuite>\n", b"</testsuite>\n ")])
def test_an_edited_report_is_named_and_left(folder, written, change):
    report = written[0].report
    report.write_bytes(report.read_bytes().replace(*change))
    for _ in range(2):
        [fault] = faults(folder)
        assert fault.startswith(f"{report}, of record 1 (WH000001, attempt 1")


def test_a_report_is_not_rebuilt_from_an_edited_record(folder, written):
    edit(folder, "UPDATE records SET body = replace(body, 'FAIL', 'PASS')")
    written[0].report.unlink()
    assert len(faults(folder)) == 1
    assert not written[0].report.exists()


def test_a_report_that_cannot_be_rebuilt_is_a_fault(folder, written):
    day = written[0].report.parent
    shutil.rmtree(day)
    day.write_text("")
    [fault] = faults(folder)
    assert "is missing and cannot be rebuilt" in fault


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ("UPDATE repairs SET note = 'none'", "repair 2 (R1, by Wu) was edited"),
        ("UPDATE repairs SET body = replace(body, 'pin', 'x')", "repair 2 (R1, by Wu) was edited"),
        ("DELETE FROM repairs", "the record before record 3"),
        ("UPDATE attachment_files SET content = 'x' WHERE length(content)", "'../photo.jpg' of"),
        ("DELETE FROM attachment_files WHERE length(content)", "'../photo.jpg' of record 3"),
    ],
)
def test_a_changed_repair_or_attachment_is_named(folder, change, fault):
    fill_with_a_repair(folder)
    edit(folder, change)
    [found] = faults(folder)
    assert fault in found


def test_an_edited_attachment_is_named_for_each_record_that_shares_it(folder):
    firmware = (Attachment.of("firmware.bin", b"image"),)
    fill(folder, [attempt(serial, attachments=firmware) for serial in "AB"])
    assert faults(folder) == []
    edit(folder, "UPDATE attachment_files SET content = 'x'")
    assert len(faults(folder)) == 2


def test_a_repair_may_be_the_end_of_the_chain_but_not_vanish_from_it(folder, written):
    repair(folder)
    assert faults(folder) == []
    edit(folder, "DELETE FROM repairs")
    assert faults(folder) == ["record 8, the newest, is missing or was replaced"]


def test_a_running_station_is_no_fault(folder, written):
    with Archive(folder) as archive:
        begun = begin(archive, attempt())
        assert faults(folder) == []
        assert complete(archive, begun).report.exists()


def test_reading_a_damaged_record_points_to_verify(folder, written):
    edit(folder, "UPDATE records SET body = '[' WHERE sequence = 2")
    with pytest.raises(ArchiveError, match="unimeter verify"):
        stored(folder)
