"""Limit tables: the CSV, TSV and XLSX files in which engineers keep each channel's limits."""

from pathlib import Path

from pytest_unimeter._model.errors import ConfigError
from pytest_unimeter._station.limits.tables.columns import NO_HEADER, is_header
from pytest_unimeter._station.limits.tables.rows import Row, read_rows
from pytest_unimeter._station.sheets.cells import Content
from pytest_unimeter._station.sheets.formats import read_sheet

__all__ = ["LARGEST_TABLE", "Row", "read_table"]

LARGEST_TABLE = 2_000_000
"""In bytes."""
_LIMITS = Content("limits", is_header, 2000, "Pick one with sheet=")


def read_table(
    path: Path, data: bytes, *, sheet: str | None = None, guard: object = None
) -> tuple[Row, ...]:
    """The rows of the table `data`, in its order. `path` only names it in messages."""
    if found := read_sheet(path.name, data, _LIMITS, sheet):
        return read_rows(found, guard)
    raise ConfigError(f"{path.name}{f', sheet {sheet}' if sheet else ''}: {NO_HEADER}")
