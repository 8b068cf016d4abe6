"""The hooks that a suite's conftest.py can implement.

A hook names only the arguments that it wants. `instruments` holds the instruments' drivers by name.
If one that waits, starts or selects returns anything false but None, that counts as raising.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from collections.abc import Mapping, Sequence

    from pytest_unimeter._model.records import Dut, Record


def pytest_unimeter_wait_for_dut(
    serials: Sequence[str | None], instruments: Mapping[str, Any]
) -> None:
    """With a list, a pipe or a count: block until the next load is in place.

    `serials` has one for each nest, or None. Without this hook, the station waits for Enter.
    """


@pytest.hookspec(firstresult=True)
def pytest_unimeter_next_dut(instruments: Mapping[str, Any]) -> str | Sequence[str | None] | None:
    """With --unimeter-handler: wait for the next part, and return its serial.

    With nests, return one for each nest, or None for an empty one. None alone ends the run.
    """


def pytest_unimeter_load_start(duts: Sequence[Dut], instruments: Mapping[str, Any]) -> None:
    """Before the first `dut_start` of a load: clamp here. If it raises, each DUT is an ERROR."""


def pytest_unimeter_dut_start(dut: Dut, instruments: Mapping[str, Any]) -> None:
    """For each DUT, before the load's first test. If it raises, the DUT is an ERROR."""


def pytest_unimeter_select_nest(dut: Dut, instruments: Mapping[str, Any]) -> None:
    """Before each nest's turn: switch relays here. If it raises, the DUT is an ERROR."""


def pytest_unimeter_dut_finish(record: Record, instruments: Mapping[str, Any]) -> None:
    """Always after a start, once outputs are off and the load's records are stored.

    If it raises, the record stands and the run ends with status 3.
    """


def pytest_unimeter_dut_refused(record: Record, instruments: Mapping[str, Any]) -> None:
    """In place of a start and a finish, for a DUT that is refused. `record.refused` says why."""


def pytest_unimeter_load_finish(records: Sequence[Record], instruments: Mapping[str, Any]) -> None:
    """After the last `dut_finish` of a load: release here. Refused DUTs are among the records."""
