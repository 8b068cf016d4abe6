"""One scan for several nests. Nest B is wired before nest A, so that a mix-up shows."""

import itertools

import pytest

from pytest_unimeter._model.errors import ConfigError
from tests.station.simulated import SCANNER

NESTS = "nests: {A: {meter: 5-6}, B: {meter: 1-2}, C: {meter: 8-10}}"


@pytest.fixture
def fixture(station):
    return station("{1: 1, 2: 2, 5: 5, 6: 6, 8: 8, 9: 9}", SCANNER, top=NESTS)


def together(fixture, limits, nests="AB"):
    plan = fixture.plan(limits, scanned=(1, 2))
    return fixture.measurer.measure_together(dict.fromkeys(nests, plan))


def values(measurements):
    return [(each.value, each.result) for each in measurements]


def test_one_trigger_gives_each_nest_its_own_channels(fixture):
    taken = together(fixture, {"high": 5.5}, "AC")
    assert {
        nest: [
            (each.name, each.wired_channel, each.value, each.result) for each in own.measurements
        ]
        for nest, own in taken.items()
    } == {
        "A": [("t:CH1", 5, 5, "PASS"), ("t:CH2", 6, 6, "HIGH")],
        "C": [("t:CH1", 8, 8, "HIGH"), ("t:CH2", 9, 9, "HIGH")],
    }
    assert fixture.device.triggers == 1


def test_an_empty_nest_is_not_scanned(fixture):
    read = set()
    fixture.device.terminals.value = lambda unit, default, channel: read.add(channel) or 1
    together(fixture, {"high": 2}, "AC")
    assert read == {5, 6, 8, 9}


def test_each_nest_has_its_own_plan(fixture):
    plans = {
        "A": fixture.plan({"channels": 2, "high": 5}),
        "B": fixture.plan({"channels": 1, "low": 1}),
    }
    taken = fixture.measurer.measure_together({**plans, "C": ()})
    assert [values(own.measurements) for own in taken.values()] == [
        [(6, "HIGH")],
        [(1, "PASS")],
        [],
    ]


def test_a_spread_is_that_of_one_nest(fixture):
    taken = together(fixture, {"spread": "20%"})
    (a,), (b,) = (own.measurements for own in taken.values())
    assert (a.result, a.detail, a.wired_channel) == ("PASS", "CH1 5 Ω, CH2 6 Ω", None)
    assert (b.result, b.value) == ("HIGH", pytest.approx(2 / 3))


def test_a_neighbours_retry_changes_nothing(fixture):
    fixture.script({5: 1, 6: 1, 1: 9, 2: 1}, {5: 9, 6: 9, 1: 1, 2: 1.5})
    a, b = together(fixture, {"high": 2, "retries": 2}).values()
    assert (values(a.measurements), a.tries) == ([(1, "PASS"), (1, "PASS")], [])
    assert values(b.measurements) == [(1, "PASS"), (1.5, "PASS")]
    assert [(each.wired_channel, each.value) for each in b.tries] == [(1, 9), (2, 1)]


def test_a_neighbour_that_never_settles_spoils_nothing(fixture):
    restless = itertools.cycle([1, 2])
    fixture.device.terminals.value = lambda unit, default, channel: (
        next(restless) if channel == 2 else 1 if fixture.device.triggers <= 2 else 9
    )
    a, b = together(fixture, {"high": 3, "settle": "1%"}).values()
    assert values(a.measurements) == [(1, "PASS"), (1, "PASS")]
    assert values(b.measurements) == [(None, "ERROR"), (None, "ERROR")]
    assert "did not settle" in b.measurements[0].message


def test_a_failed_scan_is_an_error_for_every_nest_that_needed_it(fixture):
    def miss_in_b_then_fail(unit, default, channel):
        return 1e-20 if fixture.device.triggers > 1 else 9 if channel == 1 else 1

    fixture.device.terminals.value = miss_in_b_then_fail
    a, b = together(fixture, {"high": 2, "retries": 1}).values()
    assert [each.result for each in a.measurements + b.measurements] == ["PASS"] * 2 + ["ERROR"] * 2
    assert len(b.tries) == 2
    again = together(fixture, {"high": 2}).values()
    assert {each.result for own in again for each in own.measurements} == {"ERROR"}


def test_a_channel_that_some_nest_lacks_is_refused(fixture):
    with pytest.raises(ConfigError, match="nest A has no channel 3 of meter"):
        fixture.plan({"high": 1}, scanned=(1, 2, 3))


def test_channels_may_be_left_out_only_where_each_nest_has_one(station, fixture):
    tray = station("{3: 3, 4: 4}", SCANNER, top="tray: {meter: 3-4}")
    (taken,) = tray.measurer.measure_together({"2": tray.plan({"high": 9})})["2"].measurements
    assert (taken.name, taken.channel, taken.wired_channel, taken.value) == ("t:CH1", 1, 4, 4)
    with pytest.raises(ConfigError, match="is a scanner"):
        fixture.plan({"high": 9})
