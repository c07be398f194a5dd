"""The page's map: the scene as data for ``assets/map.js``, and the list of routes beside it."""

import math
from typing import Any

from markupsafe import Markup

from hubroute.core.network import Cell
from hubroute.core.wording import cell_text, counted, heading
from hubroute.instances import BaseInstance
from hubroute.instances.fields.quantities import in_words, unit_of
from hubroute.instances.fields.rows import Node
from hubroute.report import shell
from hubroute.report.basemap import CREDIT, Basemap, basemap
from hubroute.report.cells import column_of
from hubroute.report.narrative import FITTED
from hubroute.report.scene import Group, Scene, scene_of
from hubroute.report.style import BORDER, INK, LAND, MUTED, SEA, printable
from hubroute.report.subject import Subject

_MARGIN = 0.06
_FRAME = Markup("""<div class="map">
<div class="canvas" role="img" aria-label="Map of the network"></div>
<aside>
<input type="search" placeholder="Find a place" aria-label="Find a place">
<div class="groups">{groups}</div>
<div class="legs" hidden><table>
<thead><tr><th>Leg</th><th class="number">Distance</th>{load}</tr></thead><tbody></tbody>
</table></div>
</aside>
{data}
</div>""")


def web_map(subject: Subject) -> Markup:
    scene = scene_of(subject)
    outlines, rows = basemap(scene.layout), _route_rows(subject, scene)
    frame = _FRAME.format(
        groups=shell.joined(_button(subject, group, rows.get(group.label, {})) for group in scene.groups),
        load=Markup('<th class="number">Load</th>') if scene.heaviest else "",
        data=shell.data(_scene_data(subject, scene, outlines)),
    )
    return frame + shell.paragraph(_caption(subject, scene, outlines), "caption")


def _caption(subject: Subject, scene: Scene, outlines: Basemap | None) -> str:
    site, roles = subject.rules.site, {mark.role for mark in scene.marks}
    parts = (
        "site" in roles and f"■ {heading(site)}.",
        "candidate" in roles and f"□ Candidate {site}, not used.",
        "plant" in roles and "▲ Plant.",
        "carrier" in roles and "◇ Goes by carrier.",
        scene.heaviest
        and f"A wider line carries more, up to {in_words(subject.instance, 'load', scene.heaviest)}.",
        scene.groups and "Click a place or an entry of the list to follow it, and zoom in for more names.",
        scene.layout.kind == "fitted" and FITTED,
        outlines and f"{CREDIT}.",
    )
    return " ".join(part for part in parts if isinstance(part, str))


def _route_rows(subject: Subject, scene: Scene) -> dict[str, dict[str, Cell]]:
    """Return the row of each route's label, from the table that has one for each route, in order."""
    labels = [group.label for group in scene.groups if group.kind == "route"]
    rows = subject.network.tables.get("routes") or subject.network.tables.get("services") or []
    return dict(zip(labels, rows, strict=True)) if len(rows) == len(labels) else {}


def _button(subject: Subject, group: Group, row: dict[str, Cell]) -> Markup:
    instance = subject.instance
    legs = [stroke.leg for stroke in group.strokes]
    nodes = {node for leg in legs for node in (leg.origin, leg.destination)} - {group.home}
    facts = [counted(len(legs), "link")]
    if group.kind == "route":
        length = sum(leg.distance for leg in legs)
        facts = [
            counted(len(nodes), "stop"),
            "length " * (not unit_of(instance, "distance"))
            + in_words(instance, "distance", round(length) if length > 100 else length),
        ]
        if isinstance(fill := row.get("fill"), float):
            facts.append(f"{fill:.0%} full")
        if isinstance(cost := row.get("cost"), float):
            facts.append("cost " * (not instance.units.currency) + in_words(instance, "money", cost))
        if group.home:
            facts.insert(0, subject.site_name(group.home))
    elif group.kind == "spoke":
        facts = [counted(len(nodes), "other node")]
    return Markup(
        '<button aria-pressed="false"><i style="background:{}"></i>{}<small>{}</small></button>'
    ).format(
        group.colour,
        group.label,
        " · ".join(fact.replace(" ", "\N{NO-BREAK SPACE}") if len(fact) < 20 else fact for fact in facts),
    )


