import io
import re
import subprocess
import sys
import zipfile
from datetime import date

import openpyxl
import pytest
from openpyxl.styles import Font
from openpyxl.xml.constants import SHARED_STRINGS, SHEET_MAIN_NS

from pytest_unimeter._model.errors import ConfigError
from tests.station.test_tables import ends, read_table

HEAD = ["channel", "low (Ω)", "high (Ω)"]


def workbook(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


def saved(book, *edits):
    """`edits` change the XML, to give what Excel writes and openpyxl does not."""
    plain, edited = io.BytesIO(), io.BytesIO()
    book.save(plain)
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(edited, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            xml = old.read(name).decode()
            for pattern, replacement in edits:
                xml = re.sub(pattern, replacement, xml)
            new.writestr(name, xml)
    return edited.getvalue()


def read(book, *edits, **options):
    return read_table("wires.xlsx", saved(book, *edits), **options)


def test_numbers_and_text_under_a_title():
    rows = read(workbook(["WH-30"], [], HEAD, [1, 0.09, 0.1 * 1.1], [], ["CH2", "0,95", 1.125]))
    assert ends(rows) == {1: (0.09, 0.11), 2: (0.95, 1.125)}
    assert rows[1].place == "wires.xlsx, row 6"


@pytest.mark.parametrize(
    ("value", "number_format"),
    [
        (0.05, "0%"),
        (0.05, '"±"0.0%;[Red]-0.0%'),
        (5, '0"%"'),
        (5, r"0\%"),
        (50, '#,##0.0 "mΩ"'),
        (50, r"0\ \m\Ω"),
        (0.05, "0.00E+00"),
        (0.05, "_-* #,##0.00_-"),
    ],
)
def test_a_cell_means_what_its_format_shows(value, number_format):
    book = workbook(["channel", "nominal", "tolerance", "unit"], [1, 1, value, "Ω"])
    book.active["C2"].number_format = number_format
    assert ends(read(book)) == {1: (0.95, 1.05)}


def test_stored_results_of_formulas():
    book = workbook(HEAD, [1, '=""', "=1*2"])
    results = [
        (r'<c r="B2">', '<c r="B2" t="str">'),
        (r"(1\*2</f>)<v ?(/>|></v>)", r"\1<v>2</v>"),
    ]
    assert ends(read(book, *results)) == {1: (None, 2)}


@pytest.mark.parametrize("stored", ["<v/>", "<v>0</v>"])
def test_a_formula_that_was_never_worked_out(stored):
    with pytest.raises(ConfigError, match=r"row 2, column B \(low.*no stored value"):
        read(workbook(HEAD, [1, "=C2/2", 2]), (r"<v ?(/>|></v>)", stored))


def test_a_formula_in_another_column_does_no_harm():
    assert ends(read(workbook([*HEAD, "note"], [1, 1, 2, "=A2"]))) == {1: (1, 2)}


def test_a_merged_limit_holds_for_all_its_rows():
    book = workbook(HEAD, [1, 1, 2], [2, 1.5], [3, 1.6], [4, 1.7])
    book.active.merge_cells("C2:C4")
    assert ends(read(book)) == {1: (1, 2), 2: (1.5, 2), 3: (1.6, 2), 4: (1.7, None)}


def test_a_wrong_stated_size_loses_nothing():
    book = workbook(HEAD, [1, 1, 2], [2, 3, 4])
    assert ends(read(book, ('ref="A1:C3"', 'ref="A1:B2"'))) == {1: (1, 2), 2: (3, 4)}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"value": date(2026, 5, 1)}, "took this for a date"),
        ({"value": True}, "cannot read 'True'"),
        ({"value": "#N/A"}, "cannot read '#N/A'"),
        ({"value": "1,000"}, "the comma"),
        ({"font": Font(strike=True)}, "struck through"),
        ({"number_format": '0.0,"kΩ"'}, "shows another number"),
    ],
)
def test_a_cell_that_cannot_be_trusted(change, message):
    book = workbook(HEAD, [1, 0.5, 2])
    for name, value in change.items():
        setattr(book.active["C2"], name, value)
    with pytest.raises(ConfigError, match=rf"wires\.xlsx, row 2, column C .*{message}"):
        read(book)


def test_sheets():
    book = workbook(["Change log"])
    for title, high in (("Rev A", 2), ("Rev B", 3)):
        sheet = book.create_sheet(title)
        sheet.append(HEAD)
        sheet.append([1, 1, high])
    (row,) = read(book, sheet="rev b")
    assert (ends([row]), row.place) == ({1: (1, 3)}, "wires.xlsx, sheet Rev B, row 2")
    with pytest.raises(ConfigError, match="'Rev A', 'Rev B' all hold limits"):
        read(book)
    with pytest.raises(ConfigError, match="unknown sheet 'Rev C'"):
        read(book, sheet="Rev C")
    book["Rev B"].sheet_state = "hidden"
    assert ends(read(book)) == {1: (1, 2)}


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (("</sheetData>", " " * 10_000_000 + "</sheetData>"), "unpacks to more than 10 MB"),
        (("</sheetData>", ""), "damaged"),
        ((r'r="([A-C]?)2"', r'r="\g<1>20000"'), "past row 10,000"),
    ],
    ids=["large", "broken", "long"],
)
def test_a_workbook_that_cannot_be_read(edit, message):
    with pytest.raises(ConfigError, match=message):
        read(workbook(HEAD, [1, 1, 2]), edit)


@pytest.mark.parametrize(
    ("data", "message"), [(b"PK\x03\x04cut", "damaged"), (b"\xd0\xcf\x11\xe0\xa1", "XLS file")]
)
def test_other_files(data, message):
    with pytest.raises(ConfigError, match=message):
        read_table("wires.xlsx", data)


def test_csv_does_not_load_openpyxl():
    code = (
        "import sys; from pytest_unimeter._limits.tables.table import LimitTable;"
        "from pathlib import Path; data = b'channel,max\\n1,1 ohm';"
        "LimitTable(Path('a.csv'), data, columns={}, instruments={});"
        "sys.exit('openpyxl' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_number_merged_over_both_limits_leaves_no_side_open():
    book = workbook(HEAD, ["Power wires"], [1, 0.11])
    book.active.merge_cells("A2:C2")
    book.active.merge_cells("B3:C3")
    with pytest.raises(ConfigError, match=r"row 3, column C .*merged with a number"):
        read(book)


def test_an_old_limit_struck_out_beside_the_new_one_is_no_thousands():
    # Excel keeps text in a part of its own, which openpyxl reads but does not write.
    runs = "<si><r><rPr><strike/></rPr><t>110</t></r><r><t> 105</t></r></si>"
    part = f'<Override PartName="/xl/strings.xml" ContentType="{SHARED_STRINGS}"/></Types>'
    shared = 't="inlineStr"><is><t>both</t></is>', 't="s"><v>0</v>'
    data = io.BytesIO(saved(workbook(HEAD, [1, 90, "both"]), shared, ("</Types>", part)))
    with zipfile.ZipFile(data, "a") as package:
        package.writestr("xl/strings.xml", f'<sst xmlns="{SHEET_MAIN_NS}">{runs}</sst>')
    with pytest.raises(ConfigError, match=r"row 2, column C .*struck through"):
        read_table("wires.xlsx", data.getvalue())
