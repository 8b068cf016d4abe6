"""Noticing which files a suite's own code imports, reads and writes."""

import inspect
import os
import re
import sys
import sysconfig
import time
from functools import cache
from importlib.util import source_from_cache
from pathlib import Path
from types import FrameType
from typing import Any

import pytest

_OURS_AND_PYTHONS = tuple(
    os.path.normcase(f"{folder}{os.sep}")
    for folder in (Path(__file__).parent.parent, sysconfig.get_path("stdlib"))
)
_CALLERS_OF_A_SUITE = {"_pytest", "pluggy", "pytest_unimeter"}
# These run between DUTs, so what they read are serials, results and printers' templates.
_HOOKS_WITHOUT_LIMITS = {
    f"pytest_unimeter_{name}"
    for name in ("next_dut", "wait_for_dut", "dut_finish", "dut_refused", "load_finish")
}
_KEY = pytest.StashKey["FileWatch"]()
_watching: list["FileWatch"] = []


class FileWatch:
    """Owns the names of the files that the suite has opened, until `Sources` collects them."""

    def __init__(self) -> None:
        self.started_ns = time.time_ns()
        self.imported: list[Path] = []
        """Modules that are not installed packages."""
        self.read: list[Path] = []
        self.written: list[Path] = []

    def note(self, name: str, *, is_write: bool, frame: FrameType | None) -> None:
        if name.endswith(".pyc"):  # Every import looks for cached code first, found or not.
            if (module := _source_of(name)) and not is_installed(module):
                self.imported.append(Path(module).absolute())
        elif functions := _functions_of_the_suite(frame):
            if is_write:
                self.written.append(Path(name).absolute())
            elif _HOOKS_WITHOUT_LIMITS.isdisjoint(functions):
                self.read.append(Path(name).absolute())


def watch_files(config: pytest.Config) -> FileWatch:
    """The watch of this run. It starts at the first call, which must come before any conftest."""
    if _KEY not in config.stash:
        _listen()
        config.stash[_KEY] = watch = FileWatch()
        _watching.append(watch)
        config.add_cleanup(lambda: _watching.remove(watch))
    return config.stash[_KEY]


def is_installed(file: str) -> bool:
    """Whether a file is part of Python, of an installed package or of this one."""
    is_in_a_package = "site-packages" in file or "dist-packages" in file
    return is_in_a_package or os.path.normcase(file).startswith(_OURS_AND_PYTHONS)


@cache
def _listen() -> None:
    """Only once in a process, since an audit hook cannot be taken away."""
    sys.addaudithook(_on_audit_event)


def _on_audit_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event == "open":
        file, is_write = arguments[0], bool(arguments[2] & (os.O_WRONLY | os.O_RDWR))
    elif event == "os.rename":
        file, is_write = arguments[1], True
    else:
        return
    if _watching and not isinstance(file, int):
        caller = inspect.currentframe()
        _watching[-1].note(os.fsdecode(file), is_write=is_write, frame=caller and caller.f_back)


def _source_of(cached: str) -> str | None:
    try:
        return source_from_cache(re.sub(r"-pytest-[^/\\]*(?=\.pyc$)", "", cached))
    except ValueError:
        return None


def _functions_of_the_suite(frame: FrameType | None) -> list[str]:
    """Those on the stack. None of them counts if pytest or this package opens a file for it."""
    functions = []
    while frame:
        if str(frame.f_globals.get("__name__")).partition(".")[0] in _CALLERS_OF_A_SUITE:
            break
        file = frame.f_globals.get("__file__")
        if isinstance(file, str) and not is_installed(file):
            functions.append(frame.f_code.co_name)
        frame = frame.f_back
    return functions
