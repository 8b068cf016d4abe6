"""Reading a folder's chain link by link, as `sync` does."""

from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

from pytest_unimeter._archive.damage import Suspect
from pytest_unimeter._archive.formats import Body, timestamp
from pytest_unimeter._archive.reading import Filter, Reader
from pytest_unimeter._archive.rows import ChainTable, Row, as_moment
from pytest_unimeter._archive.sources import StoredSources
from pytest_unimeter._archive.sqlite.tables import FolderTables
from pytest_unimeter._archive.tables import in_lists
from pytest_unimeter._model.records import Record, Repair

BATCH = 250


class Link(NamedTuple):
    """A row that matches its hash."""

    sequence: int
    hash: str
    table: ChainTable
    row: Row
    body: Body


class Gap(NamedTuple):
    """Consecutive links that are missing or were edited. Its sequence and hash are the last's."""

    sequence: int
    hash: str
    suspect: Suspect
    findings: list[str]
    """What is wrong, for a person."""


class Chain:
    """The links of one folder, in order.

    Each query is short, so that a slow network never holds up a checkpoint of the station's log.
    """

    def __init__(self, tables: FolderTables) -> None:
        self._tables = tables
        self.folder = tables.folder
        self.reader = Reader(tables)

    def after(self, position: int) -> Iterator[Link | Gap]:
        """All that follows the link with that `sequence`. Position 0 is before the first."""
        head = self._tables.head()  # Read first, since a running station adds to the chain.
        last = position, self.hash_at(position)
        edited: list[str] = []
        for table, row in self._rows_after(position):
            if not (body := table.intact_body(row)):
                edited.append(table.describe(row))
                continue
            if (before := (row["sequence"] - 1, row["previous"])) != last:
                name = f"the record before {table.describe(row)}"
                yield _gap(*before, as_moment(row[table.clock]), edited, name)
            last, edited = (row["sequence"], row["hash"]), []
            yield Link(*last, table, row | table.copied_from(body), body)
        if head and head[0] >= last[0] and head != last:
            yield _gap(*head, self._tables.now(), edited, f"record {head[0]}, the newest,")

    def hash_at(self, sequence: int) -> str:
        query = f"SELECT hash FROM {self._tables.positions} WHERE sequence = ?"
        return next((link for (link,) in list(self._tables.rows(query, [sequence]))), "")

    def hashes_before(self, sequence: int, most: int) -> dict[str, int]:
        """The `sequence` of the nearest links before that one, by their hash."""
        query = (
            f"SELECT hash, sequence FROM {self._tables.positions} "
            "WHERE sequence < ? ORDER BY sequence DESC LIMIT ?"
        )
        return dict(self._tables.rows(query, (sequence, most)))

    def holds(self, sequence: int, link: str) -> bool:
        """Whether that link belongs to this chain, even if it is missing here too."""
        tables, following = self._tables, ("WHERE sequence = ?", [sequence + 1])
        vouched = (row["previous"] for t in tables.chain for row in tables.links(t, *following))
        return link in (self.hash_at(sequence), *vouched) or tables.head() == (sequence, link)

    def moments(self, serials: set[str]) -> dict[str, datetime]:
        """The `moment` of each link of some serials, by its hash."""
        tables, columns = self._tables, ("sequence", "hash", "serial", "moment")
        found = sorted(
            values
            for table in tables.chain
            for among, some in in_lists(serials)
            for values in tables.rows(
                f"SELECT {', '.join(columns)} FROM {tables.placed(table)} WHERE serial {among}",
                some,
            )
        )
        places = tables.places([dict(zip(columns, each, strict=True)) for each in found])
        return {place.hash: place.moment for place in places}

    def attempt(self, link: Link) -> tuple[Record, list[Repair]]:
        """As an export gives it: with its void, and the repairs since its unit's attempt before."""
        dut, started = link.body["dut"], as_moment(link.row["started"])
        at_once = self.reader.with_repairs(
            Filter(serial=dut["serial"], since=started, until=started)
        )
        return next(each for each in list(at_once) if each[0].dut.attempt == dut["attempt"])

    def sources(self, digest: str) -> StoredSources:
        return StoredSources.read(self._tables, digest)

    def known_damage(self) -> dict[str, str]:
        """What is wrong with each link that the folder knows to be damaged, by its hash."""
        damage = self.reader.damage() if self._tables.format >= 3 else ()
        return {each.place.hash: each.what for each in damage}

    def _rows_after(self, position: int) -> Iterator[tuple[ChainTable, Row]]:
        tables = self._tables
        query = f"SELECT sequence FROM {tables.positions} WHERE sequence > ? ORDER BY 1 LIMIT ?"
        while sequences := list(tables.rows(query, (position, BATCH))):
            among = "WHERE sequence > ? AND sequence <= ?", (position, sequences[-1][0])
            rows = [(table, row) for table in tables.chain for row in tables.links(table, *among)]
            yield from sorted(rows, key=lambda each: each[1]["sequence"])
            position = sequences[-1][0]


def _gap(sequence: int, link: str, latest: datetime, edited: list[str], name: str) -> Gap:
    findings = [f"{each} was edited" for each in edited] or [f"{name} is missing"]
    suspect = Suspect(sequence, link, timestamp(latest), edited[-1] if edited else name)
    return Gap(sequence, link, suspect, findings)
