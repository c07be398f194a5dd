"""The parts of a page that opens offline. Each escapes the text that it is given."""

import html
import json
from collections.abc import Iterable, Mapping, Sequence
from importlib import resources
from typing import Any, TypeGuard

from markupsafe import Markup

from hubroute import __version__
from hubroute.core.network import Cell, Table
from hubroute.core.wording import aligned, cell_text, heading
from hubroute.report.style import GRID, INK, PALETTE, printable

_MOST_ROWS = 5000
_FEWEST_ROWS_TO_FILTER = 21
_FONT = "system-ui, -apple-system, 'Segoe UI', Roboto, 'Helvetica Neue', Arial, sans-serif"
_AXIS = {"gridcolor": GRID, "linecolor": GRID, "zeroline": False, "automargin": True, "ticklabelstandoff": 4}
_LAYOUT = {
    "font": {"family": _FONT, "size": 12, "color": INK},
    "colorway": PALETTE,
    "margin": {"l": 10, "r": 10, "t": 10, "b": 10},
    "xaxis": _AXIS,
    "yaxis": _AXIS,
    "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
    "hoverlabel": {"bgcolor": "white", "bordercolor": GRID, "font": {"color": INK}, "align": "left"},
}


def asset(name: str) -> Markup:
    return Markup(resources.files(__package__).joinpath("assets", name).read_text(encoding="utf-8"))


def joined(parts: Iterable[str]) -> Markup:
    return Markup("\n").join(parts)


def page(title: str, subtitle: str, *parts: Markup) -> str:
    """Return a whole document. Plotly is 5 MB, so it is included only if a part draws with it."""
    body, library = joined(parts), Markup()
    if '<script type="application/json">' in body:
        library = Markup(
            resources.files("plotly").joinpath("package_data", "plotly.min.js").read_text("utf-8")
        )
    return str(
        asset("page.html").format(
            title=printable(title),
            subtitle=subtitle,
            style=asset("page.css"),
            body=body,
            version=__version__,
            library=library,
            script=joined((asset("page.js"), asset("map.js"))),
        )
    )


def section(title: str, *parts: Markup) -> Markup:
    return Markup("<section>\n<h2>{}</h2>\n{}\n</section>").format(title, joined(parts))


def folded(title: str, *parts: Markup) -> Markup:
    """Return a section that stays shut until the reader opens it."""
    return Markup("<details><summary>{}</summary>\n{}\n</details>").format(title, joined(parts))


def columns(*parts: Markup) -> Markup:
    return Markup('<div class="columns">{}</div>').format(joined(parts))


def paragraph(text: str, style: str = "") -> Markup:
    """Return text, in the ``style`` "lead" for an opening or "caption" for small print."""
    return Markup('<p class="{}">{}</p>').format(style, text)


def note(text: str) -> Markup:
    return paragraph(text, "note")


def figures(values: Mapping[str, str], style: str = "figures") -> Markup:
    """Return labelled values as a row of cards, or in the ``style`` "facts" as a plain list."""
    items = (Markup("<div><dt>{}</dt><dd>{}</dd></div>").format(*item) for item in values.items())
    return Markup('<dl class="{}">{}</dl>').format(style, joined(items))


def _is_number(cell: Cell) -> TypeGuard[float]:
    return isinstance(cell, int | float) and not isinstance(cell, bool)


def _column(name: str, cells: list[Cell]) -> list[Markup]:
    """Return a column's header and its cells, whose decimal points line up."""
    numbers = [cell for cell in cells if _is_number(cell)]
    style, texts = "number" if numbers else "text", aligned(numbers)
    return [Markup('<th scope="col" class="{}"><button>{}</button></th>').format(style, heading(name))] + [
        Markup('<td class="number" data-value="{}">{}</td>').format(cell, getattr(cell, "text", texts[cell]))
        if _is_number(cell)
        else Markup('<td class="{}">{}</td>').format(style, cell_text(cell))
        for cell in cells
    ]


def table(rows: Table, rest: str = "") -> Markup:
    """Return a table that sorts and filters. ``rest`` says where to find rows that are too many to show."""
    shown = rows[:_MOST_ROWS]
    names = dict.fromkeys(name for row in shown for name in row)
    cells = [_column(name, [row.get(name) for row in shown]) for name in names]
    lines = [Markup("<tr>{}</tr>").format(Markup().join(line)) for line in zip(*cells, strict=True)]
    head, body = joined(lines[:1]), joined(lines[1:])
    search = Markup('<input type="search" placeholder="Filter {:,} rows" aria-label="Filter the rows">')
    return Markup(
        '<div class="table">{}<div class="scroll"><table><thead>{}</thead>\n'
        "<tbody>{}</tbody></table></div>{}</div>"
    ).format(
        search.format(len(shown)) if len(rows) >= _FEWEST_ROWS_TO_FILTER else "",
        head,
        body,
        paragraph(f"These are the first {len(shown):,} of {len(rows):,} rows. {rest}", "caption")
        if len(shown) < len(rows)
        else "",
    )


def chart_text(text: str) -> str:
    """Keep a user's text literal in a chart, where Plotly would read tags."""
    return html.escape(printable(text), quote=False)


def data(value: Any) -> Markup:
    """Embed a value for a script to read. With ``<`` escaped, no text in it can end the element."""
    text = json.dumps(value, separators=(",", ":"), default=lambda array: array.tolist())
    # Python writes NaN and Infinity, which JSON does not have; Plotly takes null as a gap.
    text = json.dumps(json.loads(text, parse_constant=lambda _: None), separators=(",", ":"))
    return Markup('<script type="application/json">{}</script>').format(Markup(text.replace("<", "\\u003c")))


def chart_layout(layout: Mapping[str, Any]) -> dict[str, Any]:
    return {"template": {"layout": _LAYOUT}, **layout}


def chart(traces: Sequence[Mapping[str, Any]], layout: Mapping[str, Any] | None = None) -> Markup:
    """Return a Plotly chart, from plain dictionaries."""
    figure = {"traces": traces, "layout": chart_layout(layout or {})}
    height = int((layout or {}).get("height", 300))
    return Markup('<div class="chart"><div style="height:{}px"></div>{}</div>').format(height, data(figure))
