"""Moves of whole routes, of their ends and of their vehicles, which a ruin of strings rarely makes.

A changed route is priced afresh in its new direction, so no move takes a reversal to be free.
"""

import numpy as np

from hubroute.core.kernels import as_int, inline_kernel, kernel
from hubroute.heuristics.lrpspd.data import SearchData
from hubroute.heuristics.lrpspd.fleet import cheapest_vehicle, price_route, price_with, serves, set_vehicle
from hubroute.heuristics.lrpspd.plan import Plan
from hubroute.heuristics.lrpspd.rich import Rich
from hubroute.heuristics.lrpspd.routes import position_of, rewrite, touch
from hubroute.heuristics.sampling import Random, below, uniform

# With windows, a route rarely works in another order.
_SAME_ORDER_CHANCE = 0.8
_DISSOLVE_CHANCE, _LONGEST_DISSOLVED = 0.3, 30


@inline_kernel
def _take(plan: Plan, filled: int, r: int, first: int, last: int, backwards: bool) -> int:
    """Append stops ``first`` to ``last`` of a route to the scratch list, and return its new length."""
    for i in range(last - first + 1):
        plan.stops[filled + i] = plan.legs[r, last - i if backwards else first + i].start
    return filled + last - first + 1


@kernel
def _attach(data: SearchData, plan: Plan, rich: Rich | None, r: int, depot: int, random: Random) -> None:
    """See a route's stops as a ring, and open it towards ``depot`` where that is shortest."""
    legs, size = plan.legs[r], plan.routes[r].size
    best, cut = np.inf, 0
    for i in range(size):
        a, b = legs[i if i else size].start, legs[i + 1].start
        detour = data.into[depot, a] + data.out_of[depot, b] - data.out_of[a, b]
        if detour < best:
            best, cut = detour, i
    backwards = uniform(random) < 0.5
    if rich is not None and rich.windows and uniform(random) < _SAME_ORDER_CHANCE:
        cut, backwards = 0, False
    for i in range(size):
        plan.stops[size - 1 - i if backwards else i] = legs[1 + (cut + i) % size].start
    rewrite(data, plan, rich, r, depot, as_int(0), size)


@kernel
def move_route(data: SearchData, plan: Plan, rich: Rich | None, customer: int, random: Random) -> None:
    """Give a customer's route to another depot, half of the time in exchange for a route from there."""
    r = plan.route_of[customer]
    if uniform(random) < 0.3:
        _attach(data, plan, rich, r, plan.allowed[below(random, len(plan.allowed))], random)
        return
    home, other = plan.routes[r].depot, r
    for _ in range(6):
        other = plan.route_of[data.near[customer, below(random, data.near.shape[1])]]
        if plan.routes[other].depot != home:
            break
    _attach(data, plan, rich, r, plan.routes[other].depot, random)
    if uniform(random) < 0.5:
        _attach(data, plan, rich, other, home, random)


@kernel
def join(data: SearchData, plan: Plan, rich: Rich | None, a: int, b: int, random: Random) -> None:
    """Make two customers adjacent: by 2-opt within a route, or by exchanging the ends of their routes."""
    r, s, i, j = plan.route_of[a], plan.route_of[b], position_of(plan, a), position_of(plan, b)
    size, other_size, zero, one = plan.routes[r].size, plan.routes[s].size, as_int(0), as_int(1)
    if r == s:
        shift = below(random, as_int(2))
        first, last = min(i, j) + shift, max(i, j) + shift - 1
        for k in range(1, size + 1):
            plan.stops[k - 1] = plan.legs[r, first + last - k if first <= k <= last else k].start
        rewrite(data, plan, rich, r, plan.routes[r].depot, zero, size)
        return
    crossed = uniform(random) < 0.5
    if rich is not None and rich.windows and uniform(random) < _SAME_ORDER_CHANCE:
        crossed = False
    split = _take(plan, zero, r, one, i, False)
    if crossed:
        split = _take(plan, split, s, one, j, crossed)
        end = _take(plan, _take(plan, split, r, i + 1, size, crossed), s, j + 1, other_size, not crossed)
    else:
        split = _take(plan, split, s, j, other_size, crossed)
        end = _take(plan, _take(plan, split, s, one, j - 1, crossed), r, i + 1, size, crossed)
    if max(split, end - split) + 2 <= plan.legs.shape[1]:
        rewrite(data, plan, rich, r, plan.routes[r].depot, zero, split)
        rewrite(data, plan, rich, s, plan.routes[s].depot, split, end)


