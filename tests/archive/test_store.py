import errno
import os
import re
import resource
import shutil
import subprocess
import sys
import textwrap
from contextlib import contextmanager
from dataclasses import replace

import pytest
from hypothesis import given

from pytest_unimeter._archive.formats import decode, encode
from pytest_unimeter._archive.reading import open_reader
from pytest_unimeter._archive.reports import files as reports
from pytest_unimeter._archive.reports import flushing
from pytest_unimeter._archive.sqlite import shares
from pytest_unimeter._archive.sqlite.store import DATABASE, Archive
from pytest_unimeter._model.errors import ArchiveError, ConfigError
from pytest_unimeter._model.records import Attachment, Dut, Mode, Verdict
from tests.archive.samples import (
    AWKWARD_SERIALS,
    SOURCES,
    attempt,
    begin,
    complete,
    edit,
    faults,
    fill,
    keep,
    recover,
    routed,
    step,
    store,
    stored,
    varied,
    wire,
)
from tests.archive.strategies import any_record
from tests.outside import ROOT, program


def station(folder, code, tracer=()):
    """Another process, with the archive open."""
    preamble = """
        import os, pathlib, sys
        from pytest_unimeter._archive.reports import files as reports
        from tests.archive.samples import Archive, attempt, begin, store
        archive = Archive(pathlib.Path(sys.argv[1]))
    """
    source = textwrap.dedent(preamble) + textwrap.dedent(code)
    return subprocess.Popen(
        [*tracer, sys.executable, "-c", source, folder],
        cwd=ROOT,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    )


def as_error(record):
    return replace(record, verdict=Verdict.ERROR, cases=(step(Verdict.ERROR, message="no room"),))


def files_saying_pass(folder):
    return [path for path in folder.glob("*/*") if b'"verdict" value="PASS"' in path.read_bytes()]


@given(any_record)
def test_a_record_is_decoded_as_it_was_encoded(record):
    decoded = decode(encode(record))
    assert decoded == record
    assert [case.verdict for case in decoded.cases] == [case.verdict for case in record.cases]


def test_records_are_read_back_whole(folder):
    written = fill(folder, varied())
    assert stored(folder) == written
    assert sorted(folder.glob("*/*.xml")) == [record.report for record in written]


def test_text_that_a_database_cannot_hold_is_kept(folder):
    written = fill(folder, [attempt(lot="a\0b\udce9")])
    assert stored(folder) == written
    assert faults(folder) == []


def test_a_retest_is_a_new_attempt_in_any_mode(folder):
    tries = [attempt(), attempt(mode=Mode.BENCH), attempt(simulated=True), attempt("other")]
    written = fill(folder, tries) + fill(folder, [attempt()])
    assert [record.dut.attempt for record in written] == [1, 2, 3, 1, 4]
    assert len(list(folder.glob("*/*.xml"))) == 5


def test_any_serial_gets_a_file_of_its_own_that_windows_allows(folder):
    written = fill(folder, map(attempt, AWKWARD_SERIALS))
    assert len({record.report.name.lower() for record in written}) == len(AWKWARD_SERIALS)
    with open_reader(folder) as reader:
        for record in written:
            assert reader.life(record.dut.serial) == [record]
            assert record.report.parent == folder / "2026-03-01"
            assert re.fullmatch(r"\d{6}_[\w-]{1,60}\.xml", record.report.name, re.ASCII)


def test_an_attempt_cannot_be_completed_twice(folder):
    with Archive(folder) as archive:
        first = store(archive, attempt(cases=[wire(value=1.0)]))
        with pytest.raises(ArchiveError, match="not open"):
            complete(archive, replace(first, verdict=Verdict.PASS))
    assert stored(folder) == [first]
    assert faults(folder) == []


def test_sources_are_kept_once_for_each_digest(folder):
    changed = {**SOURCES, "unimeter.yaml": b"port: COM4\n"}
    with Archive(folder) as archive:
        old, new = keep(archive, SOURCES), keep(archive, changed)
        assert keep(archive, dict(reversed(SOURCES.items()))) == old
    with open_reader(folder) as reader:
        assert (reader.sources(old), reader.sources(new)) == (SOURCES, changed)
    assert edit(folder, "SELECT count(*) FROM sources") == [(4,)]


