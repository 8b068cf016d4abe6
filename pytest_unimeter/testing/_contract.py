"""What a station relies on in a driver."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

from pytest_unimeter._instruments.driver import Driver, canonical_unit
from pytest_unimeter._instruments.own import results
from pytest_unimeter._model.readings import Reading


class DriverContract:
    """Derive a test class from this, and give it a fixture `driver` from `connect`.

    The tests take readings, and never call a verb that could switch an output on.
    """

    def test_it_opens_and_may_tell_its_identity(self, driver: Any) -> None:
        assert isinstance(driver, Driver), "the fixture must give what connect() returns"
        driver.open()
        assert isinstance(getattr(driver, "identity", ""), str)

    def test_it_measures_again_and_again(self, driver: Any) -> None:
        driver.open()
        first, second = _readings(driver), _readings(driver)
        assert bool(first) == bool(driver.units)
        assert _points(first) == _points(second)

    def test_a_scan_gives_each_channel_alone(self, driver: Any) -> None:
        driver.open()
        ends = sorted({1, driver.channel_count}) if driver.channel_count else []
        assert [_readings(driver, [channel])[0].channel for channel in ends] == ends

    def test_it_can_be_made_safe_twice_and_from_another_thread(self, driver: Any) -> None:
        """Ctrl-C switches outputs off from a thread of its own."""
        driver.open()
        before = _points(_readings(driver))
        if hasattr(driver, "make_safe"):
            driver.make_safe()
            with ThreadPoolExecutor(1) as pool:
                pool.submit(driver.make_safe).result()
        assert _points(_readings(driver)) == before

    def test_it_works_again_after_closing(self, driver: Any) -> None:
        """That is how a station recovers from a fault."""
        driver.open()
        before = getattr(driver, "identity", ""), _points(_readings(driver))
        driver.close()
        driver.open()
        assert (getattr(driver, "identity", ""), _points(_readings(driver))) == before


def _readings(driver: Any, channels: list[int] | None = None) -> list[Reading]:
    """One trigger, checked as a station checks it."""
    units = [canonical_unit(unit) for unit in driver.units]
    if not driver.channel_count:
        return results.readings_in(driver.measure(), units) if units else []
    channels = channels or list(range(1, driver.channel_count + 1))
    found = results.readings_by_channel(driver.scan(channels), units, channels)
    return [reading for readings in found.values() for reading in readings]


def _points(readings: list[Reading]) -> list[tuple[int | None, str]]:
    return [(each.channel, each.unit) for each in readings]
