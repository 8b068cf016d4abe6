"""A limit table: which of its rows are limits, and for which instrument, channel and name."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from pytest_unimeter._limits.judged_rows import TableUse
from pytest_unimeter._limits.masks import Corner, Mask, make_mask
from pytest_unimeter._limits.tables.bare_limits import BareLimits
from pytest_unimeter._limits.tables.columns import find_columns, join_units_row
from pytest_unimeter._limits.tables.ignored_columns import check_ignored
from pytest_unimeter._limits.tables.row_limits import RowOptions, RowReader
from pytest_unimeter._limits.tables.vocabulary import NUMERIC, VALUES, Vocabulary
from pytest_unimeter._model.channels import parse_channels
from pytest_unimeter._model.errors import ConfigError, located, quoted, unknown
from pytest_unimeter._model.limits import Limits
from pytest_unimeter._model.quantities import has_prefix
from pytest_unimeter._model.text import alike
from pytest_unimeter._sheets.cells import Content, Line, Sheet, column_letters
from pytest_unimeter._sheets.decimal_mark import DecimalMark
from pytest_unimeter._sheets.formats import read_sheet

_MOST_ROWS = 2000
_CHANNEL = re.compile(r"'?(?:ch(?:an(?:nel)?)?|通道)?[\s._#]*(\d{1,9})(?:[.,]0{1,2})?", re.I)
_LIMIT = re.compile(r"\d+(?:[.,]\d+|[kmMR]\d+)?\s?\D{0,5}")


class LimitRow(NamedTuple):
    """The limits of one row, and what they are for."""

    instrument: str | None
    """None where the table does not say."""
    channel: int | None
    name: str | None
    limits: Limits
    place: str
    """Such as "wires.csv, row 7"."""
    number: int


class LimitTable:
    """Owns one sheet of limits, and what its columns mean."""

    def __init__(
        self,
        path: Path,
        data: bytes,
        *,
        sheet: str | None = None,
        columns: Mapping[str, str | None],
        instruments: Mapping[str, Sequence[str]],
        units: Sequence[str] = (),
        key: str = "channel",
    ) -> None:
        """`instruments` gives the units of each of the station's; titles may also use `units`."""
        units = [*units, *(unit for own in instruments.values() for unit in own)]
        vocabulary = Vocabulary(columns, units, key)
        self._path, self._instruments = path.resolve(), instruments
        self._sheet = join_units_row(_open(path.name, data, sheet, vocabulary), vocabulary)
        self._columns = find_columns(self._sheet, vocabulary, instruments)
        ignored = check_ignored(self._sheet, self._columns, columns)
        numeric = [self._columns[role].position for role in NUMERIC if role in self._columns]
        self._sheet.check_shape(numeric)
        self._mark = DecimalMark(self._sheet, numeric)
        self._check_title_rows()
        self._bare_limits = BareLimits(self._sheet, self._columns)
        self._read: dict[object, tuple[LimitRow, ...]] = {}
        self._masks: dict[object, Mask] = {}
        self._found: dict[str, RowReader] = {}
        # A cell that stands alone in its row is a heading, and holds no limit that could be judged.
        filled = (line for line in self._sheet.rows if sum(map(bool, line.texts)) > 1)
        readers = (self._reader(line) for line in filled if not self._is_remark(line))
        self._subjects = {reader.number: _subject(reader) for reader in readers}
        self.name = self._sheet.name
        self.names_instruments = "instrument" in self._columns
        titles = (self._sheet.header.cell(at).text or column_letters(at) for at in ignored)
        listed = " ".join(", ".join(titles).split())
        self.note = listed and f"{self.name}, ignored columns: {listed}"
        """For whoever checks the limits; "" if no column was ignored."""

    def use(self, taken: Iterable[int], *, is_partial: bool) -> TableUse:
        return TableUse(self._path, self.name, self._subjects, frozenset(taken), is_partial)

    def rows(self, options: RowOptions, name: str | None = None) -> tuple[LimitRow, ...]:
        """Every row, in the table's order; or the one row of this `name`."""
        if (key := (name, repr(options))) not in self._read:
            self._read[key] = (
                self._all(options)
                if name is None
                else (self._row(self.named(name), options, needs_channel=False),)
            )
        return self._read[key]

    def mask(self, x_unit: str | None, unit: str | None) -> Mask:
        """The rows as the mask of a curve whose samples are in these units."""
        if (x_unit, unit) not in self._masks:
            options, corners = RowOptions({"unit": unit}, is_for_record=True), []
            for reader in self._readers():
                reader.check_cells()
                reader.check_complete()
                has_limits = any(map(reader.text, (*VALUES, "equals")))
                limits = self._limits(reader, options) if has_limits else None
                corners.append(Corner(reader.place(), reader.x(), limits))
            in_title = self._columns["x"].unit
            along = x_unit or (None if has_prefix(in_title) else in_title)
            self._masks[x_unit, unit] = make_mask(self.name, corners, along, unit)
        return self._masks[x_unit, unit]

    def _all(self, options: RowOptions) -> tuple[LimitRow, ...]:
        rows: dict[object, LimitRow] = {}
        for reader in self._readers():
            if reader.text("equals") and not reader.text("channel"):
                continue  # It is for `unimeter.record`.
            row = self._row(reader, options, needs_channel=not self.names_instruments)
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

    def named(self, name: str) -> RowReader:
        """Where no row is spelt just so, case and spaces do not matter."""
        if name not in self._found:
            readers = [(_name(reader) or "", reader) for reader in self._readers()]
            found = [reader for own, reader in readers if own == name]
            found = found or [reader for own, reader in readers if alike(own, name)]
            if not found:
                with located(self.name):
                    raise unknown("row", name, (own for own, _ in readers if own))
            if found[1:]:
                raise ConfigError(
                    f"{found[1].place('name')}: {quoted(name)} is repeated from "
                    f"{found[0].place()}. Keep one row for each name."
                )
            found[0].check_cells()
            self._found[name] = found[0]
        return self._found[name]

    def _reader(self, line: Line) -> RowReader:
        return RowReader(self._sheet, self._columns, self._mark, line)

    def _readers(self) -> Iterator[RowReader]:
        return (self._reader(line) for line in self._sheet.rows if not self._is_remark(line))

    def _row(self, reader: RowReader, options: RowOptions, *, needs_channel: bool) -> LimitRow:
        reader.check_cells()
        channel = instrument = None
        if needs_channel or reader.text("channel"):
            with located(reader.place("channel")):
                channel = _channel(reader.cell("channel").text)
        if self.names_instruments:
            with located(reader.place("instrument")):
                instrument = self._instrument(reader.cell("instrument").text)
            if not options.is_for_record:
                options = options._replace(own_units=tuple(self._instruments[instrument]))
        limits = self._limits(reader, options)
        return LimitRow(instrument, channel, _name(reader), limits, reader.place(), reader.number)

    def _limits(self, reader: RowReader, options: RowOptions) -> Limits:
        limits = reader.limits(options)
        self._bare_limits.check(reader, limits, options)
        return limits

    def _instrument(self, text: str) -> str:
        similar = [name for name in self._instruments if alike(name, text)]
        if text not in similar and len(similar) != 1:
            raise unknown("instrument", text, self._instruments)
        return text if text in similar else similar[0]

    def _check_title_rows(self) -> None:
        """A row of limits that was sorted or pasted above the header must not go untested."""
        for reader in map(self._reader, self._sheet.title_rows):
            has_limit = any(_LIMIT.fullmatch(reader.cell(role).text) for role in VALUES)
            has_channel = _CHANNEL.fullmatch(reader.text("channel"))
            if has_limit and (has_channel or _LIMIT.fullmatch(reader.text("x"))):
                raise ConfigError(
                    f"{reader.place('channel', 'x')}: this looks like a row of limits, but the "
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


def _open(name: str, data: bytes, sheet: str | None, vocabulary: Vocabulary) -> Sheet:
    content = Content("limits", vocabulary.is_header, _MOST_ROWS, "Pick one with sheet=")
    if found := read_sheet(name, data, content, sheet):
        return found
    key = vocabulary.key
    keyword = "mask" if key == "x" else "table"
    given = f" Check the titles in columns={vocabulary.given}." if vocabulary.given else ""
    raise ConfigError(
        f"{name}{f', sheet {sheet}' if sheet else ''}: no row names the columns.{given} The header "
        f"needs {key}, then low and high, or nominal and tolerance. For other titles, add "
        f'columns={{"{key}": "…", "low": "…", "high": "…"}} beside {keyword}=.'
    )


def _subject(reader: RowReader) -> str:
    """What a row is for, such as "right CH7 Ground"."""
    channel = reader.text("channel")
    words = reader.text("instrument"), "CH" * channel.isdigit() + channel, _name(reader)
    return " ".join(filter(None, words)) or "it has no name"


def _name(reader: RowReader) -> str | None:
    return " ".join(reader.text("name").split()) or None


def _channel(text: str) -> int:
    if not (found := _CHANNEL.fullmatch(text)):
        raise ConfigError(
            f"cannot read {quoted(text)} as a channel. Write one, as 7 or CH07, or remove the row."
        )
    return parse_channels(int(found[1]))[0]
