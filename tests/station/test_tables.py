import re
from decimal import Decimal
from itertools import product
from pathlib import Path

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from pytest_unimeter._limits.tables.row_limits import RowOptions
from pytest_unimeter._limits.tables.table import LimitTable
from pytest_unimeter._model.errors import ConfigError
from tests.outside import ROOT
from tests.station.simulated import SCANNER

WIRES = {1: (0.09, 0.11), 2: (0.95, 1.05)}
UNITS = {"left": ["ohm"], "right": ["ohm"]}
HEAD = "channel,low,high\n"


def read_table(name, data, sheet=None, columns=None, **keywords):
    table = LimitTable(Path(name), data, sheet=sheet, columns=columns or {}, instruments=UNITS)
    return table.rows(RowOptions(keywords, ("ohm",)))


def read(text, encoding="utf-8", **options):
    return read_table("wires.csv", text.encode(encoding), **options)


def ends(rows):
    assert {row.limits.unit for row in rows} == {"ohm"}
    return {
        row.channel: tuple(None if end is None else float(end) for end in row.limits.outer[:2])
        for row in rows
    }


@pytest.mark.parametrize(
    "text",
    [
        HEAD + "1,90 mΩ,110 mΩ\n2,0.95 Ω,1.05 Ω\n",
        HEAD + "CH01,90mOhm,0R11\r\nch 2,950000 u\N{OHM SIGN},1050000µohms",
        HEAD + "1.0,≥ 90 mΩ,<=110 mΩ\r2.0,9.5e-1 Ω,0k00105\r",
        HEAD + '1,"0,09 Ω","0,11 Ω"\n2,"0,95 Ω","1,050 Ω"\n',
        HEAD + '1,0.09 Ω,0.11 Ω\n2,950 mΩ,"1,050 mΩ"\n',
        HEAD + "1,９０ ｍΩ,110\xa0mΩ\u200b\n2,950 mΩ,1\u202f050 mΩ\n",
        HEAD + "1,90 mΩ,110 mΩ,\n" + HEAD + "2,950 mΩ,1050 mΩ,\n\x1a",
        "channel;low;high;unit\n1;0,09;0,11;Ω\n2;0,95;1,050;Ω\n",
        "channel;low;high;unit\n1;90;110;mΩ\n2;950,0;1.050,0;mΩ\n",
        "channel;low;high;unit\n1;90 000,000;110 000,000;µΩ\n2;950'000,000;1'050'000,000;µΩ\n",
        "channel;low;high;unit\n1;0.09;0.11;Ω\n2;0.95;1.050;Ω\n",
        "sep=;\nCH;Min (mΩ);Max (mΩ);Note, if any\n1;90;110;a,b,c,d\n2;950;1050;\n",
        " USL [Ohm] \t Ch. No. \t LSL [Ohm] \n0.11\t1\t0.09\n1.05\t2\t0.95\n",
        'Harness WH-30, rev B,,,\n,,,\n,CHANNEL,"Lower limit\n(mΩ)",high_mohm,,\n\n'
        ",1,90,110,,\n,Power wires,,\n,2,950,1050,,\n,,,\n,Approved on 24 May 2026,,\n",
        "Channel,R min in mΩ,Rmax / mΩ,Length\n1,90,110,1.5\n2,950,1050,\n",
        "channel,min,max\n-,[mΩ],[Ω]\n1,90,0.11\n2,950,1.05\n",
        "channel,min,max,unit\n1,90m,110m,Ω\n2,950m,1.05 Ω,mΩ\n",
        "通道,下限（mΩ）,上限（mΩ）\n1,90,110\n2,950,1050\n",
        "channel,nominal,tolerance\n1,100 mΩ,±10%\n2,1R0,5 %\n",
        "channel,nominal,tolerance\n1,100 mΩ,+/- 10 mΩ\n2,1R0,+5% / -5%\n",
        "channel,nominal,Tol (%),unit\n1,100,10,mΩ\n2,1,5,Ω\n",
        "channel,nominal,± Tol %,unit\n1,100,10,mΩ\n2,1,5%,Ω\n",
        "channel,nom,tol,min,max,unit\n1,100,10%,90,110,mΩ\n2,,,950,1050,mΩ\n",
        '"CH","TEST","U_LIMIT","L_LIMIT","UNIT"\n1,"W1",0.110,0.090,"ohm"\n2,"W2",1.05,.95,"ohm"',
        "Channel,Limits.Low,Limits.High,Units\n1,90,110,mΩ\n2,950,1050,mΩ\n",
        "Channel,Min,Max,Scale,Unit\n1,90,110,m,Ohm\n2,0.95,1.05,,Ohm\n",
        "Channel,Min (Ω),Max (Ω),Multiplier\n1,90,110 mΩ,milli\n2,0.95,1.05,x1\n",
        "Channel,Min,Max,Prefix,Unit\n1,90,110,m,mOhm\n2,0.95,1.05,-,Ohm\n",
        "Channel,Min,Max,Scale,Unit\n1,90,110,200 mΩ,mΩ\n2,0.95,1.05,auto,Ω\n",
        "Channel,Min,Min unit,Max,Max unit\n1,90,mΩ,110,mΩ\n2,950,mΩ,1.05,Ω\n",
        "Channel,Nominal,Unit,Tol,Tol unit\n1,100,mΩ,10,%\n2,1,Ω,50,mΩ\n",
        "Channel,Min,Max,Scale\n1,90,110,mΩ\n2,0.95,1.05,Ω\n",
        "Channel,Min (mΩ),Max (mΩ),Checked by\n1,90,110,KR\n2,950,1050,MR\n",
        "ch,min,max,unit,Operator,Prefix,Correction\n1,90,110,mΩ,GT,W,rev 2\n2,.95,1.05,Ω,MK,W,",
        "Channel,Min,Max,Einh.\n1,90,110,mOhm\n2,0.95,1.05,Ohm\n",
        "ch,low,high,unit,Comparison Type\n1,90,110,mΩ,GELE (>= <=)\n2,950,1050,mΩ,\n",
        "ch,low,high,unit,operator,colour,offset,enabled,type\n"
        "1,90,110,mΩ,Ann,GE,0.0,yes,wire\n2,950,1050,mΩ,Bob,LE,,Y,crimp\n",
    ],
)
def test_every_spelling_gives_the_same_limits(text):
    assert ends(read(text)) == WIRES


