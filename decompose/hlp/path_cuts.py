"""Benders cuts for multiple allocation, from the dual of each flow's choice of a path.

Give a flow a price, and each hub a rebate such that no path costs less than the price minus the rebates of
its hubs. Then the flow costs at least the price minus the rebates of all open hubs.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Floats, Ints
from hubroute.core.kernels import as_int, inline_kernel, kernel
from hubroute.decompose.hlp.transport import Transport, new_transport, solve_transport
from hubroute.heuristics.hlp.multiple import Legs

# A flow that has no way is priced at so many times the dearest one. Any number is valid.
_STRANDED = 4.0
# Each end of a flow is first offered hubs whose shares add up to this.
_COVERED = 1.1


class Paths(NamedTuple):
    """Costs by [node, hub], [from, to] and [to, from], for some of the hubs, and room to work in."""

    collect: Floats
    transfer: Floats
    backward: Floats
    deliver: Floats
    volumes: Floats
    #: The cheapest way from a node to a last hub, and from a first hub to a node.
    to_last: Floats
    from_first: Floats
    stranded: float
    rebate: Floats
    cheapest: Floats
    used: Ints
    transport: Transport


@kernel
def _through_one_more(result: Floats, spokes: Floats, transfer: Floats) -> None:
    for near in range(len(transfer)):
        for far in range(len(transfer)):
            through = spokes[near] + transfer[near, far]
            result[far] = through if through < result[far] else result[far]


def paths_of(legs: Legs, hubs: Ints, stop: Callable[[], bool] = bool) -> Paths:
    """Takes cubic time. After a ``stop`` the result is of no use.

    Cuts are several times faster if the ``hubs`` are in the order of a sweep across the network.
    """
    collect, deliver = legs.collect.take(hubs, axis=1), np.ascontiguousarray(legs.deliver[hubs].T)
    transfer = legs.transfer[np.ix_(hubs, hubs)]
    (to_last, from_first), backward = np.full((2, *collect.shape), np.inf), np.ascontiguousarray(transfer.T)
    for node in range(len(collect)):
        if not stop():
            _through_one_more(to_last[node], collect[node], transfer)
            _through_one_more(from_first[node], deliver[node], backward)
    dearest = sum(leg.max(where=np.isfinite(leg), initial=0.0) for leg in (collect, transfer, deliver))
    costs = (
        collect,
        transfer,
        backward,
        deliver,
        legs.volumes,
        to_last,
        from_first,
        float(_STRANDED * dearest),
    )
    rebate, cheapest = np.zeros((2, len(hubs)))
    return Paths(*costs, rebate, cheapest, np.empty(len(hubs), dtype=np.int64), new_transport(len(hubs) + 1))


@inline_kernel
def _way(paths: Paths, origin: int, first: int, last: int, end: int) -> float:
    return float(paths.collect[origin, first] + paths.transfer[first, last] + paths.deliver[end, last])


@inline_kernel
def _either_way(paths: Paths, origin: int, one: int, other: int, end: int) -> float:
    return min(_way(paths, origin, one, other, end), _way(paths, origin, other, one, end))


@kernel
def _use_nearest(paths: Paths, spoke: Floats, rest: Floats, share: Floats, count: int) -> int:
    """Add to ``used`` the best hubs for one end of a flow, until their shares are enough for it."""
    cost, covered = paths.cheapest, 0.0
    for hub in range(len(cost)):
        cost[hub] = spoke[hub] + rest[hub]
    while covered < _COVERED:
        best, least = -1, np.inf
        for hub in range(len(cost)):
            if cost[hub] < least:
                best, least = hub, cost[hub]
        if best < 0:
            break
        cost[best], covered, new = np.inf, covered + share[best], True
        for k in range(count):
            new &= paths.used[k] != best
        if new:
            paths.used[count], count = best, count + 1
    return count


@kernel
def _use_violated(paths: Paths, origin: int, end: int, count: int, price: float) -> int:
    """Add to ``used`` the other hubs that would need a rebate."""
    _set_rebates(paths, paths.transport, count)
    _complete_rebates(paths, origin, end, count, price)
    for k in range(count):
        paths.rebate[paths.used[k]] = 0.0
    for hub in range(len(paths.rebate)):
        if paths.rebate[hub] > 1e-9 * price:
            paths.used[count], count = hub, count + 1
    paths.rebate[:] = 0.0
    return count


@kernel
def _price_flow(paths: Paths, origin: int, end: int, count: int, share: Floats) -> float:
    """Return the best price, on the hubs in ``used``, whose rebates are left in the transport problem.

    A path is an edge between its two hubs, or between its one hub and a dummy. Each edge appears in both
    directions, which turns the choice into a transport problem that ships two units.
    """
    transport = paths.transport
    for k in range(count):
        hub = paths.used[k]
        for m in range(k + 1):
            transport.costs[k, m] = transport.costs[m, k] = _either_way(
                paths, origin, hub, paths.used[m], end
            )
        transport.costs[k, count] = transport.costs[count, k] = transport.costs[k, k]
        transport.supply[k] = transport.demand[k] = share[hub]
    transport.costs[count, count], transport.supply[count], transport.demand[count] = paths.stranded, 3.0, 3.0
    return solve_transport(transport, count + 1, count + 1, 2.0)


@inline_kernel
def _set_rebates(paths: Paths, transport: Transport, count: int) -> None:
    for k in range(count):
        paths.rebate[paths.used[k]] = 0.5 * (transport.row_price[k] + transport.column_price[k])


@inline_kernel
def _lower(cheapest: Floats, costs: Floats, before: float) -> None:
    for hub in range(len(cheapest)):
        through = before + costs[hub]
        cheapest[hub] = through if through < cheapest[hub] else cheapest[hub]


@inline_kernel
def _cover(rebate: Floats, cheapest: Floats, spoke: Floats, price: float) -> None:
    for hub in range(len(rebate)):
        short = price - cheapest[hub] - spoke[hub]
        rebate[hub] = short if short > rebate[hub] else rebate[hub]


@inline_kernel
def _span(spoke: Floats, rest: Floats, rebate: Floats, price: float) -> tuple[int, int]:
    """Return a range with all hubs whose rebate alone does not cover their cheapest path."""
    low, high = len(spoke), 0
    for hub in range(len(spoke)):
        uncovered = spoke[hub] + rest[hub] + rebate[hub] < price
        low, high = min(low, hub if uncovered else len(spoke)), max(high, hub + 1 if uncovered else 0)
    return min(low, high), high


@kernel
def _cover_beside(
    paths: Paths, near: Floats, far: Floats, to_far: Floats, transfer: Floats, count: int, price: float
) -> None:
    """Raise the rebates of hubs at the ``far`` end until they cover the paths from the used hubs."""
    low, high = _span(far, to_far, paths.rebate, price)
    cheapest = paths.cheapest[low:high]
    cheapest[:] = np.inf
    for hub in paths.used[:count]:
        _lower(cheapest, transfer[hub, low:high], near[hub] + paths.rebate[hub])
    _cover(paths.rebate[low:high], cheapest, far[low:high], price)


@kernel
def _complete_rebates(paths: Paths, origin: int, end: int, count: int, price: float) -> None:
    """Raise rebates until every path is covered. This alone makes the cut valid, whatever came before."""
    collect, deliver, rebate = paths.collect[origin], paths.deliver[end], paths.rebate
    to_last, from_first, transfer = paths.to_last[origin], paths.from_first[end], paths.transfer
    _cover(rebate, collect, deliver, price)
    _cover_beside(paths, collect, deliver, to_last, transfer, count, price)
    _cover_beside(paths, deliver, collect, from_first, paths.backward, count, price)
    # What pairs of unused hubs still lack goes to the last hub for one flow, and to the first for the next.
    near, far, to_far, from_near = collect, deliver, to_last, from_first
    if (origin + end) % 2:
        near, far, to_far, from_near, transfer = deliver, collect, from_first, to_last, paths.backward
    low, high = _span(far, to_far, rebate, price)
    cheapest = paths.cheapest[low:high]
    cheapest[:] = np.inf
    for hub in range(len(rebate) if low < high else 0):
        if near[hub] + from_near[hub] + rebate[hub] < price:
            _lower(cheapest, transfer[hub, low:high], near[hub] + rebate[hub])
    _cover(rebate[low:high], cheapest, far[low:high], price)


@inline_kernel
def _collect(total: Floats, rebate: Floats, volume: float) -> None:
    for hub in range(len(total)):
        total[hub] += volume * rebate[hub]
    rebate[:] = 0.0


class Point(NamedTuple):
    """The hubs that are open by some ``share``: their positions among all, and their own paths."""

    support: Ints
    share: Floats
    paths: Paths
    #: Whether a flow must look beyond the hubs near its ends, which makes the cut tight.
    exact: bool


@kernel
def _use_in_reach(paths: Paths, point: Point, origin: int, end: int, price: float) -> int:
    """List in ``used`` the point's hubs on uncovered paths, so that closed hubs bear what those lack."""
    count = 0
    for hub in point.support:
        as_first = paths.collect[origin, hub] + paths.from_first[end, hub]
        as_last = paths.to_last[origin, hub] + paths.deliver[end, hub]
        if min(as_first, as_last) + paths.rebate[hub] < price:
            paths.used[count], count = hub, count + 1
    return count


