"""A station in this process, with drivers that a test writes as classes."""

import sys
import textwrap

from pytest_unimeter._bench.bench import Bench
from pytest_unimeter._config.station_file import load_station
from pytest_unimeter._instruments.instrument import Instrument
from pytest_unimeter._model.limits import Band, Limits
from pytest_unimeter._model.readings import Point
from tests.wire.bare import wired

ANYTHING = Limits((Band(0, None),), (Band(0, None),))


def bench_of(folder, station, *, simulated=False):
    (folder / "unimeter.yaml").write_text(textwrap.dedent(station), encoding="utf-8")
    loaded = load_station(folder / "unimeter.yaml")
    return Bench(loaded.instruments.values(), simulated=simulated, nests=loaded.nests)


def in_service(driver, device):
    """A driver on our wire to this device, with a DUT begun. Gives the device's stage too."""
    stage, wiring = wired(device, device.protocol)
    instrument = Instrument(driver, "X", wiring)
    instrument.begin_dut()
    return stage, instrument


def named(driver):
    """The `driver` key for a class, wherever it was defined."""
    setattr(sys.modules[__name__], driver.__name__, driver)
    return f"'{__name__}:{driver.__name__}'"


def take(instrument, *channels):
    points = {Point(n, instrument.units[0]): ANYTHING for n in channels or [None]}
    return instrument.take(points, compare=False)[0]


def values(readings):
    listed = readings.values() if isinstance(readings, dict) else readings
    return {each.channel: each.value for each in listed}