def test_a_table_in_a_code_page_is_refused_rather_than_read_as_another_language():
    text = "channel,name,low,high,unit\n1,접지 저항,90,110,mOhm"
    assert read(text, "utf-8-sig")[0].name == "접지 저항"
    with pytest.raises(ConfigError, match=r"wires\.csv: line 2 is not UTF-8.*CSV UTF-8 or as XLSX"):
        read(text, "cp949")


@pytest.mark.parametrize(
    ("titles", "columns"),
    [
        ("wire,cold_min_mohm,cold_max_mohm,max", {"low": "cold_min_mohm", "high": "COLD_MAX_MOHM"}),
        ("wire,Von (mΩ),Bis (mΩ),hot (Ω)", {"low": "Von (mΩ)", "high": "Bis (mΩ)"}),
        ("wire,max (mΩ),min (mΩ),ch", {"low": "max (mΩ)", "high": "min (mΩ)"}),
    ],
)
def test_columns_names_the_titles_and_wins_over_those_that_we_know(titles, columns):
    text = f"Harness\n{titles}\n1,90,110,7\n2,950,1050,8"
    assert ends(read(text, columns={"channel": "wire", **columns})) == WIRES


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({}, 'add columns={"channel": "…", "low": "…", "high": "…"} beside table='),
        ({"low": "Cold (min)"}, "add columns={'high': 'Cold (max)'} to the marker or call"),
        ({"low": "Cold (min)", "high": "Cold (mx)"}, "'Cold (mx)'. Did you mean 'Cold (max)'?"),
        ({"low": "Kalt"}, "Check the titles in columns={'low': 'Kalt'}"),
        ({"min": "Cold (min)"}, "unknown key of columns 'min'"),
    ],
)
def test_a_title_that_is_not_settled_gets_the_edit(columns, message):
    with pytest.raises(ConfigError, match=re.escape(message)):
        read("channel,Cold (min),Cold (max),unit\n1,90,110,mΩ", columns=columns)


