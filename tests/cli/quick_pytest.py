"""A fixture for tests of the commands that start a pytest of their own."""

import pytest

from tests.suites import ENVIRONMENT


@pytest.fixture
def quick_pytest(monkeypatch):
    """The command's pytest loads only our plugin, and keeps what it compiles."""
    for name, value in (ENVIRONMENT | {"PYTEST_PLUGINS": "pytest_unimeter._plugin.entry"}).items():
        monkeypatch.setenv(name, value)
