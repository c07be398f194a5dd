"""The Exact Route Algorithm of de Best (2023, §4.4): a depth-first pulse with three prunings.

A route is the slots that a flow touches, padded with −1. ``charge`` is the thesis's temporary arc cost, with
``inf`` for its M.
"""

from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.core.kernels import inline_kernel, kernel
from hubroute.heuristics.sampling import Random, uniform
from hubroute.instances.uphlap.graph import Graph

CHEAPEST, QUICKEST, RANDOM = 0, 1, 2
COST, TIME, TOUCHES = 0, 1, 2


class Pulse(NamedTuple):
    #: The least time from each slot to each depot, in the rows of the arcs to that depot.
    onward: Floats
    #: The path so far: its slots, and its cost and time before each of them.
    slots: Ints
    cost: Floats
    time: Floats
    #: Three labels for each slot.
    labels: Floats
    #: The cheapest route found.
    route: Ints
    random: Random


def least_onward(graph: Graph, lengths: Floats) -> Floats:
    """Bound from below the sum of ``lengths`` from each slot to each depot, over any trunks."""
    lengths = np.where(np.isinf(graph.time), np.inf, lengths)
    onward, trunks = lengths[: graph.trunks].copy(), lengths[graph.trunks :][: lengths.shape[1]]
    into = onward[graph.trunks // 2 :]
    for _ in range(graph.touches - 1):
        for slot in range(lengths.shape[1]):
            np.minimum(into, into[:, slot, None] + trunks[:, slot], out=into)
    return onward


def new_pulse(graph: Graph, random: Random) -> Pulse:
    depth, labels = graph.touches, np.zeros((graph.time.shape[1], 3, 3))
    slots, route = np.zeros(depth, np.int64), np.zeros(depth, np.int64)
    return Pulse(
        least_onward(graph, graph.time), slots, np.zeros(depth), np.zeros(depth), labels, route, random
    )


@inline_kernel
def on_path(slots: Ints, depth: int, slot: int) -> bool:
    found = False
    for i in range(depth):
        found |= slots[i] == slot
    return found


@inline_kernel
def _dominated(pulse: Pulse, slot: int, cost: float, time: float, touches: int) -> bool:
    """§4.4.3. A path that is not dominated updates the labels."""
    labels = pulse.labels
    for i in range(3):
        if (
            labels[slot, i, COST] < cost
            and labels[slot, i, TIME] < time
            and labels[slot, i, TOUCHES] <= touches
        ):
            return True
    cheaper, quicker = cost < labels[slot, CHEAPEST, COST], time < labels[slot, QUICKEST, TIME]
    for i, update in enumerate((cheaper, quicker, uniform(pulse.random) < 0.5)):
        if update:
            labels[slot, i, COST], labels[slot, i, TIME], labels[slot, i, TOUCHES] = cost, time, touches
    return False


@kernel
def cheapest_route(graph: Graph, charge: Floats, pulse: Pulse, k: int) -> float:
    """Leave flow k's cheapest route in ``pulse.route``, and return its cost with charges, or ``inf``."""
    product, volume, last, allowed = graph.product[k], graph.volume[k], graph.arrive[k], graph.allowed[k]
    slots, hubs, best, depth, slot = pulse.slots, charge.shape[1], np.inf, 0, -1
    for hub in range(hubs):
        for label in range(3):
            pulse.labels[hub, label, COST] = pulse.labels[hub, label, TIME] = np.inf
    row, spent, elapsed = graph.leave[k], 0.0, 0.0
    while True:
        slot += 1
        if slot == hubs:
            if depth == 0:
                return best
            depth -= 1
            row = graph.trunks + slots[depth - 1] if depth else graph.leave[k]
            slot, spent, elapsed = slots[depth], pulse.cost[depth], pulse.time[depth]
            continue
        cost = spent + charge[row, slot] + volume * (graph.unit[row, slot] + graph.handling[product, slot])
        if cost >= best:  # §4.4.2
            continue
        time = elapsed + graph.time[row, slot] + graph.delay[product, slot]
        if time + pulse.onward[last, slot] > allowed or on_path(slots, depth, slot):  # §4.4.1
            continue
        if _dominated(pulse, slot, cost, time, depth + 1):
            continue
        slots[depth], whole = slot, cost + charge[last, slot] + volume * graph.unit[last, slot]
        if whole < best and time + graph.time[last, slot] <= allowed:
            best = whole
            for i in range(graph.touches):
                pulse.route[i] = slots[i] if i <= depth else -1
        if depth + 1 < graph.touches:
            pulse.cost[depth], pulse.time[depth] = spent, elapsed
            row, spent, elapsed, depth, slot = graph.trunks + slot, cost, time, depth + 1, -1


@kernel
def route_all(graph: Graph, charge: Floats, pulse: Pulse, routes: Ints) -> None:
    """Give each flow its cheapest route under charges that do not change. Each must have one."""
    for k in range(len(routes)):
        cheapest_route(graph, charge, pulse, k)
        for i in range(graph.touches):
            routes[k, i] = pulse.route[i]


@inline_kernel
def leg(graph: Graph, k: int, route: Ints, i: int) -> tuple[int, int]:
    """Return the row and slot of a route's arc into its i-th hub, or to the depot if it has no such hub."""
    if i == graph.touches or route[i] < 0:
        return graph.arrive[k], route[i - 1]
    return (graph.trunks + route[i - 1] if i else graph.leave[k]), route[i]


@inline_kernel
def leg_count(route: Ints) -> int:
    count = 1
    for slot in route:
        count += slot >= 0
    return count


@inline_kernel
def route_cost(graph: Graph, k: int, route: Ints) -> float:
    unit, legs = 0.0, leg_count(route)
    for i in range(legs):
        row, slot = leg(graph, k, route, i)
        unit += graph.unit[row, slot] + (graph.handling[graph.product[k], slot] if i + 1 < legs else 0.0)
    return graph.volume[k] * unit


@kernel
def _mark_and_price(graph: Graph, routes: Ints, used: Bools) -> float:
    cost = graph.constant
    for k in range(len(routes)):
        cost += route_cost(graph, k, routes[k])
        for i in range(leg_count(routes[k])):
            used[leg(graph, k, routes[k], i)] = True
    return cost


def arcs_and_cost(graph: Graph, routes: Ints) -> tuple[Bools, float]:
    """Return the arcs that the routes use, and the whole network's cost."""
    used = np.zeros(graph.time.shape, dtype=bool)
    return used, _mark_and_price(graph, routes, used) + float(graph.fixed[used].sum())


def routes_over(graph: Graph, pulse: Pulse, arcs: Bools) -> Ints:
    """Return the cheapest routes over some arcs that can carry every flow."""
    routes = np.empty((len(graph.volume), graph.touches), dtype=np.int64)
    route_all(graph, np.where(arcs, 0.0, np.inf), pulse, routes)
    return routes
