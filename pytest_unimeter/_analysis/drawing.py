"""The look of the charts, and figures as small SVG that stands inside a page."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib.style
from markupsafe import Markup
from matplotlib.figure import Figure

GREY, RULE = "#5d6b7a", "#dde3ea"
BLUE, PALE_BLUE, GREEN, AMBER, RED = "#2563a8", "#b5cde8", "#1d7a55", "#d98a00", "#c62f2f"

_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "unimeter",
    "text.parse_math": False,
    "font.size": 8,
    "text.color": GREY,
    "axes.edgecolor": "#aab5c1",
    "axes.labelcolor": GREY,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-9, 12),
    "axes.axisbelow": True,
    "grid.color": RULE,
    "grid.linewidth": 0.6,
    "lines.linewidth": 0.8,
    "legend.frameon": False,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.major.size": 2,
    "xtick.major.width": 0.5,
    "ytick.major.size": 0,
}
_NEEDLESS = re.compile(
    r"<metadata>.*?</metadata>|<style.*?</style>"
    r'|(?<=<g) id="[^"]*"|font-family: [^;"]*;? ?',
    re.S,
)
_PATH = re.compile(r' d="[^"]*"')


@contextmanager
def new_figure(width: float, height: float) -> Iterator[Figure]:
    """A figure, sized in points. Call `inline` within the block, where its style holds."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # The browser draws the text, so a glyph that matplotlib's font lacks does no harm.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield Figure(figsize=(width / 72, height / 72))


def inline(figure: Figure, description: str) -> Markup:
    """The figure as an <svg> element, without metadata or needless digits."""
    file = io.StringIO()
    figure.savefig(file, format="svg", transparent=True)
    head, _, body = file.getvalue().partition("<svg")[2].partition(">")
    body = _PATH.sub(lambda path: re.sub(r"(\.\d)\d+", r"\1", path[0]), _NEEDLESS.sub("", body))
    box = re.findall(r'viewBox="([^"]*)"', head)[0]
    opening = Markup('<svg viewBox="{}" role="img" aria-label="{}">').format(box, description)
    return opening + Markup(" ".join(body.split()))
