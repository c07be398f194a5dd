"""The cheap paths of every flow for one choice of hubs, arranged for the dual ascent.

A flow's paths are listed up to a ``cap`` on their cost. In place of all the others it may *escape*: pay the
cap and use no arc. That is a relaxation whatever the caps are, so they bound the memory at no risk.

A graph may have one more row after the trunks. It prices the hubs themselves, as if they were arcs.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.core.kernels import inline_kernel, kernel
from hubroute.heuristics.uphlap.pulse import least_onward, on_path
from hubroute.instances.uphlap.graph import Graph

Indices = NDArray[np.int32]

_MOST_LEGS = 24_000_000
_MOST_PATHS_A_FLOW = 5000
_UNCAPPED_CLAIM = 4
# The tree of paths grows exponentially with the touches. Past this many branches a flow, the cap comes down.
_BRANCHES_PER_PATH = 200


class Scope(NamedTuple):
    """Which paths to list: all, or in a screening those that touch a slot from ``first_new`` up."""

    first_new: int
    #: What each flow pays already for its first and its last arc, by flow, side and old slot.
    paid: Floats
    #: Whether an arc is priced, and the least unit cost and time from each slot to each depot.
    priced: Bools
    onward_unit: Floats
    onward_time: Floats


class Listing(NamedTuple):
    cap: Floats
    #: Flow k has the paths from ``first_path[k]`` to ``first_path[k + 1]``. Their arcs are padded with −1.
    first_path: Ints
    cost: Floats
    arcs: Indices
    #: The path so far: its slots, and its cost and time before each of them.
    slots: Ints
    spent: Floats
    elapsed: Floats


class Pool(NamedTuple):
    """A *use* is a flow and an arc on some of its paths. Arcs are numbered row by row."""

    cap: Floats
    first_path: Ints
    cost: Floats
    #: The uses of each arc, in the order of their flows, and the paths of each use.
    first_use: Ints
    flow: Indices
    first_leg: Indices
    path: Indices


@inline_kernel
def _record(graph: Graph, scope: Scope, listing: Listing, k: int, depth: int, at: int) -> None:
    slots, hubs = listing.slots, graph.time.shape[1]
    for i in range(graph.touches + 1):
        row = graph.leave[k] if i == 0 else graph.arrive[k] if i > depth else graph.trunks + slots[i - 1]
        slot = slots[min(i, depth)]
        listing.arcs[at, i] = row * hubs + slot if i <= depth + 1 and scope.priced[row, slot] else -1
    row = graph.trunks + hubs
    for i in range(listing.arcs.shape[1] - graph.touches - 1):
        priced = i <= depth and scope.priced[row, slots[i]]
        listing.arcs[at, graph.touches + 1 + i] = row * hubs + slots[i] if priced else -1


@inline_kernel
def _lower_cap(listing: Listing, k: int, end: int) -> int:
    """Bring a flow's cap down towards its cheapest path, drop what lies above, and return the new end."""
    first, cost = listing.first_path[k], listing.cost
    cheapest, dearest = np.inf, 0.0
    for path in range(first, end):
        cheapest, dearest = min(cheapest, cost[path]), max(dearest, cost[path])
    listing.cap[k], kept = min(listing.cap[k], dearest, cheapest + 0.8 * (dearest - cheapest)), first
    for path in range(first, end):
        if cost[path] < listing.cap[k]:
            cost[kept] = cost[path]
            for i in range(listing.arcs.shape[1]):
                listing.arcs[kept, i] = listing.arcs[path, i]
            kept += 1
    return kept


