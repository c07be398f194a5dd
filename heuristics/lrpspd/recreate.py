"""The second half of a step: put each removed customer back where it costs least, blinking now and then."""

import numpy as np

from hubroute.heuristics.kernels import Random, as_int, below, inline_kernel, kernel, uniform
from hubroute.heuristics.lrpspd.plan import Plan, depot_overload, empty_slot, insert, overload
from hubroute.heuristics.lrpspd.roads import Roads

_BLINK_CHANCE = 0.01
_NEIGHBOURS_LISTED = 8
_STRANGERS_LISTED = 2


@inline_kernel
def _list_route(plan: Plan, r: int) -> None:
    state = plan.state[0]
    if r >= 0 and not plan.routes[r].listed:
        plan.routes[r].listed, plan.listed[state.listed] = True, r
        state.listed += 1


@inline_kernel
def _list_routes(roads: Roads, plan: Plan, random: Random) -> None:
    """List the routes worth trying, so that a step's time does not grow with the instance."""
    state = plan.state[0]
    for i in range(state.removed):
        for rank in range(1, min(_NEIGHBOURS_LISTED + 1, roads.near.shape[1])):
            _list_route(plan, plan.route_of[roads.near[plan.removed[i], rank]])
    for _ in range(min(_STRANGERS_LISTED, state.slots)):
        _list_route(plan, below(random, state.slots))


@inline_kernel
def _sort_removed(roads: Roads, plan: Plan, random: Random) -> None:
    """Order at random, or largest first, or by the distance from the nearest depot."""
    rule = uniform(random)
    for i in range(plan.state[0].removed):
        customer = plan.removed[i]
        if rule < 0.4:
            key = uniform(random)
        elif rule < 0.7:
            key = -roads.places[customer].delivery - roads.places[customer].pickup
        else:
            key = np.inf
            for depot in plan.allowed:
                key = min(key, roads.into[customer, depot])
            key = -key if rule < 0.9 else key
        j = i
        while j and plan.keys[j - 1] > key:
            plan.keys[j], plan.removed[j] = plan.keys[j - 1], plan.removed[j - 1]
            j -= 1
        plan.keys[j], plan.removed[j] = key, customer


@inline_kernel
def _best_new_route(roads: Roads, plan: Plan, customer: int) -> tuple[float, int]:
    """Set each depot's toll for a customer, and return the price and depot of a route for it alone."""
    place, state = roads.places[customer], plan.state[0]
    best, best_depot = np.inf, plan.allowed[0]
    for k in plan.allowed:
        depot = plan.depots[k]
        depot.toll = depot_overload(roads, k, depot.delivery + place.delivery, depot.pickup + place.pickup)
        if depot.toll > 0:
            depot.toll = depot.weight * (depot.toll - depot_overload(roads, k, depot.delivery, depot.pickup))
        price = depot.toll + roads.into[customer, k] + roads.out_of[customer, k]
        if price < best:
            best, best_depot = price, k
    if state.used == len(plan.routes):
        return np.inf, best_depot
    return best + (state.vehicle_price if state.used >= state.prepaid else 0.0), best_depot


@inline_kernel
def _best_leg(
    roads: Roads, plan: Plan, customer: int, r: int, best: float, random: Random
) -> tuple[float, int]:
    """Return the price and leg of the cheapest insertion in a route, or leg −1 if none is below ``best``."""
    route, place, weight, best_leg = plan.routes[r], roads.places[customer], plan.state[0].weight, -1
    least_peak = max(
        route.delivery + place.delivery,
        route.pickup + place.pickup,
        route.peak + min(place.delivery, place.pickup),
    )
    base = plan.depots[route.depot].toll - weight * route.overload
    floor = base + weight * overload(roads, least_peak, roads.capacity)
    if floor + roads.least_detour >= best or not 0 < route.size < plan.legs.shape[1] - 2:
        return best, best_leg
    legs, into, out_of = plan.legs[r], roads.into[customer], roads.out_of[customer]
    for i in range(route.size + 1):
        detour = into[legs[i].start] + out_of[legs[i + 1].start] - legs[i].length
        price = detour + floor
        if price < best:
            if roads.has_pickups:
                peak = max(legs[i].before + place.delivery, legs[i].after + place.pickup)
                price = detour + base + weight * overload(roads, peak, roads.capacity)
            if price < best and (best == np.inf or uniform(random) > _BLINK_CHANCE):
                best, best_leg = price, i
    return best, best_leg


@inline_kernel
def _start_route(plan: Plan, depot: int) -> int:
    r = empty_slot(plan)
    route, legs = plan.routes[r], plan.legs[r]
    route.depot = legs[0].start = legs[1].start = depot
    legs[0].length = 0.0
    plan.state[0].used += 1
    _list_route(plan, r)
    return r


@kernel
def recreate(roads: Roads, plan: Plan, allowance: float, new_routes: int, random: Random) -> bool:
    """Insert the removed customers, and return whether that cost less than ``allowance``.

    The first ``new_routes`` of them each start a route, which one customer alone would rarely pay for.
    """
    state = plan.state[0]
    _list_routes(roads, plan, random)
    _sort_removed(roads, plan, random)
    for i in range(state.removed):
        if allowance < (state.removed - i) * roads.least_detour:
            allowance = -np.inf
            break
        customer, slot, leg = plan.removed[i], -1, as_int(0)
        best, depot = _best_new_route(roads, plan, customer)
        for j in range(state.listed if i >= new_routes or best == np.inf else 0):
            best, found = _best_leg(roads, plan, customer, plan.listed[j], best, random)
            if found >= 0:
                slot, leg = plan.listed[j], found
        if best == np.inf:
            allowance = -np.inf
            break
        insert(roads, plan, customer, slot if slot >= 0 else _start_route(plan, depot), leg)
        allowance -= best
    for j in range(state.listed):
        plan.routes[plan.listed[j]].listed = False
    state.listed = 0
    return allowance > 0
