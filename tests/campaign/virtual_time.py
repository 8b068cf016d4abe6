"""A plugin that stops the simulators' clocks between waits, so that a seed always runs alike."""

import pytest

from pytest_unimeter._simulators.embedded import SkippingClock


def pytest_configure(config):
    patch = pytest.MonkeyPatch()
    patch.setattr(SkippingClock, "now", lambda clock: clock.skipped)
    config.add_cleanup(patch.undo)
