"""A set of open arcs under change, with what each flow costs on it.

A flow's cost is the best over its open first and last arcs of a *way* between their two hubs. The table of
ways holds the cheapest and the quickest for each pair. That is exact for up to two touches; with more it can
miss a compromise, which the pulse finds when the design is turned into routes.
"""

from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.core.kernels import inline_kernel, kernel
from hubroute.heuristics.uphlap.pulse import Pulse, cheapest_route, leg, leg_count
from hubroute.instances.uphlap.graph import Graph

OUT, IN = 0, 1


class Design(NamedTuple):
    open: Bools
    #: What it costs to use an arc: nothing if it is open, and ``inf`` while it is banned.
    charge: Floats
    #: The first ``degree[row]`` entries of ``links[row]`` are the row's open slots.
    links: Ints
    degree: Ints
    #: Indexed by side, kind, product, the far hub and the hub on that side. Kind 1 is the quickest way.
    way_cost: Floats
    way_time: Floats
    cost: Floats
    #: The flows of each spoke row are ``flows[first[row] : first[row + 1]]``.
    first: Ints
    flows: Ints
    #: Rows of spokes that may have a better choice now.
    stale: Bools
    #: Hubs from which the ways have changed, and room to compute ways.
    changed: Bools
    reach: Floats


def new_design(graph: Graph, first: Ints, flows: Ints) -> Design:
    """Return a design without arcs. ``match`` makes it ready for use."""
    shape, (products, hubs) = graph.time.shape, graph.delay.shape
    ways = (2, 1 + (graph.touches > 2), products, hubs, hubs)
    return Design(
        np.zeros(shape, dtype=bool),
        graph.fixed.copy(),
        np.zeros(shape, dtype=np.int64),
        np.zeros(shape[0], dtype=np.int64),
        np.zeros(ways),
        np.full(ways, np.inf),
        np.full(len(graph.volume), np.inf),
        first,
        flows,
        np.ones(graph.trunks, dtype=bool),
        np.zeros(hubs, dtype=bool),
        np.zeros((4, hubs)),
    )


@kernel
def toggle(graph: Graph, design: Design, row: int, slot: int) -> None:
    """Open or close an arc. The ways and costs are the caller's to update."""
    links, count = design.links, design.degree[row]
    if design.open[row, slot]:
        for i in range(count):
            if links[row, i] == slot:
                links[row, i] = links[row, count - 1]
        design.degree[row], design.charge[row, slot] = count - 1, graph.fixed[row, slot]
    else:
        links[row, count], design.degree[row], design.charge[row, slot] = slot, count + 1, 0.0
    design.open[row, slot] = not design.open[row, slot]


@inline_kernel
def _reach(graph: Graph, design: Design, source: int, kind: int, product: int) -> None:
    """Leave the cost and time to each hub in the first two rows of ``reach`` (Bellman–Ford by touches)."""
    reach, hubs = design.reach, len(design.changed)
    for hub in range(hubs):
        reach[0, hub] = reach[1, hub] = np.inf
    reach[0, source], reach[1, source] = graph.handling[product, source], graph.delay[product, source]
    for _ in range(graph.touches - 1):
        for hub in range(hubs):
            reach[2, hub], reach[3, hub] = reach[0, hub], reach[1, hub]
        for tail in range(hubs):
            row = graph.trunks + tail
            for i in range(design.degree[row] if reach[3, tail] < np.inf else 0):
                head = design.links[row, i]
                cost = reach[2, tail] + graph.unit[row, head] + graph.handling[product, head]
                time = reach[3, tail] + graph.time[row, head] + graph.delay[product, head]
                if time < np.inf and (time if kind else cost) < reach[kind, head]:
                    reach[0, head], reach[1, head] = cost, time


