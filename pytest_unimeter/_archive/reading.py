"""Questions to an archive. The same SQL answers them from a folder and from a server."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from pytest_unimeter._archive.damage import damage_in
from pytest_unimeter._archive.events import (
    Event,
    Voids,
    life_of,
    refuse_damage,
    with_their_repairs,
)
from pytest_unimeter._archive.formats import decode_void, record_of
from pytest_unimeter._archive.opening import is_server, open_tables
from pytest_unimeter._archive.outlines import Outline
from pytest_unimeter._archive.rows import (
    RECORDS,
    REPAIRS,
    VOIDS,
    ChainTable,
    Kind,
    Row,
    as_bytes,
    as_moment,
    sha256,
    storable,
)
from pytest_unimeter._archive.selection import Filter
from pytest_unimeter._archive.signs import SignOfLife
from pytest_unimeter._archive.sources import StoredSources
from pytest_unimeter._archive.tables import Tables, in_lists
from pytest_unimeter._model.places import Damage
from pytest_unimeter._model.records import Mode, Record, Repair

__all__ = ["Cursor", "Event", "Filter", "Kind", "Reader", "is_server", "life_of", "open_reader"]

_EVERYTHING = Filter()
_PLACE = ("folder", "moment", "chain", "arrival", "arrived")
_IS_CHECK = "mode = 'reference' AND (verdict IN ('PASS', 'FAIL') OR misbehaved)"
_HAS_ROUTE = '%"route":[%'
"""Only the field matches: JSON escapes the quotes in a text, and no property is a list."""


class Cursor(NamedTuple):
    """How far a reader has followed an archive. It holds good for any later reader."""

    position: int = 0
    hash: str = ""


def _edit_of(table: ChainTable, row: Row) -> str | None:
    return None if table.intact_body(row) else f"{table.describe(row)} was edited"


class Reader:
    """The records of one archive, in a folder or on a server."""

    def __init__(self, tables: Tables, on_damage: Callable[[str], None] = refuse_damage) -> None:
        """`on_damage` hears of each edited row that `records` meets, and leaves out."""
        self._tables = tables
        self._on_damage = on_damage
        self._attempts = tables.placed(RECORDS)

    # Many attempts

    def records(self, selection: Filter = _EVERYTHING) -> Iterator[Record]:
        """Oldest first. Where a clock went back, a serial's attempts keep the order of storing."""
        return (record for _, record in self._hashed_records(selection))

    def with_repairs(self, selection: Filter) -> Iterator[tuple[Record, list[Repair]]]:
        """As `records`, each with the repairs since its unit's attempt before it."""
        repaired = {row["serial"] for row in self._of_selected_serial(REPAIRS, selection)}
        repairs_before: dict[str, list[Repair]] = {}
        for link, record in self._hashed_records(selection):
            if (serial := storable(record.dut.serial)) in repaired:
                repaired.remove(serial)
                repairs_before |= self._repairs_before_attempts(serial)
            yield record, repairs_before.pop(link, [])

    def outlines(self, selection: Filter, *, with_voided: bool = False) -> Iterator[Outline]:
        """In the order of `records`, all attempts of each serial that has a selected one.

        They all have the selection's `mode` and `simulated`. Voided ones need `with_voided`.
        For speed, no hash is checked.
        """
        kind = Filter(mode=selection.mode, simulated=selection.simulated)
        condition, parameters = kind.as_sql()
        if selection != kind:
            narrower, more = selection.as_sql()
            condition += f" AND serial IN (SELECT serial FROM {self._attempts} WHERE {narrower})"
            parameters += more
        if not with_voided:
            condition += f" AND {self._tables.unvoided}"
        query = self._tables.in_order(("body", "hash"), condition)
        return (Outline(body, link) for body, link in self._tables.rows(query, parameters))

    def count(self, selection: Filter = _EVERYTHING) -> int:
        """How many attempts `records` gives, the voided among them."""
        condition, parameters = selection.as_sql()
        selected = f"FROM {self._attempts} WHERE {condition}"
        if selection.properties:
            bodies = self._tables.rows(f"SELECT body {selected}", parameters)
            return sum(selection.matches(Outline(body).record) for (body,) in bodies)
        [(count,)] = self._tables.rows(f"SELECT count(*) {selected}", parameters)
        return int(count)

    def serials(self, selection: Filter) -> list[str]:
        """The serials that have a selected attempt, sorted."""
        if selection.properties:
            return sorted({record.dut.serial for record in self.records(selection)})
        condition, parameters = selection.as_sql()
        query = f"SELECT serial FROM {self._attempts} WHERE {condition}"
        return sorted(self._column(query, parameters))

    # Some serials

    def events(self, serials: Collection[str], *, checked: bool = True) -> list[Event]:
        """The attempts, repairs and voids of some serials, from earlier to later.

        Unless they are `checked` against their hashes, none has `damage`.
        """
        found: list[Event] = []
        for among, some in in_lists(map(storable, serials)):
            found += self._events(self._tables.chain, f"serial {among}", some, checked)
        return sorted(found, key=lambda event: event.place.sort_key)

    def life(self, serial: str) -> list[Record | Repair]:
        """Every attempt of a serial, real or simulated, and every repair, from first to last."""
        return life_of(self.events([serial]))

    def other_spellings(self, serials: Collection[str], *, simulated: bool) -> dict[str, str]:
        """For each serial that has one, a tested serial that differs only in letter case."""
        return self._tables.other_spellings(serials, simulated=simulated)

    def holders(self, components: Collection[str]) -> set[str]:
        """The serials of the units of which any attempt lists one of these components."""
        lists = in_lists(map(storable, components))
        return {unit for among, some in lists for unit in self._holders(f"serial {among}", some)}

    def component_spellings(self, serial: str) -> set[str]:
        """The listed components that differ from this serial only in letter case."""
        query = "SELECT serial FROM components WHERE lower(serial) = lower(?) AND serial <> ?"
        return self._column(query, [storable(serial)] * 2) if self._tables.format >= 3 else set()

    def lot_spellings(self, lot: str) -> set[str]:
        """The lots of attempts and of listed components that differ only in letter case."""
        tables = ("records", "components") if self._tables.format >= 3 else ("records",)
        query = "SELECT DISTINCT lot FROM {} WHERE lower(lot) = lower(?) AND lot <> ?"
        return {e for name in tables for e in self._column(query.format(name), [storable(lot)] * 2)}

    def holders_of_lot(self, lot: str) -> set[str]:
        """As `holders`, for the components that were listed with this lot, or tested in it."""
        listed = self._holders("lot = ?", [storable(lot)])
        return listed | self.holders(self.serials(Filter(lot=lot)))

    def latest_with_a_route(self, part: str | None, *, simulated: bool) -> list[Event]:
        """The latest production attempt of a part that states a route, if there is one."""
        condition, parameters = Filter(mode=Mode.PRODUCTION, simulated=simulated).as_sql()
        condition += (
            f" AND coalesce(part, '') = ? AND body LIKE ? AND {self._tables.unvoided} "
            "ORDER BY started DESC LIMIT 1"
        )
        return self._events([RECORDS], condition, [*parameters, storable(part or ""), _HAS_ROUTE])

    # What casts doubt on many units

    def checks(self, station: str) -> list[Event]:
        """A station's reference checks that gave a result, right or wrong, and are not voided."""
        condition = f"station = ? AND {_IS_CHECK} AND {self._tables.unvoided}"
        return self._events([RECORDS], condition, [storable(station)])

    def damage(self) -> list[Damage]:
        """The links that are known to be missing or edited. `verify` looks at every one."""
        return damage_in(self._tables)

    def misbehaved_checks(self) -> list[tuple[Event, Event | None]]:
        """Each reference check that gave a wrong result, with the check before it.

        That is the last with a result of its serial, station, part and nest, voided ones apart.
        """
        if self._tables.format < 3:
            return []
        checks = self._events([RECORDS], f"misbehaved AND {self._tables.unvoided}", ())
        return [(check, self._check_before(check)) for check in checks]

    # Following an archive

    def newest(self) -> Cursor:
        """The cursor after all that this reader sees."""
        query = f"SELECT position, hash FROM {self._tables.positions} ORDER BY 1 DESC LIMIT 1"
        return next((Cursor(*row) for row in list(self._tables.rows(query))), Cursor())

    def since(self, cursor: Cursor, most: int = 500) -> tuple[list[Event], Cursor] | None:
        """The next links in the order of their arrival, and the cursor after them.

        None if the archive no longer has the cursor's link, as after a restore.
        """
        query = (
            f"SELECT position, sequence, hash FROM {self._tables.positions} "
            "WHERE position >= ? ORDER BY 1 LIMIT ?"
        )
        rows = list(self._tables.rows(query, (cursor.position, most + bool(cursor.position))))
        if cursor.position and (not rows or rows.pop(0)[::2] != cursor):
            return None
        if not rows:
            return [], cursor
        positions, sequences, hashes = zip(*rows, strict=True)
        found = {
            event.place.hash: event
            for among, some in in_lists(hashes)
            for event in self._events(
                self._tables.chain,
                f"sequence BETWEEN ? AND ? AND hash {among}",
                [min(sequences), max(sequences), *some],
            )
        }
        return [found[link] for link in hashes if link in found], Cursor(positions[-1], hashes[-1])

    def stations(self, selection: Filter) -> dict[str, datetime]:
        """The start of each station's latest selected attempt."""
        condition, parameters = selection.as_sql()
        query = f"SELECT station, max(started) FROM {self._attempts} WHERE {condition} GROUP BY 1"
        return {name: as_moment(latest) for name, latest in self._tables.rows(query, parameters)}

    def latest(self, selection: Filter, most: int) -> dict[str, str]:
        """The serials of the latest selected attempts, by their hashes, oldest first."""
        condition, parameters = selection.as_sql()
        query = (
            f"SELECT hash, serial FROM {self._attempts} WHERE {condition} "
            "ORDER BY started DESC, sequence DESC LIMIT ?"
        )
        return dict(reversed(list(self._tables.rows(query, [*parameters, most]))))

    def signs_of_life(self) -> list[SignOfLife]:
        """The latest of each station, real or simulated. Compare them with `now`."""
        return sorted(self._tables.signs_of_life(), key=lambda sign: (sign.station, sign.simulated))

    def now(self) -> datetime:
        """By the clock of the computer that holds the archive."""
        return self._tables.now()

    # Files

    def sources(self, digest: str) -> dict[str, bytes]:
        """The files that a record's digest stands for. Of some, there is only a line of hash."""
        return StoredSources.read(self._tables, digest).as_files()

    def attachment(self, wanted_hash: str) -> bytes | None:
        """An attachment's content, or None if it is missing or was edited."""
        query = "SELECT content FROM attachment_files WHERE sha256 = ?"
        rows = self._tables.rows(query, [wanted_hash]) if self._tables.format >= 2 else ()
        found = [as_bytes(content) for (content,) in rows]
        return found[0] if found and sha256(found[0]) == wanted_hash else None

    def _hashed_records(self, selection: Filter) -> Iterator[tuple[str, Record]]:
        tables, (condition, parameters) = self._tables, selection.as_sql()
        void_rows = self._of_selected_serial(VOIDS, selection)
        voids = Voids(decode_void(row["body"]) for row in void_rows if VOIDS.intact_body(row))
        query = tables.in_order((*RECORDS.columns, "folder"), condition)
        for values in tables.rows(query, parameters):
            row = RECORDS.row(values, "folder")
            if not (body := RECORDS.intact_body(row)):
                self._on_damage(f"{RECORDS.describe(row)} was edited")
                continue
            record = record_of(body, tables.report_of(row))
            if not selection.properties or selection.matches(record):
                yield row["hash"], voids.marked(record)

    def _repairs_before_attempts(self, serial: str) -> dict[str, list[Repair]]:
        """By the hash of each attempt that has any, the repairs since its unit's attempt before."""
        events = [event for event in self.events([serial]) if not event.damage]
        hashes = (event.place.hash for event in events if event.kind is Kind.ATTEMPT)
        attempts = with_their_repairs(life_of(events, misses_only=True))
        return {link: found for link, (_, found) in zip(hashes, attempts, strict=True) if found}

    def _of_selected_serial(self, table: ChainTable, selection: Filter) -> list[Row]:
        """The repairs or voids of the selection's serial, or all if it names none."""
        if table not in self._tables.chain:
            return []
        condition, parameters = Filter(serial=selection.serial).as_sql()
        return list(self._tables.links(table, f"WHERE {condition}", parameters))

    def _events(
        self,
        of_tables: Iterable[ChainTable],
        condition: str,
        parameters: Sequence[object],
        checked: bool = True,
    ) -> list[Event]:
        tables, found = self._tables, []
        for table in of_tables:
            columns = ", ".join((*table.columns, *_PLACE))
            query = f"SELECT {columns} FROM {tables.placed(table)} WHERE {condition}"
            found += [(table, table.row(each, *_PLACE)) for each in tables.rows(query, parameters)]
        found.sort(key=lambda each: each[1]["sequence"])
        places = tables.places([row for _, row in found])
        return [
            Event(
                place,
                table.kind,
                row["serial"],
                row["body"],
                tables.report_of(row) if table is RECORDS else None,
                _edit_of(table, row) if checked else None,
            )
            for place, (table, row) in zip(places, found, strict=True)
        ]

    def _check_before(self, check: Event) -> Event | None:
        same = " AND ".join(
            f"coalesce(records.{name}, '') = coalesce(later.{name}, '')"
            for name in ("station", "part", "nest")
        )
        query = f"""
            SELECT records.hash, records.sequence FROM {self._attempts}, (
                SELECT station, part, nest, simulated FROM records WHERE sequence = ? AND hash = ?
            ) AS later
            WHERE serial = ? AND {same} AND records.simulated = later.simulated
            AND {_IS_CHECK} AND {self._tables.unvoided}
            ORDER BY {self._tables.newest_first}"""
        link = check.place.hash, check.place.sequence
        checks = list(self._tables.rows(query, (*reversed(link), check.serial)))
        earlier = checks[checks.index(link) + 1 :] if link in checks else []
        if not earlier:
            return None
        return self._events([RECORDS], "hash = ? AND sequence = ?", earlier[0])[0]

    def _holders(self, condition: str, parameters: Sequence[object]) -> set[str]:
        if self._tables.format < 3:
            return set()
        listing = f"SELECT record FROM components WHERE {condition}"
        query = f"SELECT serial FROM records WHERE {self._tables.record_key} IN ({listing})"
        return self._column(query, parameters)

    def _column(self, query: str, parameters: Sequence[object]) -> set[str]:
        return {value for (value,) in self._tables.rows(query, parameters)}


@contextmanager
def open_reader(
    location: str | Path,
    patience: float | None = None,
    on_damage: Callable[[str], None] = refuse_damage,
) -> Iterator[Reader]:
    """Read the archive in a folder, or at a postgresql:// URL, as it is at this moment.

    It is never created or upgraded. A server that takes longer than `patience` over a query, in
    seconds, is given up.
    """
    with open_tables(location, patience) as tables:
        yield Reader(tables, on_damage)
