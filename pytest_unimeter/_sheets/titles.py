"""Taking the titles of columns apart."""

import re
import unicodedata

from pytest_unimeter._model.errors import ConfigError

_BRACKETED = re.compile(r"(.*?)[(\[（【](.*)[)\]）】][\s*:]*", re.S)


def words_of(title: str) -> list[str]:
    """A title's words in lower case. A sign such as % or + is a word, and punctuation is not."""
    folded = unicodedata.normalize("NFKC", title).casefold()
    return re.findall(r"[^\W_]+|[%+?−]|(?<!\w)-|-(?!\w)", folded)


def split_brackets(title: str) -> tuple[str, str]:
    """The name and the unit of a title such as "Max (in mΩ)". Without brackets, the unit is ""."""
    if not (bracketed := _BRACKETED.fullmatch(title)):
        return title, ""
    return bracketed[1], re.sub(r"^(in |±|\+/-)", "", bracketed[2].strip()).strip()


def check_capitals(title: str, unit: str) -> None:
    """Refuse MΩ in a title in capitals, such as MAX (MΩ), since Caps Lock may have been on."""
    name = title.replace(unit, "")
    # Everyone writes LSL and USL in capitals, so these say nothing about Caps Lock.
    is_shouted = name.isupper() and not re.fullmatch(r"\W*[LU][ST]?L\W*", name)
    if is_shouted and unit.lower() == "mω" and unit.isupper():
        raise ConfigError(
            f"in a title in capitals, {unit} could mean milli or mega. "
            "Write mΩ for milli, or MOhm for mega."
        )
