"""Shrink a network's flow problem to its junctions: the hubs, and the nodes on several routes.

Freight from any other node must ride to the next junction, and freight for it must come from the last one.
So a stretch of route between two junctions is one arc, with the room that this forced freight leaves.
Fifty nodes and 2,450 flows typically become half a dozen vertices and a dozen arcs.
"""

from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Floats, Ints
from hubroute.core.kernels import kernel
from hubroute.heuristics.hndp.network import CAPACITY, RECEIVED, SENT, Network, SearchData

# The entries of ``Graph.counts``.
VERTICES, STRETCHES, ARCS, SOURCES = range(4)
# The columns of ``Graph.arcs``. A stretch runs along ROUTE from the place FIRST to the place LAST.
TAIL, HEAD, ROUTE, FIRST, LAST = range(5)
# The rows of ``Graph.ends``: each node's vertices, and the stretch that it lies within (-1 at a junction).
START, FINISH, WITHIN = range(3)
# Nodes on no route start and finish at two vertices that no arc touches.
_STRANDED_START, _STRANDED_FINISH = 0, 1


class Graph(NamedTuple):
    """A hub is one vertex. Another junction has a start, a finish, and a vertex aboard each of its routes.

    The stretches come first among the arcs; the others, for boarding and alighting, have no limit.
    ``demand[s, v]`` is the volume from the vertex ``sources[s]`` to the vertex v.
    """

    counts: Ints
    arcs: Ints
    room: Floats
    ends: Ints
    sources: Ints
    source_of: Ints
    demand: Floats
    sent: Floats


def new_graph(nodes: int, stretches: int) -> Graph:
    vertices, sources = 2 + stretches + 2 * min(nodes, stretches), 1 + min(nodes, 2 * stretches)
    return Graph(
        counts=np.zeros(4, dtype=np.int64),
        arcs=np.zeros((3 * stretches, 5), dtype=np.int64),
        room=np.zeros(stretches),
        ends=np.zeros((3, nodes), dtype=np.int64),
        sources=np.zeros(sources, dtype=np.int64),
        source_of=np.zeros(vertices, dtype=np.int64),
        demand=np.zeros((sources, vertices)),
        sent=np.zeros((sources, nodes)),
    )


@kernel
def _find_stretches(network: Network, graph: Graph) -> bool:
    """List the stretches, route by route. Return False if there are more than the graph holds."""
    arcs, count = graph.arcs, 0
    for route in range(network.routes[0]):
        opening, size = count, network.size[route]
        for place in range(size):
            # A route that meets no other still needs one junction.
            if network.visits[network.stops[route, place]] > 1 or (place == size - 1 and count == opening):
                if count == len(graph.room):
                    return False
                arcs[count, ROUTE], arcs[count, FIRST] = route, place
                count += 1
        for arc in range(opening, count):
            arcs[arc, LAST] = arcs[arc + 1, FIRST] if arc + 1 < count else arcs[opening, FIRST] + size
    graph.counts[STRETCHES] = count
    return True


@kernel
def _number_vertices(network: Network, graph: Graph) -> None:
    arcs, ends, vertices, count = graph.arcs, graph.ends, 2, graph.counts[STRETCHES]
    for node in range(ends.shape[1]):
        ends[START, node], ends[FINISH, node], ends[WITHIN, node] = _STRANDED_START, _STRANDED_FINISH, -1
    for arc in range(graph.counts[STRETCHES]):
        node = network.stops[arcs[arc, ROUTE], arcs[arc, FIRST]]
        transfers = network.hub[node] or network.visits[node] == 1
        if ends[START, node] == _STRANDED_START:
            ends[START, node], ends[FINISH, node] = vertices, vertices + (not transfers)
            vertices = ends[FINISH, node] + 1
        arcs[arc, TAIL] = ends[START, node] if transfers else vertices
        if not transfers:
            arcs[count, TAIL], arcs[count, HEAD] = ends[START, node], vertices
            arcs[count + 1, TAIL], arcs[count + 1, HEAD] = vertices, ends[FINISH, node]
            vertices, count = vertices + 1, count + 2
    opening = 0
    for arc in range(graph.counts[STRETCHES]):
        closes = arcs[arc, LAST] >= network.size[arcs[arc, ROUTE]]
        arcs[arc, HEAD] = arcs[opening if closes else arc + 1, TAIL]
        opening = arc + 1 if closes else opening
    graph.counts[VERTICES], graph.counts[ARCS] = vertices, count


@kernel
def _inner_volume(volume: Floats, stops: Ints, size: int, first: int, last: int) -> float:
    """Return the freight that boards and alights between two places of a route."""
    total = 0.0
    for late in range(first + 2, last):
        destination = stops[late if late < size else late - size]
        for early in range(first + 1, late):
            total += volume[stops[early if early < size else early - size], destination]
    return total


@kernel
def build_graph(data: SearchData, network: Network, graph: Graph) -> float:
    """Set all but the demand, and return the overflow of the forced freight: ``inf`` if the graph is full."""
    if not _find_stretches(network, graph):
        return np.inf
    _number_vertices(network, graph)
    arcs, ends, overflow = graph.arcs, graph.ends, 0.0
    for arc in range(graph.counts[STRETCHES]):
        route, first, last = arcs[arc, ROUTE], arcs[arc, FIRST], arcs[arc, LAST]
        stops, size, received, change, peak = network.stops[route], network.size[route], 0.0, 0.0, 0.0
        for place in range(first + 1, last):
            node = stops[place if place < size else place - size]
            ends[START, node], ends[FINISH, node], ends[WITHIN, node] = arcs[arc, HEAD], arcs[arc, TAIL], arc
            received += data.nodes[node, RECEIVED]
            change += data.nodes[node, SENT] - data.nodes[node, RECEIVED]
            peak = max(peak, change)
        forced = received - _inner_volume(data.volume, stops, size, first, last) + peak
        graph.room[arc] = data.fleet[network.vehicle[route], CAPACITY] - forced
        overflow += max(0.0, -graph.room[arc])
    return overflow


@kernel
def gather_demand(data: SearchData, network: Network, graph: Graph) -> None:
    """Add up the flows between each pair of vertices."""
    volume, sent, ends, source_of, count = data.volume, graph.sent, graph.ends, graph.source_of, 0
    source_of[: graph.counts[VERTICES]] = -1
    for node in range(len(volume)):
        if source_of[ends[START, node]] < 0:
            source_of[ends[START, node]], graph.sources[count] = count, ends[START, node]
            sent[count] = 0.0
            count += 1
        total, own = sent[source_of[ends[START, node]]], volume[node]
        for other in range(len(volume)):
            total[other] += own[other]
    for source in range(count):
        graph.demand[source, : graph.counts[VERTICES]] = 0.0
        for node in range(len(volume)):
            graph.demand[source, ends[FINISH, node]] += sent[source, node]
    for arc in range(graph.counts[STRETCHES]):
        route, first, last = graph.arcs[arc, ROUTE], graph.arcs[arc, FIRST], graph.arcs[arc, LAST]
        if last - first > 2:
            inner = _inner_volume(volume, network.stops[route], network.size[route], first, last)
            graph.demand[source_of[graph.arcs[arc, HEAD]], graph.arcs[arc, TAIL]] -= inner
    graph.counts[SOURCES] = count
