"""The report as one PNG or SVG picture: the map under a line of figures."""

import textwrap
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

from hubroute.core import InputNotice
from hubroute.core.documents import atomic_path
from hubroute.report import narrative
from hubroute.report.map_plot import draw_map
from hubroute.report.plots import literal
from hubroute.report.scene import scene_of
from hubroute.report.style import INK, MUTED, shortened
from hubroute.report.subject import Subject

_WIDTH, _DOTS_PER_INCH = 9.0, 150
#: Names stay text that can be searched and edited, and the same result gives the same file.
_SVG: dict[Any, str] = {"svg.fonttype": "none", "svg.hashsalt": "hubroute"}


def write_picture(subject: Subject, path: Path) -> None:
    figure, kind = _figure(subject), path.suffix.lower()[1:]
    with atomic_path(path) as temporary, rc_context(_SVG), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figure.savefig(
            temporary, format=kind, dpi=_DOTS_PER_INCH, metadata={"Date": None, "Description": subject.mark}
        )
    if kind == "png" and any("missing from" in str(warning.message) for warning in caught):
        message = (
            f"{path}: no installed font has all the letters of the names. An .svg or .html file shows them."
        )
        warnings.warn(message, InputNotice, stacklevel=3)


def _figure(subject: Subject) -> Figure:
    scene = scene_of(subject)
    across, up = np.ptp(scene.layout.window(0.06), axis=0) * (1, scene.layout.aspect)
    figure = Figure((_WIDTH, 1.2 + _WIDTH * np.clip(up / across, 0.4, 0.9)), layout="constrained")
    ax, height = figure.add_subplot(), figure.get_figheight()
    # The map chooses its labels and limits before the layout runs, so the axes start near their final place.
    ax.set_position((0.005, 0.5 / height, 0.99, 1 - 1.2 / height))
    ax.set_in_layout(True)
    draw_map(subject, scene, ax)
    figures = [f"{label} {text}" for label, text in narrative.headline_figures(subject).items()]
    lines = ["  ·  ".join([narrative.status(subject), *figures])]
    lines += textwrap.wrap(narrative.changes_sentence(subject) or "", 130, max_lines=2)
    if scene.layout.kind == "fitted":
        lines.append(narrative.FITTED)
    title = shortened(subject.title, 70)
    figure.suptitle(title, x=0.006, ha="left", color=INK, fontsize=14, fontweight="bold", **literal())
    below = "\n".join(shortened(line, 140) for line in lines)
    ax.set_title(below, loc="left", color=MUTED, fontsize=9, **literal())
    return figure