def _node_facts(instance: BaseInstance, node: Node, role: str) -> list[str]:
    """List what the problem's own table says about a node, such as its demand or capacity."""
    own = node.model_dump(mode="json", exclude=set(Node.model_fields), exclude_defaults=True)
    facts = []
    for name, value in own.items():
        measure = column_of(instance, name).measure
        by_load = value if isinstance(value, dict) else {None: value}
        if measure not in (None, "share") and all(isinstance(one, int | float) for one in by_load.values()):
            words = (in_words(instance, measure, one, load) for load, one in by_load.items())
            facts.append(f"{heading(name)}: {', '.join(words)}")
        elif isinstance(value, str | int | float) and name != "role":
            facts.append(f"{heading(name)}: {cell_text(value)}")
    return facts if role == "node" else [heading(role), *facts]


def _scene_data(subject: Subject, scene: Scene, outlines: Basemap | None) -> dict[str, Any]:
    instance, layout = subject.instance, scene.layout
    digits = 6 - math.floor(math.log10(layout.span))
    nodes = [
        mark._asdict()
        | {"id": node.id, "label": printable(instance.label(node.id)), "point": point}
        | {"facts": _node_facts(instance, node, role)}
        for node, mark, point, role in zip(
            instance.nodes, scene.marks, layout.points.round(digits), subject.roles(), strict=True
        )
    ]
    groups = [
        {"kind": group.kind, "label": group.label, "colour": group.colour, "opacity": group.opacity}
        | {"strokes": _strokes(subject, group, digits)}
        for group in scene.groups
    ]
    return {
        "nodes": nodes,
        "groups": groups,
        "loaded": bool(scene.heaviest),
        "aspect": layout.aspect,
        "arrow_room": scene.arrow_room,
        "crowding": scene.crowding,
        "markers": _markers(scene),
        "halo": ", ".join(f"{x}px {y}px 1.5px white" for x in (-1, 1) for y in (-1, 1)),
        "backdrop": _backdrop(outlines) if outlines else [],
        "layout": _layout(scene, SEA if outlines else "white"),
    }


def _strokes(subject: Subject, group: Group, digits: int) -> list[dict[str, Any]]:
    return [
        {
            "from": subject.instance.index[leg.origin],
            "to": subject.instance.index[leg.destination],
            "distance": in_words(subject.instance, "distance", leg.distance),
            "load": None if leg.load is None else in_words(subject.instance, "load", leg.load),
            "points": points.round(digits),
            "width": width,
            "arrow": arrow,
        }
        for leg, points, width, arrow in group.strokes
    ]


def _markers(scene: Scene) -> dict[str, Any]:
    small, edge, sizes = {"size": 11, "color": INK}, {"color": "white", "width": 1}, scene.diameters
    hollow = {"color": "white", "line": {"color": MUTED, "width": 1.5}}
    carried = {"color": "white", "line": {"color": INK, "width": 1.5}}
    large = {"size": 13, "color": INK, "weight": 700}
    return {
        "node": {"marker": {"size": sizes["node"] + 1, "line": edge}, "font": small},
        "candidate": {"marker": {"symbol": "square", "size": sizes["candidate"], **hollow}, "font": small},
        "carrier": {"marker": {"symbol": "diamond", "size": sizes["carrier"], **carried}, "font": small},
        "plant": {"marker": {"symbol": "triangle-up", "size": sizes["plant"], "line": edge}, "font": large},
        "site": {
            "marker": {"symbol": "square", "size": sizes["site"] + 1, "line": edge},
            "font": large,
        },
    }


def _backdrop(outlines: Basemap) -> list[dict[str, Any]]:
    line = {"line": {"color": BORDER, "width": 0.8}}
    styles = [{"fill": "toself", "fillcolor": LAND}, {"fill": "toself", "fillcolor": SEA}, {"fill": "none"}]
    return [
        {"shapes": [shape.round(2) for shape in shapes], "style": line | style}
        for shapes, style in zip(outlines, styles, strict=True)
    ]


def _layout(scene: Scene, background: str) -> dict[str, Any]:
    across, up = scene.layout.window(_MARGIN).T
    return shell.chart_layout(
        {
            "xaxis": {"visible": False, "range": across},
            "yaxis": {"visible": False, "range": up, "scaleanchor": "x", "scaleratio": scene.layout.aspect},
            "margin": dict.fromkeys("lrtb", 0),
            "plot_bgcolor": background,
            "dragmode": "pan",
            "hovermode": "closest",
            "showlegend": False,
            "modebar": {"bgcolor": "rgba(255,255,255,0.8)", "color": MUTED, "activecolor": INK},
        }
    )
