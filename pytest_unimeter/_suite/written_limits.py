"""Limits that are given only while a test runs, as far as its files show them."""

import ast
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress

from pytest_unimeter._limits.tables.row_limits import Terms
from pytest_unimeter._limits.tables.table import LimitTable, Row
from pytest_unimeter._model.errors import ConfigError

_TABLE_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm")


def limits_in(name: str, content: bytes, units: Mapping[str, Sequence[str]]) -> dict[str, str]:
    """The limits of a Python file or a table, each under a name. Any other file has none."""
    if name.endswith(".py"):
        return _in_code(content)
    return _in_table(name, content, units) if name.lower().endswith(_TABLE_ENDINGS) else {}


def texts_in(code: bytes) -> set[str]:
    """The texts that are written in Python code, any of which may name a file."""
    constants = (node.value for node in nodes_in(code) if isinstance(node, ast.Constant))
    return {value for value in constants if isinstance(value, str)}


def _in_code(code: bytes) -> dict[str, str]:
    """The keywords of each call of `measure` and `record`, as they are written."""
    found: dict[str, str] = {}
    for function in (each for each in nodes_in(code) if isinstance(each, ast.FunctionDef)):
        for node in ast.walk(function):
            match node:
                case ast.Call(
                    ast.Attribute(attr="measure" | "record"), arguments, [_, *_] as given
                ):
                    what = " ".join([function.name, *map(ast.unparse, arguments[:1])])
                    keywords = ", ".join(map(ast.unparse, given))
                    found[what] = f"{found[what]}; {keywords}" if what in found else keywords
    return found


def _in_table(name: str, data: bytes, units: Mapping[str, Sequence[str]]) -> dict[str, str]:
    for by_name in (False, True):
        with suppress(ConfigError):
            table = LimitTable(name, data, instruments=units, by_name=by_name)
            terms = Terms({}, is_for_record=by_name)
            names = table.names if by_name else [None]
            return dict(row_in_words(row) for each in names for row in table.rows(terms, each))
    return {}


def row_in_words(row: Row) -> tuple[str, str]:
    """What a row is for, and its limits."""
    words = row.instrument, f"CH{row.channel}" if row.channel else None, row.name
    return " ".join(filter(None, words)), row.limits.describe(row.limits.unit or "")


def nodes_in(code: bytes) -> list[ast.AST]:
    """Code that is not valid Python has none."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return list(ast.walk(ast.parse(code)))
    except (SyntaxError, ValueError, RecursionError):
        return []
