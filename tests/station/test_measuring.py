"""Plans and their measurements, on the real drivers. Expected values are worked out by hand."""

import itertools

import pytest

from pytest_unimeter._model.errors import ConfigError
from tests.station.simulated import SCANNER


@pytest.mark.parametrize("protocol", ["modbus", "scpi"])
@pytest.mark.parametrize("model", ["UT3516+", "AT515", SCANNER])
@pytest.mark.parametrize(
    ("value", "limits", "result"),
    [
        (0.1, {"high": 0.1}, "PASS"),  # As a float32 it is 0.10000000149.
        (0.09, {"nominal": 0.1, "tolerance": "10%"}, "PASS"),
        (0.11, {"nominal": 0.1, "tolerance": "10%"}, "PASS"),
        (0.7, {"low": 0.7}, "PASS"),  # As a float32 it is 0.699999988.
        (0.10001, {"high": 0.1}, "HIGH"),
        (0.69999, {"low": 0.7}, "LOW"),
        ("open", {"low": 1}, "OVERLOAD"),
        ("open", {"low": "1 MΩ", "overload": "pass"}, "PASS"),
        (-0.0005, {"high": 0.0001}, "ERROR"),
        (-0.00001, {"high": 0.1}, "PASS"),
    ],
)
def test_on_and_beside_a_limit(station, model, protocol, value, limits, result):
    scanned = (3,) if model == SCANNER else None
    (measurement,) = station(value, model, protocol).measure(limits, scanned=scanned)
    assert (measurement.result, measurement.value) == (result, None if value == "open" else value)


def test_a_guard_band_keeps_both_sets_of_limits(station):
    (taken,) = station(0.10999).measure({"low": "90 mΩ", "high": "110 mΩ", "guard": "20 µΩ"})
    assert (taken.result, taken.comparator) == ("HIGH", "on")
    assert (taken.low, taken.high, taken.stated_low, taken.stated_high) == (
        0.09002,
        0.10998,
        0.09,
        0.11,
    )


@pytest.mark.parametrize(
    ("material", "coefficient", "at_20"),
    # 10.393 Ω at 30 °C, divided by 1.0393, 1.0403 and 1.05.
    [("copper", 0.00393, 10), ("Aluminium", 0.00403, 9.990387), ("0.5 %/°C", 0.005, 9.898095)],
)
@pytest.mark.parametrize("source", ["30 °C", "probe"])
def test_correction_to_20_degrees(station, material, coefficient, at_20, source):
    probe = "probe: {model: UT3513+, settings: {function: T}, simulate: 30 °C}"
    warm = station(10.393, top=f"temperature: {source}", others=probe)
    (taken,) = warm.measure({"high": 10.1, "material": material})
    assert taken.value == pytest.approx(at_20, abs=1e-6)
    assert (taken.raw, taken.temperature, taken.coefficient) == (10.393, 30, coefficient)
    assert (taken.result, taken.comparator) == ("PASS", "off")


def test_a_broken_thermometer_is_an_error(station):
    probe = "probe: {model: UT3513+, settings: {function: T}, simulate: open}"
    (taken,) = station(10, top="temperature: probe", others=probe).measure(
        {"high": 11, "material": "copper"}
    )
    assert taken.result == "ERROR"
    assert taken.message.startswith("probe on ")


@pytest.mark.parametrize(
    ("third", "value", "result"), [(10.1, 0.02, "PASS"), ("open", None, "OVERLOAD")]
)
def test_spread(station, third, value, result):
    coils = station(f"{{1: 9.9, 2: 10, 3: {third}}}", SCANNER)
    *_, spread = coils.measure({"high": 11, "spread": "2%"}, scanned=(1, 2, 3))
    assert (spread.name, spread.value, spread.result, spread.comparator) == (
        "t:spread",
        value,
        result,
        "off",
    )


@pytest.mark.parametrize(
    ("readings", "value", "result"),
    [([12, 11, 10.5, 10.49, 99], 10.49, "PASS"), (itertools.cycle([10, 10.5]), None, "ERROR")],
)
def test_settling(station, readings, value, result):
    coil, readings = station(0, protocol="scpi"), iter(readings)
    coil.device.terminals.value = lambda *_: next(readings)
    (taken,) = coil.measure({"high": 11, "settle": "0.1%"})
    assert (taken.value, taken.result) == (value, result)


