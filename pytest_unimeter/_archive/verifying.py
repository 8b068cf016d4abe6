"""Check an archive against its hashes, and rebuild the reports that it can."""

from collections.abc import Iterable, Iterator
from enum import StrEnum
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from pytest_unimeter._archive.formats import FORMAT, Body, record_of
from pytest_unimeter._archive.opening import is_server, open_folder_tables, open_tables
from pytest_unimeter._archive.postgres.details import detail_rows, details_of, listed
from pytest_unimeter._archive.reading import Reader
from pytest_unimeter._archive.reports import files as reports
from pytest_unimeter._archive.reports.files import Condition
from pytest_unimeter._archive.reports.retention import kept_from
from pytest_unimeter._archive.rows import RECORDS, Row, storable
from pytest_unimeter._archive.sources import StoredSources
from pytest_unimeter._archive.sqlite.database import can_write
from pytest_unimeter._archive.sqlite.errors import storage_errors
from pytest_unimeter._archive.sqlite.live_stations import has_had_stations
from pytest_unimeter._archive.sqlite.store import Archive
from pytest_unimeter._archive.tables import Tables
from pytest_unimeter._model.errors import quoted
from pytest_unimeter._model.text import visible

_READ_AHEAD = 100

_Checked = tuple[Row, Body | None]
"""A record's row with its body, or with None if it was edited."""


class FindingKind(StrEnum):
    """What a finding is, as `verify` words it."""

    ALTERED = "ALTERED"
    REPAIRED = "Repaired"
    NOTE = "Note"


class Finding(NamedTuple):
    """A line of what `verify` prints."""

    text: str
    kind: FindingKind = FindingKind.ALTERED
    link: str = ""
    """The hash of the link that is damaged, if any."""


def findings(location: str | Path) -> Iterator[Finding]:
    if is_server(str(location)):
        with open_tables(location) as tables:
            yield from _check_server(tables)
        return
    with open_folder_tables(Path(location)) as own, storage_errors("verify", folder := own.folder):
        yield from _check_database(own)
        yield from _abort_abandoned(own, folder)
        yield from _check_records(own, _with_reports(_in_folder(own), folder))
        yield from _check_for_reports_without_record(own, folder)
        yield from _check_chains(own)


def _check_server(tables: Tables) -> Iterator[Finding]:
    named = set()
    without_reports = ((row, body, None) for row, body in _on_server(tables))
    for finding in chain(_check_records(tables, without_reports), _check_chains(tables)):
        named.add(finding.link)
        yield finding
    # No successor vouches for the newest link of a chain, so only `suspects` can miss it.
    for what, place in Reader(tables).damage() if tables.format >= 3 else ():
        if place.hash not in named:
            yield Finding(what)


def _check_database(tables: Tables) -> Iterator[Finding]:
    for (fault,) in tables.rows("PRAGMA integrity_check(10)"):
        if fault != "ok":
            yield Finding(f"the database is damaged: {fault}")
    # The last link has no successor to vouch for it.
    newest = f"SELECT hash FROM {tables.positions} ORDER BY position DESC LIMIT 1"
    heads = list(tables.rows(f"SELECT sequence, hash, ifnull(({newest}), '') FROM head"))
    if not heads:
        yield Finding("the end of the chain is missing")
    for sequence, expected, found in heads:
        if found != expected:
            yield Finding(f"record {sequence}, the newest, is missing or was replaced")


def _abort_abandoned(tables: Tables, folder: Path) -> Iterator[Finding]:
    unfinished = list(tables.rows("SELECT serial, attempt FROM open_attempts"))
    # Closing an attempt would upgrade an old archive. In a backup, it may be one that its station
    # went on to complete.
    if tables.format < FORMAT or not has_had_stations(folder):
        for serial, attempt in unfinished:
            text = (
                f"{visible(serial)}, attempt {attempt}, is unfinished, and is left to its station"
            )
            yield Finding(text, FindingKind.NOTE)
    elif unfinished and can_write(folder):
        with Archive(folder) as archive:
            aborted = archive.abort_abandoned()
        for dut in (record.dut for record in aborted):
            text = f"{visible(dut.serial)}, attempt {dut.attempt}, was cut short and is now ABORTED"
            yield Finding(text, FindingKind.REPAIRED)


