"""`check` lists the tables that only a call of `record` or `measure` names."""

from tests.cli.test_bench import unimeter
from tests.suites import Suite

TESTS = """
    def test_a(meter, unimeter, database):
        unimeter.record("gap", 0.3, "mm", table="values.csv")
        for name in ("gap", "ripple"):
            unimeter.record(name, 0.3, table="values.csv")
        unimeter.measure("scanner", name="cold", table="wires_{variant}.csv")
        unimeter.measure(meter, name="coil", table="coils.csv")
        unimeter.record("gab", 0.3, table="values.csv")
        unimeter.measure(meter, table="missing.csv")
        unimeter.record("gap", 0.3, table=database.table)
        database.record("gap", table="results")
"""
STATION = "instruments: {meter: {model: AT515}, scanner: {model: UT3515-S10}}"
TABLES = {
    "values.csv": "name,low,high,unit,Checked by\ngap,0.2,0.4,mm,QA\nripple,,50,mV,QA",
    "wires_A.csv": "channel,high\n1,110 mΩ",
    "wires_B.csv": "channel,high\n2,220 mΩ",
    "coils.csv": "name,low,high\ncoil,2 Ω,3 Ω\nother,4 Ω,5 Ω",
}
LISTED = """
test_it.py:4, from values.csv
  gap: 0.2 mm to 0.4 mm
  values.csv, ignored columns: Checked by
test_it.py:6, from values.csv
  gap: 0.2 mm to 0.4 mm
  ripple: at most 50 mV
  values.csv, ignored columns: Checked by
test_it.py:7, from wires_{variant}.csv
  variant A, CH1: at most 110 mΩ
  variant B, CH2: at most 220 mΩ
test_it.py:8, from coils.csv
  coil: 2 Ω to 3 Ω
test_it.py:9, from values.csv
  cannot be listed: values.csv: unknown row 'gab'. Did you mean 'gap'?"""


def test_check_lists_the_rows_and_the_ignored_columns_of_each_call(tmp_path):
    suite = Suite(tmp_path, TESTS, STATION)
    for name, text in TABLES.items():
        suite.write(name, text)
    result = unimeter("check", "--simulate", "--station", tmp_path)
    assert LISTED in result.output
    assert "test_it.py:10, from missing.csv\n  cannot be listed: " in result.output
    assert (result.output.count("test_it.py:"), result.exit_code) == (6, 0)
