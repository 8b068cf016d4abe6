"""Stars in place of secrets, in whatever is stored or shown."""

import os
import re
from collections.abc import Callable
from functools import lru_cache
from urllib.parse import quote

STARS = "***"
VARIABLE = re.compile(r"\$\{(\w+)(?::-([^}\n]*))?\}")
"""The station file's ${NAME} or ${NAME:-default}."""

_SECRET_NAME = re.compile("pass|secret|token|key", re.IGNORECASE)
# A shorter value, such as the 1 of BYPASS=1, would be starred wherever a message has that number.
_SHORTEST = 4
_SWITCHES = ("true", "false", "none", "auto", "pass", "fail")
_SHORTEST_WITHIN_A_WORD = 8
_PASSWORDS_IN_URLS = {
    # A password that was typed without escapes may hold any sign, so it runs to the last @.
    r"(?i)(postgres(?:ql)?[+\w]*://[^:/\s]*:)((?:(?! #)[^\r\n])+)(?=@)": "@",
    r"(://[^:/\s]*:(?!:))(\S+)(?=@)": "@",
    r"(https?://)([^:/\s@]+)(?=@)": "@",  # Web services take a token as the user's name.
    r"(?i)([?& ](?:ssl)?password=)([^&\s]*[^&\s'\"])": "=",
}
"""Each pattern with a sign that it needs. Most texts have neither, and are spared the search."""
IN_A_URL = re.compile(r"(?<=[?&])([\w-]+)=([^&\s'\",}\]$][^&\s'\",}\]]*)")
"""A URL's parameter, which may be a secret by its name, as in ?token=…"""
_of_options: set[str] = set()


def is_secret(name: str) -> bool:
    """Whether an option or an environment variable of this name holds a secret."""
    return bool(_SECRET_NAME.search(name))


def keep_secret(name: str, value: object) -> None:
    """Have an option's value starred from now on, if its name says that it is a secret.

    So too for the parameters of URLs within the value, and the defaults of its variables.
    """
    if isinstance(value, str):
        given = [(name, value), *IN_A_URL.findall(value), *VARIABLE.findall(value)]
        _of_options.update(each for name, each in given if is_secret(name))


def starred(text: str) -> str:
    """`text`, with stars for the values of secret options and variables, and URLs' passwords."""
    return starring()(text) if text else text


def starring() -> Callable[[str], str]:
    """`starred` for many texts at once. Do not keep it, as a conftest may load more variables."""
    # Going through os.environ itself would decode every name, several times for each DUT.
    raw_names = tuple(getattr(os.environ, "_data", os.environ))
    of_variables = (os.environ.get(name, "") for name in _secret_variables(raw_names))
    pattern = _any_of(frozenset((*_of_options, *of_variables)))
    return lambda text: without_passwords(pattern.sub(STARS, text) if pattern else text)


def without_passwords(text: str) -> str:
    """`text`, with stars for URLs' passwords. A variable's bare name tells nothing, and stays."""
    for pattern, sign in _PASSWORDS_IN_URLS.items():
        if sign in text:
            text = re.sub(pattern, _star_password, text)
    return text


def _star_password(found: re.Match[str]) -> str:
    variable = VARIABLE.fullmatch(found[2])
    return found[0] if variable and not variable[2] else found[1] + STARS


@lru_cache(maxsize=2)  # pytest sets a variable of its own during each test.
def _secret_variables(raw_names: tuple[str | bytes, ...]) -> tuple[str, ...]:
    return tuple(filter(is_secret, map(os.fsdecode, raw_names)))


@lru_cache(maxsize=1)
def _any_of(secrets: frozenset[str]) -> re.Pattern[str] | None:
    """Matches each secret, also as `repr` and URLs write it. A short one must stand by itself."""
    telling = [each for each in secrets if len(each) >= _SHORTEST and each.lower() not in _SWITCHES]
    forms = {f for s in telling for f in (s, repr(s)[1:-1], quote(s, safe="", errors="replace"))}
    patterns = (
        re.escape(form)
        if len(form) >= _SHORTEST_WITHIN_A_WORD
        else rf"(?<![A-Za-z\d]){re.escape(form)}(?![A-Za-z\d])"
        for form in sorted(forms, key=len, reverse=True)
    )
    return re.compile("|".join(patterns)) if forms else None