def _check_records(
    tables: Tables, records: Iterable[tuple[Row, Body | None, Path | None]]
) -> Iterator[Finding]:
    reader, digests, intact_attachments = Reader(tables), {""}, set()
    for row, body, report in records:
        if not body:
            yield Finding(f"{RECORDS.describe(row)} was edited", link=row["hash"])
            continue
        if report:
            yield from _check_report(report, row)
        if (digest := row["digest"]) not in digests:
            digests.add(digest)
            if not StoredSources.read(tables, digest).are_intact(digest):
                owner = RECORDS.describe(row)
                yield Finding(f"the suite's files of {owner} were edited or are missing")
        for attachment in body.get("attachments", ()):
            # Many records may share one large file, such as a firmware image.
            if (key := attachment["sha256"]) in intact_attachments:
                continue
            if reader.attachment(key) is not None:
                intact_attachments.add(key)
            else:
                name, owner = quoted(attachment["name"]), RECORDS.describe(row)
                yield Finding(f"the attachment {name} of {owner} was edited or is missing")


def _in_folder(tables: Tables) -> Iterator[_Checked]:
    """Each record of a folder. It counts as edited if its rows in `components` differ from it."""
    query = "SELECT serial, lot FROM components WHERE record = ? ORDER BY position"
    for row in tables.links(RECORDS, "ORDER BY sequence"):
        body = RECORDS.intact_body(row)
        if body and (components := body.get("components")):
            expected = [(storable(e["serial"]), storable(e.get("lot"))) for e in components]
            body = body if list(tables.rows(query, [row["sequence"]])) == expected else None
        yield row, body


def _on_server(tables: Tables) -> Iterator[_Checked]:
    """Each record of a server. It counts as edited if any table of its details differs from it."""
    details = details_of(tables.format)
    gathered = [
        f"(SELECT coalesce(json_agg(json_build_array({listed(columns)}) ORDER BY position), "
        f"'[]') FROM {table} WHERE record = records.id)"
        for table, columns in details.items()
    ]
    selected = ", ".join([*RECORDS.columns, *gathered])
    for values in tables.rows(
        f"SELECT {selected} FROM {tables.source_of(RECORDS)} AS records ORDER BY sequence"
    ):
        row = RECORDS.row(values)
        body = RECORDS.intact_body(row)
        if body:
            record = record_of(body)
            expected = tuple(detail_rows(record, *each) for each in details.items())
            body = body if values[len(RECORDS.columns) :] == expected else None
        yield row, body


def _with_reports(
    records: Iterator[_Checked], folder: Path
) -> Iterator[tuple[Row, Body | None, Path | None]]:
    """Add the path of each intact record's report, which the system is by then fetching.

    A report that `keep_reports` has removed has none.
    """
    first_kept = kept_from(folder)
    while batch := list(islice(records, _READ_AHEAD)):
        # The name is worked out again, so that no row can lead a rebuilt report out of the folder.
        paths = [
            folder / reports.name_of(body["dut"]["serial"], row["attempt"], row["started"])
            if body and row["started"] >= first_kept
            else None
            for row, body in batch
        ]
        reports.read_ahead(filter(None, paths))
        yield from ((*record, path) for record, path in zip(batch, paths, strict=True))


def _check_report(report: Path, row: Row) -> Iterator[Finding]:
    found = reports.condition(report, row["report_hash"], row["body"])
    if found is Condition.INTACT:
        return
    subject = f"{report}, of {RECORDS.describe(row)},"
    if found is Condition.EDITED:
        yield Finding(f"{subject} was edited. Move it away, and verify rebuilds it")
        return
    state = "missing" if found is Condition.MISSING else "half-written"
    try:
        reports.rebuild(report, row["body"])
    except OSError as error:
        yield Finding(f"{subject} is {state} and cannot be rebuilt: {error}")
    else:
        yield Finding(f"{subject} was {state} and is rebuilt", FindingKind.REPAIRED)


def _check_for_reports_without_record(tables: Tables, folder: Path) -> Iterator[Finding]:
    # The files are listed first, since a running station stores a record before its report.
    for day, names in reports.report_names_by_day(folder):
        query = "SELECT report FROM records WHERE started BETWEEN ? AND ?"
        known = {name for (name,) in tables.rows(query, (f"{day}T00", f"{day}T24"))}
        for name in sorted(names - known):
            yield Finding(f"the record of {folder / name} is missing")


def _check_chains(tables: Tables) -> Iterator[Finding]:
    for table in tables.chain:
        for row in tables.links(table, "ORDER BY sequence") if table is not RECORDS else ():
            if not table.intact_body(row):
                yield Finding(f"{table.describe(row)} was edited", link=row["hash"])
    for table, row in tables.links_without_predecessor():
        text = f"the record before {table.describe(row)} is missing or was replaced"
        yield Finding(text, link=row["previous"])
