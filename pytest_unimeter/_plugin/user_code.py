"""The user's own modules, which must run as their files read now, since the digest is of those.

Python would take cached byte code for as long as a file keeps its length and its time of change,
to the second. And a second `pytest.main()` would take the modules that the first has loaded.
"""

import inspect
import os
import sys
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import CodeType

import pytest

from pytest_unimeter._plugin import internals

_OURS_AND_PYTHONS = tuple(
    os.path.normcase(f"{folder}{os.sep}")
    for folder in (Path(__file__).parent.parent, Path(inspect.__file__).parent)
)
_IS_KEPT_CURRENT = pytest.StashKey[bool]()
_LOADED: dict[str, bytes] = {}
"""What each file held when this process loaded it."""
_usual_code = SourceFileLoader.get_code


def file_of(module: object) -> str:
    """Not by getattr, which would make a lazy module load."""
    return str(getattr(module, "__dict__", {}).get("__file__") or "")


def is_users(file: str) -> bool:
    """Whether a file is code that is no part of Python, of an installed package or of this one."""
    is_in_a_package = "site-packages" in file or "dist-packages" in file
    is_installed = is_in_a_package or os.path.normcase(file).startswith(_OURS_AND_PYTHONS)
    return not is_installed and file.endswith(".py") and Path(file).is_file()


def keep_current(config: pytest.Config) -> None:
    """Refuse old code that is loaded already, and pass over the cache for the rest of the run."""
    if _IS_KEPT_CURRENT in config.stash:
        return
    config.stash[_IS_KEPT_CURRENT] = True
    for module in sys.modules.copy().values():
        if is_users(file := file_of(module)) and _is_old(config, module, file):
            raise pytest.UsageError(
                f"Python has loaded {file} as it was before its last change. Delete the folder "
                "__pycache__ beside it, and start Python again."
            )
    patch = pytest.MonkeyPatch()
    config.add_cleanup(patch.undo)
    patch.setattr(SourceFileLoader, "get_code", _code)
    internals.before_rewriting(patch, _note_loading)


def _is_old(config: pytest.Config, module: object, file: str) -> bool:
    if file in _LOADED:
        return _LOADED[file] != Path(file).read_bytes()
    # It came before this plugin did, as a plugin of -p does, and so it may be from the cache.
    loader = getattr(vars(module).get("__spec__"), "loader", None)
    if isinstance(loader, SourceFileLoader):
        if _usual_code(loader, loader.name) != _compiled(loader):
            return True
    elif internals.has_cached_other_code(config, loader, Path(file)):
        return True
    _note_loading(file)
    return False


def _note_loading(file: str) -> bool:
    """Returns whether the file is the user's."""
    if is_noted := is_users(file):
        _LOADED[file] = Path(file).read_bytes()
    return is_noted


def _code(loader: SourceFileLoader, name: str) -> CodeType | None:
    return _compiled(loader) if _note_loading(loader.path) else _usual_code(loader, name)


def _compiled(loader: SourceFileLoader) -> CodeType:
    return loader.source_to_code(loader.get_data(loader.path), loader.path)
