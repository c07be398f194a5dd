"""Edits to the routes of a plan, and the means to keep or undo them."""

from typing import Any

from hubroute.core.arrays import Ints
from hubroute.core.kernels import as_int, inline_kernel, kernel
from hubroute.heuristics.lrpspd.capacity import (
    count_at_depot,
    depot_overload,
    settle_load,
    update_further_loads,
    update_main_load,
)
from hubroute.heuristics.lrpspd.data import CARRIER, VEHICLE_SHIFT, SearchData, as_index
from hubroute.heuristics.lrpspd.fleet import price_route
from hubroute.heuristics.lrpspd.plan import BY_CARRIER, REMOVED, Plan
from hubroute.heuristics.lrpspd.rich import Rich
from hubroute.heuristics.lrpspd.rules import count_decisions, open_depot, visit
from hubroute.heuristics.lrpspd.schedule import update_times


@inline_kernel
def touch(plan: Plan, r: int) -> None:
    state = plan.state[0]
    if not plan.routes[r].touched:
        plan.routes[r].touched = True
        plan.touched[state.touched] = r
        state.touched += 1


@inline_kernel
def _update(data: SearchData, plan: Plan, rich: Rich | None, r: int, inserted: int) -> None:
    """Bring a route's loads, times and price up to date. Only stop ``inserted`` is new, or all if it is 0."""
    route, legs = plan.routes[r], plan.legs[r]
    update_main_load(data, route, legs)
    if rich is not None:
        first, last = inserted, inserted
        if not inserted or route.row == plan.kept_routes[r].row:
            route.row, first, last = plan.kept_routes[r].row ^ 1, as_int(1), route.size
        update_further_loads(data, rich, route, legs, first, last)
        count_at_depot(rich, route, 1.0)
        if rich.timed:
            update_times(rich, route, legs, first, last)
        price_route(data, rich, route)


@inline_kernel
def count_route(plan: Plan, rich: Rich | None, route: Any, sign: int) -> None:
    """Count a route in (``sign`` 1) or out (−1) at its depot and its vehicle type."""
    depot = plan.depots[route.depot]
    depot.routes += sign
    plan.state[0].used += sign
    if rich is not None:
        rich.vehicles[route.vehicle].used += sign
        if depot.routes == (sign > 0) and rich.places[route.depot].ruled:
            open_depot(rich.rules, route.depot, float(sign))


@inline_kernel
def _count_whole(plan: Plan, rich: Rich | None, r: int, sign: int) -> None:
    route = plan.routes[r]
    if route.size:
        count_route(plan, rich, route, sign)
        plan.depots[route.depot].delivery += sign * route.delivery
        plan.depots[route.depot].pickup += sign * route.pickup
        if rich is not None and len(rich.rules.lower):
            count_decisions(rich.rules, plan.legs[r], route.size, float(sign))


@inline_kernel
def write_route(
    data: SearchData, plan: Plan, rich: Rich | None, r: int, depot: int, first: int, end: int
) -> None:
    """Replace a route by one from ``depot`` through ``plan.stops[first:end]``, with the same vehicle."""
    touch(plan, r)
    route, legs, size = plan.routes[r], plan.legs[r], end - first
    _count_whole(plan, rich, r, as_int(-1))
    if rich is not None:
        count_at_depot(rich, route, -1.0)
    here, length, delivery, pickup, fees, barred = as_index(depot), 0.0, 0.0, 0.0, 0.0, 0
    for i in range(size + 1):
        following = as_index(plan.stops[as_index(first + i)] if i < size else depot)
        legs[i].start, legs[i].length = here, data.out_of[here, following]
        length += legs[i].length
        delivery += data.places[following].delivery
        pickup += data.places[following].pickup
        if i < size:
            plan.route_of[following] = r
            if data.has_assignment:
                fees += data.assignment[following, as_index(depot - data.customers)]
        if rich is not None:
            barred |= rich.places[following].barred
            fees += rich.tolls[0, here, following] if len(rich.tolls) else 0.0
        here = following
    legs[size + 1].start = depot
    route.size, route.depot, route.length = size, depot, length + fees
    route.delivery, route.pickup = delivery, pickup
    if rich is not None:
        route.length, route.fees, route.barred = length, fees, barred
    _count_whole(plan, rich, r, as_int(1))
    _update(data, plan, rich, r, as_int(0))


@kernel
def rewrite(
    data: SearchData, plan: Plan, rich: Rich | None, r: int, depot: int, first: int, end: int
) -> None:
    """``write_route`` as a call, which keeps the rare moves quick to compile."""
    write_route(data, plan, rich, r, depot, first, end)


@inline_kernel
def extra_toll(rich: Rich, a: int, customer: int, b: int) -> float:
    if not len(rich.tolls):
        return 0.0
    return float(rich.tolls[1, customer, a] + rich.tolls[0, customer, b] - rich.tolls[0, a, b])


