"""Loading the station's modules without two costs that serve nothing there."""

import gc
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import pytest

from pytest_unimeter._plugin import internals


@contextmanager
def importing_quickly(config: pytest.Config) -> Iterator[None]:
    """Modules make many objects and no garbage, so the collector pauses while they load."""
    internals.spare_from_rewriting(config)
    with ExitStack() as stack:
        if gc.isenabled():
            gc.disable()
            stack.callback(gc.enable)
        with internals.without_import_hook(config):
            yield
