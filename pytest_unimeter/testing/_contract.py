"""What a station relies on in a driver."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import pytest

from pytest_unimeter._instruments.driver import Driver
from pytest_unimeter._model.readings import Reading


class DriverContract:
    """Derive a test class from this, and give it a fixture `driver` from `connect`.

    For a driver with `make_safe`, also give it `switch_on` and `is_on`. The tests then switch the
    output on, so keep clear of it.
    """

    def switch_on(self, driver: Any) -> None:
        """Start the output, at a harmless level."""
        pytest.fail("the driver has an output. Give this class switch_on(self, driver).", False)

    def is_on(self, driver: Any) -> bool:
        """Ask the instrument, or measure, whether the output is on."""
        pytest.fail("the driver has an output. Give this class is_on(self, driver).", False)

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

    def test_any_output_goes_off(self, driver: Any) -> None:
        """Ctrl-C switches outputs off from a thread of its own, and may find them off already."""
        if not hasattr(driver, "make_safe"):
            return

        def from_another_thread() -> None:
            with ThreadPoolExecutor(1) as pool:
                pool.submit(driver.make_safe).result()

        def by_closing() -> None:
            driver.close()
            driver.open()

        driver.open()
        for stop in (driver.make_safe, from_another_thread, by_closing):
            try:
                self.switch_on(driver)
                assert self.is_on(driver), "after switch_on(), is_on() does not see the output"
                stop()
                assert not self.is_on(driver), f"the output is still on after {stop.__name__}()"
            finally:
                driver.make_safe()

    def test_it_works_again_after_closing(self, driver: Any) -> None:
        """That is how a station recovers from a fault."""
        driver.open()
        before = getattr(driver, "identity", ""), _points(_readings(driver))
        driver.close()
        driver.open()
        assert (getattr(driver, "identity", ""), _points(_readings(driver))) == before


def _readings(driver: Any, channels: list[int] | None = None) -> list[Reading]:
    """One trigger. What `connect` returns checks it as a station does."""
    if driver.channel_count:
        found = driver.scan(channels or list(range(1, driver.channel_count + 1))).values()
    else:
        found = [driver.measure()] if driver.units else []
    return [one for each in found for one in ([each] if isinstance(each, Reading) else each)]


def _points(readings: list[Reading]) -> list[tuple[int | None, str]]:
    return [(each.channel, each.unit) for each in readings]
