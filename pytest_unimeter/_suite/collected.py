"""A suite as pytest has collected it, as plain data that can pass to another process."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from pytest_unimeter._measuring.judging import Check

HANDOVER_VARIABLE = "_UNIMETER_COLLECTED"
"""Names the file in which `pytest --collect-only` leaves its `CollectedSuite`, pickled."""
PROOF_VARIABLE = "_UNIMETER_PROOF"
"""`unimeter prove` sets it to JSON: its `recording`, `variant`, and the file for `findings`."""


class CollectedSuite(NamedTuple):
    """What is known of a suite before any of its tests has run."""

    checks: Mapping[str | None, Sequence[Check]]
    """The checks that its markers ask for, by variant. Those under None hold for every variant."""
    files: Mapping[str, str]
    """The hash of each source, by its name."""