def test_a_comparator_that_disagrees_is_restored_and_else_is_an_error(station):
    meter = station(5)
    assert meter.measure({"high": 6})[0].result == "PASS"
    meter.device.state["high1"] = 4.0
    assert (meter.measure({"high": 6})[0].result, meter.device.state["high1"]) == ("PASS", 6)
    meter.device.latest_bin = lambda: 0
    assert meter.measure({"high": 6})[0].result == "ERROR"


@pytest.mark.parametrize(
    ("more", "limits"),
    [
        ("comparator: off", {"high": 6}),
        ("", {"high": 6, "exclusive": "high"}),
        ("", {"high": 6, "retries": 1}),
        ("", {"nominal": 5, "bins": [f"{n}%" for n in range(1, 8)]}),
    ],
)
def test_the_comparator_is_switched_off_where_it_is_not_used(station, more, limits):
    meter = station(5, more=more)
    meter.device.state["bins"] = 3
    assert (meter.measure(limits)[0].comparator, meter.device.state["bins"]) == ("off", 0)


def test_one_trigger_serves_all_limits_and_names_stay_apart(station):
    scanner = station(1, SCANNER)
    markers = {"high": 2}, {"name": "tight", "high": 1.5}, {"channels": 2, "high": 3}
    taken = scanner.measure(*markers, scanned=(1, 2))
    assert {each.name: each.high for each in taken} == {
        "t:CH1": 2,
        "t:CH2": 3,
        "t:tight:CH1": 1.5,
        "t:tight:CH2": 1.5,
    }
    assert scanner.device.triggers == 1


def test_spreads_over_different_channels_all_apply(station):
    markers = {"spread": "1%"}, {"channels": "1-2", "spread": "1%"}
    taken = station("{value: 1, 4: 2}", SCANNER).measure(*markers, scanned=(1, 2, 3, 4))
    assert {each.name: each.result for each in taken} == {
        "t:spread:CH1-4": "HIGH",
        "t:spread:CH1-2": "PASS",
    }


def test_the_unit_picks_the_quantity(station):
    supply = station("350 mA", "AT6702", more="settings: {voltage: 12 V, current: 1 A}")
    supply.bench.instruments["meter"].driver.start()
    taken = supply.measure({"low": "11 V"}, {"low": 0, "high": "0.4 A"})
    assert [(each.name, each.value) for each in taken] == [("t:V", 12), ("t:A", 0.35)]


@pytest.mark.parametrize(
    ("model", "markers", "context", "words"),
    [
        (SCANNER, [{"high": 1}], {}, "is a scanner"),
        (SCANNER, [{"high": 1}], {"scanned": (11,)}, "no channel 11"),
        (SCANNER, [{"high": 1, "channels": 1}], {"scanned": (1, 2)}, "channel 2 has no limits"),
        (SCANNER, [{"high": 1, "channels": "1-3"}], {"scanned": (1, 2)}, "leaves it out"),
        (SCANNER, [{"spread": "1%"}], {"scanned": (1,)}, "at least two"),
        (SCANNER, [{"table": "none.csv"}], {}, "cannot read the limit table"),
        (SCANNER, [{"table": "none.csv", "low": 1}], {}, "cannot go with low="),
        ("UT3516+", [{"high": 1}], {"scanned": (1,)}, "no channel 1"),
        ("UT3516+", [{"hihg": 1}], {}, "Did you mean 'high'"),
        ("UT3516+", [{"high": 1}], {"instruments": ()}, "no instrument"),
        ("UT3516+", [{"high": "1 V"}], {}, "cannot measure V"),
        ("UT3516+", [{"low": 1}, {"high": 2}], {}, "one would be ignored"),
        ("UT3516+", [{"high": 1, "material": "copper"}], {}, "needs a temperature"),
        ("UT3516+", [{"high": 1, "material": 0.393}], {}, "no conductor"),
        ("UT3516+", [{"high": 1, "settle": 0.1}], {}, "percentage"),
        ("UT3516+", [{"high": 1, "blame": "me"}], {}, "unknown blame"),
        ("UT3513+", [{"low": "1 MΩ", "overload": "pass"}], {}, "ends at 20 kΩ"),
        ("UT3516+", [{"low": "1 kΩ", "overload": "pass", "retries": 1}], {}, "Remove retries="),
        ("UT3516+", [{"high": 1, "retries": True}], {}, "whole number from 0"),
        ("UT3516+", [{"high": 1, "fail_bin": 0}], {}, "whole number from 1"),
        ("UT3516+", [{"high": 1, "fail_bin": {"HIHG": 2}}], {}, "Did you mean 'HIGH'"),
        ("UT3516+", [{"nominal": "25 °C", "tolerance": "2 K"}], {}, "read as a prefix of °C"),
        ("AT6702", [{"high": 1}], {}, "several quantities"),
    ],
)
def test_a_plan_that_cannot_be_right(station, model, markers, context, words):
    with pytest.raises(ConfigError, match=words):
        station(1, model).plan(*markers, **context)


