"""Limits through a whole run: what the listing shows, and what the record keeps."""

import pytest

from tests.in_process import SuiteInProcess
from tests.suites import duts

SCANNER = "instruments: {scanner: {model: UT3515-S10, simulate: 100 mΩ}}"
OWN_DRIVERS = """
from pytest_unimeter import Reading
from pytest_unimeter.drivers import Driver

class Bridge(Driver):
    units = ("H",)
    def measure(self):
        return 0.0047

class Leakage(Driver):
    units = ("mA",)
    def measure(self):
        return 0.2

class Insulation(Driver):
    units = ("MΩ",)
    def measure(self):
        return Reading(None, "MΩ", full_scale=200)
"""


def test_the_listing_shows_every_term_and_the_ignored_columns(tmp_path):
    tests = """
        @pytest.mark.limits(
            table="wires.csv", exclusive="high", marginal=(None, "108 mΩ"), retries=2,
            fail_bin={"LOW": 11, "HIGH": 12},
        )
        def test_wires(scanner):
            pass
    """
    suite = SuiteInProcess(tmp_path, tests, SCANNER)
    suite.write("wires.csv", "channel,From Pin,Min (mΩ),Max (mΩ),Checked by\n1,4,90,110,QA")
    assert (
        "  scanner CH1: 90 mΩ to below 110 mΩ, marginal unless at most 108 mΩ, up to 2 retries, "
        "fail bin 11 if LOW, 12 if HIGH\n"
        "  wires.csv, ignored columns: From Pin, Checked by\n"
    ) in suite.run("--collect-only").text


def test_the_listing_shows_the_nests_wiring_and_the_triggers_of_a_load(tmp_path):
    tests = """
        @pytest.mark.together
        @pytest.mark.limits(channels="1-2", high=1)
        def test_wires(scanner):
            pass

        @pytest.mark.parametrize("high", [1, 2])
        @pytest.mark.limits(channels=3, high=1)
        def test_switch(scanner, high):
            pass
    """
    nests = "nests: {A: {scanner: 1-3}, B: {scanner: [9, 8, 7]}}"
    assert (
        "Nests\n"
        "  A: scanner CH1-3 on wired CH1-3\n"
        "  B: scanner CH1-3 on wired CH9,8,7\n"
        "A full load takes 5 triggers: 1 together, and 2 for each nest."
    ) in SuiteInProcess(tmp_path, tests, f"{nests}\n{SCANNER}").run("--collect-only").text


def test_tries_marginal_and_fail_bins_reach_the_record_of_their_own_nest(tmp_path):
    station = """
        tray: {scanner: 4-5}
        instruments:
          scanner: {model: UT3515-S10, simulate: {duts: {GOOD: 109 mΩ, BAD: 200 mΩ}}}
    """
    tests = """
        LIMITS = dict(high="110 mΩ", marginal=(None, "108 mΩ"), retries=1, fail_bin=12)

        @pytest.mark.together
        @pytest.mark.limits(**LIMITS)
        def test_together(scanner):
            pass

        def test_in_turn(scanner, unimeter):
            unimeter.measure(scanner, **LIMITS)
    """
    suite = SuiteInProcess(tmp_path, tests, station)
    assert suite.simulate(*duts("GOOD", "BAD")).status == 1
    assert {
        record.dut.serial: (
            record.marginal,
            record.fail_bin,
            [each.wired_channel for each in record.measurements],
            [each.name for each in record.tries],
        )
        for record in suite.records()
    } == {
        "GOOD": (True, None, [4, 4], []),
        "BAD": (False, 12, [5, 5], ["test_together:CH1", "test_in_turn:CH1"]),
    }


def test_a_bare_number_beside_a_prefix_stops_the_run_even_without_strict(tmp_path):
    tests = """
        @pytest.mark.limits(channels=1, low="90 mΩ", high=110)
        def test_wire(scanner):
            pass
    """
    outcome = SuiteInProcess(tmp_path, tests, f"strict: false\n{SCANNER}").simulate(*duts("A"))
    assert (outcome.status, outcome.verdicts) == (4, [])
    assert "test_it.py:3: test_wire: high=110 stands beside" in outcome.text


@pytest.mark.parametrize(
    "call",
    ["unimeter.measure(supply, {})", "unimeter.record('load', supply.measure(), {})"],
)
@pytest.mark.parametrize(
    ("limits", "verdict"),
    [("high='0.3 A'", "FAIL"), ("high='0.4 A'", "ERROR"), ("low=0, high='0.4 A'", "PASS")],
)
def test_in_a_call_a_high_limit_alone_on_an_output_can_only_fail(tmp_path, call, limits, verdict):
    station = """
        instruments:
          supply: {model: AT6702, simulate: 350 mA, settings: {voltage: 12 V, current: 1 A}}
    """
    tests = f"def test_load(supply, unimeter):\n    supply.start()\n    {call.format(limits)}"
    outcome = SuiteInProcess(tmp_path, tests, station).simulate(*duts("A"))
    assert outcome.verdicts == [verdict]
    assert ("or low=0 if 0 is meant to pass" in outcome.text) == (verdict == "ERROR")


