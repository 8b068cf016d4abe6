"""What the title of a limit table's column means: its role, such as "low", and its unit."""

import re
from collections.abc import Mapping, Sequence

from pytest_unimeter._model.errors import ConfigError, unknown
from pytest_unimeter._model.quantities import parse_unit
from pytest_unimeter._model.text import alike
from pytest_unimeter._sheets.titles import split_brackets, words_of

VALUES = ("low", "high", "nominal", "tolerance")
NUMERIC = (*VALUES, "x")

SYNONYMS = {
    "channel": "channel channels ch chan chn kanal canal voie 通道 通道号",
    "low": "low lo lower min minimum lsl ll ltl untergrenze mindestwert ugw "
    "下限 下限值 最小 最小值",
    "high": "high hi upper max maximum usl ul hl utl obergrenze höchstwert ogw "
    "上限 上限值 最大 最大值",
    "nominal": "nominal nom target nennwert sollwert soll 标称 标称值 标准值",
    "tolerance": "tolerance tol toleranz tolérance 公差 容差",
    "name": "name label signal signalname wirename netname channelname bezeichnung 名称",
    "unit": "unit units uom einheit unité 单位",
    "equals": "equals",
    "overload": "overload",
    "comparison": "comparison comparisontype comparisonoperator comptype compop vergleich",
}
_ROLES = (*SYNONYMS, "scale", "instrument")
_ROLE_OF = {word: role for role, words in SYNONYMS.items() for word in words.split()}
_FILLERS = {
    *("limit", "limits", "lim", "spec", "specification", "value", "resistance", "r"),
    *("no", "nr", "number"),
}
_INITIALS = {"l": "low", "u": "high", "h": "high"}
"""As in U_LIMIT. Alone, U may be a voltage and L a length."""
NAME_TITLES = "test|step|testname|stepname|parameter|measurement|item|测试项目?"
"""These have other meanings too, so such a column gives the names only where its cells fit."""
_LAST_WORD = re.compile(r"(.*?)(?:\s+in\s+|[\s_/,]+|(?=%))([^\s_/,]+)")
_LONGEST_TITLE = 80


class Vocabulary:
    """Tells what a title means: first by the user's `columns=`, then by the titles that we know."""

    def __init__(self, given: Mapping[str, str | None], units: Sequence[str], key: str) -> None:
        """`units` are the instruments' and the call's own, which a title may end in."""
        roles = dict.fromkeys((key, *_ROLES))
        for role in given.keys() - roles:
            raise unknown("key of columns", role, roles)
        self.given, self.units, self.key = given, units, key

    def meaning(self, title: str) -> tuple[str | None, str]:
        """The role of a column, and the unit in its title."""
        name, unit = self._split(" ".join(title[:_LONGEST_TITLE].split()))
        for role, own in self.given.items():
            if own and alike(own, title):
                return role, unit if role in NUMERIC and not _role(unit) else ""
        known = self.key if _key(name) == self.key else _role(name)
        return (None, "") if known in self.given else (known, unit if known else "")

    def is_header(self, titles: Sequence[str]) -> bool:
        roles = {self.meaning(title)[0] for title in titles}
        keys = [key_of(title) for title in titles]
        has_name = "name" in roles or any(re.fullmatch(NAME_TITLES, key) for key in keys)
        has_channel = "channel" in roles or (has_name and "instrument" in {*keys, *roles})
        has_key = {"name": has_name, "channel": has_channel, "x": "x" in roles}[self.key]
        return has_key and not roles.isdisjoint((*VALUES, "equals"))

    def _split(self, title: str) -> tuple[str, str]:
        if _role(title):
            return title, ""
        name, unit = split_brackets(title)
        last = _LAST_WORD.fullmatch(title)
        if name == title and last and looks_like_a_unit(last[2], self.units):
            return last[1], last[2]
        return name, unit


def key_of(title: str) -> str:
    """A title without its unit, case, punctuation and filler words: "low" for "Low Limit (Ω)"."""
    return _key(split_brackets(title[:_LONGEST_TITLE])[0])


def _role(title: str) -> str | None:
    key = _key(title)
    if initial := re.fullmatch(r"([luh])(?:lim|limit|spec)", "".join(words_of(title))):
        return _INITIALS[initial[1]]
    if (own := re.fullmatch(r"(.+?)units?", key)) and _ROLE_OF.get(own[1]) in VALUES:
        return f"{_ROLE_OF[own[1]]} unit"
    return _ROLE_OF.get(key) or _ROLE_OF.get(re.sub(r"^r(?=m)|^limits?|limit$", "", key))


def _key(title: str) -> str:
    # A single + or - stays in the key, since "Tol+" is only half of a tolerance.
    return "".join(word for word in words_of(title.replace("+/-", "")) if word not in _FILLERS)


def looks_like_a_unit(text: str, units: Sequence[str]) -> bool:
    try:
        return "?" in text or parse_unit(text, *units) is not None
    except ConfigError:
        return True
