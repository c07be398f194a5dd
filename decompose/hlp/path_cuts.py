"""Benders cuts for multiple allocation, from the dual of each flow's choice of a path.

Give a flow a price, and each hub a rebate such that no path costs less than the price minus the rebates of
its hubs. Then the flow costs at least the price minus the rebates of all open hubs.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Floats, Ints
from hubroute.core.kernels import inline_kernel, kernel
from hubroute.decompose.hlp.transport import Transport, new_transport, solve_transport
from hubroute.heuristics.hlp.multiple import Legs

# A flow that has no way is priced at so many times the dearest one. Any number is valid.
_STRANDED = 4.0


class Paths(NamedTuple):
    """Costs by [node, hub] and [hub, hub], for some of the hubs, and room to work in."""

    collect: Floats
    transfer: Floats
    deliver: Floats
    volumes: Floats
    #: The cheapest way from a node to a last hub, and from a first hub to a node.
    to_last: Floats
    from_first: Floats
    stranded: float
    rebate: Floats
    used: Ints
    firsts: Ints
    lasts: Ints
    transport: Transport


@kernel
def _through_one_more(result: Floats, spokes: Floats, transfer: Floats) -> None:
    for near in range(len(transfer)):
        for far in range(len(transfer)):
            through = spokes[near] + transfer[near, far]
            result[far] = through if through < result[far] else result[far]


def paths_of(legs: Legs, hubs: Ints, stop: Callable[[], bool] = bool) -> Paths:
    """Takes cubic time. After a ``stop`` the result is of no use."""
    collect, deliver = legs.collect.take(hubs, axis=1), np.ascontiguousarray(legs.deliver[hubs].T)
    transfer = legs.transfer[np.ix_(hubs, hubs)]
    (to_last, from_first), backward = np.full((2, *collect.shape), np.inf), np.ascontiguousarray(transfer.T)
    for node in range(len(collect)):
        if not stop():
            _through_one_more(to_last[node], collect[node], transfer)
            _through_one_more(from_first[node], deliver[node], backward)
    dearest = sum(leg.max(where=np.isfinite(leg), initial=0.0) for leg in (collect, transfer, deliver))
    used, firsts, lasts = np.empty((3, len(hubs)), dtype=np.int64)
    room = (np.zeros(len(hubs)), used, firsts, lasts, new_transport(len(hubs) + 1))
    return Paths(
        collect, transfer, deliver, legs.volumes, to_last, from_first, float(_STRANDED * dearest), *room
    )


@inline_kernel
def _way(paths: Paths, origin: int, first: int, last: int, end: int) -> float:
    return float(paths.collect[origin, first] + paths.transfer[first, last] + paths.deliver[end, last])


@inline_kernel
def _either_way(paths: Paths, origin: int, one: int, other: int, end: int) -> float:
    return min(_way(paths, origin, one, other, end), _way(paths, origin, other, one, end))


@kernel
def _guess_price(paths: Paths, origin: int, end: int, support: Ints, share: Floats) -> float:
    """Return the cost of a flow's last unit if all its paths had one hub."""
    limit, covered = -1.0, 0.0
    while covered < 1 and limit < paths.stranded:
        following, more = paths.stranded, 0.0
        for hub in support:
            alone = paths.collect[origin, hub] + paths.deliver[end, hub]
            if limit < alone <= following:
                following, more = alone, share[hub] + (more if alone == following else 0.0)
        limit, covered = following, covered + more
    return limit


@kernel
def _hubs_in_reach(paths: Paths, origin: int, end: int, support: Ints, limit: float) -> int:
    """List in ``used`` the hubs that lie on some path of at most this cost."""
    count = 0
    for hub in support:
        as_first = paths.collect[origin, hub] + paths.from_first[end, hub]
        if min(as_first, paths.to_last[origin, hub] + paths.deliver[end, hub]) <= limit:
            paths.used[count], count = hub, count + 1
    return count


@kernel
def _price_flow(paths: Paths, origin: int, end: int, count: int, share: Floats) -> float:
    """Return the best price, and set the rebates of the hubs in ``used``.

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
    price = solve_transport(transport, count + 1, count + 1, 2.0)
    for k in range(count):
        paths.rebate[paths.used[k]] = 0.5 * (transport.row_price[k] + transport.column_price[k])
    return price


@kernel
def _complete_rebates(paths: Paths, origin: int, end: int, count: int, price: float) -> None:
    """Raise rebates until every path is covered. This alone makes the cut valid, whatever came before."""
    rebate, firsts, lasts = paths.rebate, 0, 0
    for hub in range(len(rebate)):
        as_first = paths.collect[origin, hub] + paths.from_first[end, hub]
        as_last = paths.to_last[origin, hub] + paths.deliver[end, hub]
        if min(as_first, as_last) >= price:
            continue
        least = max(rebate[hub], price - paths.collect[origin, hub] - paths.deliver[end, hub])
        for other in paths.used[:count]:
            least = max(least, price - _either_way(paths, origin, hub, other, end) - rebate[other])
        rebate[hub], paths.firsts[firsts], paths.lasts[lasts] = least, hub, hub
        firsts, lasts = firsts + (as_first + least < price), lasts + (as_last + least < price)
    for first in paths.firsts[:firsts]:
        for last in paths.lasts[:lasts]:
            short = price - _way(paths, origin, first, last, end) - rebate[first] - rebate[last]
            if short > 0:
                rebate[first] += 0.5 * short
                rebate[last] += 0.5 * short


@kernel
def add_origin(paths: Paths, origin: int, support: Ints, share: Floats, rebates: Floats) -> float:
    """Add the rebates of one origin's flows, and return the sum of their prices.

    The cut is tight if each hub in ``support`` is open by its ``share``, and the others are closed.
    """
    total = 0.0
    for end in range(len(paths.volumes)):
        volume = paths.volumes[origin, end]
        if volume > 0:
            price, limit, count = _guess_price(paths, origin, end, support, share), -1.0, 0
            while price > limit:
                limit, before = price, count
                count = _hubs_in_reach(paths, origin, end, support, limit)
                if count > before:
                    price = _price_flow(paths, origin, end, count, share)
            _complete_rebates(paths, origin, end, count, price)
            total += volume * price
            for hub in range(len(rebates)):
                rebates[hub] += volume * paths.rebate[hub]
                paths.rebate[hub] = 0.0
    return total
