"""Ways of running a test again, after which only its last try would count."""

import ast
import inspect
import textwrap
from collections.abc import Collection, Iterator
from types import FunctionType

import pytest

from pytest_unimeter._plugin.guards.unsafe_setups import ini, place
from pytest_unimeter._plugin.guards.wrapped_functions import enclosed, layers_of

_OPTIONS = ("reruns", "force_reruns", "retries", "force_flaky")
_INI_KEYS = ("reruns", "retries")
_RETRY_LIBRARIES = {"backoff", "retry", "retrying", "stamina", "tenacity"}
# Hypothesis runs a test many times too, but reports each failure.
_HIDE_NO_FAILURE = {"_pytest", "hypothesis", "pytest_unimeter"}
_HOOKS_AROUND_A_TEST = ("pytest_runtest_call", "pytest_pyfunc_call")
_HOW_HOOKS_CALL_A_TEST = {"runtest", "obj", "function"}
_CATCH_A_FAILURE = {"AssertionError", "Failed", "Exception", "BaseException"}


def rerun_options(config: pytest.Config) -> Iterator[str]:
    for key in _OPTIONS:
        if getattr(config.option, key, None):
            yield f"--{key.replace('_', '-')}"
    for key in _INI_KEYS:
        if ini(config, key) not in (None, "", "0", 0):
            yield f"the ini key {key}"


def rerun_tests(config: pytest.Config, tests: Collection[pytest.Function]) -> Iterator[str]:
    for test in tests:
        holders = (test.obj, test.cls)
        if test.get_closest_marker("flaky") or any(hasattr(h, "_flaky_max_runs") for h in holders):
            yield f"the reruns of flaky at {place(test)}"
        for layer in _retrying_wrappers(test):
            yield f"the reruns of the decorator {_decorator_name(layer)} at {place(test)}"
    for name in _HOOKS_AROUND_A_TEST:
        for hook in getattr(config.hook, name).get_hookimpls():
            if _retries(hook.function, _HOW_HOOKS_CALL_A_TEST):
                yield f"the reruns of the hook {name} in {hook.plugin_name}"


def _retrying_wrappers(test: pytest.Function) -> Iterator[FunctionType]:
    """The decorators that retry the test itself. It may retry a function that it calls."""

    def is_the_test(value: object) -> bool:
        return any(layer.__name__ == test.originalname for layer in layers_of(value))

    for layer in layers_of(test.obj):
        names = {name for name, value in enclosed(layer).items() if is_the_test(value)}
        if names and (_package(layer) in _RETRY_LIBRARIES or _retries(layer, names)):
            yield layer


def _package(function: FunctionType) -> str:
    return str(function.__globals__.get("__name__")).partition(".")[0]


def _decorator_name(layer: FunctionType) -> str:
    package = _package(layer)
    return package if package in _RETRY_LIBRARIES else layer.__code__.co_qualname.partition(".")[0]


def _retries(function: object, test_names: Collection[str]) -> bool:
    """Whether this function swallows a test's failure, and can then call the test again."""
    if not inspect.isfunction(function) or _package(function) in _HIDE_NO_FAILURE:
        return False
    try:
        tree = ast.parse(textwrap.dedent(inspect.getsource(function.__code__)))
    except (OSError, SyntaxError):
        return False

    def calls_in(*nodes: ast.AST) -> int:
        return sum(
            isinstance(each, ast.Yield)
            or (isinstance(each, ast.Call) and _last_name(each.func) in test_names)
            for node in nodes
            for each in ast.walk(node)
        )

    loops = [each for each in ast.walk(tree) if isinstance(each, ast.For | ast.While)]
    is_swallowed = any(calls_in(*body) for body in map(_swallowing_body, ast.walk(tree)))
    return is_swallowed and (calls_in(tree) > 1 or calls_in(*loops) > 0)


def _swallowing_body(node: ast.AST) -> list[ast.stmt]:
    """The statements whose failure `node` catches and does not raise again."""
    match node:
        case ast.With(items=[ast.withitem(ast.Call(function, caught))], body=body):
            is_suppress = _last_name(function) == "suppress"
            return body if is_suppress and any(map(_catches_a_failure, caught)) else []
        case ast.Try(body, handlers):
            for handler in handlers:
                if _catches_a_failure(handler.type):
                    return [] if isinstance(handler.body[-1], ast.Raise) else body
    return []


def _catches_a_failure(caught: ast.expr | None) -> bool:
    if isinstance(caught, ast.Tuple):
        return any(map(_catches_a_failure, caught.elts))
    # A name in lower case is a variable, which could hold any exception.
    return caught is None or (name := _last_name(caught)) in _CATCH_A_FAILURE or name.islower()


def _last_name(node: ast.expr) -> str:
    return node.attr if isinstance(node, ast.Attribute) else getattr(node, "id", "")