def test_columns_can_say_that_a_side_has_no_limit():
    columns = {"low": "Cold (min)", "high": None}
    assert ends(read("channel,Cold (min),Cold (max)\n1,1 Ω,2 Ω", columns=columns)) == {1: (1, None)}


@pytest.mark.parametrize("nothing", ["", "-", "N/A", "n/a", "—", "∞"])
def test_an_open_side(nothing):
    (row,) = read(f"channel,low,high,overload\n7,1 MΩ,{nothing},Pass\n")
    assert ends([row]) == {7: (1e6, None)}
    assert row.limits.overload_passes


def test_a_row_knows_its_name_and_place_and_takes_the_guard():
    (row,) = read("Title\n\nLabel,channel,Name,max\nx,3,CAN  high,100 mΩ\n", guard="1% + 1 mΩ")
    assert (row.channel, row.name, row.place) == (3, "CAN high", "wires.csv, row 4")
    assert (row.limits.outer.high, row.limits.stated[0].high) == (Decimal("0.098"), Decimal("0.1"))


def test_an_acronym_is_not_a_title_in_capitals():
    assert ends(read("CH,LSL (MΩ)\n1,10")) == {1: (1e7, None)}


def test_a_one_sided_table_may_have_other_numbers():
    assert ends(read("channel,max,length,typical\n1,1 Ω,1.5,0.5 Ω\n")) == {1: (None, 1)}
    assert ends(read("channel,min,applied\n1,1 MΩ,500 V\n")) == {1: (1e6, None)}
    assert ends(read("ch,max,unit,cut (mm),checked\n1,1,Ω,150,2026-03-01\n")) == {1: (None, 1)}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEAD + '1,900 Ω,"1,000 Ω"', "row 2, column C (high): the comma in '1,000'"),
        ("channel;low;high\n1;900 Ω;1,000 Ω", "row 2, column C (high): the comma"),
        ("channel;low;high\n1;0.5 Ω;1,000 Ω\n2;0,5 Ω;", "row 2, column C (high): the comma"),
        ("channel;low;high\n1;0,5 Ω;1.250 Ω", "row 2, column C (high): the point"),
        ("channel;low\n1;1.250 Ω", "row 2, column B (low): the point"),
        ("channel\tlow\n1\t1.250 Ω", "row 2, column B (low): the point"),
        ("ch,low,high,equals\n1,1 Ω,2 Ω,OK", "column D (equals): the row also has limits"),
        (HEAD + "1,1.2.3 Ω,", "row 2, column B (low): cannot read '1.2.3'"),
        (HEAD + "1,90 MOHM,110 MOHM", "row 2, column B (low): 'MOHM' could mean"),
        ("channel,max,unit\n1,90,MOHM", "row 2, column C (unit): 'MOHM' could mean"),
        ("CH,MAX (MΩ)\n1,90", "row 1, column B (MAX (MΩ)): in a title in capitals"),
        ("channel,max (m?)\n1,90", "row 2, column B (max (m?)): 'm?' lost a sign"),
        (HEAD + "1,90 mO,", "row 2, column B (low): '90 mO' lost a sign"),
        ("channel,max (x10)\n1,90", "cannot read 'x10' as a unit"),
        ("channel,max (mΩ),unit\n1,90,Ω", "the title says mΩ and the unit column Ω"),
        ("channel,max (mΩ)\n1,1k", "'1k' in mΩ has two prefixes"),
        ("channel,low (Ω),high (Ω)\n1,0,09,0,11", "row 2, column D: the row has more cells"),
        ("channel,low (Ω),high (Ω),,\n1,0,09,0,11", "row 2, column D: the row has more cells"),
        ("channel,low (Ω),high (Ω),note\n1,0,9,11,", "row 2, column D (note): the row has more"),
        (HEAD + "1,90 mΩ,110 mΩ\n2,90 mΩ", "row 3, column C (high): the row ends before"),
        ('channel,max,note\n1,1 Ω,"\n2,1 Ω,"\n3,1 Ω,', "row 2, column C: a quotation mark"),
        ('note,channel,max\n",1,1 Ω\n",2,1 Ω', "row 2, column A: a quotation mark"),
        (HEAD + "1,90,110 mΩ", "row 2, column B (low): '90' has no unit"),
        ("channel,nominal (Ω),tolerance\n1,100,0.05", "column C (tolerance): '0.05' has no unit"),
        ("channel,nominal,tolerance\n1,1 Ω,+5%", "column C (tolerance): '+5%' gives one side"),
        (HEAD + "1,,1 Ω\nCH01,,2 Ω", "row 3, column A (channel): channel 1 is repeated"),
        (HEAD + "1,-,N/A", "row 2, column B (low) and column C (high): the row has no limits"),
        (HEAD + "1,,1 Ω\nCH2", "row 3, column B (low) and column C (high): the row has no"),
        (HEAD + "1,,1 Ω\nCH2 to be defined", "row 3, column A (channel): cannot read"),
        (HEAD + "1,#N/A,1 Ω", "row 2, column B (low): cannot read '#N/A'"),
        (HEAD + "1,2 Ω,1 Ω", "row 2, column B (low) and column C (high): the low limit 2 Ω"),
        (HEAD + ",1 Ω,2 Ω", "row 2, column A (channel): cannot read '' as a channel"),
        (HEAD + "1.5,1 Ω,2 Ω", "cannot read '1.5' as a channel"),
        (HEAD + "1,1 Ω,2 Ω\nTotal,1 Ω,2 Ω", "or remove the row"),
        (HEAD + "0,1 Ω,2 Ω", "there is no channel 0"),
        ("channel,low,overload\n1,1 MΩ,passs", "column C (overload): unknown overload 'passs'"),
        ("channel,min,low\n1,1 Ω,2 Ω", "row 1, column B (min) and column C (low): both give"),
        ("channel,low,hihg\n1,1 Ω,2 Ω", "row 1, column C (hihg): 'hihg' is not a known title"),
        ("ch,min,Not to exceed\n1,1 mV,50 mV", "add columns={'high': 'Not to exceed'}"),
        ("ch,min,Cap (mA),unit\n1,1,50,A", "add columns={'high': 'Cap (mA)'}"),
        ("ch,min,Not to exceed,unit\n1,90,110,mΩ", "add columns={'high': 'Not to exceed'}"),
        ("ch,Spec (mΩ),max\n1,90 min,110 mΩ", "add columns={'low': None}"),
        ("ch,Spec,max\n1,≥ 3.1 V,3.5 V\n2,3 V or so,4 V", "add columns={'low': 'Spec'}"),
        ("ch,At least,Max (mΩ)\n1,90,110", "add columns={'low': 'At least'}"),
        ("ch,At least,Max\n,,mΩ\n1,90,110", "add columns={'low': 'At least'}"),
        ("ch,min,Cap\n1,90,110", "add columns={'high': 'Cap'}"),
        ("ch,nominal,Tol +,unit\n1,100,5,mΩ", "add columns={ITS_ROLE: 'Tol +'}"),
        ("channel,low,ceiling\n1,1 Ω,2 Ω", "'ceiling' is not a known title"),
        ("channel,low,max at 20 °C,unit\n1,1,2,Ω", "'max at 20 °C' is not a known title"),
        ("channel,nominal,tol,tol-\n1,1 Ω,5%,1%", "'tol-' is not a known title"),
        ("channel,nom,tol,max\n1,1 Ω,5%,1.1 Ω", "but nominal and tolerance give 1.05 Ω"),
        ("channel,nom,min,max,unit\n1,100,-5,5,mΩ", "the nominal is outside the limits"),
        (HEAD + '1,90 mΩ,"', "row 2, column C: a quotation mark is never closed"),
        (HEAD + '1,90 mΩ,"\n\n', "row 2, column C: a quotation mark is never closed"),
        (HEAD + '1,90 mΩ,"110\n105 mΩ"', "has a number on each line"),
        (f"1,90 mΩ,0R11\n{HEAD}2,1 Ω,2 Ω", "row 1, column A (channel): this looks like"),
        ("channel,min,unit,limit\n1,90,mΩ,110", "'limit' is not a known title"),
        ("ch,min,max,scale,unit\n1,90,110,0.001,Ω", "column D (scale): it is unclear how '0.001'"),
        ("ch,min,max,exponent,unit\n1,90,110,1,Ω", "column D (exponent): it is unclear how '1'"),
        ("ch,min,max,scale,unit\n1,90,110,k,mΩ", "'90' in mΩ and k has two prefixes"),
        ("ch,max,scale\n1,110 Ω,m", "'110 Ω' in m has two prefixes"),
        ("ch,max,unit,scale\n1,1,Ω,m\n2,1,Ω", "row 3, column D (scale): the row ends before"),
        ("ch,max (Ω),dim\n1,110,mΩ", "the title says Ω and the unit column mΩ"),
        ("ch,low,high,comparison\n1,1 Ω,2 Ω,LTGT", "cannot judge by the comparison 'LTGT'"),
        ("ch,low,high,comparison\n1,1 Ω,,sometimes", "cannot judge by the comparison"),
        ("ch,low,high,operator\n1,1 Ω,,EQ", "column D (operator): cannot judge by the comparison"),
        ("ch,low,high,comparison\n1,1 Ω,2 Ω,LE", "'LE' needs a high limit alone"),
        ("ch,low,high,comparison\n1,,2 Ω,GE", "'GE' needs a low limit alone"),
        ("ch,low,high,condition\n1,1 Ω,,<=", "'<=' needs a high limit alone"),
        ("ch,low,high,how\n1,1 Ω,,GELE", "'GELE' needs a low and a high limit"),
        (
            "ch,low,high,Lead offset\n1,1 Ω,2 Ω,20 mΩ",
            "row 2, column D (Lead offset): '20 mΩ' would",
        ),
        ("ch,low,high,Guard band\n1,1 Ω,2 Ω,1%", "give the marker guard="),
        ("ch,low,high,inclusive\n1,1 Ω,2 Ω,no", "Use a comparison column"),
        ("ch,low,high,enabled\n1,1 Ω,2 Ω,FALSE", "Remove the row"),
        ("ch,nom,tol,unit,Tol type\n1,100,5,Ω,%", "column E (Tol type): '%' would change"),
        ("instrument,ch,max\nleft,1,1 Ω\nrihgt,2,1 Ω", "unknown instrument 'rihgt'"),
        ("instrument,ch,max\nleft,1,1 Ω\n,2,1 Ω", "row 3, column A (instrument): unknown"),
        ("scanner,ch,max\nleft,1,1 Ω\nLeft,1,2 Ω", "channel 1 is repeated"),
        ("ch,from (mΩ),to (mΩ),min\n1,1,2,1 mΩ", "is not a known title"),
        ("ch,min,to,unit\n1,90,110,mΩ", "'to' is not a known title"),
        pytest.param("a," * 999_999, "row 1, column IW: the row has more than 256", id="columns"),
        (HEAD, "row 1: no rows follow the header"),
        ("1,90 mΩ,110 mΩ", "no row names the columns"),
        ("", "no row names the columns"),
        pytest.param(HEAD + "1,,1 Ω\n" * 2001, "more than 2,000 rows", id="rows"),
        pytest.param(HEAD + '1,"' + "x" * 200_000, "a cell is too long", id="cell"),
    ],
)
def test_what_is_unclear_is_refused_with_its_place(text, message):
    with pytest.raises(ConfigError, match=rf"^wires\.csv\b.*{re.escape(message)}"):
        read(text)


