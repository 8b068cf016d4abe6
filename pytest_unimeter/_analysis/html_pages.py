"""Fills the templates of the HTML pages. Every value is escaped unless it is `Markup`."""

from pytest_unimeter import __version__
from pytest_unimeter._analysis import wording
from pytest_unimeter._model.errors import needs_extra
from pytest_unimeter._model.text import visible


def render(template: str, **values: object) -> str:
    """The page that a file of templates/ makes of `values`. It has `wording` as `say`."""
    with needs_extra("analysis"):
        import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: visible(value) if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["grouped"] = "{:,}".format
    return environment.get_template(template).render(values, say=wording, version=__version__)
