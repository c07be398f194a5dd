"""The price of inserting a customer: on each leg of a route in constant time, or on a route of its own."""

import numpy as np

from hubroute.core.kernels import as_int, inline_kernel
from hubroute.heuristics.lrpspd.capacity import (
    depot_overload,
    least_overload,
    overload,
    overload_alone,
    overload_on_leg,
    peak_on_leg,
    peak_with,
)
from hubroute.heuristics.lrpspd.data import Records, SearchData, as_index
from hubroute.heuristics.lrpspd.fleet import cheapest_vehicle, excess, is_spare, route_cost
from hubroute.heuristics.lrpspd.plan import Plan
from hubroute.heuristics.lrpspd.rich import Rich
from hubroute.heuristics.lrpspd.routes import extra_toll
from hubroute.heuristics.lrpspd.rules import assign, open_depot, visit
from hubroute.heuristics.lrpspd.schedule import route_times, times_alone, times_with
from hubroute.heuristics.sampling import Random, below, uniform

_BLINK_CHANCE = 0.01
_ONE = as_index(1)


@inline_kernel
def price_depots(data: SearchData, plan: Plan, rich: Rich | None, customer: int) -> tuple[float, int]:
    """Set each depot's surcharge for a customer. Return the least of it plus a round trip, and the depot.

    The depot is −1 if none may start another route.
    """
    best, best_depot = np.inf, as_int(-1)
    customer = as_index(customer)
    for allowed in plan.allowed:
        k = as_index(allowed)
        depot, price = plan.depots[k], depot_overload(data, plan, rich, k, customer)
        if price > 0:
            price = depot.penalty * (price - depot_overload(data, plan, rich, k, k))
        if data.has_assignment:
            price += data.assignment[customer, allowed - data.customers]
        depot.surcharge = price
        price += data.into[customer, k] + data.out_of[customer, k]
        if price < best and depot.routes < data.places[k].max_routes:
            best, best_depot = price, allowed
    return best, best_depot


@inline_kernel
def best_leg(
    data: SearchData, plan: Plan, customer: int, r: int, best: float, random: Random
) -> tuple[float, int]:
    """Return the price and leg of the cheapest insertion in a route, or leg −1 if none is below ``best``."""
    route, place, penalty, found = plan.routes[r], data.places[customer], plan.state[0].load_penalty, -1
    base = plan.depots[route.depot].surcharge - penalty * route.overload
    floor = base + penalty * overload(data, peak_with(route, place), data.capacity)
    if floor + data.least_detour >= best and route.length < data.blocked:
        return best, found
    legs, into, out_of = plan.legs[r], data.into[customer], data.out_of[customer]
    for i in range(route.size + 1):
        detour = into[legs[i].start] + out_of[legs[i + 1].start] - legs[i].length
        price = detour + floor
        if price < best:
            if data.has_pickups:
                price = detour + base + penalty * overload(data, peak_on_leg(legs[i], place), data.capacity)
            if price < best and (best == np.inf or uniform(random) > _BLINK_CHANCE):
                best, found = price, i
    return best, found


