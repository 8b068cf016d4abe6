"""The collected suite as plain data, for its approval and for the `unimeter` command."""

import os
from collections.abc import Mapping
from pathlib import Path

from pytest_unimeter._measuring.judging import Check
from pytest_unimeter._production.suite import Suite
from pytest_unimeter._suite.collected import HANDOVER_VARIABLE, CollectedSuite


def as_data(suite: Suite, files: Mapping[str, str]) -> CollectedSuite:
    checks: dict[str | None, list[Check]] = {}
    for test in suite.tests:
        for own, plan in test.plans.items():
            for variant in [own] if own or not test.variants else sorted(test.variants):
                checks.setdefault(variant, []).extend(c for each in plan for c in each.checks)
    return CollectedSuite(checks, files)


def hand_over(collected: CollectedSuite) -> None:
    """Leave it for the `unimeter` command, if that has started this process."""
    if path := os.environ.get(HANDOVER_VARIABLE):
        import pickle

        Path(path).write_bytes(pickle.dumps(collected))
