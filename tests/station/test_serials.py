import pytest

from pytest_unimeter._config.serial_lists import read_serials
from pytest_unimeter._config.station_file import load_station
from pytest_unimeter._model.errors import ConfigError
from tests.station.test_tables_xlsx import saved, workbook

SERIALS = ["WH000001", "WH000002"]


@pytest.fixture
def load(tmp_path):
    def load(keys=""):
        (tmp_path / "unimeter.yaml").write_text(f"{keys}\ninstruments: {{m: {{model: AT515}}}}")
        return load_station(tmp_path / "unimeter.yaml")

    return load


@pytest.fixture
def read(tmp_path, load):
    def read(content, name="list.csv", keys=""):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_serials(tmp_path / name, load(keys))

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_serials_are_kept_as_scanned(read, encoding, end):
    text = end.join([" 000123\t", "", "01\x1d21", "电机一号", ""])
    assert read(text.encode(encoding), "list.txt") == ["000123", "01\x1d21", "电机一号"]


@pytest.mark.parametrize("name", ["list.txt", "list.csv"])
@pytest.mark.parametrize(
    "lines",
    [
        ["WH1,A", "WH2,B"],
        ["SN,001", "SN,002"],
        ["SN,A1", "SN,A2"],
        ["A,B", "C,D"],
        ["A,B", "WH1"],
        ["GOLD", "SN-1", "SERIAL-A", "-1"],
        ["WH1", "LEFT,RIGHT", "WH2"],
        ['12" pipe', "a;b"],
    ],
)
def test_a_plain_list_keeps_its_commas(read, name, lines):
    assert read("\n".join(lines), name) == lines


@pytest.mark.parametrize(
    "text",
    [
        "serial_number,built,batch,notes\nWH000001,2026-01-05,L1,first off\nWH000002,,,\n",
        '\ufeffSerial No\r\n"WH000001"\r\n"WH000002"\r\n',
        '"WH000001"\n"WH000002"\n',
        "Order 4711;;\n;;\nPos;S/N;Parent serial\n1;WH000001;P1\n2;WH000002;P1\nTotal;2;\n",
        "sep=\t\nPos\tHousing serial\n1\tWH000001\n2\tWH000002\n",
        'Barcode\n="WH000001"\n\nBarcode\nWH000002\nExported on 5 January 2026\n',
        "序列号,批次\nWH000001,L1\nWH000002,L1",
    ],
)
def test_a_table_gives_its_column_of_serials(read, text):
    assert read(text) == SERIALS


def test_a_workbook_gives_serials_as_it_shows_them(read):
    book = workbook(["Lot", "Serial"], ["L1", "WH000001"], ["L1", 123456789012], ["L1", 42])
    book.active["B4"].number_format = "000000"
    assert read(saved(book), "list.xlsx") == ["WH000001", "123456789012", "000042"]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("\n \n", "no serial"),
        ("serial\n", "no serial"),
        ("A\n1.23457E+11", "list.csv:2: .*rounded"),
        ("serial,lot\n1.23457E+11,L1", r"row 2, column A \(serial\): .*rounded"),
        ("A" * 201, "too long"),
        ("WH1\nNOREAD", "list.csv:2: .*read no label"),
        ("id,built\nWH1,2026-01-05", "row 1: .*no column has a serial's title"),
        ("PCB serial,Housing serial\nP1,H1", r"column A \(PCB serial\) and column B"),
        ("serial,lot\n,L1\nWH2,L1", "row 2, column A .*the row has no serial"),
        ("serial,lot\n#N/A,L1", "'#N/A' is no serial"),
        ("serial\nWH1,A", "more cells than the header"),
        ("WH1\nserial\nWH2", "row 1, column A .*looks like a serial"),
        (saved(workbook(["WH1"], ["WH2"])), "no column has a serial's title"),
        (saved(workbook(["serial"], [1234567890123456789])), "stored as the number"),
    ],
    ids=lambda each: repr(each)[:30],
)
def test_what_is_unclear_gets_a_message(read, content, words):
    with pytest.raises(ConfigError, match=words):
        read(content)


def test_a_dash_leaves_a_nest_empty_whatever_the_pattern(read):
    pattern = "serial_pattern: 'WH\\d+'"
    assert read("WH1\n-\nWH2", keys=f"{pattern}\nnests: [A, B]") == ["WH1", "-", "WH2"]
    with pytest.raises(ConfigError, match=r"list\.csv:2"):
        read("WH1\n-\nWH2", keys=pattern)


@pytest.mark.parametrize(
    ("content", "place"),
    [("S1\n\nS2", ":2"), (" \nS1", ":1"), ("serial,lot\nS1,L\n,\nS2,L", ", row 3")],
)
def test_with_nests_a_blank_line_is_no_way_to_leave_one_empty(read, content, place):
    with pytest.raises(ConfigError, match=f"list.csv{place}: .*Write - there"):
        read(content, keys="nests: [A, B]")
    assert read(content)[0] == "S1"
    assert read("S1\nS2\n\n\n", keys="nests: [A, B]") == ["S1", "S2"]


def test_a_table_may_not_put_a_serial_in_another_nest_than_its_turn(read):
    nests = "nests: [A, B]"
    assert read("nest,serial\na,-\nB,S1\nA,S2", keys=nests) == ["-", "S1", "S2"]
    assert read("Site,serial\nLeeds,S1\nLeeds,S2", keys=nests) == ["S1", "S2"]
    assert read("nest,serial\nB,S1\nA,S2") == ["S1", "S2"]
    with pytest.raises(ConfigError, match=r"row 2, column A .* says 'B', .* go to nest A"):
        read("nest,serial\nB,S1\nA,S2", keys=nests)
    with pytest.raises(ConfigError, match=r"row 3, column B .* says '03', .* go to nest 2"):
        read("S/N,Position No.\nS1,01\nS2,03", keys="nests: [1, 2, 3]")


def test_a_scanners_frame_is_no_part_of_a_serial(load):
    station = load("serial_pattern: 'WH\\d+'")
    assert station.check_serial("\x02WH1\x03\r\n") == load().check_serial("\x03\x02WH1") == "WH1"
    assert station.is_barcode("\x02WH2\x03", "WH1")


@pytest.mark.parametrize(
    "scanned",
    ["NOREAD", "\x02NoRead\x03", "NO READ", "<no_read>", "?", "\x18", "\x02A\x03\x02B\x03"],
)
def test_a_failed_scan_is_no_serial(load, scanned):
    with pytest.raises(ConfigError, match="Scan"):
        load().check_serial(scanned)


def test_the_mark_of_an_empty_nest_is_no_serial(load):
    with pytest.raises(ConfigError, match="marks an empty nest"):
        load().check_serial("-")
