"""The properties that tests give to a record, where one name may have several values."""

import re
from collections.abc import Iterable, Mapping

from pytest_unimeter._model.text import UniqueNames


def numbered_properties(given: Iterable[tuple[str, str]]) -> dict[str, str]:
    """Keep each different value of a name: as "cell", "cell#2" and so on."""
    names = UniqueNames()
    return {names.claim(name): value for name, value in dict.fromkeys(given)}


def has_property(properties: Mapping[str, str], name: str, value: str) -> bool:
    """Whether this is any of the values that were recorded under that name."""
    holders = (key for key, each in properties.items() if each == value)
    return any(name in (key, re.sub(r"#\d+\Z", "", key)) for key in holders)
