"""Keeping production's order of tests the same from run to run.

A test often relies on an earlier one, as a current does on the start of its motor.
"""

import os
import random
import sys
from collections.abc import Generator
from types import FrameType

import pytest

# These have an effect on the order alone, so production switches them off and goes on.
_SWITCHED_OFF = {
    "failedfirst": "--ff",
    "newfirst": "--nf",
    "randomly_reorganize": "the shuffling of pytest-randomly",
}
_SHUFFLES = (random.shuffle.__code__, random.sample.__code__)


class RunOrder:
    """A pytest plugin that finds out whether the order of the tests could differ between runs."""

    def __init__(self, config: pytest.Config) -> None:
        self.unsteady_cause: str | None = None
        """Such as "chance", if the order could be another in the next run."""
        self._consulted: str | None = None
        self._ignored = [key for key in _SWITCHED_OFF if getattr(config.option, key, None)]
        vars(config.option).update(dict.fromkeys(self._ignored, False))

    def pytest_report_header(self) -> list[str]:
        names = (_SWITCHED_OFF[key] for key in self._ignored)
        return [f"production keeps the tests' order, so it ignores {name}" for name in names]

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_collection_modifyitems(self, items: list[pytest.Item]) -> Generator[None]:
        """Other plugins may set an order, so this watches what they consult while they do."""
        collected, profiler = list(items), sys.getprofile()
        # A profiler that is written in C, as cProfile is, could not be put back.
        may_watch = profiler is None or callable(profiler)
        if may_watch:
            sys.setprofile(self._watch)
        try:
            yield
        finally:
            if may_watch:
                sys.setprofile(profiler)
        if items != collected:
            self.unsteady_cause = self.unsteady_cause or self._consulted

    def _watch(self, frame: FrameType, event: str, called: object) -> None:
        if event == "call" and frame.f_code in _SHUFFLES:
            self.unsteady_cause = "chance"  # Even if it has left the order as it was, this time.
        elif event == "call" and frame.f_code is pytest.Cache.get.__code__:
            self._consulted = "an earlier run"
        elif event == "c_call" and (
            called is os.urandom or isinstance(getattr(called, "__self__", None), random.Random)
        ):
            self._consulted = "chance"
