"""Limit tables: the CSV, TSV and XLSX files in which engineers keep each channel's limits."""

from pathlib import Path

from pytest_unimeter._model.errors import ConfigError, located
from pytest_unimeter._model.sheets import Sheet, read_csv
from pytest_unimeter._model.text import decode_text
from pytest_unimeter._station.limits.tables.columns import NO_HEADER, is_header
from pytest_unimeter._station.limits.tables.rows import Row, read_rows

__all__ = ["LARGEST_TABLE", "Row", "read_table"]

LARGEST_TABLE = 2_000_000
"""In bytes."""
_MOST_ROWS = 2000
_ZIP = b"PK\x03\x04"
_OLD_OR_ENCRYPTED_WORKBOOK = b"\xd0\xcf\x11\xe0"


def read_table(
    path: Path, data: bytes, *, sheet: str | None = None, guard: object = None
) -> tuple[Row, ...]:
    """The rows of the table `data`, in its order. `path` only names it in messages."""
    return read_rows(_open(path.name, data, sheet), guard)


def _open(name: str, data: bytes, sheet: str | None) -> Sheet:
    with located(name):
        if len(data) > LARGEST_TABLE:
            raise ConfigError(
                f"it is larger than {LARGEST_TABLE // 10**6} MB. Give the limits their own file."
            )
        if data.startswith(_OLD_OR_ENCRYPTED_WORKBOOK):
            raise ConfigError("it is an XLS file or has a password. Save it as plain XLSX or CSV.")
    if data.startswith(_ZIP):
        from pytest_unimeter._station.limits.tables.workbook import read_workbook

        return read_workbook(name, data, sheet, _MOST_ROWS)
    with located(name):
        if sheet is not None:
            raise ConfigError("it is not an XLSX workbook, so it has no sheets. Remove sheet=.")
        text = decode_text(data)
    if found := read_csv(name, text, is_header, _MOST_ROWS):
        return found
    raise ConfigError(f"{name}: {NO_HEADER}")
