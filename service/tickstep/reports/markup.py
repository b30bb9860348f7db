"""Building HTML and SVG. Plain text is always escaped, so a user's name cannot become markup."""

import html
from collections.abc import Iterable
from typing import TypeAlias


class Markup(str):
    """Text that is HTML already."""


Content: TypeAlias = str | Iterable["Content"] | None


def element(selector: str, *children: Content, **attributes: object) -> Markup:
    """As in `element("td.number", "12", colspan=2)`. An underscore in an attribute's name is a dash."""
    tag, *classes = selector.split(".")
    given = ({"class": " ".join(classes)} if classes else {}) | attributes
    written = "".join(
        f' {name.replace("_", "-")}="{html.escape(str(value))}"' for name, value in given.items()
    )
    return Markup(f"<{tag}{written}>{_joined(children)}</{tag}>")


def _joined(content: Content) -> str:
    if content is None or isinstance(content, Markup):
        return content or ""
    return html.escape(content) if isinstance(content, str) else "".join(map(_joined, content))


def table(head: Iterable[str], rows: Iterable[Iterable[Content]]) -> Markup:
    """The first cell of a row names it."""
    lines = (
        element(
            "tr", element("th", element("bdi", name), scope="row"), (element("td", cell) for cell in cells)
        )
        for name, *cells in rows
    )
    heading = element("tr", (element("th", text, scope="col") for text in head))
    return element("div.table", element("table", element("thead", heading), element("tbody", lines)))
