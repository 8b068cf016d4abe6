"""Making up serials that fit a station's pattern, for a simulated DUT."""

import re
import string
from collections.abc import Iterator
from re import _parser  # type: ignore[attr-defined]
from typing import Any

from pytest_unimeter._config.station import Station

_CHARACTERS = (
    string.digits + string.ascii_uppercase + string.ascii_lowercase + string.punctuation + " "
)
_CLASSES = {"DIGIT": r"\d", "WORD": r"\w", "SPACE": r"\s"}


def made_up_serials(station: Station, variant: str | None) -> Iterator[str]:
    """A few serials that differ in their digits, or else the station's `serial_example`."""
    pattern, made = station.serial_pattern, list[str]()
    for digit in reversed(string.digits):  # Faulty DUTs are mostly staged under low numbers.
        if not pattern:
            made.append(f"SIMULATED-{digit}")
        else:
            group = pattern.groupindex.get("variant")
            given = {group: variant} if group and variant else {}
            made.append(_sample(_parser.parse(pattern.pattern, pattern.flags), digit, given))
    fitting = (each for each in made if not pattern or pattern.fullmatch(each))
    for serial in [*dict.fromkeys(fitting)] or [station.serial_example or "SIMULATED"]:
        if serial not in station.references:
            yield serial


def _sample(parsed: Any, digit: str, groups: dict[int, str]) -> str:
    """A text that the parsed pattern may match. The caller checks that it does."""
    text = ""
    for code, given in parsed:
        if code.name == "LITERAL":
            text += chr(given)
        elif code.name in ("IN", "ANY", "NOT_LITERAL"):
            choices = given if code.name == "IN" else []
            text += next((s for s in digit + _CHARACTERS if _is_among(s, choices)), "")
        elif code.name.endswith("_REPEAT"):
            fewest, most, part = given
            text += _sample(part, digit, groups) * (fewest or min(most - 1, 1))
        elif code.name == "SUBPATTERN":
            text += groups.get(given[0]) or _sample(given[-1], digit, groups)
        elif code.name == "BRANCH":
            text += _sample(given[1][0], digit, groups)
    return text


def _is_among(character: str, choices: Any) -> bool:
    def is_in(code: str, given: Any) -> bool:
        if code == "CATEGORY":
            is_of_class = re.match(_CLASSES[given.name.rpartition("_")[2]], character)
            return bool(is_of_class) != ("NOT" in given.name)
        ends = given if code == "RANGE" else (given, given)
        return code != "NEGATE" and ends[0] <= ord(character) <= ends[1]

    is_negated = not choices or choices[0][0].name == "NEGATE"
    return any(is_in(code.name, given) for code, given in choices) != is_negated
