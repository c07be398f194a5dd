"""The ways to take related flows off their routes."""

from hubroute.core.kernels import as_int, kernel
from hubroute.heuristics.hndp.loading.plan import (
    LENGTH,
    NODE,
    RIDES,
    ROUTE,
    SIZE,
    SLOTS,
    USED,
    VEHICLE,
    Changes,
    Flows,
    Plan,
    tidy,
    touch,
    unload,
)
from hubroute.heuristics.hndp.moves import few
from hubroute.heuristics.hndp.network import AVAILABLE, CAPACITY, REACH, SearchData
from hubroute.heuristics.sampling import Random, below, uniform

_MOST_FLOWS, _ROUTE_SHARE, _STRING_SHARE = 30, 0.005, 0.8


@kernel
def _unload_if_at(plan: Plan, flows: Flows, changes: Changes, flow: int, route: int, node: int) -> None:
    """Take a flow off its routes if it boards or leaves this one at the node."""
    for part in range(flows.first[flow], flows.first[flow] + plan.placed[flow]):
        line = plan.parts[part]
        for ride in range(line[RIDES]):
            if line[ROUTE + ride] == route and (line[NODE + ride] == node or line[NODE + ride + 1] == node):
                unload(plan, flows, changes, flow)
                return


@kernel
def _clear_stop(plan: Plan, flows: Flows, changes: Changes, route: int, node: int) -> None:
    for other in plan.stops[route, : plan.routes[route, SIZE]]:
        for flow in (flows.number[node, other], flows.number[other, node]):
            if flow >= 0:
                _unload_if_at(plan, flows, changes, flow, route, node)
    # Any users that are left change vehicle.
    for other in range(len(flows.number) if plan.users[route, node] else 0):
        for flow in (flows.number[node, other], flows.number[other, node]):
            if flow >= 0:
                _unload_if_at(plan, flows, changes, flow, route, node)
    for flow in range(len(flows.volume) if plan.users[route, node] else 0):
        _unload_if_at(plan, flows, changes, flow, route, node)


@kernel
def _route_through(plan: Plan, random: Random, node: int) -> int:
    """Draw a route that calls at a node, or return −1."""
    drawn, seen = -1, 0
    for route in range(plan.counts[SLOTS]):
        if plan.place[route, node] >= 0:
            seen += 1
            drawn = route if below(random, seen) == 0 else drawn
    return drawn


@kernel
def _near(data: SearchData, random: Random, node: int, most: int) -> int:
    rank = few(random, min(most, data.nearest.shape[1]) + 1) - 1
    return data.nearest[node, rank - 1] if rank else node


@kernel
def _clear_strings(
    data: SearchData, plan: Plan, flows: Flows, changes: Changes, random: Random, seed: int, wanted: int
) -> None:
    """Clear a few stops in a row on routes near a node (Christiaens and Vanden Berghe, 2020)."""
    for _ in range(4):
        node = _near(data, random, seed, as_int(6))
        route = _route_through(plan, random, node)
        if route >= 0 and changes.flows[0] < wanted:
            size = plan.routes[route, SIZE]
            count = few(random, min(size, 3))
            first = plan.place[route, node] + size - below(random, count)
            for place in range(first, first + count):
                stop = plan.stops[route, place % size]
                if plan.users[route, stop] <= 2 * wanted + 10:
                    _clear_stop(plan, flows, changes, route, stop)


@kernel
def _clear_corridor(
    data: SearchData, plan: Plan, flows: Flows, changes: Changes, random: Random, seed: int, count: int
) -> None:
    """Take off flows that run near a given one, and which compete with it for room."""
    both_ways = uniform(random) < 0.3
    for _ in range(count):
        i, j = (
            _near(data, random, flows.ends[seed, 0], as_int(10)),
            _near(data, random, flows.ends[seed, 1], as_int(10)),
        )
        flow = flows.number[j, i] if both_ways and uniform(random) < 0.5 else flows.number[i, j]
        if flow >= 0:
            unload(plan, flows, changes, flow)


@kernel
def _clear_route(plan: Plan, flows: Flows, changes: Changes, route: int) -> None:
    for node in plan.stops[route, : plan.routes[route, SIZE]]:
        if plan.users[route, node]:
            _clear_stop(plan, flows, changes, route, node)


@kernel
def _enlarge(data: SearchData, plan: Plan, changes: Changes, random: Random, route: int) -> None:
    """Give a route a spare vehicle that holds at least as much. It gets the cheapest again afterwards."""
    old, new = plan.routes[route, VEHICLE], below(random, len(data.fleet))
    kind = data.fleet[new]
    spare = plan.counts[USED + new] < kind[AVAILABLE] and plan.routes[route, SIZE] > 0
    if spare and kind[CAPACITY] >= data.fleet[old, CAPACITY] and plan.figures[route, LENGTH] <= kind[REACH]:
        touch(changes.routes, changes.route_flags, route)
        plan.counts[USED + old] -= 1
        plan.counts[USED + new] += 1
        plan.routes[route, VEHICLE] = new


@kernel
def ruin(data: SearchData, plan: Plan, flows: Flows, changes: Changes, random: Random) -> None:
    """Take some flows off their routes, and tidy those."""
    draw, wanted, seed = uniform(random), few(random, as_int(_MOST_FLOWS)), below(random, len(flows.volume))
    node = flows.ends[seed, below(random, as_int(2))]
    route = _route_through(plan, random, node)
    if draw < _ROUTE_SHARE and route >= 0:
        _clear_route(plan, flows, changes, route)
    elif draw < _STRING_SHARE:
        _clear_strings(data, plan, flows, changes, random, node, wanted)
    else:
        _clear_corridor(data, plan, flows, changes, random, seed, wanted + 1)
    for touched in changes.routes[1 : changes.routes[0] + 1]:
        tidy(data, plan, touched)
    route = _route_through(plan, random, _near(data, random, node, as_int(6)))
    if route >= 0 and len(data.fleet) > 1 and uniform(random) < 0.3:
        _enlarge(data, plan, changes, random, route)