@kernel
def add_origin(paths: Paths, point: Point, origin: int, block: Ints, prices: Floats, rebates: Floats) -> None:
    """Add the prices and rebates of one origin's flows to those of each destination's ``block``."""
    own = point.paths
    for end in range(len(paths.volumes)):
        volume = paths.volumes[origin, end]
        if volume > 0:
            more = _use_nearest(own, own.collect[origin], own.from_first[end], point.share, as_int(0))
            more = _use_nearest(own, own.deliver[end], own.to_last[origin], point.share, more)
            count, price = -1, 0.0
            while more > count:
                count, price = more, _price_flow(own, origin, end, more, point.share)
                if point.exact:
                    more = _use_violated(own, origin, end, count, price)
            for k in range(count):
                paths.used[k] = point.support[own.used[k]]
            _set_rebates(paths, own.transport, count)
            _complete_rebates(paths, origin, end, _use_in_reach(paths, point, origin, end, price), price)
            prices[block[end]] += volume * price
            _collect(rebates[block[end]], paths.rebate, volume)


def point_at(legs: Legs, hubs: Ints, paths: Paths, share: Floats, exact: bool) -> Point:
    support = np.flatnonzero(share)
    return Point(
        support, share[support], paths_of(legs, hubs[support])._replace(stranded=paths.stranded), exact
    )
