"""A network ready to draw, so that the page's map and the pictures look alike."""

from collections import Counter
from dataclasses import dataclass
from itertools import cycle
from typing import NamedTuple

import numpy as np

from hubroute.core import Line
from hubroute.core.arrays import Bools, Floats
from hubroute.core.wording import heading
from hubroute.instances import BaseInstance
from hubroute.report.labels import place_labels
from hubroute.report.layout import Layout, lay_out
from hubroute.report.style import INK, LINEHAUL, MUTED, PALETTE, shortened
from hubroute.report.subject import Leg, Subject

#: Sideways reach of a curve, as a share of its length, for each earlier leg between the same nodes.
_BEND = 0.07
_CURVE = np.linspace(0, 1, 9)[:, None]
_LETTER_WIDTH, _LABEL_HEIGHT = 6.6, 14.0
#: Pixels across a map in a small figure or on a phone.
_SMALL_MAP = 400


class Stroke(NamedTuple):
    """A leg as a curve with an odd number of points, so that it has a middle. Widths are in pixels."""

    leg: Leg
    points: Floats
    width: float
    arrow: bool


@dataclass(frozen=True)
class Group:
    """What a reader picks out as one thing: a route, the spokes of one site, or all the line-haul."""

    kind: str
    label: str
    home: str | None
    colour: str
    opacity: float
    strokes: list[Stroke]


class Mark(NamedTuple):
    """A node. Its ``text`` has room from ``scale`` pixels to a map unit upwards."""

    role: str
    colour: str
    text: str
    above: bool
    scale: float


@dataclass(frozen=True)
class Scene:
    layout: Layout
    groups: list[Group]
    marks: list[Mark]
    #: The size of each role's mark in pixels.
    diameters: dict[str, float]
    #: The load of the widest stroke, or 0 if lines carry no loads.
    heaviest: float

    @property
    def arrow_room(self) -> float:
        """The length in pixels from which a leg shows its arrow."""
        return float(np.clip(0.4 * sum(len(group.strokes) for group in self.groups) - 60, 36, 150))

    @property
    def crowding(self) -> float:
        """About how many times more room a plain node's label claims than it needs."""
        return 1 + _elbow_room(len(self.marks)) / 25


def _elbow_room(nodes: int) -> float:
    """Return the pixels kept free around a plain node's label, lest labels bury a crowded map."""
    return float(np.clip(nodes - 50, 0, 90) * 0.8)


def scene_of(subject: Subject) -> Scene:
    layout, lines = lay_out(subject.instance), subject.network.lines
    heaviest = max((load for line in lines for load in line.loads), default=0.0)
    pen, members = _Pen(subject, layout, heaviest), _grouped(subject)
    groups = []
    for (key, own), colour in zip(members.items(), _colours(list(members)), strict=True):
        strokes = [stroke for line in own for stroke in pen.strokes(line)]
        groups.append(Group(key.kind, key.label, key.home, colour, _opacity(key.kind, len(strokes)), strokes))
    dot = float(np.clip(50 / subject.instance.size**0.42, 2.5, 9))
    diameters = {"node": dot, "candidate": max(dot, 5), "site": max(dot + 4, 11)}
    diameters |= {"carrier": max(dot + 1, 7), "plant": max(dot + 7, 15)}
    return Scene(layout, groups, _marks(subject, layout, groups), diameters, heaviest)


class _Key(NamedTuple):
    kind: str
    label: str
    home: str | None
    number: int = 0


def _grouped(subject: Subject) -> dict[_Key, list[Line]]:
    sites, members = set(subject.network.sites), dict[_Key, list[Line]]()
    plants = {
        node for node, role in zip(subject.instance.ids, subject.roles(), strict=True) if role == "plant"
    }
    for number, line in enumerate(subject.network.lines):
        visited = sites.intersection(line.stops)
        home = visited.pop() if len(visited) == 1 else None
        if line.kind == "route":
            key = _Key("route", line.label, home, number)
        elif line.kind == "spoke":
            label = f"{heading(subject.rules.site)} {subject.instance.label(home)}" if home else "Direct"
            key = _Key("spoke", label, home)
        else:
            key = _Key("linehaul", "Supply" if line.stops[0] in plants else "Line-haul", None)
        members.setdefault(key, []).append(line)
    return dict(sorted(members.items(), key=lambda item: item[0].kind == "linehaul"))


def _colours(keys: list[_Key]) -> list[str]:
    """Give each group a colour of its own while they last, and otherwise the colour of its site."""
    homes = [key.home for key in keys if key.kind != "linehaul"]
    by_site = len(homes) > len(PALETTE) and len(set(homes)) > 2 and None not in homes
    of_site, fresh = dict(zip(dict.fromkeys(homes), cycle(PALETTE))), cycle(PALETTE)
    return [
        LINEHAUL if key.kind == "linehaul" else of_site[key.home] if by_site else next(fresh) for key in keys
    ]


