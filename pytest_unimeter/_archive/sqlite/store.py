"""The archive as a station writes it: begin an attempt, complete it, and recover after a crash."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Self

from pytest_unimeter._archive.formats import FORMAT, body_of, decode, encode, timestamp
from pytest_unimeter._archive.reports import files as reports
from pytest_unimeter._archive.reports.files import Condition
from pytest_unimeter._archive.reports.flushing import Flusher
from pytest_unimeter._archive.reports.junit import report_bytes
from pytest_unimeter._archive.reports.retention import kept_from
from pytest_unimeter._archive.rows import (
    CHAIN,
    RECORDS,
    ChainTable,
    Row,
    entry_link,
    insertion,
    next_link,
    sha256,
    storable,
)
from pytest_unimeter._archive.sources import StoredSources, are_of_one_suite
from pytest_unimeter._archive.sqlite.database import DATABASE
from pytest_unimeter._archive.sqlite.errors import is_busy, storage_errors
from pytest_unimeter._archive.sqlite.live_stations import Presence, living
from pytest_unimeter._archive.sqlite.tables import FolderTables
from pytest_unimeter._archive.sqlite.writer import Writer
from pytest_unimeter._archive.tables import UNVOIDED
from pytest_unimeter._model.errors import ArchiveError, quoted
from pytest_unimeter._model.frozen import amended
from pytest_unimeter._model.records import Mode, Record, Repair, Step, Verdict, Void

if TYPE_CHECKING:
    from pytest_unimeter._archive.reading import Reader

__all__ = ["DATABASE", "Archive"]

_INSERTIONS = {table.name: insertion(table.name, table.columns) for table in CHAIN}
_EARLIEST_TRUE_CLOCK = "2026"
"""No release is older, so a record from before this year was made under a wrong clock."""
_RECENT = 1000
"""How many records are searched where no index helps, so that a large archive starts as fast."""
_DIED = Step(
    name="interrupted",
    module="unimeter",
    verdict=Verdict.ABORTED,
    message="the station stopped before this attempt was stored. Test the DUT again.",
)


class Archive:
    """A folder of records and reports. Several processes on one machine may share it."""

    def __init__(self, folder: Path, should_give_up: Callable[[], bool] = lambda: False) -> None:
        """While another program holds the write lock, `should_give_up` can end the wait."""
        self.folder = folder.resolve()
        self._is_closing = False
        with storage_errors("open", self.folder), ExitStack() as opened:
            database = self.folder / DATABASE
            is_new = not (database.exists() and database.stat().st_size)
            if is_new and any(names for _, names in reports.report_names_by_day(self.folder)):
                raise ArchiveError(
                    f"the archive {self.folder} has reports, but has lost {DATABASE}, so its gates "
                    "would forget every failure. Put that back as docs/how-to/restore-a-backup.md "
                    "says, or move the folder aside to start a new archive."
                )
            self._writer = Writer(self.folder, lambda: self._is_closing or should_give_up())
            opened.callback(self._writer.close)
            with self._writer.writing() as connection:
                self._presence = Presence(self.folder)
                opened.callback(self._presence.end)
                connection.execute("UPDATE head SET flushed = flushed")  # Fails if it is read-only.
            if is_new:
                reports.flush_folder(self.folder.parent)
            self._flusher = Flusher(self.folder)
            opened.callback(self._note_flushed)
            self._opened = opened.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """An attempt that is still open becomes ABORTED at the next start."""
        self._is_closing = True
        self._opened.close()

    def recover(self) -> list[Record]:
        """Put right what a crash or a power cut left, and return the attempts that it cut short."""
        aborted = self.abort_abandoned()
        with storage_errors("repair", self.folder):
            unflushed = self._writer.connection.execute(
                "SELECT report, report_hash, body FROM records "
                "WHERE sequence > (SELECT flushed FROM head) AND +started >= ?",
                [kept_from(self.folder)],
            )
            for name, stored_hash, body in unflushed:
                with suppress(ArchiveError):  # A damaged record is for `verify` to name.
                    found = reports.condition(self.folder / name, stored_hash, body)
                    if found in (Condition.MISSING, Condition.HALF_WRITTEN):
                        reports.rebuild(self.folder / name, body)
        return aborted

    def abort_abandoned(self) -> list[Record]:
        """Close the attempts of dead processes as ABORTED, and return them."""
        with self._writer.writing(synced=True):
            alive = living(self.folder)
            attempts = self._writer.connection.execute(
                "SELECT owner, body FROM open_attempts"
            ).fetchall()
            abandoned = [decode(body) for owner, body in attempts if owner not in alive]
            aborted = [
                self._drafted(replace(record, verdict=Verdict.ABORTED, cases=(_DIED,)))
                for record in sorted(abandoned, key=lambda record: record.started)
            ]
        return [self._published(record) for record in aborted]

    def keep_sources(self, hashes: Mapping[str, str], contents: Mapping[str, bytes]) -> str:
        """Store the SHA-256 of each of a suite's files and the content of some, by name.

        Returns their digest, which depends on the hashes alone. A later call may add contents.
        """
        if not hashes:
            return ""
        sources = StoredSources(
            {storable(name): hashed for name, hashed in hashes.items()},
            {storable(name): content for name, content in contents.items()},
        )
        with self._writer.writing() as connection:
            for table, rows in sources.rows().items():
                for row in rows:
                    values = ", ".join("?" * len(row))
                    connection.execute(f"INSERT OR IGNORE INTO {table} VALUES ({values})", row)
        return sources.digest

    def begin_load(self, records: Sequence[Record]) -> list[Record]:
        """Commit that some attempts have started, and return them with their numbers."""
        with self._writer.writing() as connection:
            opened = [self._opened_attempt(record) for record in records]
            newest, _, flushed = self._head()
            self._flusher.keep_up(connection, flushed, newest)  # While the instrument measures.
        return opened

    def complete_load(self, records: Sequence[Record]) -> list[Record]:
        """Store begun attempts durably, all or none, and return them with their reports.

        A record's digest may differ from the one that it was begun with.
        If this raises, no PASS or FAIL is stored: the reports are drafted before the commit, which
        is the last thing that can fail, and take their names only afterwards.
        """
        try:
            with self._writer.writing(synced=True):
                stored = [self._drafted(record) for record in records]
        except ArchiveError as error:
            for record in records:
                reports.discard_draft(self.folder / reports.report_name(record))
            are_faults = all(each.verdict in (Verdict.ERROR, Verdict.ABORTED) for each in records)
            if are_faults and not is_busy(error.__cause__):
                # The database may still have room for the reason. The next start adds the reports.
                with suppress(ArchiveError), self._writer.writing(synced=True):
                    for record in records:
                        self._append(replace(record, attachments=()))
            raise
        return [self._published(record) for record in stored]

    def add(self, entry: Repair | Void) -> None:
        """Store a repair or a void durably, as the next link of the chain."""
        with self._writer.writing(synced=True):
            self._extend_chain(*entry_link(entry, self._head()[:2]))

    def other_spellings(self, serials: Iterable[str], *, simulated: bool) -> dict[str, str]:
        """For each serial that has one, a tested serial that differs only in letter case."""
        with self._writer.reading() as connection:
            tables = FolderTables(connection, self.folder, FORMAT)
            return tables.other_spellings(serials, simulated=simulated)

    @contextmanager
    def reader(self) -> Iterator["Reader"]:
        """Read through the station's own connection."""
        from pytest_unimeter._archive.reading import Reader

        with self._writer.reading() as connection:
            yield Reader(FolderTables(connection, self.folder, FORMAT))

    def latest_reference(
        self,
        serial: str,
        *,
        station: str,
        part: str | None,
        simulated: bool,
        nest: str | None = None,
    ) -> Record | None:
        """The newest attempt of a reference part, in that nest, that gave a result, right or wrong.

        A voided one does not count.
        """
        wanted = (serial, station, part, nest, simulated, Mode.REFERENCE)
        with self._writer.reading() as connection:
            row = connection.execute(
                "SELECT body, report FROM records "
                "WHERE serial = ? AND station = ? AND part IS ? AND nest IS ? AND simulated = ? "
                f"AND mode = ? AND (verdict IN ('PASS', 'FAIL') OR misbehaved) AND {UNVOIDED} "
                "ORDER BY attempt DESC LIMIT 1",
                [storable(value) for value in wanted],
            ).fetchone()
        return decode(row[0], self.folder / row[1]) if row else None

    def latest_pass_like(self, record: Record) -> Record | None:
        """The last real production PASS of that station and work, if its sources still stand."""
        work = (record.station, record.operation, record.part, record.revision, record.dut.variant)
        with self._writer.reading() as connection:
            row = connection.execute(
                "SELECT digest, body FROM records "
                f"WHERE sequence > (SELECT sequence FROM head) - {_RECENT} "
                "AND station = ? AND operation IS ? AND part IS ? AND revision IS ? "
                "AND variant IS ? AND mode = ? AND NOT simulated "
                f"AND verdict = 'PASS' AND {UNVOIDED} "
                "ORDER BY sequence DESC LIMIT 1",
                [storable(value) for value in (*work, Mode.PRODUCTION)],
            ).fetchone()
            tables = FolderTables(connection, self.folder, FORMAT)
            if not row or not are_of_one_suite(tables, row[0], record.digest):
                return None
        with suppress(ArchiveError):  # A damaged record is for `verify` to name.
            return decode(row[1])
        return None

    def latest_start(self, simulated: bool, after: datetime) -> datetime | None:
        """The latest start of a record, if any is after that moment.

        A bench run is how an engineer vouches for the clock, so what was stored before the
        newest one does not count.
        """
        latest = "SELECT max(started) FROM records WHERE started > ? AND simulated = ?"
        vouched = (
            "SELECT sequence FROM records WHERE mode = ? AND simulated = ? AND +started >= ? "
            "ORDER BY sequence DESC LIMIT 1"
        )
        wanted = (timestamp(after), simulated)
        with self._writer.reading() as connection:
            if connection.execute(latest, wanted).fetchone()[0] is None:
                return None
            (started,) = connection.execute(
                f"{latest} AND +sequence >= ifnull(({vouched}), 0)",
                (*wanted, Mode.BENCH, simulated, _EARLIEST_TRUE_CLOCK),
            ).fetchone()
        return datetime.fromisoformat(started) if started else None

    def _opened_attempt(self, record: Record) -> Record:
        execute, serial = self._writer.connection.execute, storable(record.dut.serial)
        (latest,) = execute(
            "SELECT max("
            "(SELECT ifnull(max(attempt), 0) FROM records WHERE serial = :serial), "
            "(SELECT ifnull(max(attempt), 0) FROM open_attempts WHERE serial = :serial))",
            {"serial": serial},
        ).fetchone()
        record = amended(record, dut=amended(record.dut, attempt=latest + 1))
        execute(
            "INSERT INTO open_attempts VALUES (?, ?, ?, ?)",
            (serial, record.dut.attempt, self._presence.name, encode(record)),
        )
        return record

    def _drafted(self, record: Record) -> Record:
        report, content = self._append(record)
        reports.write_draft(report, content)
        attachments = tuple(replace(each, content=None) for each in record.attachments)
        return amended(record, report=report, attachments=attachments)

    def _published(self, record: Record) -> Record:
        """The record stands even if its draft cannot be renamed, which the next start makes up."""
        is_there = record.report and reports.publish_draft(record.report)
        return record if is_there else replace(record, report=None)

    def _append(self, record: Record) -> tuple[Path, bytes]:
        """Move an open attempt to the end of the chain. Returns its report's path and content."""
        execute, dut = self._writer.connection.execute, record.dut
        closed = execute(
            "DELETE FROM open_attempts WHERE serial = ? AND attempt = ?",
            (storable(dut.serial), dut.attempt),
        )
        if not closed.rowcount:
            raise ArchiveError(
                f"attempt {dut.attempt} of {quoted(dut.serial)} is not open in the "
                f"archive {self.folder}. Test the DUT again."
            )
        for each in record.attachments:
            if each.content is not None:
                keep = "INSERT OR IGNORE INTO attachment_files VALUES (?, ?)"
                execute(keep, (each.sha256, each.content))
        name, content = reports.report_name(record), report_bytes(record)
        report = {"report": name, "report_hash": sha256(content)}
        row = next_link(RECORDS, body_of(record), self._head()[:2], **report)
        self._extend_chain(RECORDS, row)
        for position, component in enumerate(record.components, 1):
            listed = row["sequence"], position, storable(component.serial), storable(component.lot)
            execute("INSERT INTO components VALUES (?, ?, ?, ?)", listed)
        return self.folder / name, content

    def _extend_chain(self, table: ChainTable, row: Row) -> None:
        execute = self._writer.connection.execute
        execute(_INSERTIONS[table.name], [row[name] for name in table.columns])
        execute(
            "UPDATE head SET sequence = ?, hash = ?, flushed = max(flushed, ?)",
            (row["sequence"], row["hash"], self._flusher.flushed),
        )

    def _head(self) -> tuple[int, str, int]:
        head: tuple[int, str, int] | None = self._writer.connection.execute(
            "SELECT sequence, hash, flushed FROM head"
        ).fetchone()
        if head is None:
            raise ArchiveError(f"the archive {self.folder} is damaged. Restore it from a backup.")
        return head

    def _note_flushed(self) -> None:
        self._flusher.wait()
        if self._flusher.flushed:
            with suppress(ArchiveError), self._writer.writing():
                self._writer.connection.execute(
                    "UPDATE head SET flushed = max(flushed, ?)", (self._flusher.flushed,)
                )
