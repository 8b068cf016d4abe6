"""Telling a spreadsheet's format from its bytes, since its name may be wrong."""

from pytest_unimeter._model.errors import ConfigError, located
from pytest_unimeter._model.text import decode_text
from pytest_unimeter._sheets.cells import Content, Sheet
from pytest_unimeter._sheets.delimited import read_csv

_ZIP = b"PK\x03\x04"
_OLD_OR_ENCRYPTED_WORKBOOK = b"\xd0\xcf\x11\xe0"


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLD_OR_ENCRYPTED_WORKBOOK))


def read_sheet(name: str, data: bytes, content: Content, sheet: str | None = None) -> Sheet | None:
    """The table in a CSV, TSV or XLSX file; None if no row is its header."""
    if data.startswith(_ZIP):
        from pytest_unimeter._sheets.xlsx import read_workbook  # openpyxl is slow to load.

        return read_workbook(name, data, sheet, content)
    with located(name):
        if data.startswith(_OLD_OR_ENCRYPTED_WORKBOOK):
            raise ConfigError("it is an XLS file or has a password. Save it as plain XLSX or CSV.")
        if sheet is not None:
            raise ConfigError("it is not an XLSX workbook, so it has no sheets. Remove sheet=.")
        text = decode_text(data)
    return read_csv(name, text, content)
