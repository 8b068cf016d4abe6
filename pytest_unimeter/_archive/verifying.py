"""Check an archive against its hashes, and rebuild the reports that it can."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from pytest_unimeter._archive import reports
from pytest_unimeter._archive.database import can_write, storage_errors
from pytest_unimeter._archive.details import DETAILS, detail_rows
from pytest_unimeter._archive.live_stations import has_had_stations
from pytest_unimeter._archive.reading import Reader, Tables
from pytest_unimeter._archive.reports import Condition
from pytest_unimeter._archive.rows import ROW, describe, intact_record, sources_digest
from pytest_unimeter._archive.store import Archive
from pytest_unimeter._model.text import visible

_COLUMNS = ", ".join(f"records.{name}" for name in ROW)
_DETAIL_COLUMNS = "".join(
    f", (SELECT coalesce(json_agg(json_build_array({', '.join(columns)}) ORDER BY position), '[]')"
    f" FROM {table} WHERE record = records.id)"
    for table, (_, columns) in DETAILS.items()
)


class Finding(NamedTuple):
    """A line of what `verify` prints."""

    text: str
    is_alteration: bool = True
    """False for what a crash can cause, once it has been put right."""


def findings(reader: Reader) -> Iterator[Finding]:
    tables = reader.tables
    if folder := tables.folder:
        with storage_errors("verify", folder):
            yield from _check_database(tables)
            yield from _abort_abandoned(folder)
            yield from _check_records(reader)
            yield from _check_for_reports_without_record(tables, folder)
    else:
        yield from _check_records(reader)
    yield from _check_links(tables)


def _check_database(tables: Tables) -> Iterator[Finding]:
    for (fault,) in tables.rows("PRAGMA integrity_check(10)"):
        if fault != "ok":
            yield Finding(f"the database is damaged: {fault}")
    # The last record has no successor to vouch for it.
    heads = list(
        tables.rows(
            "SELECT sequence, hash, ifnull((SELECT hash FROM records ORDER BY sequence DESC), '') "
            "FROM head"
        )
    )
    if not heads:
        yield Finding("the end of the chain is missing")
    for sequence, expected, found in heads:
        if found != expected:
            yield Finding(f"record {sequence}, the newest, is missing or was replaced")


def _abort_abandoned(folder: Path) -> Iterator[Finding]:
    # In a backup, an open attempt may be one that its station went on to complete.
    if can_write(folder) and has_had_stations(folder):
        with Archive(folder) as archive:
            aborted = archive.abort_abandoned()
        for dut in (record.dut for record in aborted):
            text = f"{visible(dut.serial)}, attempt {dut.attempt}, was cut short and is now ABORTED"
            yield Finding(text, is_alteration=False)


def _check_records(reader: Reader) -> Iterator[Finding]:
    folder = reader.tables.folder
    query = f"SELECT {_COLUMNS}{'' if folder else _DETAIL_COLUMNS} FROM records ORDER BY sequence"
    digests = {""}
    for selected in reader.tables.rows(query):
        row, details = selected[: len(ROW)], selected[len(ROW) :]
        record = intact_record(row)
        if not record or (details and details != tuple(detail_rows(record, t) for t in DETAILS)):
            yield Finding(f"{describe(row)} was edited")
            continue
        if folder:
            stored = dict(zip(ROW, row, strict=True))
            report = folder / reports.report_name(record)
            yield from _check_report(report, stored["report_hash"], stored["body"], describe(row))
        if record.digest not in digests:
            digests.add(record.digest)
            if sources_digest(reader.sources(record.digest)) != record.digest:
                yield Finding(f"the suite's files of {describe(row)} were edited or are missing")


def _check_report(report: Path, stored_hash: str, body: str, owner: str) -> Iterator[Finding]:
    found = reports.condition(report, stored_hash, body)
    if found is Condition.EDITED:
        yield Finding(f"{report}, of {owner}, was edited. Move it away, and verify rebuilds it")
    elif found is not Condition.INTACT:
        state = "missing" if found is Condition.MISSING else "half-written"
        try:
            reports.rebuild(report, body)
        except OSError as error:
            yield Finding(f"{report}, of {owner}, is {state} and cannot be rebuilt: {error}")
        else:
            yield Finding(f"{report}, of {owner}, was {state} and is rebuilt", is_alteration=False)


def _check_for_reports_without_record(tables: Tables, folder: Path) -> Iterator[Finding]:
    # The files are listed first, since a running station stores a record before its report.
    for day, names in reports.report_names_by_day(folder):
        query = "SELECT report FROM records WHERE started BETWEEN ? AND ?"
        known = {name for (name,) in tables.rows(query, (f"{day}T00", f"{day}T24"))}
        for name in sorted(names - known):
            yield Finding(f"the record of {folder / name} is missing")


def _check_links(tables: Tables) -> Iterator[Finding]:
    unlinked = tables.rows(
        f"SELECT {_COLUMNS} FROM records LEFT JOIN records AS earlier "
        "ON earlier.sequence = records.sequence - 1 AND earlier.hash = records.previous "
        "WHERE records.sequence > 1 AND earlier.hash IS NULL ORDER BY records.sequence"
    )
    for row in unlinked:
        yield Finding(f"the record before {describe(row)} is missing or was replaced")
