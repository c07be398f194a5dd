"""The price of inserting a customer: on each leg of a route in constant time, or on a route of its own."""

import numpy as np

from hubroute.core.kernels import as_int, inline_kernel
from hubroute.heuristics.lrpspd.data import SearchData
from hubroute.heuristics.lrpspd.fleet import (
    cheapest_vehicle,
    depot_overload,
    excess,
    is_spare,
    overload,
    vehicle_cost,
)
from hubroute.heuristics.lrpspd.plan import Plan
from hubroute.heuristics.lrpspd.rich import Rich
from hubroute.heuristics.lrpspd.rules import assign, names_legs, open_depot, visit
from hubroute.heuristics.lrpspd.segments import concatenate, single, stored
from hubroute.heuristics.sampling import Random, below, uniform

_BLINK_CHANCE = 0.01


@inline_kernel
def price_depots(data: SearchData, plan: Plan, rich: Rich | None, customer: int) -> tuple[float, int]:
    """Set each depot's surcharge for a customer, and return the least of it plus a round trip, and where."""
    place, best, best_depot = data.places[customer], np.inf, plan.allowed[0]
    for k in plan.allowed:
        depot = plan.depots[k]
        price = depot_overload(data, k, depot.delivery + place.delivery, depot.pickup + place.pickup)
        if price > 0:
            price = depot.penalty * (price - depot_overload(data, k, depot.delivery, depot.pickup))
        if rich is not None:
            price += rich.assignment[customer, k - data.customers]
        depot.surcharge = price
        price += data.into[customer, k] + data.out_of[customer, k]
        if price < best:
            best, best_depot = price, k
    return best, best_depot


@inline_kernel
def _least_peak(data: SearchData, plan: Plan, customer: int, r: int) -> float:
    route, place = plan.routes[r], data.places[customer]
    ends = max(route.delivery + place.delivery, route.pickup + place.pickup)
    return max(ends, route.peak + min(place.delivery, place.pickup))


@inline_kernel
def best_leg(
    data: SearchData, plan: Plan, customer: int, r: int, best: float, random: Random
) -> tuple[float, int]:
    """Return the price and leg of the cheapest insertion in a route, or leg −1 if none is below ``best``."""
    route, place, penalty, found = plan.routes[r], data.places[customer], plan.state[0].load_penalty, -1
    base = plan.depots[route.depot].surcharge - penalty * route.overload
    floor = base + penalty * overload(data, _least_peak(data, plan, customer, r), data.capacity)
    if floor + data.least_detour >= best and route.length < data.blocked:
        return best, found
    legs, into, out_of = plan.legs[r], data.into[customer], data.out_of[customer]
    for i in range(route.size + 1):
        detour = into[legs[i].start] + out_of[legs[i + 1].start] - legs[i].length
        price = detour + floor
        if price < best:
            if data.has_pickups:
                peak = max(legs[i].before + place.delivery, legs[i].after + place.pickup)
                price = detour + base + penalty * overload(data, peak, data.capacity)
            if price < best and (best == np.inf or uniform(random) > _BLINK_CHANCE):
                best, found = price, i
    return best, found


@inline_kernel
def _times_with(
    plan: Plan, rich: Rich, customer: int, r: int, leg: int, detour: float
) -> tuple[float, float]:
    """Return a route's duration and time warp with a customer on one of its legs."""
    route, a, b = plan.routes[r], plan.legs[r, leg].start, plan.legs[r, leg + 1].start
    if rich.windows:
        row = 4 * r + route.buffer
        head = concatenate(
            stored(rich.segments[row, leg]), rich.time_into[customer, a], single(rich, customer)
        )
        whole = concatenate(
            head, rich.time_out_of[customer, b], stored(rich.segments[row + 1, route.size - leg])
        )
        return whole[0], whole[1]
    if rich.own_times:
        detour = rich.time_into[customer, a] + rich.time_out_of[customer, b] - rich.time_out_of[a, b]
    return route.duration + detour + rich.places[customer].service, 0.0


