"""Coasts and borders behind a geographic map, from the Natural Earth outlines in ``assets``."""

import gzip
import json
from collections import Counter
from collections.abc import Iterator
from functools import cache
from importlib import resources
from typing import Any, NamedTuple

import numpy as np

from hubroute.core.arrays import Floats
from hubroute.report.layout import Layout

CREDIT = "Outlines: Natural Earth"
#: In degrees. The outlines are good to a few kilometres, which would put a town's own streets in the sea.
_SMALLEST_SPAN = 1.5


class Basemap(NamedTuple):
    """Rings and lines, each an array of longitudes and latitudes."""

    land: list[Floats]
    lakes: list[Floats]
    borders: list[Floats]


def basemap(layout: Layout) -> Basemap | None:
    """Return the outlines around the nodes, or None if the map is not of a large part of the earth."""
    if layout.kind != "geographic" or not layout.span * bool(np.ptp(layout.points)) >= _SMALLEST_SPAN:
        return None
    window = layout.window(1.5)
    return Basemap(*(list(_within(shapes, window)) for shapes in _world()))


def _within(shapes: list[Floats], window: Floats) -> Iterator[Floats]:
    for shape in shapes:
        low, high = shape.min(axis=0), shape.max(axis=0)
        for turn in ((0, 0), (360, 0), (-360, 0)):
            if (low + turn <= window[1]).all() and (high + turn >= window[0]).all():
                yield shape + turn


@cache
def _world() -> Basemap:
    """Decode the TopoJSON, whose shapes are lists of shared arcs and whose arcs are lists of steps."""
    packed = resources.files(__package__).joinpath("assets", "countries-50m.json.gz").read_bytes()
    topology = json.loads(gzip.decompress(packed))
    scale, origin = topology["transform"]["scale"], topology["transform"]["translate"]
    arcs = [np.cumsum(steps, axis=0) * scale + origin for steps in topology["arcs"]]

    def joined(numbers: list[int]) -> Floats:
        shape = np.concatenate([arcs[number] if number >= 0 else arcs[~number][::-1] for number in numbers])
        return np.column_stack([np.unwrap(shape[:, 0], period=360), shape[:, 1]])

    land = [[joined(ring) for ring in polygon] for polygon in _polygons(topology, "land")]
    # Antarctica goes round the pole, so it is no closed shape on a flat map.
    land = [rings for rings in land if rings[0][:, 1].max() > -60]
    uses = Counter(
        max(number, ~number)
        for polygon in _polygons(topology, "countries")
        for ring in polygon
        for number in ring
    )
    return Basemap(
        land=[rings[0] for rings in land],
        lakes=[ring for rings in land for ring in rings[1:]],
        borders=[joined([number]) for number, countries in uses.items() if countries > 1],
    )


def _polygons(topology: dict[str, Any], layer: str) -> Iterator[list[list[int]]]:
    for shape in topology["objects"][layer]["geometries"]:
        yield from shape["arcs"] if shape["type"] == "MultiPolygon" else [shape["arcs"]]
