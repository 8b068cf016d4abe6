"""Tests that stand in the suite's folder, and yet would not run with them."""

import ast
import sys
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from types import FunctionType

import pytest

from pytest_unimeter._plugin.guards.limits_in_source import SuiteSource, Written
from pytest_unimeter._plugin.guards.wrapped_functions import layers_of

_LOOK = "Check its name, its indentation, its class, and the names of its file and folder"
_NOT_COLLECTED = (
    f"has limits, but is not collected. {_LOOK}, or add that file to `ignore` in the station file"
)


def missing_tests(source: SuiteSource, tests: Collection[pytest.Function]) -> Iterator[str]:
    """A message for each. Both the source and the loaded modules are searched.

    Only the source shows a test that Python never defined, and only the modules show a marker
    that was applied in a roundabout way.
    """
    for path in source.unreadable:
        yield f"{path} has limits, but is not valid Python in UTF-8. Correct it, or move it away."
    collected = _Collected(tests)
    for path in source.trees:
        for written in source.tests_with_limits(path):
            if not collected.includes(path, written):
                yield f"{path}:{written.node.lineno}: {written.node.name} {_NOT_COLLECTED}."
    for function in _marked_functions(source.trees, tests):
        if function not in collected.with_limits:
            problem = _NOT_COLLECTED
            if function in collected.functions:
                problem = "has limits, but a decorator or hook drops them. Use functools.wraps"
            code = function.__code__
            yield f"{_file_of(function)}:{code.co_firstlineno}: {code.co_name} {problem}."


def idle_functions(
    source: SuiteSource, test_files: Collection[Path], run: Collection[str], ours: Collection[str]
) -> Iterator[str]:
    """A message for each function that takes one of our fixtures, and that nothing runs.

    `run` names the collected tests. Outside a test file, a spare helper is no lost test.
    """
    for path, tree in source.trees.items():
        for node in ast.walk(tree):
            if not isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef):
                continue
            name = node.name
            may_be_test = name.startswith("test") or (path in test_files and name[0] != "_")
            # Any decorator but a marker may hand the function on, as that of a fixture does.
            are_markers = (any(map(source.is_mark, ast.walk(d))) for d in node.decorator_list)
            is_idle = name not in run and name not in source.used_names and all(are_markers)
            taken = [each.arg for each in node.args.args if each.arg in ours]
            if is_idle and may_be_test and taken:
                yield (
                    f"{path}:{node.lineno}: {name} takes {taken[0]}, but nothing runs it. "
                    f"{_LOOK}, or start its name with _ if it is no test."
                )


def classes_of(test: pytest.Function) -> Iterator[type]:
    """The classes that the test stands in, and their bases."""
    owners = (node.obj for node in test.listchain() if isinstance(node, pytest.Class))
    return (base for owner in owners for base in owner.__mro__)


class _Collected:
    """Owns the functions and classes that the collected tests are made of."""

    def __init__(self, tests: Collection[pytest.Function]) -> None:
        self.functions: set[FunctionType] = set()
        self.with_limits: set[FunctionType] = set()
        judging: list[FunctionType] = []
        for test in tests:
            layers = layers_of(test.obj)
            if test.get_closest_marker("limits") or "unimeter" in test.fixturenames:
                # A test that has limits of its own may take the place of its base class's.
                for base in test.cls.__mro__ if test.cls else ():
                    layers += layers_of(vars(base).get(test.originalname))
                judging += layers
            self.functions.update(layers)
            self.with_limits.update(layers if test.get_closest_marker("limits") else ())
        self._lines = {(_file_of(each), each.__code__.co_firstlineno) for each in self.functions}
        self._names = {(_file_of(each), each.__code__.co_qualname) for each in judging}
        classes = {each for test in tests for each in classes_of(test)}
        self._class_names = {(_file_of_class(each), each.__qualname__) for each in classes}

    def includes(self, path: Path, written: Written) -> bool:
        node, name = written.node, (path, written.qualified_name)
        if isinstance(node, ast.ClassDef):
            return name in self._class_names
        first_line = min(each.lineno for each in (node, *node.decorator_list))
        return (path, first_line) in self._lines or (written.is_conditional and name in self._names)


def _marked_functions(
    files: Collection[Path], tests: Collection[pytest.Function]
) -> Iterator[FunctionType]:
    """Each function with limits that the suite's modules or tests hold."""
    names = tuple({path.name for path in files})
    modules = [
        module
        for module in list(sys.modules.values())
        if (file := str(getattr(module, "__dict__", {}).get("__file__"))).endswith(names)
        and Path(file).resolve() in files
    ]
    members = (member for module in modules for member in _members(vars(module), module.__name__))
    for member in (*members, *(test.obj for test in tests)):
        yield from filter(_has_limits, layers_of(member))


def _members(namespace: Mapping[str, object], module: str, prefix: str = "") -> Iterator[object]:
    for name, value in namespace.items():
        if not isinstance(value, type):
            yield value
        elif (value.__module__, value.__qualname__) == (module, f"{prefix}{name}"):
            yield from _members(vars(value), module, f"{prefix}{name}.")


def _has_limits(function: FunctionType) -> bool:
    marks = getattr(function, "pytestmark", [])
    return isinstance(marks, list) and any(mark.name == "limits" for mark in marks)


def _file_of(function: FunctionType) -> Path:
    """Not `co_filename`, which pytest's cached code keeps when a suite is moved."""
    return Path(function.__globals__.get("__file__") or function.__code__.co_filename).resolve()


def _file_of_class(defined: type) -> Path:
    return Path(getattr(sys.modules.get(defined.__module__), "__file__", None) or "").resolve()