@pytest.mark.parametrize(
    ("tolerance", "expected"),
    [("+5/-2%", (196, 210)), ("-2%/+5", (196, 210)), ("-2/+5 mΩ", (199.998, 200.005))],
)
def test_a_lopsided_tolerance_has_one_unit(tolerance, expected):
    assert ends(read(f"channel,nominal,tol,unit\n1,200,{tolerance},Ω")) == {1: expected}


@pytest.mark.parametrize(
    ("cells", "low", "high", "exclusive"),
    [
        ("0.09,0.11,GELE", 0.09, 0.11, None),
        ("0.09,0.11,gtlt", 0.09, 0.11, "both"),
        ("0.09,0.11,GELT", 0.09, 0.11, "high"),
        ("0.09,0.11,GTLE", 0.09, 0.11, "low"),
        ("0.05,,LE", None, 0.05, None),
        ("0.05,,LT", None, 0.05, "high"),
        (",0.05,≤", None, 0.05, None),
        ("0.05,,GT", 0.05, None, "low"),
        (">0.05,<=1,", 0.05, 1, "low"),
    ],
)
def test_a_comparison_is_honoured(cells, low, high, exclusive):
    (row,) = read(f"Channel,Units,Low Limit,High Limit,Comparison Type\n1,Ohm,{cells}")
    assert ends([row]) == {1: (low, high)}
    assert row.limits.exclusive == exclusive


