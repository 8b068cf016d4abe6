"""The built-in drivers pass the public contract, and faulty ones do not."""

import pytest

from pytest_unimeter import InstrumentError, connect
from pytest_unimeter._instruments.registry import FAMILIES, protocols
from pytest_unimeter.drivers import Driver
from pytest_unimeter.testing import DriverContract

PAIRS = [(models[0], protocol) for models in FAMILIES.values() for protocol in protocols(models[0])]


class TestBuiltInDrivers(DriverContract):
    @pytest.fixture(params=PAIRS, ids=" ".join)
    def driver(self, request):
        model, protocol = request.param
        with connect(model, protocol=protocol, simulate="0.25") as driver:
            yield driver

    def switch_on(self, driver):
        driver.start()

    def is_on(self, driver):
        return driver.state() == "running"


class Source(Driver):
    units = ("V",)

    def open(self):
        self.session = {"volts": 5}

    def measure(self):
        return self.session["volts"]

    def switch_on(self):
        self.session["on"] = True

    def make_safe(self):
        self.session["on"] = False

    def close(self):
        del self.session


class Switching(DriverContract):
    def switch_on(self, driver):
        driver.switch_on()

    def is_on(self, driver):
        return driver.session.get("on", False)


class TestAUsersDriver(Switching):
    @pytest.fixture(params=[Source, Driver])
    def driver(self, request):
        with connect(request.param) as driver:
            yield driver


class OpensOnce(Source):
    def __init__(self):
        super().open()

    def open(self):
        pass

    make_safe = open


class IgnoresTheChannels(Driver):
    units, channel_count = ("V",), 4

    def scan(self, channels):
        return dict.fromkeys(range(1, len(channels) + 1), 1.0)


@pytest.mark.parametrize(
    ("faulty", "test"),
    [
        (OpensOnce, DriverContract.test_it_works_again_after_closing),
        (IgnoresTheChannels, DriverContract.test_a_scan_gives_each_channel_alone),
    ],
)
def test_a_faulty_driver_fails(faulty, test):
    with pytest.raises(InstrumentError), connect(faulty) as driver:
        test(DriverContract(), driver)


def test_an_output_must_be_seen_to_go_off():
    class NeverStops(Source):
        def make_safe(self):
            pass

    with connect(NeverStops) as driver:
        with pytest.raises(pytest.fail.Exception, match=r"Give this class switch_on"):
            DriverContract().test_any_output_goes_off(driver)
        with pytest.raises(AssertionError, match="still on after make_safe"):
            Switching().test_any_output_goes_off(driver)