@inline_kernel
def best_rich_leg(
    data: SearchData,
    plan: Plan,
    rich: Rich,
    customer: int,
    r: int,
    best: float,
    rebate: float,
    random: Random,
) -> tuple[float, int, int]:
    """As ``best_leg``, and also return the route's vehicle type. Rules can save at most ``rebate``."""
    route, place, state, found = plan.routes[r], data.places[customer], plan.state[0], -1
    v, peak = as_int(route.vehicle), _least_peak(data, plan, customer, r)
    base = plan.depots[route.depot].surcharge - state.load_penalty * route.overload
    base -= state.excess_penalty * route.excess
    if state.upgrades and peak > rich.vehicles[v].capacity:
        v = cheapest_vehicle(data, state, rich, route, peak)
        base += vehicle_cost(data, route, rich.vehicles[v]) + route.handling - route.cost
    assigned = 0.0
    if rich.places[customer].ruled:
        assigned = assign(rich.rules, customer, route.depot, 1.0)
        assign(rich.rules, customer, route.depot, -1.0)
    # Without rules on legs, rules cost the same on every leg.
    base, rebate = base + assigned, rebate + assigned if names_legs(rich.rules) else 0.0
    vehicle, sound = rich.vehicles[v], route.length < data.blocked
    floor = base + state.load_penalty * overload(data, peak, vehicle.capacity) - rebate
    if sound and not rich.shortcuts:
        duration = route.duration + (0.0 if rich.windows else rich.places[customer].service)
        floor += state.excess_penalty * excess(rich, vehicle, route.length, duration, route.warp)
    if floor + data.least_detour >= best and sound:
        return best, found, v
    legs, into, out_of = plan.legs[r], data.into[customer], data.out_of[customer]
    for i in range(route.size + 1):
        a, b = as_int(legs[i].start), as_int(legs[i + 1].start)
        detour = into[a] + out_of[b] - legs[i].length
        if vehicle.rate * detour + floor >= best:
            continue
        if data.has_pickups:
            peak = max(legs[i].before + place.delivery, legs[i].after + place.pickup)
        duration, warp = _times_with(plan, rich, customer, r, i, detour)
        price = base + vehicle.rate * detour + state.load_penalty * overload(data, peak, vehicle.capacity)
        price += state.excess_penalty * excess(rich, vehicle, route.length + detour, duration, warp)
        if price - rebate >= best:
            continue
        if names_legs(rich.rules) and (rich.places[customer].ruled or rich.places[a].ruled):
            price += visit(rich.rules, a, customer, b, route.depot, 1.0) - assigned
            visit(rich.rules, a, customer, b, route.depot, -1.0)
        if price < best and (best == np.inf or uniform(random) > _BLINK_CHANCE):
            best, found = price, i
    return best, found, v


@inline_kernel
def _rule_price_alone(plan: Plan, rich: Rich, customer: int, depot: int) -> float:
    opens = 1.0 if plan.depots[depot].routes == 0 else 0.0
    price = visit(rich.rules, depot, customer, depot, depot, 1.0) + open_depot(rich.rules, depot, opens)
    visit(rich.rules, depot, customer, depot, depot, -1.0)
    open_depot(rich.rules, depot, -opens)
    return price


@inline_kernel
def best_rich_route(
    data: SearchData, plan: Plan, rich: Rich, customer: int, best: float, rebate: float, random: Random
) -> tuple[float, int, int]:
    """Return the price, depot and type of the cheapest new route, or depot −1 if none is below ``best``.

    Where there is nothing to beat, a random type goes first: one customer alone never pays for a large one.
    """
    state, place, best_depot, best_type = plan.state[0], data.places[customer], -1, 0
    paid = state.vehicle_price if state.used >= state.prepaid else 0.0
    if state.used == len(plan.routes) or paid - rebate >= best:
        return best, best_depot, best_type
    load, least = max(place.delivery, place.pickup), best
    draws = rich.mixed and best == np.inf and state.kept_used > 0
    favourite = below(random, 2 * len(rich.vehicles)) if draws else -1
    for k in plan.allowed:
        base, length = paid + plan.depots[k].surcharge, data.into[customer, k] + data.out_of[customer, k]
        hopeless = favourite < 0 and base + rich.least_rate * length - rebate >= least
        if hopeless or plan.depots[k].routes >= rich.places[k].max_routes:
            continue
        for v in range(len(rich.vehicles)):
            vehicle = rich.vehicles[v]
            cost = vehicle.surcharge + vehicle.rate * length
            price, discount = base + cost, 0.999 * cost if v == favourite else 0.0
            if price - discount - rebate >= least or not is_spare(vehicle, k):
                continue
            trip = concatenate(single(rich, k), rich.time_into[customer, k], single(rich, customer))
            trip = concatenate(trip, rich.time_out_of[customer, k], single(rich, k))
            price += state.load_penalty * overload(data, load, vehicle.capacity)
            price += state.excess_penalty * excess(rich, vehicle, length, trip[0], trip[1])
            if len(rich.rules.rows):
                price += _rule_price_alone(plan, rich, customer, k)
            if price - discount < least:
                least, best, best_depot, best_type = price - discount, price, k, v
    return best, best_depot, best_type
