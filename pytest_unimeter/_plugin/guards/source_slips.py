"""Slips in a test file after which pytest checks less than the file seems to say, in silence."""

import ast
from collections.abc import Collection, Iterator
from pathlib import Path

_Definition = ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef


def overlooked(path: Path, collected: Collection[str]) -> Iterator[str]:
    """`collected` names every test function and test class of the suite."""
    module = ast.parse(path.read_bytes())
    for line, slip in (*_in_scope(module.body, collected), *_in_statements(module)):
        yield f"{path}:{line}: {slip}."


def _in_scope(body: list[ast.stmt], collected: Collection[str]) -> Iterator[tuple[int, str]]:
    seen = set()
    for node in (each for each in body if isinstance(each, _Definition)):
        name = node.name
        if name in seen and name in collected:
            yield node.lineno, f"{name} hides an earlier test of that name. Rename one"
        elif name not in collected and "limits" in map(_marker, node.decorator_list):
            yield node.lineno, f"{name} has limits, but is not collected. Check its name and class"
        elif name.startswith("pytest_unimeter_"):
            yield node.lineno, "pytest calls no hook in a test file. Move it to conftest.py"
        seen.add(name)
        if isinstance(node, ast.ClassDef):
            yield from _in_scope(node.body, collected)


def _in_statements(module: ast.Module) -> Iterator[tuple[int, str]]:
    for node in ast.walk(module):
        if isinstance(node, ast.Expr) and _marker(node.value):
            yield node.lineno, "this marker marks nothing. Put @ in front of it"
        elif isinstance(node, ast.Assert) and isinstance(node.test, ast.Tuple):
            yield node.lineno, "an assert of a tuple always holds. Remove its brackets"


def _marker(node: ast.expr) -> str | None:
    """The NAME of `pytest.mark.NAME(…)`."""
    match node:
        case ast.Call(ast.Attribute(ast.Attribute(attr="mark") | ast.Name("mark"), name)):
            return name
    return None