@inline_kernel
def _list_flow(graph: Graph, scope: Scope, listing: Listing, k: int, room: int) -> int:
    product, volume, last, allowed = graph.product[k], graph.volume[k], graph.arrive[k], graph.allowed[k]
    slots, hubs, end = listing.slots, graph.time.shape[1], listing.first_path[k]
    row, spent, elapsed, depth, slot, new, branches = graph.leave[k], 0.0, 0.0, 0, -1, 0, 0
    while True:
        slot = max(slot + 1, scope.first_new if depth + 1 == graph.touches and not new else 0)
        if slot >= hubs:
            if depth == 0:
                return end
            depth -= 1
            row = graph.trunks + slots[depth - 1] if depth else graph.leave[k]
            slot, spent, elapsed = slots[depth], listing.spent[depth], listing.elapsed[depth]
            new -= slot >= scope.first_new
            continue
        cost = spent + volume * (graph.unit[row, slot] + graph.handling[product, slot])
        cost += scope.paid[k, 0, slot] if slot < scope.first_new and depth == 0 else 0.0
        time = elapsed + graph.time[row, slot] + graph.delay[product, slot]
        if time + scope.onward_time[last, slot] > allowed:
            continue
        least = cost + volume * scope.onward_unit[last, slot]
        if least >= listing.cap[k] or on_path(slots, depth, slot):
            continue
        slots[depth], branches = slot, branches + 1
        if branches > _BRANCHES_PER_PATH * room and depth:
            listing.cap[k] = least
            continue
        whole = (
            cost
            + volume * graph.unit[last, slot]
            + (scope.paid[k, 1, slot] if slot < scope.first_new else 0.0)
        )
        if (
            whole < listing.cap[k]
            and time + graph.time[last, slot] <= allowed
            and (new or slot >= scope.first_new)
        ):
            _record(graph, scope, listing, k, depth, end)
            listing.cost[end], end = whole, end + 1
            if end - listing.first_path[k] == room:
                end = _lower_cap(listing, k, end)
        if depth + 1 < graph.touches:
            listing.spent[depth], listing.elapsed[depth], new = (
                spent,
                elapsed,
                new + (slot >= scope.first_new),
            )
            row, spent, elapsed, depth, slot = graph.trunks + slot, cost, time, depth + 1, -1


@kernel
def _list_paths(graph: Graph, scope: Scope, listing: Listing, stop: Bools) -> None:
    claims = 0
    for cap in listing.cap:
        claims += 1 if cap < np.inf else _UNCAPPED_CLAIM
    for k in range(len(listing.cap)):
        claim = 1 if listing.cap[k] < np.inf else _UNCAPPED_CLAIM
        if stop[0]:
            listing.cap[k] = 0.0
        # What earlier flows left unused goes to the later ones.
        room = min((len(listing.cost) - listing.first_path[k]) * claim // claims, _MOST_PATHS_A_FLOW)
        claims -= claim
        listing.first_path[k + 1] = _list_flow(graph, scope, listing, k, room)


@kernel
def _index(listing: Listing, pool: Pool, next_use: Ints, next_leg: Ints, seen: Ints) -> None:
    """Sort the legs by arc. If the pool's arrays are still empty, only count each arc's uses and legs."""
    for k in range(len(listing.cap)):
        for path in range(listing.first_path[k], listing.first_path[k + 1]):
            for i in range(listing.arcs.shape[1]):
                arc = listing.arcs[path, i]
                if arc < 0:
                    continue
                if len(pool.path):
                    pool.path[next_leg[arc]] = path
                    if seen[arc] != k:
                        pool.flow[next_use[arc]], pool.first_leg[next_use[arc]] = k, next_leg[arc]
                next_use[arc] += seen[arc] != k
                next_leg[arc], seen[arc] = next_leg[arc] + 1, k


def _indexed(listing: Listing, arcs: int) -> Pool:
    uses, legs, none = np.zeros(arcs, np.int64), np.zeros(arcs, np.int64), np.zeros(0, np.int32)
    pool = Pool(
        listing.cap, listing.first_path, listing.cost[: listing.first_path[-1]], uses, none, none, none
    )
    _index(listing, pool, uses, legs, np.full(arcs, -1))
    first_use = np.concatenate([[0], np.cumsum(uses)])
    pool = pool._replace(
        first_use=first_use,
        flow=np.empty(first_use[-1], np.int32),
        first_leg=np.full(first_use[-1] + 1, legs.sum(), np.int32),
        path=np.empty(legs.sum(), np.int32),
    )
    _index(listing, pool, first_use[:-1].copy(), np.cumsum(legs) - legs, np.full(arcs, -1))
    return pool


def new_pool(graph: Graph, cap: Floats, priced: Bools, stop: Bools, paid: Floats | None = None) -> Pool:
    """List the paths that cost less than their flow's ``cap``, and lower the caps that let in too many."""
    flows, depth, (rows, hubs) = len(cap), graph.touches, graph.time.shape
    width = depth + 1 + (depth if rows > graph.trunks + hubs else 0)
    onward = least_onward(graph, graph.unit), least_onward(graph, graph.time)
    paid = np.zeros((0, 2, 0)) if paid is None else paid
    scope = Scope(paid.shape[2], paid, priced, *onward)
    room = flows * int(
        np.clip(_MOST_LEGS // (width * max(1, flows)), 2 * _UNCAPPED_CLAIM, _MOST_PATHS_A_FLOW)
    )
    paths = np.zeros(flows + 1, np.int64), np.empty(room), np.empty((room, width), np.int32)
    listing = Listing(cap.copy(), *paths, np.zeros(depth, np.int64), np.zeros(depth), np.zeros(depth))
    _list_paths(graph, scope, listing, stop)
    return _indexed(listing, graph.time.size)
