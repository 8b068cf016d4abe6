"""The tests that every driver must pass."""

import pytest

pytest.register_assert_rewrite("pytest_unimeter.testing._contract")

from pytest_unimeter.testing._contract import DriverContract  # noqa: E402

__all__ = ["DriverContract"]
