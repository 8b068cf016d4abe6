"""What an attempt has measured, under which limits. That is worked out once for like attempts."""

import marshal
from functools import lru_cache
from operator import itemgetter
from typing import Any

from pytest_unimeter._archive.formats import Body, column
from pytest_unimeter._model.stages import name_of_test, names_in

_FIELDS = ("module", "name", "unit", "low", "high", "equals", "matches", "curve")
_BLANKS = dict.fromkeys(_FIELDS)
_as_stored = itemgetter(*_FIELDS)
_PLAIN_MARSHAL = 2
"""The last version of `marshal` that gives the same bytes for equal values."""


class Layout:
    """The measurements and steps of an attempt, without their values and results."""

    def __init__(
        self, count: int, stored: list[Any], masks: list[Any] | None, steps: list[list[str]]
    ) -> None:
        modules, names, *limits = (
            each if isinstance(each, list) else [each] * count for each in stored
        )
        masks = [mask and tuple(map(tuple, mask)) for mask in masks or [None] * count]
        self.names = _shared(tuple(names))
        self.series = list(zip(names, *limits, masks, strict=True))
        """For each measurement its name, unit and limits, which the readings of a series share."""
        tests = ((module, name_of_test(name)) for module, name in steps)
        self.ran = _shared(names_in([*zip(modules, names, strict=True), *tests]))
        """The names of the tests and measurements that ran."""


def layout_of(body: Body) -> Layout:
    table = body["measurements"]
    *stored, curves = _as_stored({**_BLANKS, **table["same"], **table["each"]})
    masks = curves and [curve and curve["mask"] for curve in column(table, "curve")]
    steps = body["steps"] and [[it["module"], it["name"]] for it in body["steps"] if it["verdict"]]
    # Lists cannot be keys of a cache, and this is the quickest way to make one of them.
    return _layout(marshal.dumps((table["count"], stored, masks, steps), _PLAIN_MARSHAL))


@lru_cache(maxsize=256)
def _layout(key: bytes) -> Layout:
    return Layout(*marshal.loads(key))


@lru_cache(maxsize=256)
def _shared(names: Any) -> Any:
    """Yields keep each unit's names. Where only limits differ from DUT to DUT, one copy serves."""
    return names
