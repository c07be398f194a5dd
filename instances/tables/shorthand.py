"""The short ways to give nodes and flows in Python, or in an instance file."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hubroute.core.limits import MAX_NODES_ON_COORDINATES
from hubroute.instances.tables.columns import Column
from hubroute.instances.tables.formats import sources
from hubroute.instances.tables.formats.routers import service_of
from hubroute.instances.tables.grid import text
from hubroute.instances.tables.matrices.roads import graph_nodes, is_graph

LISTS = list | tuple | np.ndarray


def graph_in(value: Any) -> Mapping[str, Any] | None:
    if is_graph(value):
        return {"graph": value}
    return value if isinstance(value, Mapping) and "graph" in value else None


def implied_nodes(distance: Any, columns: Mapping[str, Column]) -> list[Any] | None:
    """Return the nodes that a graph or a matrix made in Python stands for."""
    if (roads := graph_in(distance)) and is_graph(roads["graph"]):
        return graph_nodes(roads["graph"], columns)
    if sources.is_frame(distance) and not sources.is_bare(distance):
        return list(map(text, distance.index)) if set(distance.index) == set(distance.columns) else None
    if sources.is_list_of_files(distance) or service_of(distance):
        return None
    if sources.is_frame(distance) or (isinstance(distance, LISTS) and getattr(distance, "ndim", 2) == 2):
        return list(range(1, len(distance) + 1))
    return None


def plain_nodes(nodes: Any, distance: Any) -> Any:
    """Accept a list of ids, of coordinates, or of records without ids, for the list of nodes."""
    if isinstance(nodes, range) or hasattr(nodes, "tolist"):
        nodes = list(nodes) if isinstance(nodes, range) else nodes.tolist()
    if (
        not isinstance(nodes, list | tuple)
        or not nodes
        or len(nodes) > MAX_NODES_ON_COORDINATES
        or sources.is_list_of_files(nodes)
    ):
        return nodes
    if all(isinstance(node, str | int | np.integer) for node in nodes):
        return [{"id": node} for node in nodes]
    if all(isinstance(node, LISTS) and len(node) == 2 for node in nodes):
        first, second = (
            ("lat", "lon") if isinstance(distance, str) and distance == "haversine" else ("x", "y")
        )
        return [{"id": number, first: a, second: b} for number, (a, b) in enumerate(nodes, 1)]
    if all(isinstance(node, Mapping) and "id" not in node for node in nodes):
        return [{"id": number, **node} for number, node in enumerate(nodes, 1)]
    return nodes


def plain_flows(flows: Any) -> Any:
    """Accept ``{(origin, destination): volume}``."""
    if isinstance(flows, Mapping) and all(isinstance(pair, tuple) and len(pair) == 2 for pair in flows):
        return [{"from": pair[0], "to": pair[1], "volume": volume} for pair, volume in flows.items()]
    return flows


def is_columns(value: Any) -> bool:
    """Tell a mapping from each header to its column."""
    columns = value.values() if isinstance(value, Mapping) else ()
    return bool(columns) and all(
        isinstance(one, list | tuple | range) or getattr(one, "ndim", 0) == 1 for one in columns
    )
