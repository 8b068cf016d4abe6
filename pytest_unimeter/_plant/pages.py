"""What the three pages share: the templates, a visitor's language, and links that can be shared."""

import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from urllib.parse import quote, urlencode

import jinja2
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response

from pytest_unimeter._analysis import html_pages, wording
from pytest_unimeter._analysis.periods import Zone
from pytest_unimeter._archive.formats import timestamp
from pytest_unimeter._archive.reading import Filter
from pytest_unimeter._model.text import visible
from pytest_unimeter._plant.words import LANGUAGES, WORDS, language_among

Pairs = list[tuple[str, str]]

CARRIED = ("lang", "token")
"""The parameters that every link and form passes on."""

_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; style-src-attr 'unsafe-inline'; "
    "connect-src 'self'; img-src 'self' data:; form-action 'self'; base-uri 'none'; "
    "frame-ancestors 'none'"
)


@dataclass(frozen=True)
class Site:
    """What `unimeter serve` was asked to show."""

    archive: str
    zone: Zone
    simulated: bool
    read_filters: Callable[[Pairs], tuple[Filter, Zone]]
    """Reads names and values as the options of `stats`, or raises `ConfigError`."""


def page(
    site: Site, request: Request, template: str, status: int = 200, **values: object
) -> Response:
    query = request.query_params
    language = language_of(request)
    carried = {name: query[name] for name in CARRIED if name in query}

    def link(path: str, pairs: Iterable[tuple[str, str]] = (), /, **more: object) -> str:
        """A relative address, which also holds behind a proxy."""
        given = {name: value for name, value in (carried | more).items() if value is not None}
        parameters = urlencode([*pairs, *given.items()], errors="backslashreplace")
        return f"./{path}?{parameters}".removesuffix("?")

    def time(moment: datetime, form: str = "%Y-%m-%d %H:%M:%S") -> str:
        return format(moment.astimezone(site.zone), form)

    here, pairs = request.url.path.removeprefix("/"), parameters_of(request)
    html = (
        _templates()
        .get_template(template)
        .render(
            values,
            site=site,
            say=wording,
            words=WORDS[language],
            language=language,
            languages={
                LANGUAGES[key]: link(here, pairs, lang=key) for key in WORDS if key != language
            },
            carried=carried,
            here=here,
            link=link,
            time=time,
        )
    )
    return HTMLResponse(html, status, {"content-security-policy": _POLICY})


def language_of(request: Request) -> str:
    accepted = request.headers.get("accept-language", "")
    return language_among(f"{request.query_params.get('lang', '')},{accepted}")


def parameters_of(request: Request) -> Pairs:
    """The page's own parameters, without the fields that a form has left blank."""
    given = request.query_params.multi_items()
    return [(name, value) for name, value in given if value and name not in CARRIED]


def as_json(content: object, status: int = 200) -> Response:
    return Response(json.dumps(content, default=timestamp), status, media_type="application/json")


def download(content: bytes, name: str) -> Response:
    """No browser shows it as a page of ours, whatever it holds."""
    disposition = f"attachment; filename*=UTF-8''{quote(visible(name)[-200:], safe='')}"
    headers = {"content-disposition": disposition, "content-security-policy": "sandbox"}
    return Response(content, headers=headers, media_type="application/octet-stream")


@cache
def _templates() -> jinja2.Environment:
    """Ours and those of `unimeter report`, with its filters and its escaping."""
    folders = [jinja2.PackageLoader(f"pytest_unimeter.{each}") for each in ("_plant", "_analysis")]
    return html_pages.environment().overlay(loader=jinja2.ChoiceLoader(folders))


def report_style() -> str:
    return "".join(_templates().get_template(name).render() for name in ("page.css", "report.css"))
