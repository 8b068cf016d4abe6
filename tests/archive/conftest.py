import pytest

from tests.postgres import database, postgres

__all__ = ["database", "postgres"]


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "results"
