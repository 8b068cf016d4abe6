"""Starting the station without costs that serve nothing there."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

import pytest

from pytest_unimeter._plugin import internals


@contextmanager
def importing_quickly(config: pytest.Config) -> Iterator[None]:
    internals.spare_from_rewriting(config)
    with internals.without_import_hook(config), without_collections():
        yield


@contextmanager
def without_collections() -> Iterator[None]:
    """Modules make many objects that last, among which the collector would find no garbage."""
    if not gc.isenabled():
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        # This counts them as old, unsearched. Nothing stays frozen.
        gc.freeze()
        gc.unfreeze()
        gc.enable()
