"""Edits to the routes of a plan, and the means to keep or undo them."""

from typing import Any

from hubroute.core.arrays import Ints
from hubroute.core.kernels import as_int, inline_kernel, kernel
from hubroute.heuristics.lrpspd.data import VEHICLE_SHIFT, SearchData
from hubroute.heuristics.lrpspd.fleet import overload, price_route
from hubroute.heuristics.lrpspd.plan import Plan
from hubroute.heuristics.lrpspd.rich import Rich
from hubroute.heuristics.lrpspd.rules import count_decisions, open_depot, visit
from hubroute.heuristics.lrpspd.segments import update_times


@inline_kernel
def touch(plan: Plan, r: int) -> None:
    state = plan.state[0]
    if not plan.routes[r].touched:
        plan.routes[r].touched = True
        plan.touched[state.touched] = r
        state.touched += 1


@inline_kernel
def _update(data: SearchData, plan: Plan, rich: Rich | None, r: int, inserted: int) -> None:
    """Bring a route's loads, times and price up to date."""
    route, legs = plan.routes[r], plan.legs[r]
    load = peak = route.delivery
    if data.has_pickups:
        legs[0].before = legs[0].after = load
        for i in range(1, route.size + 1):
            stop = data.places[legs[i].start]
            load += stop.pickup - stop.delivery
            peak = max(peak, load)
            legs[i].before, legs[i].after = peak, load
        for i in range(route.size - 1, -1, -1):
            load = max(load, legs[i].after)
            legs[i].after = load
    route.peak, route.overload = peak, overload(data, peak, data.capacity)
    if rich is not None:
        if rich.timed:
            update_times(plan, rich, r, inserted)
        price_route(data, rich, route)


@inline_kernel
def count_route(plan: Plan, rich: Rich, route: Any, sign: int) -> None:
    """Count a route in (``sign`` 1) or out (−1) at its vehicle type and its depot."""
    depot = plan.depots[route.depot]
    rich.vehicles[route.vehicle].used += sign
    depot.routes += sign
    if depot.routes == (sign > 0):
        open_depot(rich.rules, route.depot, float(sign))


@inline_kernel
def _count_whole(plan: Plan, rich: Rich, r: int, sign: int) -> None:
    route = plan.routes[r]
    if route.size:
        count_route(plan, rich, route, sign)
        if len(rich.rules.rows):
            count_decisions(rich.rules, plan.legs[r], route.size, float(sign))


@inline_kernel
def write_route(
    data: SearchData, plan: Plan, rich: Rich | None, r: int, depot: int, first: int, end: int
) -> None:
    """Replace a route by one from ``depot`` through ``plan.stops[first:end]``, with the same vehicle."""
    touch(plan, r)
    route, legs, size = plan.routes[r], plan.legs[r], end - first
    if rich is not None:
        _count_whole(plan, rich, r, as_int(-1))
    plan.depots[route.depot].delivery -= route.delivery
    plan.depots[route.depot].pickup -= route.pickup
    plan.state[0].used += (size > 0) - (route.size > 0)
    here, length, delivery, pickup, handling = depot, 0.0, 0.0, 0.0, 0.0
    for i in range(size + 1):
        following = plan.stops[first + i] if i < size else depot
        legs[i].start, legs[i].length = here, data.out_of[here, following]
        length += legs[i].length
        delivery += data.places[following].delivery
        pickup += data.places[following].pickup
        if i < size:
            plan.route_of[following] = r
            if rich is not None:
                handling += rich.assignment[following, depot - data.customers]
        here = following
    legs[size + 1].start = depot
    route.size, route.depot, route.length = size, depot, length
    route.delivery, route.pickup = delivery, pickup
    plan.depots[depot].delivery += delivery
    plan.depots[depot].pickup += pickup
    if rich is not None:
        route.handling = handling
        _count_whole(plan, rich, r, as_int(1))
    _update(data, plan, rich, r, as_int(0))


@kernel
def rewrite(
    data: SearchData, plan: Plan, rich: Rich | None, r: int, depot: int, first: int, end: int
) -> None:
    """``write_route`` as a call, which keeps the rare moves quick to compile."""
    write_route(data, plan, rich, r, depot, first, end)


@inline_kernel
def insert(data: SearchData, plan: Plan, rich: Rich | None, customer: int, r: int, leg: int) -> None:
    """Put a customer on a leg of a route that is touched."""
    route, legs, place = plan.routes[r], plan.legs[r], data.places[customer]
    a, b = as_int(legs[leg].start), as_int(legs[leg + 1].start)
    for i in range(route.size + 1, leg, -1):
        legs[i + 1].start, legs[i + 1].length = legs[i].start, legs[i].length
    arriving, leaving = data.into[customer, a], data.out_of[customer, b]
    route.length += arriving + leaving - legs[leg].length
    legs[leg].length, legs[leg + 1].start, legs[leg + 1].length = arriving, customer, leaving
    route.size += 1
    route.delivery += place.delivery
    route.pickup += place.pickup
    plan.depots[route.depot].delivery += place.delivery
    plan.depots[route.depot].pickup += place.pickup
    plan.route_of[customer] = r
    if rich is not None:
        route.handling += rich.assignment[customer, route.depot - data.customers]
        if len(rich.rules.rows):
            visit(rich.rules, a, customer, b, route.depot, 1.0)
    _update(data, plan, rich, r, leg + 1)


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
def _settle_counts(rich: Rich, keep: bool) -> None:
    for v in range(len(rich.vehicles)):
        vehicle = rich.vehicles[v]
        vehicle.used = vehicle.kept_used = vehicle.used if keep else vehicle.kept_used
    for i in range(len(rich.rules.rows)):
        row = rich.rules.rows[i]
        row.activity = row.kept_activity = row.activity if keep else row.kept_activity


@inline_kernel
def settle(plan: Plan, rich: Rich | None, keep: bool) -> None:
    """Keep the changes since the last call, or undo them."""
    state = plan.state[0]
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
        if keep:
            depot.kept_delivery, depot.kept_pickup = depot.delivery, depot.pickup
        else:
            depot.delivery, depot.pickup = depot.kept_delivery, depot.kept_pickup
        if rich is not None:
            depot.routes = depot.kept_routes = depot.routes if keep else depot.kept_routes
    if rich is not None:
        _settle_counts(rich, keep)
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
    return length
