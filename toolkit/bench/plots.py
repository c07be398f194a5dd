"""Draw a campaign's charts with Matplotlib."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from hubroute.bench.charts import Chart
from hubroute.report.plots import axes_or_new, literal, literal_legend
from hubroute.report.style import GRID, PALETTE, printable


def draw(chart: Chart, methods: Sequence[str], ax: Axes | None) -> Axes:
    """A method has the same colour in every plot of its campaign."""
    ax = axes_or_new(ax)
    lines: dict[str, Line2D] = {}
    for curve in chart.curves:
        colour, style = PALETTE[methods.index(curve.method) % len(PALETTE)], "--" if curve.dashed else "-"
        (line,) = ax.step(curve.x, curve.y, where="post", label=curve.method, color=colour, linestyle=style)
        lines.setdefault(curve.method, line)
    ax.set(xlabel=chart.x_title, ylabel=chart.y_title, xscale="log" if chart.log_x and lines else "linear")
    ax.set_title(printable(chart.title), **literal())
    ax.grid(color=GRID)
    ax.spines[["top", "right"]].set_visible(False)
    if lines:
        literal_legend(ax, list(lines.values()), list(lines))
    return ax
