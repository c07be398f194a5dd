"""A sweep's objective and bound against its first key, as lines for any chart and on Matplotlib axes."""

from collections import defaultdict
from itertools import cycle
from typing import TYPE_CHECKING, Any, NamedTuple

from hubroute.core.registry import find_problem
from hubroute.core.wording import heading
from hubroute.report.style import PALETTE, printable
from hubroute.sweeping.grid import is_number
from hubroute.sweeping.sweep_result import Sweep, value_cell

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Mark(NamedTuple):
    value: Any
    objective: Any
    bound: Any
    proven: bool


def lines_of(sweep: Sweep) -> dict[str, list[Mark]]:
    """Return a line for each value of the second key, or one without a name."""
    numeric, lines = all(is_number(point[0]) for point in sweep.points), defaultdict(list)
    for point, row in zip(sweep.points, sweep.rows(), strict=True):
        name = f"{sweep.keys[1]}={value_cell(point[1])}" if point[1:] else ""
        proven = bool(row["proven"]) if sweep.proofs else row["status"] == "optimal"
        value = point[0] if numeric else str(value_cell(point[0]))
        lines[name].append(Mark(value, row["objective"], row["bound"], proven))
    return {
        name: sorted(marks, key=lambda mark: mark.value) if numeric else marks
        for name, marks in lines.items()
    }


def plot_sweep(sweep: Sweep, ax: "Axes | None" = None) -> "Axes":
    from hubroute.report.plots import axes_or_new, literal, literal_legend

    ax, handles, labels = axes_or_new(ax), [], []
    for (name, marks), colour in zip(lines_of(sweep).items(), cycle(PALETTE)):
        values, objectives, bounds, proven = zip(*marks, strict=True)
        objectives, bounds = (
            tuple(float("nan") if y is None else y for y in ys) for ys in (objectives, bounds)
        )
        # Between two networks of a trade-off, the dearer one is the best that is known.
        handles += ax.plot(
            values, objectives, color=colour, drawstyle="steps-post" if sweep.proofs else "default"
        )
        handles += ax.plot(values, bounds, ":", color=colour, marker="_")
        labels += [
            f"{name}: {what}" if name else what.capitalize() for what in ("best network", "lower bound")
        ]
        faces = [colour if sure else "white" for sure in proven]
        ax.scatter(values, objectives, facecolors=faces, edgecolors=colour, zorder=3)
    ax.set_xlabel(printable(sweep.keys[0]), **literal())
    if sweep.results:
        ax.set_ylabel(heading(find_problem(sweep.results[0].problem).objective), **literal())
    ax.spines[["top", "right"]].set_visible(False)
    literal_legend(ax, handles, labels)
    return ax
