"""A limit table: which of its rows are limits, and for which instrument, channel and name."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from pytest_unimeter._limits.tables.columns import (
    VALUES,
    find_columns,
    is_header,
    join_units_row,
)
from pytest_unimeter._limits.tables.ignored_columns import check_ignored, doubts_about
from pytest_unimeter._limits.tables.row_limits import RowReader, Terms
from pytest_unimeter._model.channels import parse_channels
from pytest_unimeter._model.errors import ConfigError, located, quoted, unknown
from pytest_unimeter._model.limits import Limits
from pytest_unimeter._model.text import alike
from pytest_unimeter._sheets.cells import Content, Line, Sheet, column_letters
from pytest_unimeter._sheets.decimal_mark import DecimalMark
from pytest_unimeter._sheets.formats import read_sheet

_MOST_ROWS = 2000
_CHANNEL = re.compile(r"'?(?:ch(?:an(?:nel)?)?|通道)?[\s._#]*(\d{1,9})(?:[.,]0{1,2})?", re.I)
_LIMIT = re.compile(r"\d+(?:[.,]\d+|[kmMR]\d+)?\s?\D{0,5}")


class Row(NamedTuple):
    """The limits of one row, and what they are for."""

    instrument: str | None
    """None where the table does not say."""
    channel: int | None
    name: str | None
    limits: Limits
    place: str
    """Such as "wires.csv, row 7"."""


class LimitTable:
    """Owns one sheet of limits, and what its columns mean."""

    def __init__(
        self,
        name: str,
        data: bytes,
        *,
        sheet: str | None = None,
        instruments: Mapping[str, Sequence[str]],
        units: Sequence[str] = (),
        by_name: bool = False,
    ) -> None:
        """`instruments` gives the units of each of the station's; titles may also use `units`."""
        units = [*units, *(unit for own in instruments.values() for unit in own)]
        self._instruments = instruments
        self._sheet = join_units_row(_open(name, data, sheet, units, by_name), units)
        self._columns = find_columns(self._sheet, units, instruments, by_name=by_name)
        ignored = check_ignored(self._sheet, self._columns)
        numeric = [self._columns[role].position for role in VALUES if role in self._columns]
        self._sheet.check_shape(numeric)
        self._mark = DecimalMark(self._sheet, numeric)
        self._check_title_rows()
        self._read: dict[object, tuple[Row, ...]] = {}
        self.name = self._sheet.name
        self.names_instruments = "instrument" in self._columns
        self.doubts = list(doubts_about(self._sheet, ignored))
        self.ignored = [self._sheet.header.cell(at).text or column_letters(at) for at in ignored]
        """The titles of the columns that have no role; for one without a title, its letter."""

    @property
    def names(self) -> list[str]:
        """Those of the rows that have one."""
        return list(filter(None, map(_name, self._readers())))

    @property
    def note(self) -> str:
        """Which columns were ignored, for whoever checks the limits; "" if none was."""
        ignored = ", ".join(" ".join(title.split()) for title in self.ignored)
        return ignored and f"{self.name}, ignored columns: {ignored}"

    def rows(self, terms: Terms, name: str | None = None) -> tuple[Row, ...]:
        """Every row, in the table's order; or the one row of this `name`."""
        if (key := (name, repr(terms))) not in self._read:
            self._read[key] = self._all(terms) if name is None else (self._named(name, terms),)
        return self._read[key]

    def _all(self, terms: Terms) -> tuple[Row, ...]:
        rows: dict[object, Row] = {}
        for reader in self._readers():
            row = self._row(reader, terms, needs_channel=not self.names_instruments)
            if (key := (row.instrument, row.channel or row.name)) in rows:
                what = f"channel {row.channel}" if row.channel else f"the name {quoted(row.name)}"
                raise ConfigError(
                    f"{reader.place('channel')}: {what} is repeated from {rows[key].place}. "
                    "Keep one row for each."
                )
            rows[key] = row
        if not rows:
            place = self._sheet.place(self._sheet.header)
            raise ConfigError(f"{place}: no rows follow the header. Add the limits.")
        return tuple(rows.values())

    def _named(self, name: str, terms: Terms) -> Row:
        """Where no row is spelt just so, case and spaces do not matter."""
        readers = [(_name(reader) or "", reader) for reader in self._readers()]
        found = [reader for own, reader in readers if own == name]
        found = found or [reader for own, reader in readers if alike(own, name)]
        if not found:
            with located(self.name):
                raise unknown("row", name, self.names)
        if len(found) > 1:
            raise ConfigError(
                f"{found[1].place('name')}: {quoted(name)} is repeated from {found[0].place()}. "
                "Keep one row for each name."
            )
        return self._row(found[0], terms, needs_channel=False)

    def _reader(self, line: Line) -> RowReader:
        return RowReader(self._sheet, self._columns, self._mark, line)

    def _readers(self) -> Iterator[RowReader]:
        return (self._reader(line) for line in self._sheet.rows if not self._is_remark(line))

    def _row(self, reader: RowReader, terms: Terms, *, needs_channel: bool) -> Row:
        for role in self._columns:
            if fault := reader.cell(role).fault:
                raise ConfigError(f"{reader.place(role)}: {fault}")
        channel = instrument = None
        if needs_channel or reader.text("channel"):
            with located(reader.place("channel")):
                channel = _channel(reader.cell("channel").text)
        if self.names_instruments:
            with located(reader.place("instrument")):
                instrument = self._instrument(reader.cell("instrument").text)
            if not terms.is_for_record:
                terms = terms._replace(own_units=tuple(self._instruments[instrument]))
        return Row(instrument, channel, _name(reader), reader.limits(terms), reader.place())

    def _instrument(self, text: str) -> str:
        similar = [name for name in self._instruments if alike(name, text)]
        if text not in similar and len(similar) != 1:
            raise unknown("instrument", text, self._instruments)
        return text if text in similar else similar[0]

    def _check_title_rows(self) -> None:
        """A row of limits that was sorted or pasted above the header must not go untested."""
        for reader in map(self._reader, self._sheet.title_rows):
            has_limit = any(_LIMIT.fullmatch(reader.cell(role).text) for role in VALUES)
            if has_limit and _CHANNEL.fullmatch(reader.cell("channel").text):
                raise ConfigError(
                    f"{reader.place('channel')}: this looks like a channel's limits, but the "
                    f"header is row {self._sheet.header.number}. Move the row below it."
                )

    def _is_remark(self, line: Line) -> bool:
        """A heading or footnote: words in the first column, or only in columns that we ignore."""
        used = {role: line.cell(column.position) for role, column in self._columns.items()}
        filled = [role for role, cell in used.items() if cell.text or cell.fault]
        if not filled or filled[1:] or filled[0] in VALUES or used[filled[0]].fault:
            return not filled
        text = used[filled[0]].text
        is_prose = not re.search(r"\d", text) or (
            len(text.split()) > 2 and not _CHANNEL.match(text)
        )
        stands_alone = [each for each in line.texts if each] == [text]
        return (
            is_prose and stands_alone and not any(self._sheet.header.texts[: len(line.texts) - 1])
        )


def _open(name: str, data: bytes, sheet: str | None, units: Sequence[str], by_name: bool) -> Sheet:
    header_test = partial(is_header, units=units, by_name=by_name)
    content = Content("limits", header_test, _MOST_ROWS, "Pick one with sheet=")
    if found := read_sheet(name, data, content, sheet):
        return found
    raise ConfigError(
        f"{name}{f', sheet {sheet}' if sheet else ''}: no row names the columns. Add a header with "
        f"{'name' if by_name else 'channel'}, then low and high, or nominal and tolerance."
    )


def _name(reader: RowReader) -> str | None:
    return " ".join(reader.text("name").split()) or None


def _channel(text: str) -> int:
    if not (found := _CHANNEL.fullmatch(text)):
        raise ConfigError(
            f"cannot read {quoted(text)} as a channel. Write one, as 7 or CH07, or remove the row."
        )
    return parse_channels(int(found[1]))[0]