def test_an_open_wire_is_not_measured_on_the_scanner_that_the_marker_names(station):
    harness = station(1, SCANNER, others=f"right: {{model: {SCANNER}, simulate: open}}")
    harness.write("wires.csv", "instrument,channel,high\nmeter,1,2 Ω\nright,7,2 Ω")
    marker = {"table": "wires.csv", "instrument": "meter"}
    taken = harness.measure(marker, instruments=("meter", "right"))
    assert [(each.instrument, each.result) for each in taken] == [
        ("meter", "PASS"),
        ("right", "OVERLOAD"),
    ]


@pytest.mark.parametrize("titles", ["From Pin,To Pin", "From,To", "Lot,Slot", "Pin No.,AWG"])
def test_the_ends_of_a_wire_are_no_limits(titles):
    assert ends(read(f"Channel,{titles},Max (mΩ)\n1,1,4,110")) == {1: (None, 0.11)}
    assert ends(read(f"Channel,{titles},Max,Unit\n1,1,4,110,mΩ")) == {1: (None, 0.11)}


def test_numbers_in_title_rows_and_thousands_of_empty_columns_are_passed_over():
    lines = ["1,2026-03-01,First issue", "channel,low,high", "1,90 mΩ,110 mΩ"]
    assert ends(read("\n".join(line + "," * 16_000 for line in lines))) == {1: (0.09, 0.11)}


