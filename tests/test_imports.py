"""No files import each other in a circle, not even within a function or for annotations."""

import ast
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name

import pytest

from tests.outside import ROOT


def circle_in(package):
    files = {
        ".".join(path.relative_to(package.parent).with_suffix("").parts): path
        for path in package.rglob("*.py")
    }
    modules = {name.removesuffix(".__init__") for name in files}
    graph = {
        name.removesuffix(".__init__"): set(imports_of(path, name.rpartition(".")[0], modules))
        for name, path in files.items()
    }
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1][::-1]
    return []


def imports_of(path, package, modules):
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (each.name for each in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            names = (f"{source}.{each.name}" for each in node.names)
            yield from (name if name in modules else source for name in names)


def test_the_package_has_no_circle():
    assert circle_in(ROOT / "pytest_unimeter") == []


@pytest.mark.parametrize(
    "back", ["if TYPE_CHECKING:\n    from top.a import A", "def late():\n    from . import a"]
)
def test_a_hidden_circle_is_found(tmp_path, back):
    (tmp_path / "top").mkdir()
    (tmp_path / "top/a.py").write_text("import top.b")
    (tmp_path / "top/b.py").write_text(back)
    assert set(circle_in(tmp_path / "top")) == {"top.a", "top.b"}
