"""Fills the templates of the HTML pages. Every value is escaped unless it is `Markup`."""

import re
from functools import cache

import jinja2
from markupsafe import Markup

from pytest_unimeter._analysis import wording
from pytest_unimeter._model.text import visible
from pytest_unimeter._model.version import __version__

_LONG_WORD = re.compile(r"(\S{33,})")
_SYLLABLE = re.compile(r"[^:_/\[]{1,24}[:_/\[]?|.")


def render(template: str, **values: object) -> str:
    """The page that a file of templates/ makes of `values`. It has `wording` as `say`."""
    return environment().get_template(template).render(values, say=wording, version=__version__)


@cache
def environment() -> jinja2.Environment:
    """It keeps the compiled templates, which take far longer to make than to fill."""
    made = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: visible(value) if type(value) is str else value,
        optimized=False,  # Folding constants takes longer than it ever saves.
        trim_blocks=True,
        lstrip_blocks=True,
    )
    made.filters.update(grouped="{:,}".format, breakable=_breakable, css_string=_css_string)
    return made


def _breakable(text: str) -> str:
    """Text whose very long words may wrap after : _ / or [, rather than within "CH12"."""
    pieces = _LONG_WORD.split(visible(text))
    if len(pieces) == 1:
        return pieces[0]
    pieces[1::2] = [Markup("<wbr>").join(_SYLLABLE.findall(word)) for word in pieces[1::2]]
    return Markup().join(pieces)


def _css_string(text: str) -> Markup:
    """A string for a style sheet, where HTML's escapes do not work."""
    escaped = re.sub(r"[^\w ]", lambda found: f"\\{ord(found[0]):06x} ", visible(text))
    return Markup(f'"{escaped}"')
