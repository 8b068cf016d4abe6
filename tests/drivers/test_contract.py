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


class Source(Driver):
    units = ("V",)

    def open(self):
        self.session = {"volts": 5}

    def measure(self):
        return self.session["volts"]

    def make_safe(self):
        self.session["on"] = False

    def close(self):
        del self.session


class TestAUsersDriver(DriverContract):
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
    with pytest.raises(InstrumentError):
        test(DriverContract(), connect(faulty))
