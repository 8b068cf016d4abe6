"""Slips in limits, and tables that say more than each channel's limits."""

import pytest

from pytest_unimeter._model.errors import ConfigError
from tests.station.simulated import SCANNER


@pytest.mark.parametrize(
    "limits",
    [
        {"nominal": "100 mΩ", "tolerance": 5},
        {"nominal": "100m", "tolerance": "5"},
        {"nominal": "100 mΩ", "tolerance": (-5, 5)},
        {"nominal": "100 mΩ", "bins": [1, 5]},
    ],
)
def test_a_bare_tolerance_that_would_pass_a_short_is_refused(station, limits):
    with pytest.raises(ConfigError, match=r"here: the tolerance .* a short would pass"):
        station().plan(limits)


@pytest.mark.parametrize(
    ("limits", "words"),
    [
        ({"low": "90 mΩ", "high": 110}, "high=110 stands beside '90 mΩ', but means 110 Ω"),
        ({"low": "90", "high": "1k1"}, "low='90' stands beside '1k1'"),
        ({"nominal": "4.7 kΩ", "tolerance": 5}, "tolerance=5 stands beside"),
        ({"nominal": 1, "tolerance": 5}, "a short would pass"),
        ({"nominal": "24 Ω", "tolerance": 10}, "means 10 Ω, not a percentage"),
        ({"bins": {"A": ("90 mΩ", 100)}}, "bins=100 stands beside"),
        ({"high": "2 kΩ", "marginal": (None, 1.9)}, "marginal=1.9 stands beside"),
    ],
)
def test_a_bare_number_beside_a_prefix_is_refused(station, limits, words):
    with pytest.raises(ConfigError, match=f"^here: .*{words}"):
        station().plan(limits)


@pytest.mark.parametrize(
    "limits",
    [
        {"low": 0, "high": "110 mΩ"},
        {"low": "90 Ω", "high": 110},
        {"nominal": "24 Ω", "tolerance": 0.5},
        {"nominal": 24, "tolerance": 2},
        {"low": "90 mΩ", "high": "1 Ω"},
        {"nominal": "100 mΩ", "tolerance": "5%"},
        {"nominal": 100, "tolerance": 5},
    ],
)
def test_clear_limits_are_taken(station, limits):
    (trigger,) = station().plan(limits)
    assert len(trigger.checks) == 1


@pytest.mark.parametrize(
    ("limits", "words"),
    [
        ({"high": "1 A"}, "a high limit alone would pass while the output of meter is off"),
        ({"high": "1 A", "retries": 1}, "Remove retries="),
        ({"low": 0, "high": "1 A", "retries": 1}, "Remove retries="),
        ({"low": "-1 A", "high": "1 A", "settle": "1%"}, "Remove settle="),
    ],
)
def test_limits_that_a_dead_output_would_pass_are_refused(station, limits, words):
    with pytest.raises(ConfigError, match=f"^here: .*{words}"):
        station(model="AT6702").plan(limits)


@pytest.mark.parametrize(
    "limits", [{"low": 0, "high": "1 A"}, {"low": "0.1 A", "retries": 1, "settle": "1%"}]
)
def test_an_output_takes_limits_that_say_whether_0_passes(station, limits):
    (trigger,) = station(model="AT6702").plan(limits)
    assert len(trigger.checks) == 1


class TestInstrumentColumn:
    TABLE = "instrument,channel,name,high\nmeter,1,W1,2 Ω\nRight,1,W31,2 Ω\nbond,,Shield,2 Ω\n"

    @pytest.fixture
    def harness(self, station):
        others = f"right: {{model: {SCANNER}, simulate: open}}, bond: {{model: AT515, simulate: 3}}"
        harness = station(1, SCANNER, others=others)
        harness.write("wires.csv", self.TABLE)
        return harness

    @pytest.mark.parametrize("named", [[None], ["meter"], ["meter", "right"]])
    def test_each_row_is_measured_on_its_own_instrument(self, harness, named):
        markers = [{"table": "wires.csv", "instrument": name} for name in named]
        taken = harness.measure(*markers, instruments=("meter", "right"))
        assert {(each.name, each.instrument, each.result) for each in taken} == {
            ("t:W1", "meter", "PASS"),
            ("t:W31", "right", "OVERLOAD"),
            ("t:Shield", "bond", "HIGH"),
        }

    def test_a_scanners_row_needs_a_channel(self, harness):
        harness.write("wires.csv", self.TABLE + "right,,W32,2 Ω")
        with pytest.raises(ConfigError, match=r"row 5.*right is a scanner"):
            harness.plan({"table": "wires.csv"}, scanned=(1,))

    def test_a_spread_stays_on_one_scanner(self, harness):
        with pytest.raises(ConfigError, match="of one scanner"):
            harness.plan({"table": "wires.csv", "spread": "1%"})

    @pytest.mark.parametrize(
        ("title", "cells"),
        [("Instrument", "UT3515 UT3515"), ("Scanner", "1 2"), ("Variant", "A B")],
    )
    def test_a_column_that_chooses_nothing_is_refused(self, harness, title, cells):
        rows = "".join(f"{n},2 Ω,{cell}\n" for n, cell in enumerate(cells.split(), 1))
        harness.write("wires.csv", f"channel,high,{title}\n{rows}")
        with pytest.raises(ConfigError, match=rf"wires.csv, row 1, column C \({title}\): "):
            harness.plan({"table": "wires.csv"})


def test_a_meter_takes_the_row_that_the_marker_names(station):
    meter = station(5)
    meter.write("limits.csv", "name,high\ncoil,4 Ω\nripple,50 mV\n")
    (taken,) = meter.measure({"table": "limits.csv", "name": "coil"})
    assert (taken.name, taken.high, taken.result) == ("t:coil", 4, "HIGH")


def test_a_marker_makes_the_limits_of_every_row_exclusive(station):
    wires = station(2, SCANNER)
    wires.write("wires.csv", "channel,low,high,comparison\n1,2 Ω,,\n2,,2 Ω,\n3,1 Ω,3 Ω,GTLE")
    taken = wires.measure({"table": "wires.csv", "exclusive": "high"})
    assert [(each.exclusive, each.result) for each in taken] == [
        (None, "PASS"),
        ("high", "HIGH"),
        ("both", "PASS"),
    ]


def test_min_is_not_taken_for_a_misspelt_nominal(station):
    with pytest.raises(ConfigError, match=r"'min'\. Use one of: .*low"):
        station().plan({"min": 1})
