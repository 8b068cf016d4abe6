"""Every use of pytest's private names. The tests run on the oldest and newest pytest."""

import copy
import traceback
import unittest
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import CodeType
from typing import Any, cast

import pytest
from _pytest.assertion import rewrite
from _pytest.compat import NOTSET
from _pytest.config.findpaths import locate_config

_WARNINGS_KEPT = 20
_CACHES_BY_TIME = pytest.version_tuple[:2] < (9, 2)
"""Whether pytest tells by a file's time, not by its hash, that its cached code is still good."""
_read_cache = rewrite._read_pyc
_NOT_THE_PARTS_FAULT = {("pytest_timeout", "timeout_sigalrm"), ("_pytest.python", "async_fail")}


def spare_from_rewriting(config: pytest.Config) -> None:
    """pytest would compile this package anew at each start, wherever it cannot write its cache."""
    marked: set[str] = getattr(config.pluginmanager.rewrite_hook, "_must_rewrite", set())
    marked -= {name for name in marked if name.partition(".")[0] == "pytest_unimeter"}


@contextmanager
def without_import_hook(config: pytest.Config) -> Iterator[None]:
    """pytest's hook asks of each new module whether it is a test. Import none in this block."""

    def find_spec(name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        """Our own modules are plain files, so no other finder need be asked first."""
        return PathFinder.find_spec(name, path) if name.startswith("pytest_unimeter.") else None

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(config.pluginmanager.rewrite_hook, "find_spec", find_spec, False)
        yield


def distrust_cached_tests(patch: pytest.MonkeyPatch, matters: Callable[[str], bool]) -> None:
    """Have pytest rewrite the asserts of such files anew, if its cache could be out of date."""

    def read_if_safe(source: Path, *arguments: Any) -> CodeType | None:
        return None if _CACHES_BY_TIME and matters(str(source)) else _read_cache(source, *arguments)

    patch.setattr(rewrite, "_read_pyc", read_if_safe)


def has_cached_other_code(config: pytest.Config, loader: object, source: Path) -> bool:
    """Whether this run has loaded a file with its asserts rewritten, from a cache that is wrong."""
    if not _CACHES_BY_TIME or loader is not config.pluginmanager.rewrite_hook:
        return False
    cache = rewrite.get_cache_dir(source) / f"{source.stem}{rewrite.PYC_TAIL}"
    return _read_cache(source, cache) not in (None, rewrite._rewrite_test(source, config)[1])


def ini_file_of_paths(config: pytest.Config) -> Path | None:
    """The ini file that the test paths alone lead to."""
    here = config.invocation_params.dir
    return locate_config(here, [(here / path).resolve() for path in config.args])[1]


class Template:
    """Owns a test as collection left it, with whatever conftests and plugins did to it there."""

    def __init__(self, item: pytest.Function) -> None:
        self.item = item
        item.location  # noqa: B018 (This caches it. Finding it reads the source.)
        self._fields = _copied(vars(item))
        self._stash = _copied(item.stash._storage)
        self._keywords = _copied(cast(Any, item.keywords)._markers)
        self._instance_fields = _copied(getattr(item.instance, "__dict__", {}))
        has_own_methods = any(callable(getattr(type(item), name, None)) for name in vars(item))
        self._is_wrapped = has_own_methods or item.obj != cast(Any, item)._getobj()

    def fresh(self) -> pytest.Function:
        """The test for one more DUT, to which no `self.x` and no added marker is carried over.

        A wrapper holds on to the very item and `self` that it was made for, so those are reset.
        """
        item: Any = self.item if self._is_wrapped else copy.copy(self.item)
        item.__dict__ = _copied(self._fields)
        item.stash = item._store = pytest.Stash()
        item.stash._storage.update(_copied(self._stash))
        item.keywords = type(item.keywords)(item)
        item.keywords.update(self._keywords)
        if self._is_wrapped and hasattr(item.instance, "__dict__"):
            item.instance.__dict__ = _copied(self._instance_fields)
        elif not self._is_wrapped:
            del item._instance, item._obj
        item._initrequest()
        return cast(pytest.Function, item)


def _copied(fields: Mapping[Any, object]) -> dict[Any, object]:
    return {
        name: value.copy() if isinstance(value, list | dict | set) else value
        for name, value in fields.items()
    }


@contextmanager
def body_replaced(item: pytest.Function, body: Callable[..., object]) -> Iterator[None]:
    """Have pytest call `body` in place of the test's function."""
    original, item.obj = item.obj, body
    # unittest calls an async test by its name, and pytest leaves that to it.
    by_name = vars(item.instance) if isinstance(item.instance, unittest.TestCase) else {}
    by_name[item.name] = body
    try:
        yield
    finally:
        item.obj = original
        by_name.pop(item.name, None)


def has_no_parameters(item: pytest.Item) -> bool:
    """Whether the test is pytest's placeholder for an empty list of parameters."""
    callspec = getattr(item, "callspec", None)
    return callspec is not None and any(each is NOTSET for each in callspec.params.values())


def skip_reason(report: pytest.TestReport) -> str:
    reason = report.longrepr[2] if isinstance(report.longrepr, tuple) else report.longreprtext
    return reason.removeprefix("Skipped: ")


def says_nothing_of_the_part(error: BaseException) -> bool:
    """pytest-timeout, and pytest for an async test that it cannot run, also use `pytest.fail`."""
    return any(
        (frame.f_globals.get("__name__"), frame.f_code.co_name) in _NOT_THE_PARTS_FAULT
        for frame, _ in traceback.walk_tb(error.__traceback__)
    )


def parameter_marks(item: pytest.Item) -> list[pytest.Mark]:
    callspec = getattr(item, "callspec", None)
    return list(callspec.marks) if callspec else []


def argument_names(item: pytest.Function) -> tuple[str, ...]:
    return item._fixtureinfo.argnames


def is_ambiguous(item: pytest.Item, name: str) -> bool:
    """Whether, for this test, a parameter has this fixture's name, or a fixture that hides it.

    A fixture that asks for the one that it overrides, as `def meter(meter)` does, hides nothing.
    """
    definitions = item.session._fixturemanager.getfixturedefs(name, item) or ()
    independent = sum(name not in each.argnames for each in definitions)
    return independent > 1 or (hasattr(item, "callspec") and name in item.callspec.params)


def tear_down(session: pytest.Session, next_item: pytest.Item | None) -> None:
    """End the fixtures that `next_item` does not need; with None, all."""
    session._setupstate.teardown_exact(next_item)


def forget_dut(config: pytest.Config, requests: Iterable[Any]) -> None:
    """Drop what pytest remembers of a DUT. `requests` are those of the fixtures it has set up."""
    for request in requests:
        definition = request._fixturedef
        if definition.cached_result is None:
            # An interrupted set-up leaves finalizers that nothing would ever run.
            while definition._finalizers:
                definition._finalizers.pop()()
        elif definition.cached_result[2] is not None or definition.scope != "session":
            # A session fixture's error would last all shift, and so would a package fixture
            # in a folder without __init__.py.
            definition.finish(request)
        else:
            definition._finalizers[:] = filter(_is_still_needed, definition._finalizers)
    if config.pluginmanager.get_plugin("subtests") and pytest.version_tuple[0] != 8:
        from _pytest.subtests import failed_subtests_key

        config.stash[failed_subtests_key].clear()  # Else one DUT's failure would fail the rest.


def _is_still_needed(finalizer: Any) -> bool:
    """A fixture gets one finalizer for each set-up of each fixture that depends on it."""
    owner = getattr(getattr(finalizer, "func", None), "__self__", None)
    return not isinstance(owner, pytest.FixtureDef) or owner.cached_result is not None


def forget_reports(reporter: pytest.TerminalReporter) -> None:
    warnings = reporter.stats.get("warnings", [])[:_WARNINGS_KEPT]
    reporter.stats.clear()
    if warnings:
        reporter.stats["warnings"] = warnings


def filter_output(config: pytest.Config, clean: Callable[[str], str]) -> None:
    """Pass all that pytest prints through `clean`, its tracebacks too."""
    if config.pluginmanager.has_plugin("terminalreporter"):
        writer: Any = config.get_terminal_writer()
        write = writer.write
        writer.write = lambda text, **style: write(clean(text), **style)


def hide_test_counts(reporter: pytest.TerminalReporter) -> None:
    reporter.summary_stats = lambda: None  # type: ignore[method-assign]


def free_standard_input(config: pytest.Config) -> None:
    """Undo the capture of standard input until the next test starts."""
    if capture := config.pluginmanager.get_plugin("capturemanager"):
        capture.suspend_global_capture(in_=True)


def uncaptured(config: pytest.Config) -> AbstractContextManager[None]:
    capture = config.pluginmanager.get_plugin("capturemanager")
    return capture.global_and_fixture_disabled() if capture else nullcontext()
