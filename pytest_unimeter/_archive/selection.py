"""Which records a command wants, as SQL and as a test of one record."""

import json
from datetime import datetime
from operator import attrgetter

from pytest_unimeter._archive.formats import timestamp
from pytest_unimeter._archive.rows import asset_lines, storable
from pytest_unimeter._model.frozen import Frozen
from pytest_unimeter._model.properties import has_property
from pytest_unimeter._model.records import Mode, Record, Verdict

_EXACT = {
    **{name: attrgetter(name) for name in ("part", "operation", "station", "verdict", "mode")},
    **{n: attrgetter(f"dut.{n}") for n in ("serial", "variant", "lot", "nest", "simulated")},
}
# SQLite and PostgreSQL share no other way to find text with regard to case.
_HOLDS = "replace({0}, ?, '') <> {0}"


class Filter(Frozen, kw_only=True):
    """Selects the records that meet every condition given."""

    since: datetime | None = None
    """The earliest start."""
    until: datetime | None = None
    """The latest start, which is included."""
    part: str | None = None
    operation: str | None = None
    variant: str | None = None
    lot: str | None = None
    station: str | None = None
    nest: str | None = None
    asset: str | None = None
    verdict: Verdict | None = None
    serial: str | None = None
    mode: Mode | None = None
    simulated: bool | None = None
    properties: tuple[tuple[str, str], ...] = ()
    """Names and values that tests gave to `record_property`."""

    def matches(self, record: Record) -> bool:
        return (
            all(getattr(self, name) in (None, read(record)) for name, read in _EXACT.items())
            and (self.since or record.started) <= record.started <= (self.until or record.started)
            and self.asset in (None, *(each.asset for each in record.instruments))
            and all(has_property(record.properties, name, value) for name, value in self.properties)
        )

    def as_sql(self) -> tuple[str, list[object]]:
        """A condition with its parameters. With `properties`, it may also let others through."""
        conditions = [
            *((f"{name} = ?", storable(getattr(self, name))) for name in _EXACT),
            ("started >= ?", self.since and timestamp(self.since)),
            ("started <= ?", self.until and timestamp(self.until)),
            (_HOLDS.format("assets"), None if self.asset is None else asset_lines([self.asset])),
            *((_HOLDS.format("body"), f":{json.dumps(value)}") for _, value in self.properties),
        ]
        given = [(condition, value) for condition, value in conditions if value is not None]
        return " AND ".join(each for each, _ in given) or "1 = 1", [value for _, value in given]