def test_a_text_file_has_no_sheets():
    with pytest.raises(ConfigError, match="Remove sheet="):
        read(HEAD + "1,,1 Ω", sheet="A")


@given(
    st.lists(st.decimals("0.001", "9999999", places=3), min_size=1, max_size=4),
    st.sampled_from([(",", ",."), *product(";\t|", [",.", ".,", " ,", "'."])]),
    st.booleans(),
)
@example([Decimal(1250)], ("\t", ".,"), True)
def test_a_number_in_any_locale_is_read_rightly_or_refused(numbers, locale, grouped):
    separator, marks = locale
    written = [f"{each.normalize():{',' * grouped}f}" for each in numbers]
    cells = [each.translate(str.maketrans(",.", marks)) for each in written]
    lines = [f'{channel}{separator}"{cell}"' for channel, cell in enumerate(cells, 1)]
    try:
        rows = read("\n".join([f"channel{separator}max (Ω)", *lines]))
    except ConfigError:
        assert any(re.fullmatch(r"\d{1,3}[.,]\d{3}", cell) for cell in cells)
    else:
        assert [row.limits.outer.high for row in rows] == numbers


@given(st.text(',;"\n\r 10.-%Ωmk/±e\x0c', max_size=30))
def test_no_text_raises_anything_but_a_config_error(text):
    try:
        rows = read("channel,low,high,nominal,tolerance,unit\n1," + text)
    except ConfigError:
        return
    assert all(row.limits.outer[:2] != (None, None) for row in rows)


def test_the_tables_in_the_docs():
    page = (ROOT / "docs/limit-tables.md").read_text(encoding="utf-8")
    plain, as_saved = map(read, re.findall(r"```csv\n(.*?)```", page, re.S)[:2])
    assert ends(plain) == {1: (0.09, 0.11), 2: (None, 0.25), 3: (1e5, None)}
    assert ends(as_saved) == {1: (0.09, 0.11), 2: (4465, 4935)}