def test_the_latest_reference_is_of_this_station_and_part(folder):
    gold = attempt("GOLD", mode=Mode.REFERENCE)
    changes = [{"station": "EOL-2"}, {"part": None}, {"mode": Mode.BENCH}]
    changes += [{"verdict": Verdict.ERROR}, {"dut": Dut("GOLD", simulated=True)}]
    changes += [{"dut": Dut("GOLD", nest="A")}]
    tries = [gold, replace(gold, verdict=Verdict.FAIL), *(replace(gold, **c) for c in changes)]
    written = fill(folder, tries)
    with Archive(folder) as archive:
        latest = archive.latest_reference
        assert latest("GOLD", station="EOL-1", part="WH-30", simulated=False) == written[1]
        assert latest("GOLD", station="EOL-1", part=None, simulated=False) == written[3]
        assert (
            latest("GOLD", station="EOL-1", part="WH-30", simulated=False, nest="A") == written[7]
        )
        assert latest("GOLD", station="EOL-2", part="WH-30", simulated=True) is None


def test_only_the_attempt_of_a_dead_process_is_aborted(folder):
    with station(folder, "begin(archive, attempt('A')); print(flush=True); input()") as other:
        other.stdout.readline()
        with Archive(folder) as archive:
            own = begin(archive, attempt("A"))
            assert archive.recover() == []
            other.kill()
            other.wait()
            [aborted] = archive.recover()
            assert archive.recover() == []
            complete(archive, own)
    assert [(each.dut.attempt, each.verdict) for each in stored(folder)] == [
        (1, Verdict.ABORTED),
        (2, Verdict.PASS),
    ]
    assert b"<error" in aborted.report.read_bytes()
    assert list((folder / ".running").iterdir()) == []


@pytest.mark.parametrize(
    ("dying", "verdict"),
    [
        ("write = reports.write_draft; reports.write_draft = lambda *a: die(write(*a))", "ABORTED"),
        ("reports.publish_draft = die", "PASS"),
    ],
    ids=["before the commit", "after the commit"],
)
def test_a_death_while_storing_leaves_record_and_report_agreeing(folder, dying, verdict):
    code = f"die = lambda _: os._exit(9)\n{dying}\nstore(archive, attempt())"
    with station(folder, code) as other:
        assert other.wait() == 9
    assert list(folder.glob("*/*.xml")) == []
    recover(folder)
    [record] = stored(folder)
    assert record.verdict == verdict
    assert list(folder.glob("*/*")) == [record.report]
    assert f'"verdict" value="{verdict}"' in record.report.read_text()


def test_processes_that_create_and_share_an_archive_number_attempts_once(folder):
    code = "for _ in range(40): archive.recover(); store(archive, attempt())"
    others = [station(folder, code) for _ in range(3)]
    for other in others:
        other.communicate()
    assert [other.returncode for other in others] == [0, 0, 0]
    found = sorted((record.dut.attempt, record.verdict) for record in stored(folder))
    assert found == [(number, Verdict.PASS) for number in range(1, 121)]
    assert faults(folder) == []


@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda data: data[:200], lambda data: bytes(512) + data[512:], None],
    ids=["empty", "short", "zeros", "missing"],
)
def test_a_report_that_a_power_cut_took_is_rebuilt(folder, damage):
    report = fill(folder, varied())[0].report
    whole = report.read_bytes()
    if damage:
        report.write_bytes(damage(whole))
    else:
        shutil.rmtree(report.parent)
    recover(folder)
    assert report.read_bytes() == whole


def test_a_start_leaves_an_edited_report_as_evidence(folder):
    report = fill(folder, varied())[0].report
    report.write_bytes(report.read_bytes().replace(b"FAIL", b"PASS"))
    recover(folder)
    assert b"FAIL" not in report.read_bytes()


