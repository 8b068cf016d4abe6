"""The hooks that a suite's conftest.py can implement."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pytest_unimeter._model.records import Dut, Record


def pytest_unimeter_wait_for_dut() -> None:
    """With --unimeter-count: block until the next part is in place. By default, wait for Enter."""


def pytest_unimeter_dut_start(dut: Dut) -> None:
    """Before a DUT's first test: clamp here. If it raises, the DUT is an ERROR."""


def pytest_unimeter_dut_finish(record: Record) -> None:
    """Always after a start, once outputs are off and the record is stored: unclamp here.

    If it raises, the record stands and the run ends with status 3.
    """
