"""Which rows of a limit table count as judged."""

import pytest

from pytest_unimeter._measuring.plan import table_uses
from tests.station.simulated import SCANNER

TABLE = {"table": "wires.csv"}


@pytest.fixture
def wires(station):
    wires = station(1, SCANNER)
    wires.write("wires.csv", "channel,name,high\n1,,2 Ω\nPower wires\n2,,2 Ω\n3,Ground,2 Ω\n")
    return wires


def unjudged(station, *markers, **context):
    station.rows.add(table_uses(station.plan(*markers, **context)))
    return "".join(station.rows.unjudged())


def test_rows_outside_the_channels_marker_are_named_until_a_test_judges_them(wires):
    message = unjudged(wires, TABLE, scanned=(1,))
    assert message.startswith("wires.csv: no test has judged row 4 (CH2), row 5 (CH3 Ground). ")
    assert "partial=True" in message
    (wires.folder / "sub").mkdir()
    assert unjudged(wires, {"table": "sub/../wires.csv"}, scanned=(2, 3)) == ""


def test_a_partial_table_may_have_rows_for_others(wires):
    assert unjudged(wires, {**TABLE, "partial": True}, scanned=(1,)) == ""


def test_a_row_that_closer_limits_replace_is_judged_by_those(wires):
    assert unjudged(wires, TABLE, {"channels": 2, "high": "3 Ω"}) == ""


def test_a_table_of_which_a_marker_takes_no_row_is_in_use(wires):
    assert "row 2 (CH1)" in unjudged(wires, TABLE, {"high": "3 Ω"}, scanned=(9,))


def test_a_test_that_is_left_out_excuses_its_rows_and_puts_no_table_in_use(wires):
    wires.rows.excuse(table_uses(wires.plan(TABLE, scanned=(2,))))
    assert not [*wires.rows.unjudged()]
    assert "judged row 5 (CH3 Ground). " in unjudged(wires, TABLE, scanned=(1,))


def test_markers_and_recorded_values_share_a_table(station):
    meter = station()
    meter.write("limits.csv", "name,high,equals\ncoil,4 Ω,\n5V rail\nripple,50 mV,\nmode,,run\n")
    marker = {"table": "limits.csv", "name": "coil"}
    assert "row 4 (ripple), row 5 (mode)" in unjudged(meter, marker)
    meter.record("ripple", 3, "mV", table="limits.csv")
    meter.record("mode", "run", table="limits.csv")
    assert not [*meter.rows.unjudged()]
