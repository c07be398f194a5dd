"""Moves of whole routes, of their ends and of their vehicles, which a ruin of strings rarely makes.

A changed route is priced afresh in its new direction, so no move takes a reversal to be free.
"""

import numpy as np

from hubroute.core.kernels import as_int, inline_kernel, kernel
from hubroute.heuristics.lrpspd.data import Records, SearchData
from hubroute.heuristics.lrpspd.fleet import cheapest_vehicle, price_route, price_with, serves, set_vehicle
from hubroute.heuristics.lrpspd.plan import Plan
from hubroute.heuristics.lrpspd.rich import Rich
from hubroute.heuristics.lrpspd.routes import position_of, rewrite, take_out, touch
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


@inline_kernel
def _route_near(data: SearchData, plan: Plan, customer: int, count: int, random: Random) -> int:
    """Draw the route of one of a customer's ``count`` nearest, or its own if that one has none."""
    r: int = plan.route_of[data.near[customer, below(random, min(count, data.near.shape[1]))]]
    return r if r >= 0 else as_int(plan.route_of[customer])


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
        other = _route_near(data, plan, customer, data.near.shape[1], random)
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
                v = cheapest_vehicle(data, state, rich, route, route.depot)
            if v == own or not other.size:
                continue
            gain = price_with(data, state, rich, route, own, route.depot)
            gain -= price_with(data, state, rich, route, v, route.depot)
            if u < t:
                gain += price_with(data, state, rich, other, v, other.depot)
                gain -= price_with(data, state, rich, other, own, other.depot)
            if gain > 0:
                set_vehicle(rich, other, own)
                set_vehicle(rich, route, v)
                price_route(data, rich, other)
                price_route(data, rich, route)
                saving += gain
    return saving


@inline_kernel
def dissolve(data: SearchData, plan: Plan, rich: Rich, r: int) -> None:
    for i in range(1, plan.routes[r].size + 1):
        take_out(plan, as_int(plan.legs[r, i].start))
    rewrite(data, plan, rich, r, plan.routes[r].depot, as_int(0), as_int(0))


@inline_kernel
def _shed_load(plan: Plan, r: int, amounts: Records, capacity: float, first: int) -> None:
    """Keep the stops from ``first`` on, round the route, that still fit in one load."""
    delivery, pickup, size = 0.0, 0.0, plan.routes[r].size
    for i in range(size):
        stop = as_int(plan.legs[r, 1 + (first + i) % size].start)
        if plan.route_of[stop] >= 0:
            delivery, pickup = delivery + amounts[stop].delivery, pickup + amounts[stop].pickup
            if max(delivery, pickup) > capacity:
                take_out(plan, stop)


@kernel
def _shed(data: SearchData, plan: Plan, rich: Rich, r: int, random: Random) -> None:
    """Remove the stops that bar a route's vehicle, and a string of others that is too much for it."""
    route, loads, left = plan.routes[r], rich.loads, as_int(0)
    vehicle, first = rich.vehicles[route.vehicle], below(random, route.size)
    for i in range(1, route.size + 1):
        if rich.places[plan.legs[r, i].start].barred & vehicle.bit:
            take_out(plan, as_int(plan.legs[r, i].start))
    _shed_load(plan, r, data.places, vehicle.capacity, first)
    for load in range(len(loads.amounts)):
        _shed_load(plan, r, loads.amounts[load], loads.capacity[route.vehicle, load], first)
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
    route, holder = plan.routes[r], _route_near(data, plan, customer, data.near.shape[1], random)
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
                _shed(data, plan, rich, holder, random)
                break
            holder = (holder + 1) % state.slots
    touch(plan, r)
    set_vehicle(rich, route, v)
    _shed(data, plan, rich, r, random)
    if uniform(random) < _DISSOLVE_CHANCE:
        other = _route_near(data, plan, customer, as_int(20), random)
        if other >= 0 and plan.routes[other].size <= _LONGEST_DISSOLVED:
            dissolve(data, plan, rich, other)
