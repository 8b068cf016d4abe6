"""Find the links of a chain that are missing or were edited, without reading all of them.

The table `suspects` lists each link that may be damaged. Triggers add what SQL edits or deletes,
`sync` adds what it could not copy, and the upgrade to format 3 adds what happened before. A
suspect that is intact again, as after a restore, counts for nothing.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from pytest_unimeter._archive.formats import timestamp
from pytest_unimeter._archive.rows import ChainTable, as_moment
from pytest_unimeter._archive.tables import Tables
from pytest_unimeter._model.places import Damage
from pytest_unimeter._model.text import visible


class Suspect(NamedTuple):
    """A row of the table `suspects`."""

    sequence: int
    hash: str
    moment: str
    """The latest time that the link can be from."""
    name: str
    file: str = ""
    """Where the link itself is sound, the hash of its attachment or sources that are not."""


def damage_in(tables: Tables) -> list[Damage]:
    found = {}
    for suspect in _suspects(tables):
        where = "WHERE sequence = ? AND hash = ?", (suspect.sequence, suspect.hash)
        rows = [(table, row) for table in tables.chain for row in tables.links(table, *where)]
        if not any(table.intact_body(row) for table, row in rows):
            what = f"{visible(suspect.name)} {'was edited' if rows else 'is missing'}"
            place = tables.place_of_lost(suspect.sequence, suspect.hash, as_moment(suspect.moment))
            found[suspect.hash] = Damage(what, place)
    return list(found.values())


def _suspects(tables: Tables) -> Iterable[Suspect]:
    if tables.format < 3:
        return list(scan(tables))
    query = "SELECT sequence, hash, moment, name FROM suspects WHERE file = '' ORDER BY sequence"
    return [Suspect(*row) for row in tables.rows(query)]


def scan(tables: Tables) -> Iterator[Suspect]:
    """Read every link. The first suspect of a `sequence` has the hash that is vouched for."""
    for table, row in tables.links_without_predecessor():
        moment, name = timestamp(as_moment(row[table.clock])), table.describe(row)
        yield Suspect(row["sequence"] - 1, row["previous"], moment, f"the record before {name}")
    if (head := tables.head()) and head[0]:
        yield Suspect(*head, timestamp(tables.now()), f"record {head[0]}")
    for table in tables.chain:
        for row in tables.links(table, ""):
            if not table.intact_body(row):
                moment = timestamp(as_moment(row[table.clock]))
                yield Suspect(row["sequence"], row["hash"], moment, table.describe(row))


def noting_the_old_row(table: ChainTable) -> str:
    """The SQL of a trigger that makes a row a suspect as it was, in either database."""
    name = table.naming.format_map({each: f"' || OLD.{each} || '" for each in table.columns})
    return (
        "INSERT INTO suspects (sequence, hash, moment, name) "
        f"VALUES (OLD.sequence, OLD.hash, OLD.{table.clock}, '{name}') ON CONFLICT DO NOTHING"
    )
