"""Distances along a network of roads, such as a NetworkX graph."""

import math
import numbers
import sys
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from hubroute.core.arrays import Floats
from hubroute.core.errors import suggest
from hubroute.core.limits import MAX_MAGNITUDE
from hubroute.core.records import Record
from hubroute.core.validation import FieldError
from hubroute.instances.tables.grid import text
from hubroute.instances.tables.labels import Labels

_USUAL_WEIGHTS = ("distance", "length", "weight")


class Roads(Record):
    """A matrix given as ``{"graph": ...}``. Without ``shortest_paths``, only an edge is a road."""

    graph: Any
    weight: str | None = None
    shortest_paths: bool = True


def is_graph(value: Any) -> bool:
    # Whoever has a graph has imported NetworkX, and no one else should have to.
    return "networkx" in sys.modules and isinstance(value, sys.modules["networkx"].Graph)


def graph_nodes(graph: Any, fields: Collection[str]) -> list[dict[str, Any]]:
    """Return each vertex as a node, with those of its attributes that are fields."""
    return [
        {key: value for key, value in attributes.items() if key in fields} | {"id": text(vertex)}
        for vertex, attributes in graph.nodes(data=True)
    ]


def _shortest(lengths: Mapping[tuple[int, int], float] | Floats, size: int, among: list[int]) -> Floats:
    from scipy.sparse import csgraph, csr_array

    if isinstance(lengths, Mapping):
        ends = np.array(list(lengths), dtype=np.int32).reshape(-1, 2).T
        roads = csr_array((list(lengths.values()), tuple(ends)), shape=(size, size), dtype=np.float64)
    else:
        roads = csgraph.csgraph_from_dense(lengths, null_value=math.inf)
    # A few sources at a time: a street map has far more junctions than the instance has nodes.
    batches = (among[start : start + 32] for start in range(0, len(among), 32))
    return np.vstack([csgraph.dijkstra(roads, indices=batch)[:, among] for batch in batches])


def through_roads(matrix: Floats) -> Floats:
    """Return the shortest paths over a matrix of direct roads."""
    return _shortest(matrix, len(matrix), list(range(len(matrix))))


def _weight(roads: Roads, field: str) -> str:
    present = {str(key) for *_, attributes in roads.graph.edges(data=True) for key in attributes}
    wanted = (roads.weight,) if roads.weight else _USUAL_WEIGHTS if field == "distance" else (field, "weight")
    if found := next((name for name in wanted if name in present), None):
        return found
    raise FieldError(
        (field,),
        f"no edge of the graph has the attribute {' or '.join(map(repr, wanted))}. "
        f'Name it, as in {{"graph": graph, "weight": "km"}}. {suggest(wanted[0], sorted(present))}',
    )


def _lengths(roads: Roads, field: str, position: Mapping[Any, int]) -> dict[tuple[int, int], float]:
    """Return the length of each directed edge; of parallel ones, the shortest."""
    weight, lengths = _weight(roads, field), dict[tuple[int, int], float]()
    for tail, head, length in roads.graph.edges(data=weight):
        if not isinstance(length, numbers.Real) or not 0 <= float(length) <= MAX_MAGNITUDE:
            reason = f"the edge {tail!r:.40} to {head!r:.40} has the {weight} {length!r:.40}: "
            raise FieldError((field,), f"{reason}give a number from 0 to {MAX_MAGNITUDE:g}.")
        arc = position[tail], position[head]
        for way in (arc,) if roads.graph.is_directed() else (arc, arc[::-1]):
            lengths[way] = min(float(length), lengths.get(way, math.inf))
    return lengths


def graph_distances(roads: Roads, field: str, labels: Labels) -> Floats:
    """Return the matrix between the nodes. The graph's other vertices are junctions on the way."""
    if not is_graph(roads.graph):
        raise FieldError((field, "graph"), f"{roads.graph!r:.40} is no graph; give one from NetworkX.")
    position = {vertex: i for i, vertex in enumerate(roads.graph)}
    by_id = {text(vertex): i for vertex, i in position.items()}
    for node_id in labels.ids:
        if node_id not in by_id:
            raise FieldError((field,), f"the graph has no vertex {node_id!r}. {suggest(node_id, by_id)}")
    among, lengths = [by_id[node_id] for node_id in labels.ids], _lengths(roads, field, position)
    if roads.shortest_paths:
        return _shortest(lengths, len(position), among)
    node_at, matrix = (
        {vertex: node for node, vertex in enumerate(among)},
        np.full((len(among),) * 2, math.inf),
    )
    for (tail, head), length in lengths.items():
        if tail != head and tail in node_at and head in node_at:
            matrix[node_at[tail], node_at[head]] = length
    return matrix
