"""For `check`: the limit tables that `unimeter.record` and `unimeter.measure` name in the code."""

import ast
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from pytest_unimeter._limits.declarations import declare
from pytest_unimeter._limits.table_cache import Tables
from pytest_unimeter._limits.tables.row_limits import Terms
from pytest_unimeter._limits.tables.table import LimitTable, Row
from pytest_unimeter._model.errors import ConfigError
from pytest_unimeter._model.text import visible
from pytest_unimeter._suite.collected import CollectedSuite
from pytest_unimeter._suite.written_limits import nodes_in, row_in_words

_POSITIONAL = {"record": ("name", "value", "unit"), "measure": ("instrument",)}


class _Call(NamedTuple):
    """A call of `record` or `measure`, as far as its code tells."""

    line: int
    is_record: bool
    arguments: Mapping[str, ast.expr]

    def text(self, parameter: str) -> str | None:
        """The argument, if it is written out as text."""
        value = getattr(self.arguments.get(parameter), "value", None)
        return value if isinstance(value, str) else None


def tables_in_calls(suite: CollectedSuite) -> Iterator[str]:
    """In lines for a person: each call, and the rows that it may use, as its table states them."""
    for path, code in suite.files.items():
        for call in _calls_with_a_table(code) if path.suffix == ".py" else ():
            yield visible(f"{path.name}:{call.line}, from {call.text('table')}")
            try:
                yield from (f"  {visible(line)}" for line in _listing(call, path, suite.units))
            except ConfigError as error:
                yield visible(f"  cannot be listed: {error}")


def _calls_with_a_table(code: bytes) -> list[_Call]:
    calls = []
    for node in nodes_in(code):
        match node:
            case ast.Call(ast.Attribute(ast.Name("unimeter"), verb)) if verb in _POSITIONAL:
                arguments = dict(zip(_POSITIONAL[verb], node.args, strict=False))
                arguments |= {each.arg: each.value for each in node.keywords if each.arg}
                calls.append(_Call(node.lineno, verb == "record", arguments))
    return sorted((call for call in calls if call.text("table")), key=lambda call: call.line)


def _listing(call: _Call, file: Path, units: Mapping[str, Sequence[str]]) -> Iterator[str]:
    if "sheet" in call.arguments and not call.text("sheet"):
        raise ConfigError("its sheet is known only when the test runs.")
    declared = declare({"table": call.text("table")}, file.parent, file.name)
    for variant in sorted(declared.variants() or [""]):
        table, rows = _read(call, declared.table_for(variant), units)
        prefix = f"variant {variant}, " if variant else ""
        yield from (prefix + ": ".join(row_in_words(row)) for row in rows)
        yield from filter(None, [table.note])
        yield from table.doubts


def _read(
    call: _Call, path: Path, units: Mapping[str, Sequence[str]]
) -> tuple[LimitTable, Sequence[Row]]:
    tables, sheet = Tables(units, doubt=lambda message: None), call.text("sheet")
    unit, name = call.text("unit"), call.text("name")
    instrument = call.text("instrument") or getattr(call.arguments.get("instrument"), "id", "")
    terms = Terms({"unit": unit}, tuple(units.get(instrument, ())), call.is_record)
    if not call.is_record:
        # A scanner takes every row. On a meter, `name=` picks one from a table without channels.
        try:
            table = tables.open(path, sheet, by_name=False)
            return table, table.rows(terms)
        except ConfigError:
            if "name" not in call.arguments:
                raise
    table = tables.open(path, sheet, by_name=True, units=(unit,) if unit else ())
    names = [name] if name else table.names
    return table, [row for each in names for row in table.rows(terms, each)]