@kernel
def refit(data: SearchData, plan: Plan, rich: Rich) -> float:
    """Let the changed routes swap vehicles or take spare ones where that pays, and return the saving."""
    state, saving = plan.state[0], 0.0
    for t in range(state.touched):
        route = plan.routes[plan.touched[t]]
        if not route.size:
            continue
        for u in range(t + 1):
            other = plan.routes[plan.touched[u]]
            own, v = as_int(route.vehicle), as_int(other.vehicle)
            if u == t:
                v = cheapest_vehicle(data, state, rich, route, route.peak)
            if v == own or not other.size:
                continue
            gain = price_with(data, state, rich, route, own, route.peak)
            gain -= price_with(data, state, rich, route, v, route.peak)
            if u < t:
                gain += price_with(data, state, rich, other, v, other.peak)
                gain -= price_with(data, state, rich, other, own, other.peak)
            if gain > 0:
                set_vehicle(rich, other, own)
                set_vehicle(rich, route, v)
                price_route(data, rich, other)
                price_route(data, rich, route)
                saving += gain
    return saving


@kernel
def _shed(data: SearchData, plan: Plan, rich: Rich, r: int, capacity: float, random: Random) -> None:
    """Remove stops in turn from a random one on, until the others fit ``capacity``."""
    route, state = plan.routes[r], plan.state[0]
    delivery, pickup, first, left = route.delivery, route.pickup, below(random, route.size), as_int(0)
    for i in range(route.size):
        if max(delivery, pickup) > capacity:
            stop = plan.legs[r, 1 + (first + i) % route.size].start
            delivery, pickup = delivery - data.places[stop].delivery, pickup - data.places[stop].pickup
            plan.removed[state.removed], plan.route_of[stop] = stop, -1
            state.removed += 1
    for i in range(1, route.size + 1):
        plan.stops[left] = plan.legs[r, i].start
        left += plan.route_of[plan.legs[r, i].start] >= 0
    rewrite(data, plan, rich, r, route.depot, as_int(0), left)


@kernel
def change_vehicle(data: SearchData, plan: Plan, rich: Rich, customer: int, random: Random) -> None:
    """Give a customer's route another type, from another route if none is spare, and shed what won't fit.

    A larger vehicle pays only if it gets more to carry, so sometimes a route nearby is dissolved too.
    """
    r, state = plan.route_of[customer], plan.state[0]
    route, holder = plan.routes[r], plan.route_of[data.near[customer, below(random, data.near.shape[1])]]
    own = as_int(route.vehicle)
    v = (own + 1 + below(random, len(rich.vehicles) - 1)) % len(rich.vehicles)
    vehicle = rich.vehicles[v]
    if not serves(vehicle, route.depot):
        return
    if vehicle.used >= vehicle.available or uniform(random) < 0.3:
        for _ in range(state.slots):
            if plan.routes[holder].size and plan.routes[holder].vehicle == v:
                touch(plan, holder)
                set_vehicle(rich, plan.routes[holder], own)
                _shed(data, plan, rich, holder, rich.vehicles[own].capacity, random)
                break
            holder = (holder + 1) % state.slots
    touch(plan, r)
    set_vehicle(rich, route, v)
    _shed(data, plan, rich, r, vehicle.capacity, random)
    if uniform(random) < _DISSOLVE_CHANCE:
        other = plan.route_of[data.near[customer, below(random, min(20, data.near.shape[1]))]]
        if other >= 0 and plan.routes[other].size <= _LONGEST_DISSOLVED:
            _shed(data, plan, rich, other, -1.0, random)