def _opacity(kind: str, strokes: int) -> float:
    """Fade the lines that come in bundles, which would otherwise hide the routes."""
    if kind == "route":
        return 0.9
    return float(np.clip(2.2 / max(strokes, 1) ** 0.5, 0.16, 0.6)) if kind == "linehaul" else 0.6


class _Pen:
    """Turns legs into strokes, and bends those that would lie on top of one another."""

    def __init__(self, subject: Subject, layout: Layout, heaviest: float) -> None:
        self.subject, self.flat, self.heaviest = subject, layout.flat, heaviest
        self.unflatten = np.array([1.0, 1 / layout.aspect])
        legs = [leg for line in subject.network.lines for leg in subject.legs(line)]
        self.sharing = Counter(frozenset(leg[:2]) for leg in legs)
        self.drawn = Counter[tuple[str, str]]()
        self.thickness = float(np.clip(4 / max(len(legs), 1) ** 0.33, 0.35, 1.2))
        # Where only a few legs are heavy, those can afford to stand out more.
        usual = np.mean([leg.load or 0 for leg in legs]) / heaviest if heaviest else 1
        self.step = float(np.clip(0.5 * self.thickness * (1.6 - 1.3 * usual), 0.1, 0.6))

    def strokes(self, line: Line) -> list[Stroke]:
        arrow = line.kind == "route"
        return [
            Stroke(leg, self._curve(leg), self._width(leg), arrow or leg.load is not None)
            for leg in self.subject.legs(line)
            if leg.origin != leg.destination
        ]

    def _width(self, leg: Leg) -> float:
        if leg.load is None or not self.heaviest:
            return round(1.8 * self.thickness, 2)
        # Few different widths let the page draw many legs in one go.
        steps = round(8 * leg.load / self.heaviest)
        return round(1.3 * self.thickness + self.step * steps, 2)

    def _curve(self, leg: Leg) -> Floats:
        start, end = (self.flat[self.subject.instance.index[node]] for node in leg[:2])
        if self.sharing[frozenset(leg[:2])] == 1:
            return np.array([start, (start + end) / 2, end]) * self.unflatten
        self.drawn[leg[:2]] += 1
        across, up = end - start
        # Everything keeps to its right, so opposite directions part.
        reach = _BEND * (self.drawn[leg[:2]] ** 0.8 - 0.4) * np.array([up, -across])
        return (start + _CURVE * (end - start) + 4 * _CURVE * (1 - _CURVE) * reach) * self.unflatten


def _marks(subject: Subject, layout: Layout, groups: list[Group]) -> list[Mark]:
    instance, kinds = subject.instance, {subject.rules.site: "site", "node": "node", "plant": "plant"}
    roles = [(kinds | {"by carrier": "carrier"}).get(role, "candidate") for role in subject.roles()]
    is_site = np.isin(roles, ("site", "plant"))
    colours = np.where(is_site, INK, _node_colours(instance, groups)).tolist()
    texts = [shortened(node.name or node.id) for node in instance.nodes]
    above = _freer_above(instance, layout, groups)
    sizes = np.array([(_LETTER_WIDTH * len(text) + 4, _LABEL_HEIGHT) for text in texts])
    sizes[is_site] *= (1.25, 1.2)
    sizes[~is_site] += _elbow_room(instance.size)
    # An unused candidate at a customer's place would only repeat its name.
    taken = {
        tuple(point) for point, role in zip(layout.points.tolist(), roles, strict=True) if role == "node"
    }
    for i, point in enumerate(layout.points.tolist()):
        if roles[i] == "candidate" and tuple(point) in taken:
            texts[i], sizes[i] = " ", 1e-6
    legs = Counter(node for group in groups for stroke in group.strokes for node in stroke.leg[:2])
    order = sorted(range(instance.size), key=lambda i: (not is_site[i], -legs[instance.ids[i]]))
    above, scales = place_labels(layout.flat, sizes, above, order, _SMALL_MAP / layout.span)
    return list(map(Mark, roles, colours, texts, above.tolist(), scales.tolist()))


def _node_colours(instance: BaseInstance, groups: list[Group]) -> list[str]:
    """Give a node the colour of the lines that serve it, if they agree."""
    touching: dict[str, set[str]] = {node: set() for node in instance.ids}
    for group in groups:
        for stroke in group.strokes if group.kind != "linehaul" else ():
            touching[stroke.leg.origin].add(group.colour)
            touching[stroke.leg.destination].add(group.colour)
    return [min(found) if len(found) == 1 else MUTED for found in touching.values()]


def _freer_above(instance: BaseInstance, layout: Layout, groups: list[Group]) -> Bools:
    """Return whether each node's lines leave more room for its label above it than below."""
    pull, flat = np.zeros(instance.size), layout.flat
    for stroke in (stroke for group in groups for stroke in group.strokes):
        start, end = instance.index[stroke.leg.origin], instance.index[stroke.leg.destination]
        across, up = flat[end] - flat[start]
        pull[[start, end]] += np.sin(np.arctan2(up, across)) * np.array([1, -1])
    return pull <= 0
