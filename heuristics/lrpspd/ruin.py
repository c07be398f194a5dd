"""The first half of a step: remove strings of customers, or move whole routes and tails."""

import numpy as np

from hubroute.heuristics.kernels import Random, as_int, below, inline_kernel, kernel, uniform
from hubroute.heuristics.lrpspd.plan import Plan, position_of, write_route
from hubroute.heuristics.lrpspd.roads import Roads

_MEAN_REMOVED = 10.0
_LONGEST_STRING = 10.0
_SPLIT_CHANCE = 0.5
_SPLIT_GROWS = 0.8
_JUMP_CHANCE = 0.03


@inline_kernel
def _remove_string(roads: Roads, plan: Plan, customer: int, longest: float, random: Random) -> None:
    """Remove consecutive stops around a customer, sometimes sparing a run of them in the middle."""
    r, state = plan.route_of[customer], plan.state[0]
    size = plan.routes[r].size
    count, spared = min(size, int(1 + uniform(random) * min(size, longest))), 0
    if 1 < count < size and uniform(random) < _SPLIT_CHANCE:
        spared = 1
        while count + spared < size and uniform(random) < _SPLIT_GROWS:
            spared += 1
    position, span = position_of(plan, customer), count + spared
    earliest, latest = max(1, position - span + 1), min(position, size - span + 1)
    first = earliest + below(random, latest - earliest + 1)
    gap, left = first + 1 + below(random, count - 1), 0
    for i in range(1, size + 1):
        stop = plan.legs[r, i].start
        if first <= i < first + span and not gap <= i < gap + spared:
            plan.removed[state.removed], plan.route_of[stop] = stop, -1
            state.removed += 1
        else:
            plan.stops[left] = stop
            left += 1
    write_route(roads, plan, r, plan.routes[r].depot, as_int(0), left)


@inline_kernel
def remove_strings(roads: Roads, plan: Plan, centre: int, random: Random) -> None:
    """Remove one string from each of a few routes near ``centre`` (Christiaens and Vanden Berghe, 2020).

    Now and then the next string is taken from anywhere, since spare capacity may be far away.
    """
    state = plan.state[0]
    longest = min(_LONGEST_STRING, roads.customers / state.used)
    strings = int(1 + uniform(random) * (4 * _MEAN_REMOVED / (1 + longest) - 1))
    for rank in range(roads.near.shape[1]):
        customer = as_int(roads.near[centre, rank])
        r = plan.route_of[customer]
        if r < 0 or plan.routes[r].listed:
            continue
        plan.routes[r].listed, plan.listed[state.listed] = True, r
        state.listed += 1
        _remove_string(roads, plan, customer, longest, random)
        if state.listed == strings:
            return
        if uniform(random) < _JUMP_CHANCE:
            centre = below(random, roads.customers)


@inline_kernel
def _take(plan: Plan, filled: int, r: int, first: int, last: int, backwards: bool) -> int:
    """Append stops ``first`` to ``last`` of a route to the scratch list, and return its new length."""
    for i in range(last - first + 1):
        plan.stops[filled + i] = plan.legs[r, last - i if backwards else first + i].start
    return filled + last - first + 1


@kernel
def _rewrite(roads: Roads, plan: Plan, r: int, depot: int, first: int, end: int) -> None:
    """``write_route`` as a call, which keeps the rare moves quick to compile."""
    write_route(roads, plan, r, depot, first, end)


@kernel
def _attach(roads: Roads, plan: Plan, r: int, depot: int, random: Random) -> None:
    """See a route's stops as a ring, and open it towards ``depot`` where that is shortest."""
    legs, size = plan.legs[r], plan.routes[r].size
    best, cut = np.inf, 0
    for i in range(size):
        a, b = legs[i if i else size].start, legs[i + 1].start
        detour = roads.into[depot, a] + roads.out_of[depot, b] - roads.out_of[a, b]
        if detour < best:
            best, cut = detour, i
    backwards = uniform(random) < 0.5
    for i in range(size):
        plan.stops[size - 1 - i if backwards else i] = legs[1 + (cut + i) % size].start
    _rewrite(roads, plan, r, depot, as_int(0), size)


@kernel
def move_route(roads: Roads, plan: Plan, customer: int, random: Random) -> None:
    """Give a customer's route to another depot, half of the time in exchange for a route from there."""
    r = plan.route_of[customer]
    if uniform(random) < 0.3:
        _attach(roads, plan, r, plan.allowed[below(random, len(plan.allowed))], random)
        return
    home, other = plan.routes[r].depot, r
    for _ in range(6):
        other = plan.route_of[roads.near[customer, below(random, roads.near.shape[1])]]
        if plan.routes[other].depot != home:
            break
    _attach(roads, plan, r, plan.routes[other].depot, random)
    if uniform(random) < 0.5:
        _attach(roads, plan, other, home, random)


@kernel
def join(roads: Roads, plan: Plan, a: int, b: int, random: Random) -> None:
    """Make two customers adjacent: by 2-opt within a route, or by exchanging the ends of their routes."""
    r, s, i, j = plan.route_of[a], plan.route_of[b], position_of(plan, a), position_of(plan, b)
    size, other_size, zero, one = plan.routes[r].size, plan.routes[s].size, as_int(0), as_int(1)
    if r == s:
        shift = below(random, as_int(2))
        first, last = min(i, j) + shift, max(i, j) + shift - 1
        for k in range(1, size + 1):
            plan.stops[k - 1] = plan.legs[r, first + last - k if first <= k <= last else k].start
        _rewrite(roads, plan, r, plan.routes[r].depot, zero, size)
        return
    crossed = uniform(random) < 0.5
    split = _take(plan, zero, r, one, i, False)
    if crossed:
        split = _take(plan, split, s, one, j, crossed)
        end = _take(plan, _take(plan, split, r, i + 1, size, crossed), s, j + 1, other_size, not crossed)
    else:
        split = _take(plan, split, s, j, other_size, crossed)
        end = _take(plan, _take(plan, split, s, one, j - 1, crossed), r, i + 1, size, crossed)
    if max(split, end - split) + 2 <= plan.legs.shape[1]:
        _rewrite(roads, plan, r, plan.routes[r].depot, zero, split)
        _rewrite(roads, plan, s, plan.routes[s].depot, split, end)