def test_limits_must_say_which_of_two_meters_they_are_for(station):
    bench = station(others="second: {model: AT515}")
    with pytest.raises(ConfigError, match="Say which with instrument="):
        bench.plan({"high": 1}, instruments=("meter", "second"))


def test_no_correction_on_top_of_the_meters_own(station):
    meter = station(
        1, "AT515", "scpi", "settings: {temperature_compensation: on}", "temperature: 25"
    )
    with pytest.raises(ConfigError, match="twice"):
        meter.plan({"high": 1, "material": "copper"})


def test_a_value_on_an_exclusive_limit_says_so(station):
    (taken,) = station(0.1).measure({"high": "100 mΩ", "exclusive": "high"})
    assert (taken.result, taken.exclusive) == ("HIGH", "high")
    assert taken.message == "100 mΩ on the exclusive high limit"


def test_marginal_is_a_flag_on_what_passes(station):
    wires = station("{1: 0.091, 2: 0.092, 3: 0.109, 4: 0.111}", SCANNER)
    limits = {"low": "90 mΩ", "high": "110 mΩ", "marginal": ("92 mΩ", "108 mΩ")}
    taken = wires.measure(limits, scanned=(1, 2, 3, 4))
    assert [(each.result, each.marginal) for each in taken] == [
        ("PASS", True),
        ("PASS", False),
        ("PASS", True),
        ("HIGH", False),
    ]
    assert (taken[0].marginal_low, taken[0].marginal_high) == (0.092, 0.108)


@pytest.mark.parametrize(
    ("more", "bins"),
    [
        ({"fail_bin": 11}, [11, None, 11, 11]),
        ({"fail_bin": {"LOW": 11, "OVERLOAD": 13}}, [11, None, None, 13]),
        ({"fail_bin": 11, "blame": "station"}, [None] * 4),
    ],
)
def test_a_miss_gets_its_fail_bin(station, more, bins):
    wires = station("{1: 1, 2: 2, 3: 4, 4: open}", SCANNER)
    taken = wires.measure({"low": 2, "high": 3, **more}, scanned=(1, 2, 3, 4))
    assert [each.fail_bin for each in taken] == bins
    assert [each.bin for each in taken] == [0, 1, 0, 0]


class TestRetries:
    def values(self, measurements):
        return [(each.name, each.value, each.result) for each in measurements]

    @pytest.mark.parametrize(
        ("scans", "last", "tries"),
        [([1], 1, []), ([9, 1], 1, [9]), ([9, 8, 1], 1, [9, 8]), ([9, 8, 7, 1], 7, [9, 8])],
    )
    def test_a_miss_is_taken_again_and_the_earlier_tries_are_kept(
        self, station, scans, last, tries
    ):
        meter = station()
        meter.script(*scans)
        (taken,) = meter.measure({"high": 2, "retries": 2})
        assert (taken.value, [each.value for each in meter.tries]) == (last, tries)
        assert meter.device.triggers == len(tries) + 1

    def test_all_of_these_limits_are_judged_on_the_last_scan_and_others_on_the_first(self, station):
        wires = station(model=SCANNER)
        wires.script({1: 9, 2: 1, 3: 9, 4: 1}, {1: 1, 2: 9, 3: 1, 4: 9})
        markers = {"channels": "1-2", "high": 2, "retries": 1}, {"channels": "3-4", "high": 2}
        assert self.values(wires.measure(*markers)) == [
            ("t:CH1", 1, "PASS"),
            ("t:CH2", 9, "HIGH"),
            ("t:CH3", 9, "HIGH"),
            ("t:CH4", 1, "PASS"),
        ]
        assert self.values(wires.tries) == [("t:CH1", 9, "HIGH"), ("t:CH2", 1, "PASS")]

    def test_a_fault_is_not_taken_again(self, station):
        meter = station()
        meter.script(-5, 1)  # Crossed sense leads.
        assert meter.measure({"high": 2, "retries": 2})[0].result == "ERROR"
        assert (meter.device.triggers, meter.tries) == (1, [])

    def test_each_try_settles_afresh(self, station):
        meter = station()
        meter.script(9, 9, 1.5, 1, 1)
        (taken,) = meter.measure({"high": 2, "retries": 1, "settle": "1%"})
        assert (taken.value, [each.value for each in meter.tries]) == (1, [9])