@kernel
def update_ways(graph: Graph, design: Design, source: int) -> None:
    way_cost, way_time = design.way_cost, design.way_time
    for kind in range(way_cost.shape[1]):
        for p in range(way_cost.shape[2]):
            _reach(graph, design, source, kind, p)
            for hub in range(len(design.changed)):
                time = design.reach[1, hub]
                cost = design.reach[0, hub] if time < np.inf else 0.0
                if cost != way_cost[IN, kind, p, source, hub] or time != way_time[IN, kind, p, source, hub]:
                    way_cost[IN, kind, p, source, hub] = way_cost[OUT, kind, p, hub, source] = cost
                    way_time[IN, kind, p, source, hub] = way_time[OUT, kind, p, hub, source] = time
                    design.changed[source] = True


@kernel
def toggle_trunk(graph: Graph, design: Design, tail: int, head: int) -> None:
    """Open or close a trunk, update the ways, and mark the hubs from which they ``changed``."""
    toggle(graph, design, graph.trunks + tail, head)
    for source in range(len(design.changed)):
        design.changed[source] = False
        feeds = graph.touches > 3 or (graph.touches == 3 and design.open[graph.trunks + source, tail])
        if source == tail or feeds:
            update_ways(graph, design, source)


@inline_kernel
def price(graph: Graph, design: Design, k: int) -> float:
    """Return what flow k costs on the open arcs, or ``inf``."""
    out, back, p, best = graph.leave[k], graph.arrive[k], graph.product[k], np.inf
    for i in range(design.degree[out]):
        a = design.links[out, i]
        for j in range(design.degree[back]):
            b = design.links[back, j]
            spare = graph.allowed[k] - graph.time[out, a] - graph.time[back, b]
            for kind in range(design.way_cost.shape[1]):
                if design.way_time[IN, kind, p, a, b] <= spare:
                    best = min(
                        best, graph.unit[out, a] + design.way_cost[IN, kind, p, a, b] + graph.unit[back, b]
                    )
    return best * graph.volume[k] if best < np.inf else best


@inline_kernel
def set_cost(graph: Graph, design: Design, k: int, cost: float) -> None:
    if abs(cost - design.cost[k]) > 1e-9 * min(cost, design.cost[k]):
        design.stale[graph.leave[k]] = design.stale[graph.arrive[k]] = True
    design.cost[k] = cost


@kernel
def match(graph: Graph, design: Design, arcs: Bools) -> None:
    """Open exactly these arcs, and update the ways."""
    for row in range(arcs.shape[0]):
        for slot in range(arcs.shape[1]):
            if design.open[row, slot] != arcs[row, slot]:
                toggle(graph, design, row, slot)
    for source in range(arcs.shape[1]):
        update_ways(graph, design, source)


@kernel
def reprice(graph: Graph, design: Design) -> None:
    for k in range(len(design.cost)):
        set_cost(graph, design, k, price(graph, design, k))


@kernel
def _buy(graph: Graph, design: Design, k: int, route: Ints) -> None:
    for i in range(leg_count(route)):
        row, slot = leg(graph, k, route, i)
        if design.open[row, slot]:
            continue
        if row < graph.trunks:
            toggle(graph, design, row, slot)
            design.stale[row] = True
        else:
            toggle_trunk(graph, design, row - graph.trunks, slot)


@kernel
def repair(graph: Graph, design: Design, pulse: Pulse, order: Ints) -> int:
    """Price the flows, and buy its cheapest route for each that has none. Return a stranded flow, or −1."""
    bought = False
    for k in order:
        cost = price(graph, design, k)
        set_cost(graph, design, k, cost)
        if cost == np.inf:
            if cheapest_route(graph, design.charge, pulse, k) == np.inf:
                return k
            _buy(graph, design, k, pulse.route)
            bought = True
    if bought:
        reprice(graph, design)
    return -1


@kernel
def total_cost(graph: Graph, design: Design) -> float:
    total = graph.constant
    for cost in design.cost:
        total += cost
    for row in range(len(design.degree)):
        for i in range(design.degree[row]):
            total += graph.fixed[row, design.links[row, i]]
    return total
