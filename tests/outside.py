"""What tests need from outside the project. Each function skips the test where it is missing."""

import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def shared(relative):
    path = ROOT.parent / "shared" / relative
    if not path.exists():
        pytest.skip(f"../shared/{relative} is missing")
    return path


def program(name):
    return shutil.which(name) or pytest.skip(f"{name} is not installed")
