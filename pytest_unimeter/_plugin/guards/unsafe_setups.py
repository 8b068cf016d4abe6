"""Ways of running pytest that no station can allow, on the bench either."""

import difflib
import inspect
import os
import signal

import pytest

from pytest_unimeter._model.errors import ConfigError, unknown
from pytest_unimeter._plugin import hookspecs
from pytest_unimeter._plugin.entry import MARKERS, marker_name

OUR_MARKERS = tuple(map(marker_name, MARKERS))


def refuse_parallel(config: pytest.Config) -> None:
    if getattr(config.option, "numprocesses", None) or getattr(config.option, "tx", None):
        raise ConfigError(
            "pytest-xdist cannot share a station's instruments. Remove -n; for parallel sites, "
            "run a process for each."
        )


def refuse_misspelt_markers(session: pytest.Session, production: bool) -> None:
    known = set(map(marker_name, session.config.getini("markers")))
    for item in session.items:
        for name in {mark.name for mark in item.iter_markers()} - known:
            if production or difflib.get_close_matches(name.lower(), OUR_MARKERS, cutoff=0.75):
                error = unknown("marker", name, OUR_MARKERS)
                raise ConfigError(f"{place(item)}: {error} Or register it in the ini file.")


def refuse_killers(config: pytest.Config, items: list[pytest.Item]) -> None:
    """Time-outs that end the process without a teardown, and so with the outputs on."""
    if ini(config, "faulthandler_exit_on_timeout"):
        raise ConfigError("faulthandler_exit_on_timeout would leave outputs on. Remove it.")
    given = vars(config.option)
    timeout = given.get("timeout") or os.getenv("PYTEST_TIMEOUT") or ini(config, "timeout")
    method = given.get("timeout_method") or ini(config, "timeout_method")
    for mark in (item.get_closest_marker("timeout") for item in items):
        marked = mark and (mark.kwargs.get("method") or "".join(mark.args[1:2]))
        if (mark or timeout) and ((marked or method) == "thread" or not hasattr(signal, "SIGALRM")):
            raise ConfigError(
                "pytest-timeout's thread method, its only one on Windows, would leave outputs on. "
                "Use the signal method, or no time-out."
            )


def refuse_idle_hooks(config: pytest.Config) -> None:
    for name in (each for each in vars(hookspecs) if each.startswith("pytest_unimeter_")):
        for hook in getattr(config.hook, name).get_hookimpls():
            yields = inspect.isgeneratorfunction(hook.function)
            is_wrapper = hook.wrapper or hook.hookwrapper
            if inspect.iscoroutinefunction(hook.function) or (yields and not is_wrapper):
                raise ConfigError(
                    f"{hook.plugin_name}: {name} would never run. "
                    "Make it a plain function, without yield or async."
                )


def place(item: pytest.Item) -> str:
    path, line, _ = item.location
    return f"{path}:{(line or 0) + 1}: {item.name}"


def ini(config: pytest.Config, key: str) -> object:
    try:
        return config.getini(key)
    except ValueError:  # Its plugin is not installed.
        return None
