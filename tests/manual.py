"""What the reference pages say about a name. The how-tos and the README do not count."""

import re

from tests.outside import ROOT

DOCS = ROOT / "docs"


def slug(heading):
    return re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-")


def sections_of(page):
    """Each heading's anchor, and the text from there to the next heading."""
    sections, is_code = {"": ""}, False
    for line in page.read_text(encoding="utf-8").splitlines(keepends=True):
        is_code ^= line.startswith("```")
        if not is_code and (heading := re.match(r"#+ (.*)", line)):
            sections.setdefault(slug(heading[1]), "")
        sections[next(reversed(sections))] += line
    return sections


def about_name(name):
    """Its row in the table of the Python interface, with all that the row links to."""
    rows = sections_of(DOCS / "writing-tests.md")["the-python-interface"].splitlines()
    (row,) = (row for row in rows if row.startswith("|") and f"`{name}`" in row.split("|")[1])
    text = row
    for label, page, anchor in re.findall(r"\[([^]]*)\]\(([^)#]*)#?([^)]*)\)", row):
        if label == f"`{name}`" or not label.startswith("`"):
            sections = sections_of(DOCS / (page or "writing-tests.md"))
            text += sections[anchor] if anchor else "".join(sections.values())
    return text


def about_command(name):
    """Every section that names it."""
    sections = (text for page in DOCS.glob("*.md") for text in sections_of(page).values())
    return "".join(text for text in sections if re.search(rf"(`|unimeter ){name}[` ]", text))


def undocumented(names, text):
    """Those that are not set as code of their own: `name`, `name(…)` or `owner.name`.

    An option may stand anywhere within code, as it does in a command's synopsis.
    """
    prose = re.sub(r"(?ms)^```.*?^```", "", text)
    pieces = re.findall(r"`([^`]+)`", prose) + re.findall(r"(?m)^unimeter .*", text)

    def is_in(piece, name):
        before = r"(.*[ \[])?" if name.startswith("-") else r"(\w+\.)*"
        return re.match(rf"{before}{re.escape(name)}(?![\w-])", piece)

    return sorted(name for name in names if not any(is_in(piece, name) for piece in pieces))