@inline_kernel
def insert(data: SearchData, plan: Plan, rich: Rich | None, customer: int, r: int, leg: int) -> None:
    """Put a customer on a leg of a route that is touched."""
    route, legs, place = plan.routes[r], plan.legs[r], data.places[customer]
    a, b = as_int(legs[leg].start), as_int(legs[leg + 1].start)
    fee = data.assignment[customer, route.depot - data.customers] if data.has_assignment else 0.0
    if rich is None:
        route.length += fee
    if rich is not None:
        count_at_depot(rich, route, -1.0)
        route.fees += fee + extra_toll(rich, a, customer, b)
        route.barred |= rich.places[customer].barred
        if len(rich.rules.lower):
            visit(rich.rules, a, customer, b, route.depot, 1.0)
    for i in range(route.size + 1, leg, -1):
        earlier, later = legs[as_index(i)], legs[as_index(i + 1)]
        later.start, later.length = earlier.start, earlier.length
    arriving, leaving = data.into[customer, a], data.out_of[customer, b]
    route.length += arriving + leaving - legs[leg].length
    legs[leg].length, legs[leg + 1].start, legs[leg + 1].length = arriving, customer, leaving
    route.size += 1
    route.delivery += place.delivery
    route.pickup += place.pickup
    plan.depots[route.depot].delivery += place.delivery
    plan.depots[route.depot].pickup += place.pickup
    plan.route_of[customer] = r
    _update(data, plan, rich, r, leg + 1)


@inline_kernel
def take_out(plan: Plan, customer: int) -> None:
    """List a customer as removed. The caller rewrites its route."""
    state = plan.state[0]
    plan.removed[state.removed], plan.route_of[customer] = customer, REMOVED
    state.removed += 1


@inline_kernel
def hand_over(plan: Plan, rich: Rich, customer: int) -> None:
    plan.route_of[customer] = BY_CARRIER
    plan.state[0].carriers += rich.places[customer].carrier


@inline_kernel
def position_of(plan: Plan, customer: int) -> int:
    """Return the number of a customer's stop, counting from 1."""
    legs, position = plan.legs[plan.route_of[customer]], 1
    while legs[position].start != customer:
        position += 1
    return position


@inline_kernel
def empty_slot(plan: Plan) -> int:
    state = plan.state[0]
    for r in range(state.slots):
        if plan.routes[r].size == 0:
            return r
    state.slots += 1
    return state.slots - 1


@inline_kernel
def _settle_rich(plan: Plan, rich: Rich, keep: bool) -> None:
    state, rules = plan.state[0], rich.rules
    for v in range(len(rich.vehicles)):
        vehicle = rich.vehicles[v]
        vehicle.used = vehicle.kept_used = vehicle.used if keep else vehicle.kept_used
    for i in range(len(rules.lower)):
        rules.activity[i] = rules.kept_activity[i] = rules.activity[i] if keep else rules.kept_activity[i]
    for load in range(rich.loads.depots.shape[1]):
        for k in plan.allowed:
            settle_load(rich.loads.depots[k, load], keep)
    state.carriers = state.kept_carriers = state.carriers if keep else state.kept_carriers
    # The kept routes then claim their own stops back.
    for i in range(state.removed if rich.carriers and not keep else 0):
        plan.route_of[plan.removed[i]] = BY_CARRIER


@inline_kernel
def settle(data: SearchData, plan: Plan, rich: Rich | None, keep: bool) -> None:
    """Keep the changes since the last call, or undo them."""
    state = plan.state[0]
    if rich is not None:
        _settle_rich(plan, rich, keep)
    for t in range(state.touched):
        r = plan.touched[t]
        plan.routes[r].touched = False
        if keep:
            plan.kept_routes[r] = plan.routes[r]
            for i in range(plan.routes[r].size + 2):
                plan.kept_legs[r, i] = plan.legs[r, i]
        else:
            plan.routes[r] = plan.kept_routes[r]
            for i in range(plan.routes[r].size + 2):
                plan.legs[r, i] = plan.kept_legs[r, i]
            for i in range(1, plan.routes[r].size + 1):
                plan.route_of[plan.legs[r, i].start] = r
    for k in plan.allowed:
        depot = plan.depots[k]
        settle_load(depot, keep)
        depot.routes = depot.kept_routes = depot.routes if keep else depot.kept_routes
        if keep:
            depot.kept_overload = depot_overload(data, plan, rich, k, k)
    state.used = state.kept_used = state.used if keep else state.kept_used
    state.touched = state.removed = 0


@kernel
def write_giant_tour(plan: Plan, tour: Ints) -> int:
    """Write the plan into ``tour``, and return the length used."""
    length = 0
    for r in range(plan.state[0].slots):
        route = plan.routes[r]
        if route.size:
            tour[length] = route.depot | as_int(route.vehicle) << VEHICLE_SHIFT
            for i in range(1, route.size + 1):
                tour[length + i] = plan.legs[r, i].start
            length += route.size + 1
    for customer in range(len(plan.route_of) if length - plan.state[0].used < len(plan.route_of) else 0):
        if plan.route_of[customer] == BY_CARRIER:
            tour[length], tour[length + 1] = CARRIER, customer
            length += 2
    return length