@pytest.mark.parametrize(
    ("unit", "value", "high"),
    [("ohm", -1e5, "1 MΩ"), ("ohm", 2e-41, "1 Ω"), ("degC", -100_000, "60 °C")],
)
def test_a_value_that_nature_does_not_allow_is_an_error(tmp_path, unit, value, high):
    probe = f"class Probe(Driver):\n    units = ({unit!r},)\n    def measure(self): return {value}"
    tests = f"@pytest.mark.limits(high={high!r})\ndef test_it(probe): pass"
    station = "instruments: {probe: {driver: 'bench:Probe'}}"
    suite = SuiteInProcess(tmp_path, tests, station, bench=f"{OWN_DRIVERS}\n{probe}")
    assert suite.run(*duts("A")).verdicts == ["ERROR"]
    assert " reads " in suite.records()[0].measurements[0].message


@pytest.mark.parametrize(
    ("more", "others", "verdict"),
    [
        ("", "", "ERROR"),
        (", partial=True", "", "PASS"),
        ("", "def test_b(unimeter): unimeter.record('W2', 0.1, table='wires.csv')", "PASS"),
        ("", "def test_b(scanner, unimeter): unimeter.measure(table='wires.csv')", "PASS"),
        ("", "@pytest.mark.variants('B')\n@wires(2)\ndef test_b(scanner): pass", "PASS"),
    ],
)
def test_a_row_that_no_test_judges_keeps_a_part_from_passing(tmp_path, more, others, verdict):
    tests = (
        f"def wires(n): return pytest.mark.limits(table='wires.csv', channels=n{more})\n"
        f"@wires(1)\ndef test_a(scanner): pass\n{others}"
    )
    suite = SuiteInProcess(
        tmp_path, tests, f"variants: {{A: {{part: A}}, B: {{part: B}}}}\n{SCANNER}"
    )
    suite.write("wires.csv", "channel,name,high\n1,W1,1 Ω\n2,W2,1 Ω")
    outcome = suite.simulate(*duts("1"), "--unimeter-variant=A")
    assert outcome.verdicts == [verdict]
    assert ("no test has judged row 3 (CH2 W2)" in outcome.text) == (verdict == "ERROR")


def test_limits_are_read_in_the_units_of_an_own_driver(tmp_path):
    station = """
        instruments:
          bridge: {driver: "bench:Bridge"}
          leakage: {driver: "bench:Leakage"}
          insulation: {driver: "bench:Insulation"}
    """
    tests = """
        def test_beyond_the_range(insulation, unimeter):
            unimeter.measure(insulation, name="beyond", low="1 GΩ", overload="pass")

        @pytest.mark.limits(table="limits.csv")
        def test_table(bridge, leakage, insulation):
            pass
    """
    suite = SuiteInProcess(tmp_path, tests, station, bench=OWN_DRIVERS)
    suite.write(
        "limits.csv",
        """
        instrument,name,low,high,unit,overload
        bridge,L,4.2,5.2,mH,
        leakage,I,,150 µA,,
        insulation,R,100,,MΩ,pass
        """,
    )
    assert suite.run(*duts("A")).verdicts == ["ERROR"]
    (record,) = suite.records()
    assert [(m.label, m.result, m.value, m.unit, m.low, m.high) for m in record.measurements] == [
        ("beyond", "ERROR", None, "MΩ", 1000, None),
        ("L", "PASS", 0.0047, "H", 0.0042, 0.0052),
        ("I", "HIGH", 0.2, "mA", None, 0.15),
        ("R", "PASS", None, "MΩ", 100, None),
    ]


def test_limits_are_for_the_only_instrument_that_can_measure(tmp_path):
    suite = SuiteInProcess(
        tmp_path,
        "@pytest.mark.limits(high='1 mH')\ndef test_a(relays, bridge): pass",
        "instruments: {relays: {driver: 'bench:Relays'}, bridge: {driver: 'bench:Bridge'}}",
        bench=f"{OWN_DRIVERS}\nclass Relays(Driver): pass",
    )
    assert suite.run(*duts("A")).verdicts == ["FAIL"]


@pytest.mark.parametrize("name", ["a", "A, B"])
def test_a_variant_that_is_another_one_misspelt_is_refused(tmp_path, name):
    tests = "@pytest.mark.variants('{}')\ndef test_{}(): pass\n"
    suite = SuiteInProcess(tmp_path, tests.format("A", "one") + tests.format(name, "two"))
    outcome = suite.simulate(*duts("1"), "--unimeter-variant=A")
    assert (outcome.status, "Spell each name alike" in outcome.text) == (4, True)