def test_a_start_checks_just_the_reports_that_are_not_known_to_be_on_disk(folder, monkeypatch):
    flushed, checked = [], []
    monkeypatch.setattr(reports, "flush_file", flushed.append)
    monkeypatch.setattr(flushing, "BATCH", 4)
    written = [fill(folder, [attempt()])[0].report for _ in range(30)]
    monkeypatch.setattr(reports, "condition", lambda report, *_: checked.append(report))
    recover(folder)
    assert checked == [report for report in written if report not in flushed]
    assert 0 < len(checked) <= 9


def test_flushing_publishes_the_report_of_a_station_that_died_after_its_commit(folder, monkeypatch):
    monkeypatch.setattr(flushing, "BATCH", 2)
    report = fill(folder, [attempt()])[0].report
    report.rename(report.with_suffix(".part"))
    fill(folder, [attempt()] * 5)
    assert report.exists()


def test_a_load_is_on_the_disk_after_one_sync_and_before_its_reports_appear(folder, tmp_path):
    calls = tmp_path / "calls"
    tracer = [program("strace"), "-o", calls, "-y", "-e", "trace=/sync,/rename,/write"]
    code = """
        begun = archive.begin_load([attempt(serial) for serial in "ABC"])
        print("begun", flush=True)
        archive.complete_load(begun)
        os._exit(0)
    """
    with station(folder, code, tracer) as other:
        assert other.wait() == 0
    before, _, after = calls.read_text().partition('"begun')[2].partition("\nrename")
    assert after.count(".xml") == 3
    on_the_log = re.findall(rf"^(\w+)\(.*{DATABASE}-wal", before, re.MULTILINE)
    assert [call for call in on_the_log if "sync" in call] == on_the_log[-1:]


def test_a_report_that_cannot_be_written_leaves_an_error_and_no_pass(folder):
    with Archive(folder) as archive:
        begun = begin(archive, attempt())
        (folder / "2026-03-01").write_text("not a folder")
        for record in (begun, as_error(begun)):
            with pytest.raises(ArchiveError, match="may write to the folder"):
                complete(archive, record)
    (folder / "2026-03-01").unlink()
    assert recover(folder) == []
    [record] = stored(folder)
    assert record.verdict is Verdict.ERROR
    assert b"no room" in record.report.read_bytes()


@contextmanager
def files_limited_to(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize("room", [100, 10_000], ids=["for nothing", "for the report alone"])
def test_a_full_disk_leaves_no_pass(folder, room):
    with Archive(folder) as archive:
        begun = begin(archive, attempt())
        with files_limited_to(room), pytest.raises(ArchiveError, match="disk has room"):
            complete(archive, begun)
        assert files_saying_pass(folder) == []
    assert [record.verdict for record in recover(folder)] == [Verdict.ABORTED]


def test_a_record_stands_when_only_the_renaming_of_its_report_fails(folder, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EIO, os.strerror(errno.EIO))

    with monkeypatch.context() as patch:
        patch.setattr(reports, "rename", refuse)
        assert fill(folder, [attempt()])[0].report is None
    recover(folder)
    assert files_saying_pass(folder) == [stored(folder)[0].report]


@pytest.mark.parametrize(
    "meddle",
    [
        shutil.rmtree,
        lambda folder: (folder / DATABASE).unlink(),
        lambda folder: shutil.copytree(folder.rename(folder.with_name("old")), folder),
    ],
    ids=["folder deleted", "database deleted", "replaced by a copy"],
)
def test_a_database_that_is_taken_from_a_running_station_is_noticed(folder, meddle):
    with Archive(folder) as archive:
        begun = begin(archive, attempt())
        meddle(folder)
        with pytest.raises(ArchiveError, match="deleted, moved or replaced"):
            complete(archive, begun)
    assert files_saying_pass(folder) == []


@pytest.mark.parametrize("opening", [Archive, stored])
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda folder: edit(folder, "PRAGMA user_version = 4"), "newer.*Upgrade"),
        (lambda folder: edit(folder, "PRAGMA application_id = 7"), "another program's"),
        (lambda folder: (folder / DATABASE).write_text("text " * 99), "Restore it from a backup"),
    ],
)
def test_a_database_that_cannot_be_used_is_refused_untouched(folder, opening, spoil, message):
    fill(folder, [attempt()])
    spoil(folder)
    before = (folder / DATABASE).read_bytes()
    with pytest.raises(ArchiveError, match=message):
        opening(folder)
    assert (folder / DATABASE).read_bytes() == before