@inline_kernel
def _next_leg(
    data: SearchData, rich: Rich, legs: Records, i: int, size: int, stop: int, slope: float, limit: float
) -> int:
    """Return the first leg from i on where a stop's detour costs less than ``limit``, or else ``size + 1``.

    Most legs fail this test, and a loop of its own keeps the few values that it needs in registers.
    """
    into, out_of, leg, last = data.into[stop], data.out_of[stop], as_index(i), as_index(size)
    while leg <= last:
        a, b = legs[leg].start, legs[leg + _ONE].start
        cost = slope * (into[a] + out_of[b] - legs[leg].length)
        if len(rich.tolls):
            cost += rich.tolls[1, stop, a] + rich.tolls[0, stop, b] - rich.tolls[0, a, b]
        if cost < limit:
            break
        leg += _ONE
    return as_int(leg)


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
    r, customer = as_index(r), as_index(customer)
    route, site, state, found = plan.routes[r], rich.places[customer], plan.state[0], -1
    v, duration, warp = as_index(route.vehicle), route.duration, route.warp
    over = least_overload(data, rich, route, v, customer)
    base = plan.depots[as_index(route.depot)].surcharge - state.load_penalty * route.overload
    base -= state.excess_penalty * route.excess
    if state.upgrades and ((over > 0 and not rich.vehicles[v].largest) or site.barred & rich.vehicles[v].bit):
        v = as_index(cheapest_vehicle(data, state, rich, route, customer))
        over = least_overload(data, rich, route, v, customer)
        duration, warp = route_times(rich, route, rich.vehicles[v])
        base += route_cost(data, route, rich.vehicles[v], duration) - route.cost
    vehicle, sound, assigned = rich.vehicles[v], route.length < data.blocked, 0.0
    if site.barred & vehicle.bit:
        # A last resort, so that a start is found even if all routes went to other types.
        base += 0.0 if route.barred & vehicle.bit else data.blocked
        if best < data.blocked:
            return best, found, as_int(v)
    if site.ruled:
        assigned = assign(rich.rules, as_int(customer), route.depot, 1.0)
        assign(rich.rules, as_int(customer), route.depot, -1.0)
    # Without rules on legs, rules cost the same on every leg.
    base, rebate = base + assigned, rebate + assigned if rich.rules.names_legs else 0.0
    service = 0.0 if rich.windows else site.service
    floor = base + state.load_penalty * over + vehicle.wage * service + rich.least_wages - rebate
    if sound and not rich.shortcuts:
        floor += state.excess_penalty * excess(rich, vehicle, route.length, duration + service, warp)
    if floor + data.least_detour >= best and sound:
        return best, found, as_int(v)
    base -= vehicle.wage * duration
    legs, i, floor = plan.legs[r], as_int(-1), floor if sound else -np.inf
    while True:
        i = _next_leg(data, rich, legs, i + 1, route.size, customer, vehicle.slope, best - floor)
        if i > route.size:
            return best, found, as_int(v)
        a, b = as_int(legs[i].start), as_int(legs[i + 1].start)
        detour = data.into[customer, a] + data.out_of[customer, b] - legs[i].length
        toll = extra_toll(rich, a, customer, b)
        if data.has_pickups:
            over = overload_on_leg(data, rich, route, legs, v, customer, i)
        duration, warp = times_with(rich, route, legs, vehicle, customer, i, detour)
        price = base + vehicle.rate * detour + toll + vehicle.wage * duration + state.load_penalty * over
        price += state.excess_penalty * excess(rich, vehicle, route.length + detour, duration, warp)
        if price - rebate >= best:
            continue
        if rich.rules.names_legs and (site.ruled or rich.places[a].ruled):
            price += visit(rich.rules, a, as_int(customer), b, route.depot, 1.0) - assigned
            visit(rich.rules, a, as_int(customer), b, route.depot, -1.0)
        if price < best and (best == np.inf or uniform(random) > _BLINK_CHANCE):
            best, found = price, i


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
    state, best_depot, best_type = plan.state[0], -1, 0
    paid = state.vehicle_price if state.used >= state.prepaid else 0.0
    if state.used == len(plan.routes) or paid - rebate >= best:
        return best, best_depot, best_type
    barred, least = rich.places[customer].barred, best
    draws = rich.mixed and best == np.inf and state.kept_used > 0
    favourite = below(random, 2 * len(rich.vehicles)) if draws else -1
    for k in plan.allowed:
        base, length = paid + plan.depots[k].surcharge, data.into[customer, k] + data.out_of[customer, k]
        hopeless = favourite < 0 and base + rich.least_rate * length - rebate >= least
        if hopeless or plan.depots[k].routes >= data.places[k].max_routes:
            continue
        base += extra_toll(rich, k, customer, k)
        for v in range(len(rich.vehicles)):
            vehicle = rich.vehicles[v]
            cost = vehicle.surcharge + vehicle.rate * length
            price, discount = base + cost, 0.999 * cost if v == favourite else 0.0
            if price - discount - rebate >= least or not is_spare(vehicle, k) or barred & vehicle.bit:
                continue
            duration, warp = times_alone(rich, vehicle, customer, k)
            price += vehicle.wage * duration + state.load_penalty * overload_alone(data, rich, v, customer)
            price += state.excess_penalty * excess(rich, vehicle, length, duration, warp)
            if len(rich.rules.lower):
                price += _rule_price_alone(plan, rich, customer, k)
            if price - discount < least:
                least, best, best_depot, best_type = price - discount, price, k, v
    return best, best_depot, best_type
