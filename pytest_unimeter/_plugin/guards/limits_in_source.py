"""Finding the tests with limits in Python source, without running it."""

import ast
import re
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

Definition = ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef


class Written(NamedTuple):
    """A test or a class of tests, as its file has it."""

    node: Definition
    qualified_name: str
    """As Python's `__qualname__`."""
    is_conditional: bool
    """Whether it stands under an `if` or a `try`, where another of its name may stand in."""


class SuiteSource:
    """Owns the syntax trees of a suite's files, and the names that they give the marker."""

    def __init__(self, paths: Iterable[Path]) -> None:
        self.unreadable: list[Path] = []
        """Files that are not valid Python, but seem to have limits."""
        self.trees = {path: tree for path in paths if (tree := self._parse(path))}
        self._marks, self._aliases = {"mark"}, set[str]()
        known = 0
        while known < len(self._marks) + len(self._aliases):  # An alias may have an alias.
            known = len(self._marks) + len(self._aliases)
            for tree in self.trees.values():
                self._learn_names(tree)
        everything = [node for tree in self.trees.values() for node in ast.walk(tree)]
        self.used_names = set(filter(None, map(_name_used_by, everything)))
        imports = (node for node in everything if isinstance(node, ast.alias))
        self.used_names |= {each.name for each in imports if each.asname in self.used_names}

    def tests_with_limits(self, path: Path) -> Iterator[Written]:
        return self._within(self.trees[path], "", under_if=False, inherits=False)

    def mentions_limits(self, node: ast.AST) -> bool:
        return any(map(self.is_limits, ast.walk(node)))

    def is_limits(self, node: ast.AST) -> bool:
        """Whether `node` names the marker, or something that was made from it."""
        if isinstance(node, ast.Attribute) and node.attr == "limits" and self.is_mark(node.value):
            return True
        return _name_used_by(node) in self._aliases

    def is_mark(self, node: ast.AST) -> bool:
        """Whether `node` is `pytest.mark`, under any name."""
        return _name_used_by(node) in self._marks

    def _parse(self, path: Path) -> ast.Module | None:
        text = b""
        try:
            with warnings.catch_warnings(action="ignore"):
                return ast.parse(text := path.read_bytes())
        except (OSError, SyntaxError, ValueError, RecursionError):
            if re.search(rb"@.*limits\(", text.replace(b"\0", b"")):  # UTF-16 has zero bytes.
                self.unreadable.append(path)
            return None

    def _learn_names(self, scope: ast.AST) -> None:
        for node in ast.iter_child_nodes(scope):
            match node:
                case ast.alias(name, str(new)):
                    for names in (self._marks, self._aliases):
                        names.update([new] if name in names else [])
                case ast.Assign([ast.Name(new)], value) | ast.AnnAssign(
                    ast.Name(new), value=ast.expr() as value
                ):
                    if self.is_mark(value):
                        self._marks.add(new)
                    elif self.mentions_limits(value):
                        self._aliases.add(new)
                case ast.FunctionDef(name, body=body):  # It may be a decorator that adds limits.
                    self._aliases.update([name] if any(map(self.mentions_limits, body)) else [])
                case ast.stmt() | ast.ExceptHandler():
                    self._learn_names(node)

    def _within(
        self, scope: ast.AST, prefix: str, under_if: bool, inherits: bool
    ) -> Iterator[Written]:
        """`inherits` says that the class or the file around `scope` has limits."""
        children = list(ast.iter_child_nodes(scope))
        inherits |= any(is_pytestmark(each) and self.mentions_limits(each) for each in children)
        for node in children:
            if isinstance(node, Definition):
                is_class, name = isinstance(node, ast.ClassDef), f"{prefix}{node.name}"
                is_marked = any(map(self.mentions_limits, node.decorator_list))
                if is_marked or self._is_unmarked_test_with_limits(node, inherits):
                    yield Written(node, name, under_if)
                inner = f"{name}." if is_class else f"{name}.<locals>."
                yield from self._within(node, inner, under_if, inherits or (is_class and is_marked))
            elif not isinstance(node, ast.expr):
                branches = isinstance(node, ast.If | ast.Try | ast.Match)
                yield from self._within(node, prefix, under_if or branches, inherits)

    def _is_unmarked_test_with_limits(self, node: Definition, inherits: bool) -> bool:
        """Whether a test without a marker has its class's or file's limits, or takes `unimeter`.

        A function that the suite names anywhere is taken to be called by a test.
        """
        if isinstance(node, ast.ClassDef) or not node.name.startswith("test"):
            return False
        is_fixture = any("fixture" in ast.unparse(each) for each in node.decorator_list)
        judges = any(argument.arg == "unimeter" for argument in node.args.args)
        return (inherits or judges) and not is_fixture and node.name not in self.used_names


def is_pytestmark(node: ast.AST) -> bool:
    match node:
        case ast.Assign([ast.Name("pytestmark")]) | ast.AnnAssign(ast.Name("pytestmark")):
            return True
    return False


def _name_used_by(node: ast.AST) -> str | None:
    match node:
        case ast.Name(name, ast.Load()) | ast.Attribute(attr=name):
            return name
    return None
