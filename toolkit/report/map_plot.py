"""The map of a network, on Matplotlib axes."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D
from matplotlib.transforms import Affine2D

from hubroute.core.wording import heading
from hubroute.instances import BaseInstance
from hubroute.instances.fields.quantities import in_words
from hubroute.report.basemap import basemap
from hubroute.report.layout import Layout
from hubroute.report.plots import axes_or_new, literal, literal_legend
from hubroute.report.scenario_maps import one_scenario
from hubroute.report.scene import Group, Scene, scene_of
from hubroute.report.style import BORDER, GRID, INK, LAND, MUTED, PALETTE, SEA, shortened
from hubroute.report.subject import Answer, Subject, subject_of

#: A scene is measured in the page's pixels, and Matplotlib in points.
_POINTS_PER_PIXEL = 0.75
_MARGIN = 0.05
_MARKERS: dict[str, dict[str, Any]] = {
    "node": {"marker": "o", "edgecolors": "white", "linewidths": 0.6},
    "candidate": {"marker": "s", "facecolors": "white", "edgecolors": MUTED, "linewidths": 1.0},
    "carrier": {"marker": "D", "facecolors": "white", "edgecolors": INK, "linewidths": 1.0},
    "plant": {"marker": "^", "facecolors": INK, "edgecolors": "white", "linewidths": 1.0},
    "site": {"marker": "s", "facecolors": INK, "edgecolors": "white", "linewidths": 1.0},
}


def plot_network(
    instance: BaseInstance | str | Path,
    result: Answer | None = None,
    ax: Axes | None = None,
    *,
    labels: bool = True,
    legend: bool = True,
) -> Axes:
    """Draw the sites, routes and loads of a result or a solution, and return the axes.

    Without a ``result`` it draws the nodes alone. The axes count in longitude and latitude, or else in ``x``
    and ``y``; nodes without coordinates are laid out from their distances. ``labels`` names the nodes that
    have room for it.
    """
    subject = one_scenario(subject_of(instance, result))
    return draw_map(subject, scene_of(subject), axes_or_new(ax, (8.0, 6.0)), labels=labels, legend=legend)


def draw_map(subject: Subject, scene: Scene, ax: Axes, *, labels: bool = True, legend: bool = True) -> Axes:
    scale = _frame(ax, scene.layout)
    _draw_basemap(ax, scene.layout)
    for group in scene.groups:
        _draw_group(ax, group, scene.layout.aspect, scene.arrow_room / scale)
    _draw_nodes(ax, scene)
    if labels:
        _draw_labels(ax, scene, scale)
    if legend:
        _draw_legend(ax, scene, subject)
    return ax


def _frame(ax: Axes, layout: Layout) -> float:
    """Fit the axes around the nodes, and return about how many pixels a map unit gets."""
    window = layout.window(_MARGIN)
    ax.update_datalim(window)
    ax.margins(0)
    ax.set_aspect(layout.aspect, adjustable="datalim")
    ax.set(xticks=[], yticks=[])
    ax.spines[:].set_color(GRID)
    room = np.array(ax.bbox.size) / ax.figure.dpi * 72 / _POINTS_PER_PIXEL
    return float((room / (np.ptp(window, axis=0) * (1, layout.aspect))).min())


def _draw_basemap(ax: Axes, layout: Layout) -> None:
    if (outlines := basemap(layout)) is None:
        return
    ax.set_facecolor(SEA)
    for rings, colour in ((outlines.land, LAND), (outlines.lakes, SEA)):
        shapes = PolyCollection(rings, facecolors=colour, edgecolors=BORDER, linewidths=0.5, zorder=0)
        ax.add_collection(shapes, autolim=False)
    ax.add_collection(
        LineCollection(outlines.borders, colors=BORDER, linewidths=0.6, zorder=0), autolim=False
    )


def _draw_group(ax: Axes, group: Group, aspect: float, arrow_room: float) -> None:
    style: dict[str, Any] = {"alpha": group.opacity, "zorder": 1 if group.kind == "linehaul" else 2}
    widths = [stroke.width * _POINTS_PER_PIXEL for stroke in group.strokes]
    lines = LineCollection([stroke.points for stroke in group.strokes], linewidths=widths, **style)
    lines.set(color=group.colour, capstyle="round", label=group.label)
    if group.kind == "linehaul" and not any(stroke.arrow for stroke in group.strokes):
        lines.set_linestyle((0, (4, 3)))
    ax.add_collection(lines, autolim=False)
    heads, middles = [], []
    for stroke in group.strokes:
        way = complex(*(stroke.points[-1] - stroke.points[0]) * (1, aspect))
        if stroke.arrow and abs(way) >= arrow_room:
            corners = np.array([1, -0.8 + 0.75j, -0.8 - 0.75j]) * way / abs(way) * (2.4 + 0.55 * stroke.width)
            heads.append(np.column_stack([corners.real, corners.imag]))
            middles.append(stroke.points[len(stroke.points) // 2])
    if heads:
        arrows = PolyCollection(heads, offsets=middles, offset_transform=ax.transData, **style)
        in_points = Affine2D().scale(1 / 72) + ax.figure.dpi_scale_trans
        arrows.set(facecolor=group.colour, linewidth=0, transform=in_points)
        ax.add_collection(arrows, autolim=False)


def _draw_nodes(ax: Axes, scene: Scene) -> None:
    for role, style in _MARKERS.items():
        chosen = [i for i, mark in enumerate(scene.marks) if mark.role == role]
        pixels = scene.diameters[role]
        colours: dict[str, Any] = {"facecolors": [scene.marks[i].colour for i in chosen]}
        across, up = scene.layout.points[chosen].T
        ax.scatter(across, up, s=(pixels * _POINTS_PER_PIXEL) ** 2, zorder=3, **(colours | style))


def _draw_labels(ax: Axes, scene: Scene, scale: float) -> None:
    for mark, point in zip(scene.marks, scene.layout.points, strict=True):
        if mark.scale > scale:
            continue
        site = mark.role in ("site", "plant")
        ax.annotate(
            mark.text,
            tuple(point),
            xytext=(0, (2.5 + scene.diameters[mark.role] / 3) * (1 if mark.above else -1)),
            textcoords="offset points",
            ha="center",
            va="bottom" if mark.above else "top",
            color=INK,
            fontsize=9 if site else 7.5,
            fontweight="bold" if site else "normal",
            # A box, since an outline around the letters would turn them into shapes in an SVG.
            bbox={"boxstyle": "round,pad=0.12", "facecolor": "white", "alpha": 0.7, "linewidth": 0},
            zorder=5 if site else 4,
            in_layout=False,
            **literal(),
        )


def _line_keys(scene: Scene, subject: Subject) -> list[tuple[Group, str]]:
    """Name each colour: after its one group, or after the site whose groups share it."""
    by_colour: dict[str, list[Group]] = {}
    for group in scene.groups:
        by_colour.setdefault(group.colour, []).append(group)
    keys = []
    for first, *others in by_colour.values():
        if not others:
            keys.append((first, shortened(first.label)))
        elif first.home and all(group.home == first.home for group in others):
            keys.append((first, shortened(f"{subject.site_name(first.home)} routes")))
        else:
            return [(group, group.label) for group in scene.groups if group.colour not in PALETTE]
    if len({label for _, label in keys}) < len(keys):
        return [key for key in keys if key[0].colour not in PALETTE]
    return keys


def _draw_legend(ax: Axes, scene: Scene, subject: Subject) -> None:
    site, roles = subject.rules.site, {mark.role for mark in scene.marks}
    keys = [
        (
            Line2D(
                [],
                [],
                linestyle="",
                marker=_MARKERS[role]["marker"],
                markerfacecolor=face,
                markeredgecolor=edge,
            ),
            label,
        )
        for role, face, edge, label in (
            ("site", INK, INK, heading(site)),
            ("candidate", "white", MUTED, f"Candidate {site}"),
            ("plant", INK, INK, "Plant"),
            ("carrier", "white", INK, "By carrier"),
        )
        if role in roles
    ]
    for group, label in _line_keys(scene, subject):
        dashed = group.kind == "linehaul" and not any(stroke.arrow for stroke in group.strokes)
        keys.append((Line2D([], [], color=group.colour, linestyle="--" if dashed else "-"), label))
    if scene.heaviest:
        widest = max((stroke.width for group in scene.groups for stroke in group.strokes), default=1)
        sample = Line2D([], [], color=MUTED, linewidth=widest * _POINTS_PER_PIXEL)
        keys.append((sample, f"Load of {in_words(subject.instance, 'load', scene.heaviest)}"))
    if keys:
        handles, labels = zip(*keys, strict=True)
        inches = ax.bbox.width / ax.figure.dpi
        columns = max(1, int(inches / (0.55 + 0.06 * max(map(len, labels)))))
        literal_legend(ax, handles, labels, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=columns)
