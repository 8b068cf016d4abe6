"""The private names of pytest on which `_plugin/internals.py` relies are all still there."""

import re
from operator import attrgetter
from pathlib import Path

import pytest
import pytest_timeout
from _pytest import python
from _pytest.assertion import rewrite

from pytest_unimeter._plugin import internals

RELIED_ON = """
    node._fixtureinfo.argnames node._getobj node._initrequest node._instance node._obj node._store
    node.stash._storage node.keywords._markers node.callspec.params node.callspec.marks
    session._fixturemanager.getfixturedefs session._setupstate.teardown_exact
    _fixturedef._finalizers _fixturedef.cached_result _fixturedef.finish
    config.pluginmanager.rewrite_hook._must_rewrite
""".split()  # noqa: SIM905
OF_THE_REWRITER = ("_read_pyc", "_rewrite_test", "get_cache_dir", "PYC_TAIL")


@pytest.fixture
def fixture_request(request):
    return request


@pytest.mark.parametrize("path", RELIED_ON)
def test_pytest_still_has(path, fixture_request):
    try:
        attrgetter(path)(fixture_request)
    except AttributeError:
        pytest.fail(f"pytest {pytest.__version__} has no {path}. Adapt _plugin/internals.py.")


def test_the_rewriter_of_asserts_keeps_its_names():
    assert set(OF_THE_REWRITER) <= set(vars(rewrite))


def test_the_functions_that_fail_a_test_for_no_fault_of_the_part_keep_their_names():
    assert callable(pytest_timeout.timeout_sigalrm)
    assert callable(python.async_fail)


def test_the_list_is_whole():
    source = Path(internals.__file__).read_text(encoding="utf-8")
    used = set(re.findall(r"(?<!self)(?<!pytest_unimeter)\.(_[a-z]\w*)", source))
    listed = {name for path in (*RELIED_ON, *OF_THE_REWRITER) for name in path.split(".")}
    assert used - listed == set()
