"""The example suites of release 1.1.0 get what that release gave them."""

import json

import pytest

from tests.in_process import run_in_process
from tests.released.observing import HERE, RUNS, observe


def differences(then, now, where="", may_grow=False):
    """An export may gain keys and columns. A report may not."""
    if isinstance(then, dict) and isinstance(now, dict):
        if not then.keys() <= now.keys() if may_grow else list(now) != list(then):
            yield f"{where}: had the keys {list(then)}, and has {list(now)}"
        for key in then.keys() & now.keys():
            is_export = may_grow or key in ("csv", "json", "history")
            yield from differences(then[key], now[key], f"{where}/{key}", is_export)
    elif isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        for index, pair in enumerate(zip(then, now, strict=True)):
            yield from differences(*pair, f"{where}/{index}", may_grow)
    elif (type(then), then) != (type(now), now):
        yield f"{where}: was {then!r:.300}, and is {now!r:.300}"


def run_pytest(arguments, folder, variables):
    outcome = run_in_process(*arguments, cwd=folder, env=variables)
    return int(outcome.status), outcome.text


@pytest.mark.parametrize("run", RUNS)
def test_verdicts_status_reports_and_exports(tmp_path, run):
    then = json.loads((HERE / "expected" / f"{run}.json").read_text(encoding="utf-8"))
    found = list(differences(then, observe(run, tmp_path, run_pytest)))
    assert not found, "\n".join(found[:10])


@pytest.mark.parametrize(
    ("now", "count"),
    [
        ({"json": [{"a": 1, "b": 2, "new": 3}], "reports": [{"a": 1}]}, 0),
        ({"json": [{"a": 1, "new": 3}], "reports": [{"a": 1}]}, 1),
        ({"json": [{"a": 1, "b": 2.0}], "reports": [{"a": 1, "new": 3}]}, 2),
        ({"json": [], "reports": [{}]}, 2),
    ],
)
def test_the_comparison_allows_only_what_is_promised(now, count):
    then = {"json": [{"a": 1, "b": 2}], "reports": [{"a": 1}]}
    assert len(list(differences(then, now))) == count
