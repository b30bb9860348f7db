"""One HTML file that opens anywhere, with no network."""

import html
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from importlib import resources
from pathlib import Path

import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

# Told apart with the common kinds of colour blindness (Okabe and Ito).
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6b7280")
_FONT = "system-ui, -apple-system, 'Segoe UI', Roboto, Helvetica, Arial, sans-serif"
_AXIS = {"gridcolor": "#e8ebef", "zerolinecolor": "#cfd5dd", "linecolor": "#cfd5dd", "automargin": True}
_TEMPLATE = {
    "layout": {
        "colorway": COLOURS,
        "font": {"family": _FONT, "size": 13, "color": "#1f2933"},
        "title": {"x": 0, "xref": "paper", "font": {"size": 15}},
        "legend": {"orientation": "h", "x": 0, "y": 0, "yref": "container", "yanchor": "bottom"},
        "margin": {"l": 60, "r": 20, "t": 56, "b": 48},
        "xaxis": _AXIS,
        "yaxis": _AXIS,
    }
}
_FIGURE_HEIGHT = 420


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Table:
    """Cells are shown as `str` gives them. The first column names the row."""

    header: Sequence[str]
    rows: Sequence[Sequence[object]]


def save_report(path: Path, title: str, blocks: Iterable[Heading | Paragraph | Table | go.Figure]) -> None:
    """Figures take the report's look, except where their own layout says otherwise. Raises `OSError`."""
    style = resources.files("tickstep.reports").joinpath("page.css").read_text(encoding="utf-8")
    body = "\n".join(_render(block, index) for index, block in enumerate(blocks))
    page = (
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<link rel="icon" href="data:,">\n<title>{html.escape(title)}</title>\n'
        f"<style>\nbody {{ font-family: {_FONT}; }}\n{style}</style>\n"
        f"<script>{get_plotlyjs()}</script>\n</head>\n"
        f"<body>\n<main>\n<h1>{html.escape(title)}</h1>\n{body}\n</main>\n</body>\n</html>\n"
    )
    # A file's name, quoted in a title, need not be valid Unicode.
    Path(path).write_text(page, encoding="utf-8", errors="replace")


def _render(block: Heading | Paragraph | Table | go.Figure, index: int) -> str:
    match block:
        case Heading(text):
            return f"<h2>{html.escape(text)}</h2>"
        case Paragraph(text):
            return f"<p>{html.escape(text)}</p>"
        case Table(header, rows):
            head, body = _row("th", header), "".join(_row("td", row) for row in rows)
            return f'<div class="table"><table><thead>{head}</thead><tbody>{body}</tbody></table></div>'
    figure = go.Figure(block).update_layout(template=_TEMPLATE, overwrite=True)
    # plotly escapes "<" in its JSON, so no label can close the script.
    drawing = figure.to_html(
        full_html=False,
        include_plotlyjs=False,
        div_id=f"figure-{index}",
        default_height=figure.layout.height or _FIGURE_HEIGHT,
        config={"displaylogo": False, "responsive": True},
    )
    return f"<figure>{drawing}</figure>"


def _row(tag: str, cells: Sequence[object]) -> str:
    return "<tr>" + "".join(f"<{tag}>{html.escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"
