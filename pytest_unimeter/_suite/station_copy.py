"""The station file as the archive keeps it: with its variables unexpanded, and without secrets."""

import re
from collections.abc import Iterator

import yaml

from pytest_unimeter._config.station import Station
from pytest_unimeter._model.secrets import IN_A_URL, STARS, VARIABLE, is_secret, without_passwords
from pytest_unimeter._model.text import decode_text

_COMMENT = re.compile(r"(?<!\S)#[^\r\n]*")
_KEY_IN_A_COMMENT = re.compile(r"[#{,][-\s]*(\w[\w-]*):\s+(?=\S)")


def station_copy(station: Station) -> bytes:
    """A file that holds no secret keeps its bytes."""
    text = written = decode_text(station.source)
    if any(is_secret(name) for each in station.instruments.values() for name in each.options):
        # Letters of the same length stand in for variables, whose braces are not YAML's.
        plain = re.sub("[\t\xa0\x1a]", " ", VARIABLE.sub(lambda found: "x" * len(found[0]), text))
        for start, end in sorted(_secret_options(yaml.compose(plain, yaml.BaseLoader)))[::-1]:
            if not re.fullmatch(r"\W*\$\{\w+\}\W*", value := text[start:end].rstrip()):
                text = f'{text[:start]}"{STARS}"{text[start + len(value) :]}'
    text = _COMMENT.sub(_without_secret_option, IN_A_URL.sub(_without_secret_value, text))
    text = without_passwords(VARIABLE.sub(_without_secret_default, text))
    return station.source if text == written else text.encode()


def _secret_options(node: object, *, is_options: bool = False) -> Iterator[tuple[int, int]]:
    """Where in the text the value of each starts and ends."""
    for key, value in node.value if isinstance(node, yaml.MappingNode) else ():
        if is_options and is_secret(key.value) and isinstance(value, yaml.ScalarNode):
            yield value.start_mark.index, value.end_mark.index
        yield from _secret_options(value, is_options=key.value == "options")


def _without_secret_value(pair: re.Match[str]) -> str:
    return pair[0].removesuffix(pair[2]) + STARS if is_secret(pair[1]) else pair[0]


def _without_secret_option(comment: re.Match[str]) -> str:
    """An option that is commented out is never parsed, so the rest of its line gets the stars."""
    keys = (key for key in _KEY_IN_A_COMMENT.finditer(comment[0]) if is_secret(key[1]))
    return next((comment[0][: key.end()] + STARS for key in keys), comment[0])


def _without_secret_default(variable: re.Match[str]) -> str:
    name, default = variable.groups()
    return f"${{{name}:-{STARS}}}" if default and is_secret(name) else variable[0]
