"""Judging a value that a test got by its own means and gave to `unimeter.record`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from pytest_unimeter._model.errors import ConfigError, located, quoted, unknown
from pytest_unimeter._model.limits import make_limits, recorded_value
from pytest_unimeter._model.records import Measurement
from pytest_unimeter._station.judging import Check
from pytest_unimeter._station.limits.declarations import VALUE_KEYWORDS
from pytest_unimeter._station.plan import Context, Planner


class Caller(NamedTuple):
    """The test that calls `unimeter.record`."""

    context: Context
    folder: Path
    """Of the test's file, where its limit tables are."""
    variant: str | None
    where: str
    """The file and line of the call."""


def judge_value(
    planner: Planner,
    caller: Caller,
    name: str,
    value: object,
    unit: str | None,
    keywords: Mapping[str, Any],
) -> Measurement:
    """A value that is no reading gives an ERROR; a mistake in the keywords raises."""
    limits = dict(keywords)
    blame = limits.pop("blame", None)
    with located(f"unimeter.record({quoted(name)})"):
        for keyword in limits.keys() - set(VALUE_KEYWORDS):
            raise unknown("keyword", keyword, (*VALUE_KEYWORDS, "unit", "blame"))
        if blame not in (None, "station"):
            raise unknown("blame", blame, ["station"])
        parsed = make_limits(unit=unit, **limits)
    check = Check(
        name=f"{caller.context.test}:{name}",
        module=caller.context.module,
        limits=parsed,
        unit=parsed.unit or "",
        label=str(name),
        blame=blame,
    )
    try:
        return check.judge(recorded_value(value, unit, parsed))
    except ConfigError as error:
        return check.error(check.about(f"is no reading: {error}"))
