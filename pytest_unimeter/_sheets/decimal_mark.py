"""Telling decimal marks from thousands separators, which differ from country to country."""

import re
from collections.abc import Collection

from pytest_unimeter._model.errors import ConfigError, quoted
from pytest_unimeter._sheets.cells import Cell, Sheet

_FULL_WIDTH = str.maketrans("０１２３４５６７８９，．", "0123456789,.")
_NUMERAL = re.compile(r"[.,]?\d+(?:[.,]\d+|[ '’]\d{3}(?!\d))*", re.ASCII)
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
# A number groups its thousands with one sign throughout, so the comma of 1 000,001 is decimal.
_WRITTEN_WITH = {
    ".": re.compile(r"(?:\d*|[1-9]\d{0,2}([, '’])\d{3}(?:\1\d{3})*)(?:\.\d+)?"),
    ",": re.compile(r"(?:\d*|[1-9]\d{0,2}([. '’])\d{3}(?:\1\d{3})*)(?:,\d+)?"),
}


class DecimalMark:
    """What commas and points mean in a sheet's numbers, as far as those numbers show it."""

    def __init__(self, sheet: Sheet, columns: Collection[int]) -> None:
        cells = (row.cell(column) for row in sheet.rows for column in columns)
        numerals = {
            numeral
            for cell in cells
            if cell.number_format is None
            for numeral in _NUMERAL.findall(_narrow(cell.text))
        }
        telling = {each: marks[0] for each in numerals if len(marks := _possible(each)) == 1}
        marks_seen = set(telling.values())
        # These are the decimal marks by which to read 1.250 and 1,250; "" refuses the number.
        # Where the comma is the decimal mark, programs put something else between the cells.
        if marks_seen == {"."} or (not marks_seen and sheet.separator == ","):
            self._for_point = "."
        else:
            # Among decimal commas, a lone 1.250 is as likely a slip as it is a thousand and more.
            grouped = marks_seen == {","} and any("." in numeral for numeral in telling)
            self._for_point = "," if grouped else ""
        self._for_comma = marks_seen.pop() if len(marks_seen) == 1 else ""

    def plain(self, cell: Cell) -> str:
        """The cell's text, with a decimal point and no thousands separators."""
        if cell.number_format is not None:
            return cell.text
        if re.search(r"\d\s*\n\s*\d", cell.text):
            raise ConfigError(f"{quoted(cell.text)} has a number on each line. Keep one.")
        return _NUMERAL.sub(lambda found: self._plain(found[0]), _narrow(cell.text))

    def _plain(self, numeral: str) -> str:
        marks = _possible(numeral)
        if not marks:
            raise ConfigError(f"cannot read {quoted(numeral)} as a number. Write it as 1234.5.")
        mark = marks[0]
        if _EITHER_WAY.fullmatch(numeral):
            sign, word = (",", "comma") if "," in numeral else (".", "point")
            mark = self._for_comma if sign == "," else self._for_point
            if not mark:
                raise ConfigError(
                    f"the {word} in {numeral!r} could mark decimals or thousands, "
                    "and the file's other numbers do not settle it. "
                    f"Write {numeral}0 or {numeral.replace(sign, '')}."
                )
        return re.sub(rf"[^\d{mark}]", "", numeral).replace(",", ".")


def _narrow(text: str) -> str:
    return " ".join(text.translate(_FULL_WIDTH).split())


def _possible(numeral: str) -> list[str]:
    """The decimal marks under which the numeral is a well-formed number."""
    return [mark for mark, form in _WRITTEN_WITH.items() if form.fullmatch(numeral)]
