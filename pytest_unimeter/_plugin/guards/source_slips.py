"""Slips in a test file after which pytest checks less than the file seems to say, in silence."""

import ast
import re
from collections.abc import Collection, Iterator
from itertools import pairwise
from pathlib import Path

from pytest_unimeter._plugin.guards.limits_in_source import Definition, SuiteSource, is_pytestmark

_Slip = tuple[int, str]
"""A line, and what is wrong there."""
_MARKS_NOTHING = "this marker marks nothing. Put @ in front of it"


def slips_in(path: Path, source: SuiteSource, collected: Collection[str]) -> Iterator[str]:
    """`collected` names every test function and test class of the suite."""
    if module := source.trees.get(path):
        for line, slip in (*_in_scope(module.body, collected), *_in_statements(module, source)):
            yield f"{path}:{line}: {slip}."


def _in_scope(body: list[ast.stmt], collected: Collection[str]) -> Iterator[_Slip]:
    seen = set()
    for node in (each for each in body if isinstance(each, Definition)):
        name = node.name
        if name in seen and name in collected:
            yield node.lineno, f"{name} hides an earlier test of that name. Rename one"
        elif name.startswith("pytest_unimeter_"):
            yield node.lineno, "pytest calls no hook in a test file. Move it to conftest.py"
        seen.add(name)
        if isinstance(node, ast.ClassDef):
            yield from _in_scope(node.body, collected)
    for later in list(filter(is_pytestmark, body))[1:]:
        if not _uses(later, "pytestmark"):
            yield later.lineno, "this pytestmark replaces an earlier one. Make them one list"


def _in_statements(module: ast.Module, source: SuiteSource) -> Iterator[_Slip]:
    for node in ast.walk(module):
        match node:
            case ast.Expr(ast.Call(ast.Attribute(holder))) if source.is_mark(holder):
                yield node.lineno, _MARKS_NOTHING
            case ast.Assert(ast.Tuple()):
                yield node.lineno, "an assert of a tuple always holds. Remove its brackets"
            case ast.Assign([ast.Name(name)], value) if _is_misspelt_pytestmark(name):
                if source.mentions_limits(value) and not _uses(module, name):
                    yield node.lineno, f"pytest does not read {name}. Call it pytestmark"
            case ast.For():
                yield from _redefined_in_loop(node, source)
        if isinstance(body := getattr(node, "body", None), list):
            yield from _aliases_without_at_sign(body, source)


def _redefined_in_loop(loop: ast.For, source: SuiteSource) -> Iterator[_Slip]:
    for node in (each for each in loop.body if isinstance(each, Definition)):
        if any(map(source.mentions_limits, node.decorator_list)) and not _uses(loop, node.name):
            yield node.lineno, f"only the loop's last {node.name} would run. Use parametrize"


def _aliases_without_at_sign(body: list[ast.stmt], source: SuiteSource) -> Iterator[_Slip]:
    for node, following in pairwise(body):
        match node:
            case ast.Expr(ast.Call(alias, args=[]) | alias) if isinstance(following, Definition):
                if source.is_limits(alias):
                    yield node.lineno, _MARKS_NOTHING


def _is_misspelt_pytestmark(name: str) -> bool:
    return name != "pytestmark" and bool(re.fullmatch("py_?test_?mark(er)?s?", name.lower()))


def _uses(scope: ast.AST, name: str) -> bool:
    names = (each for each in ast.walk(scope) if isinstance(each, ast.Name))
    return any(each.id == name and isinstance(each.ctx, ast.Load) for each in names)
