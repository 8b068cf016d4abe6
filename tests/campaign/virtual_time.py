"""A plugin that stops the simulators' clocks between waits, so that a seed always runs alike."""

from pytest_unimeter._simulators.embedded import SkippingClock


def pytest_configure():
    SkippingClock.now = lambda clock: clock.skipped