@pytest.mark.parametrize("lose", [os.unlink, lambda file: file.write_bytes(b"")])
def test_an_archive_that_has_lost_its_database_gets_no_empty_one(folder, lose):
    fill(folder, [attempt()])
    lose(folder / DATABASE)
    for _ in range(2):
        with pytest.raises(ArchiveError, match="has reports, but has lost"):
            Archive(folder)


def test_a_file_is_no_folder_for_an_archive(folder):
    folder.write_text("")
    with pytest.raises(ArchiveError, match=f"cannot open the archive {folder}"):
        Archive(folder)


@pytest.mark.parametrize("kind", ["cifs", "9p", "drvfs", "vboxsf", "virtiofs"])
def test_a_network_share_is_refused_but_a_copy_on_it_can_be_read(tmp_path, monkeypatch, kind):
    share = tmp_path / "plant share"
    written = fill(share / "copy", [attempt()])
    live = Archive(share / "live")
    mounts = tmp_path / "mounts"
    point = str(share).replace(" ", r"\040")
    mounts.write_text(f"/dev/a / ext4 rw 0 0\n//nas {point} {kind} rw\nb {point}/disk ext4 rw\n")
    table = shares.mounted_file_systems(mounts)
    monkeypatch.setattr(shares, "mounted_file_systems", lambda: table)
    with pytest.raises(ArchiveError, match=r"network share.*unimeter sync.*unimeter export"):
        Archive(share / "new")
    assert not (share / "new").exists()
    Archive(share / "disk" / "results").close()
    assert stored(share / "copy") == written
    with live, pytest.raises(ArchiveError, match="in use"):
        stored(share / "live")


def test_a_folder_name_is_not_taken_for_part_of_a_uri(tmp_path):
    folder = tmp_path / "结果 100%25 #1?mode=ro"
    written = fill(folder, [attempt()])
    assert stored(folder) == written
    assert (folder / DATABASE).exists()


def test_a_load_is_stored_whole_or_not_at_all(folder):
    with Archive(folder) as archive:
        begun = archive.begin_load([attempt("A"), attempt("B"), attempt("C", day=1)])
        (folder / "2026-03-02").write_text("not a folder")
        with pytest.raises(ArchiveError, match="may write to the folder"):
            archive.complete_load(begun)
        assert stored(folder) == list(folder.glob("*-*/*")) == []
        (folder / "2026-03-02").unlink()
        written = archive.complete_load(begun)
    assert stored(folder) == written
    assert [each.dut.attempt for each in written] == [1, 1, 1]
    assert faults(folder) == []


def test_a_record_may_be_completed_under_another_digest(folder):
    with Archive(folder) as archive:
        begun = begin(archive, attempt(digest=keep(archive, SOURCES)))
        digest = keep(archive, {**SOURCES, "late.csv": b"CH,Max"})
        complete(archive, replace(begun, digest=digest))
    assert [each.digest for each in stored(folder)] == [digest]
    assert faults(folder) == []


def test_an_attachment_is_stored_once_and_then_let_go(folder):
    first, _ = fill(folder, [routed()[1]] * 2)
    assert [each.content for each in first.attachments] == [None, None]
    assert edit(folder, "SELECT count(*) FROM attachment_files") == [(2,)]


def test_an_attachment_has_a_largest_size():
    assert Attachment.of("a", bytes(20_000_000)).size == 20_000_000
    with pytest.raises(ConfigError, match="'a' is larger than 20 MB"):
        Attachment.of("a", bytes(20_000_001))
