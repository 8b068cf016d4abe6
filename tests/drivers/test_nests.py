"""Nothing that runs for one nest can read another's channels."""

import pytest

from pytest_unimeter import ConfigError, InstrumentError, Reading
from pytest_unimeter.drivers import Driver
from tests.drivers.benches import bench_of, named, take, values

NESTS = "nests: {A: {scanner: 1-3}, B: {scanner: [6, 5, 4]}, C: {scanner: 7-8}}\n"
DUTS = "{a: {1: 1, 2: 2, 3: 3}, b: {1: 11, 2: 12, 3: 13}}"
LOAD = {"A": "a", "B": "b"}


class Mux(Driver):
    """Each wired channel reads its own number."""

    units, channel_count = ("Ω",), 10
    has_output, for_all_nests = False, ("autozero",)

    def set_up(self):
        self.clamps = "open"

    def scan(self, which):
        return {n: n for n in range(1, 11)}

    def one(self, channel):
        return channel

    def some(self, *channels):
        return [Reading(n, "Ω", channel=n) for n in channels]

    def by_index(self, n):
        return n

    def between(self, channel, to_channel):
        return 1

    def conducts(self, pin):
        return True

    def autozero(self):
        return True


@pytest.fixture(params=["UT3515-S10", "UT3515-S10, protocol: scpi", "own"])
def bench(request, tmp_path):
    kind = f"driver: {named(Mux)}" if request.param == "own" else f"model: {request.param}"
    station = f"{NESTS}instruments: {{scanner: {{{kind}, simulate: {{duts: {DUTS}}}}}}}"
    bench = bench_of(tmp_path, station, simulated=True)
    assert bench.begin_load(LOAD) == []
    return bench


def built_in(folder, more=""):
    scanner = f"scanner: {{model: UT3515-S10, simulate: {{duts: {DUTS}}}}}"
    bench = bench_of(folder, f"{NESTS}instruments: {{{scanner}, {more}}}", simulated=True)
    bench.begin_load(LOAD)
    bench.begin_turn("B")
    return bench, bench.instruments["scanner"].driver


def test_together_takes_wired_channels_and_an_empty_nest_is_open(bench):
    bench.begin_tests()
    taken = take(bench.instruments["scanner"], *range(1, 9))
    assert values(taken) == {1: 1, 2: 2, 3: 3, 4: 13, 5: 12, 6: 11, 7: None, 8: None}


def test_in_a_turn_channels_count_within_the_nest(bench):
    scanner = bench.instruments["scanner"]
    for nest, own in (("A", {1: 1, 2: 2, 3: 3}), ("B", {1: 11, 2: 12, 3: 13})):
        bench.begin_turn(nest)
        assert values(take(scanner, 1, 2, 3)) == own
        assert {n: each.value for n, each in scanner.driver.scan().items()} == own
        assert scanner.driver.scan("2")[2].value == own[2]
        assert scanner.channel_count == scanner.driver.channel_count == 3
    assert [scanner.wired(n) for n in (1, 2, 3)] == [6, 5, 4]


def test_a_channel_beyond_the_nest_is_a_fault_even_if_it_is_caught(bench):
    scanner = bench.instruments["scanner"]
    bench.begin_turn("A")
    for reach in (lambda: take(scanner, 4), lambda: scanner.driver.scan([4])):
        with pytest.raises(InstrumentError, match=r"nest A has no channel 4\. Use 1 to 3"):
            reach()
    assert len(bench.take_faults()) == 1
    assert bench.take_faults() == []


def test_users_take_no_reading_outside_a_turn(bench):
    def refused(why):
        with pytest.raises(InstrumentError, match=why):
            bench.instruments["scanner"].driver.scan([1])

    refused("a start hook serves every nest")
    bench.begin_tests()
    refused("a `together` test serves every nest")
    bench.begin_turn("A")
    with bench.for_the_whole_run(), pytest.raises((ConfigError, InstrumentError)):
        bench.instruments["scanner"].driver.scan([1])
    bench.take_faults()
    assert bench.instruments["scanner"].driver.scan([1])[1].value == 1
    bench.end_turn()
    refused("no nest's turn")
    assert len(bench.take_faults()) == 1


def test_the_built_in_scanners_methods_and_settings_keep_to_the_nest(tmp_path):
    bench, scanner = built_in(tmp_path)
    assert (scanner.measure().value, scanner.measure(3).channel) == (11, 3)
    scanner.enabled_channels = "1-2"
    scanner.configure(channel_limits={1: (1, 2)})
    assert scanner.enabled_channels == scanner.dump()["enabled_channels"] == (1, 2)
    assert (scanner.channel_limits[1], list(scanner.channel_limits)) == ((1, 2), [1, 2, 3])
    with bench.for_the_whole_run():
        assert (scanner.enabled_channels, scanner.channel_limits[6]) == ((5, 6), (1, 2))
    for verb in (scanner.fetch, scanner.measure_raw, lambda: scanner.zero_step("begin")):
        with pytest.raises(InstrumentError, match="could reach another nest"):
            verb()
    with pytest.raises(ConfigError, match="zeroing of single channels"):
        scanner.zero()


