"""Every use of pytest's private names. The tests run on the oldest and newest pytest."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pytest
from _pytest.config.findpaths import locate_config

_WARNINGS_KEPT = 20


def spare_from_rewriting(config: pytest.Config) -> None:
    """pytest would compile this package anew at each start, wherever it cannot write its cache."""
    marked: set[str] = getattr(config.pluginmanager.rewrite_hook, "_must_rewrite", set())
    marked -= {name for name in marked if name.partition(".")[0] == "pytest_unimeter"}


def ini_file_of_paths(config: pytest.Config) -> Path | None:
    """The ini file that the test paths alone lead to."""
    here = config.invocation_params.dir
    return locate_config(here, [(here / path).resolve() for path in config.args])[1]


def fresh_copy(template: pytest.Function) -> pytest.Function:
    """A test as it was collected. One that is run again would carry `self.x` to the next DUT."""
    item = type(template).from_parent(
        template.parent,
        name=template.name,
        callspec=getattr(template, "callspec", None),
        fixtureinfo=template._fixtureinfo,
        originalname=template.originalname,
    )
    item.own_markers[:] = template.own_markers
    item.user_properties[:] = template.user_properties
    item.location = template.location  # Finding it again would read the source.
    return item


def parameter_marks(item: pytest.Item) -> list[pytest.Mark]:
    callspec = getattr(item, "callspec", None)
    return list(callspec.marks) if callspec else []


def argument_names(item: pytest.Function) -> tuple[str, ...]:
    return item._fixtureinfo.argnames


def is_ambiguous(item: pytest.Item, name: str) -> bool:
    """Whether, for this test, a second fixture or a parameter has this fixture's name."""
    definitions = item.session._fixturemanager.getfixturedefs(name, item) or ()
    return len(definitions) > 1 or (hasattr(item, "callspec") and name in item.callspec.params)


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


def hide_test_counts(reporter: pytest.TerminalReporter) -> None:
    reporter.summary_stats = lambda: None  # type: ignore[method-assign]


def free_standard_input(config: pytest.Config) -> None:
    """Undo the capture of standard input until the next test starts."""
    if capture := config.pluginmanager.get_plugin("capturemanager"):
        capture.suspend_global_capture(in_=True)


@contextmanager
def uncaptured(config: pytest.Config) -> Iterator[None]:
    if capture := config.pluginmanager.get_plugin("capturemanager"):
        with capture.global_and_fixture_disabled():
            yield
    else:
        yield
