"""Each run loads the user's modules anew from their files, since its digest is of those.

Python would take cached byte code for as long as a file keeps its length and its time of change,
to the second. And a second `pytest.main()` would take the modules that the first has left.
"""

import inspect
import logging
import os
import sys
import time
import warnings
from collections.abc import Callable, Mapping
from importlib import invalidate_caches
from importlib.machinery import SourceFileLoader
from importlib.util import cache_from_source
from pathlib import Path
from types import ModuleType
from typing import Any

import pytest

from pytest_unimeter._plugin import internals

_OURS_AND_PYTHONS = tuple(
    os.path.normcase(f"{folder}{os.sep}")
    for folder in (Path(__file__).parent.parent, Path(inspect.__file__).parent)
)


class _CachingLoader(SourceFileLoader):
    """Python's loader as it is outside a run."""

    path_stats = SourceFileLoader.path_stats


def file_of(module: object) -> str:
    return str(_fields(module).get("__file__") or "")


def is_users(file: str) -> bool:
    """Whether a file is code that is no part of Python, of an installed package or of this one."""
    is_in_a_package = "site-packages" in file or "dist-packages" in file
    is_installed = is_in_a_package or os.path.normcase(file).startswith(_OURS_AND_PYTHONS)
    return not is_installed and file.endswith(".py")


class UserCode:
    """Owns how Python loads the user's modules, for the length of one run."""

    def __init__(self, config: pytest.Config) -> None:
        self._config = config
        self.earlier = sys.modules.copy()
        """The modules that were loaded before this run began."""
        self.compiled: list[str] = []
        """Gains each file that is loaded, even by its path and so without a module's name."""
        patch = pytest.MonkeyPatch()
        config.add_cleanup(patch.undo)
        config.add_cleanup(self._forget)
        patch.setattr(SourceFileLoader, "path_stats", self._path_stats)
        internals.distrust_cached_tests(patch, is_users)

    def refuse_old(self, is_source: Callable[[Path], bool]) -> None:
        """A plugin of -p, or a module of the program that calls pytest, was loaded as usual."""
        for module in self.earlier.values():
            if is_users(file := file_of(module)) and is_source(Path(file)):
                _refuse_if_old(self._config, module, Path(file))

    def _path_stats(self, path: str) -> Mapping[str, Any]:
        """Python neither reads nor writes the cache of a file whose time it cannot have."""
        if is_users(path):
            self.compiled.append(path)
            raise OSError
        return _CachingLoader("", path).path_stats(path)

    def _forget(self) -> None:
        invalidate_caches()  # Python keeps where a relative entry of sys.path has led.
        for name, module in sys.modules.copy().items():
            if self.earlier.get(name) is not module and is_users(file_of(module)):
                del sys.modules[name]
                package, _, member = name.rpartition(".")
                if (members := _fields(sys.modules.get(package))).get(member) is module:
                    del members[member]  # Or else `from package import member` would find it.


_OF_THE_RUN = pytest.StashKey[UserCode]()


def load_anew(config: pytest.Config) -> UserCode:
    """Begin with that, unless this run already has."""
    if _OF_THE_RUN not in config.stash:
        config.stash[_OF_THE_RUN] = UserCode(config)
    return config.stash[_OF_THE_RUN]


def _refuse_if_old(config: pytest.Config, module: ModuleType, path: Path) -> None:
    # Python does not keep the time of its own start, but logging keeps that of its import.
    now, status = time.time(), path.stat()
    started = now - logging.makeLogRecord({}).relativeCreated / 1000
    loader = getattr(_fields(module).get("__spec__"), "loader", None)
    if loader and any(started < each <= now for each in (status.st_mtime, status.st_ctime)):
        raise pytest.UsageError(
            f"{path} has changed since Python started, and was imported before this run. "
            "Start Python again, or let only the suite import it."
        )
    with warnings.catch_warnings(action="ignore"):  # Its import has given them.
        if isinstance(loader, SourceFileLoader):
            name = loader.name
            cached = _CachingLoader(name, str(path)).get_code(name)
            is_old = cached != SourceFileLoader(name, str(path)).get_code(name)
        else:
            is_old = internals.has_cached_other_code(config, loader, path)
    if is_old:
        raise pytest.UsageError(
            f"Python has loaded an older {path} from its cache. "
            f"Delete {Path(cache_from_source(path)).parent}, and start again."
        )


def _fields(module: object) -> dict[str, Any]:
    """Not by `vars` or `getattr`, which would make a lazy module load."""
    return object.__getattribute__(module, "__dict__") if isinstance(module, ModuleType) else {}