def test_the_last_nests_settings_are_undone(tmp_path):
    bench, scanner = built_in(tmp_path)
    scanner.range = 0
    bench.begin_turn("A")
    bench.instruments["scanner"].use({})
    assert scanner.range == "auto"


def test_a_users_verbs_get_wired_channels_or_must_be_for_all_nests(tmp_path):
    bench = bench_of(tmp_path, f"{NESTS}instruments: {{scanner: {{driver: {named(Mux)}}}}}")
    bench.begin_load(LOAD)
    bench.begin_turn("B")
    mux = bench.instruments["scanner"].driver
    assert (mux.scan([1, 3]), mux.one(2), mux.autozero()) == ({1: 6, 3: 4}, 5, True)
    assert values(mux.some(3, 1)) == {3: 4, 1: 6}
    for verb in (
        lambda: mux.by_index(1),
        lambda: mux.conducts(1),
        lambda: mux.between(1, 2),
        lambda: mux.clamps,
    ):
        with pytest.raises(InstrumentError, match="could reach another nest"):
            verb()


def test_an_undivided_meter_needs_the_hook_and_shows_the_dut_whose_turn_it_is(tmp_path):
    bench, _ = built_in(tmp_path, "meter: {model: AT515, simulate: {duts: {a: 5, b: 7}}}")
    meter = bench.instruments["meter"]
    with pytest.raises(InstrumentError, match="pytest_unimeter_select_nest"):
        meter.driver.measure()
    assert (len(bench.take_faults()), values(take(meter))) == (1, {None: 7})
    bench.trust_select_hook()
    bench.begin_turn("A")
    assert meter.driver.measure().value == 5


def test_the_first_loads_hooks_may_read_as_later_ones_do(tmp_path):
    instruments = "{scanner: {model: UT3515-S10}, meter: {model: AT515, simulate: 5}}"
    bench = bench_of(tmp_path, f"{NESTS}instruments: {instruments}", simulated=True)
    bench.trust_select_hook()
    assert bench.instruments["meter"].driver.measure().value == 5


def test_no_output_starts_together_and_each_turn_allows_it_again(tmp_path):
    bench, _ = built_in(tmp_path, "supply: {model: AT6702}")
    supply = bench.instruments["supply"].driver
    bench.trust_select_hook()
    bench.begin_load(LOAD)
    with pytest.raises(ConfigError, match="outputs go off before each nest's turn"):
        supply.start()
    bench.begin_tests()
    with pytest.raises(InstrumentError, match="start is refused, since a `together` test"):
        supply.start()
    bench.end_turn()
    bench.begin_turn("A")
    supply.start()
    assert supply.state() == "running"


def test_a_driver_without_an_output_keeps_its_clamp_from_nest_to_nest(tmp_path):
    bench = bench_of(tmp_path, f"{NESTS}instruments: {{scanner: {{driver: {named(Mux)}}}}}")
    mux = bench.instruments["scanner"].connection.driver
    bench.begin_load(LOAD)
    mux.clamps = "closed"
    bench.begin_turn("A")
    bench.instruments["scanner"].driver.scan([1])
    bench.begin_turn("B")
    assert mux.clamps == "closed"
    bench.begin_load(LOAD)
    assert mux.clamps == "open"


def test_a_simulated_fault_waits_for_its_own_nest(tmp_path):
    scanner = "{model: UT3515-S10, simulate: {value: 1, duts: {b: {fault: dead}}}}"
    bench = bench_of(tmp_path, f"{NESTS}instruments: {{scanner: {scanner}}}", simulated=True)
    assert bench.begin_load(LOAD) == []
    bench.begin_turn("B")
    with pytest.raises(InstrumentError, match="no reply"):
        take(bench.instruments["scanner"], 1)
    bench.begin_turn("A")
    assert values(take(bench.instruments["scanner"], 1)) == {1: 1}


@pytest.mark.parametrize(
    ("station", "words"),
    [
        ("tray: {s: 1-12}\ninstruments: {s: {model: UT3515-S10}}", "nest 11 needs channel 11"),
        ("tray: {s: 1-2}\ninstruments: {s: {model: AT515}}", "s: it is no scanner"),
        ("tray: {s: 1-2}\ninstruments: {s: {model: UT3515-S10, simulate: {2: 1}}}", "no channel 2"),
    ],
)
def test_nests_that_the_instrument_cannot_serve(tmp_path, station, words):
    with pytest.raises(ConfigError, match=rf"unimeter\.yaml:2: .*{words}"):
        bench_of(tmp_path, station, simulated=True)
