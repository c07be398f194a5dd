"""The second half of a step: put each removed customer back where it costs least, blinking now and then."""

import numpy as np

from hubroute.core.kernels import as_int, inline_kernel, kernel
from hubroute.heuristics.lrpspd.data import SearchData, as_index
from hubroute.heuristics.lrpspd.fleet import set_vehicle
from hubroute.heuristics.lrpspd.insertion import best_leg, best_rich_leg, best_rich_route, price_depots
from hubroute.heuristics.lrpspd.plan import BY_CARRIER, Plan
from hubroute.heuristics.lrpspd.rich import Rich
from hubroute.heuristics.lrpspd.routes import count_route, empty_slot, hand_over, insert, touch
from hubroute.heuristics.rules import total_penalty
from hubroute.heuristics.sampling import Random, below, uniform

_STRANGERS_LISTED, _STRANGERS_FOR_RULES = 2, 12

#: A price; a slot, or −1 for a new route, or ``BY_CARRIER``; a leg or the new route's depot, or −1 if
#: nothing will do; and a vehicle type.
Insertion = tuple[float, int, int, int]


@inline_kernel
def _listed(plan: Plan, count: int, r: int) -> int:
    """List a slot unless it is listed, and return the new count. No branch here could be predicted."""
    plan.listed[as_index(count)], route = r, plan.routes[as_index(r)]
    count += not route.listed
    route.listed = True
    return count


@inline_kernel
def list_route(plan: Plan, r: int) -> None:
    plan.state[0].listed = _listed(plan, plan.state[0].listed, r)


@inline_kernel
def _list_routes(data: SearchData, plan: Plan, rich: Rich | None, random: Random) -> None:
    """List the routes worth trying, so that a step's time does not grow with the instance."""
    state, strangers, stranger = plan.state[0], _STRANGERS_LISTED, below(random, plan.state[0].slots)
    count = _listed(plan, state.listed, stranger)
    for i in range(state.removed):
        customer = plan.removed[i]
        near = data.near[customer]
        for rank in range(1, min(state.neighbours + 1, len(near))):
            r = plan.route_of[near[as_index(rank)]]
            count = _listed(plan, count, r if r >= 0 else stranger)
        if data.places[customer].strays:
            strangers = _STRANGERS_FOR_RULES
        if rich is not None and rich.places[customer].ruled:
            strangers = _STRANGERS_FOR_RULES
    for _ in range(min(strangers, state.slots) - 1):
        count = _listed(plan, count, below(random, state.slots))
    if rich is not None:
        for t in range(state.touched):
            count = _listed(plan, count, plan.touched[t])
    state.listed = count


@inline_kernel
def _sort_removed(data: SearchData, plan: Plan, rich: Rich | None, random: Random) -> None:
    """Order at random, or largest first, or by the distance from the nearest depot, or by the windows."""
    rule = uniform(random)
    for i in range(plan.state[0].removed):
        customer = plan.removed[i]
        if rule < 0.4:
            key = uniform(random)
        elif rule < 0.7:
            key = -data.places[customer].delivery - data.places[customer].pickup
        else:
            key = np.inf
            for depot in plan.allowed:
                key = min(key, data.into[customer, depot])
            key = -key if rule < 0.9 else key
        if rich is not None and rich.windows and 0.3 < rule < 0.55:
            window = rich.places[customer]
            key = window.earliest if rule < 0.38 else window.latest - window.earliest
            key = -window.latest if rule > 0.47 else key
        j = i
        while j and plan.keys[j - 1] > key:
            plan.keys[j], plan.removed[j] = plan.keys[j - 1], plan.removed[j - 1]
            j -= 1
        plan.keys[j], plan.removed[j] = key, customer


@inline_kernel
def _has_room(plan: Plan, r: int) -> bool:
    return 0 < plan.routes[as_index(r)].size < plan.legs.shape[1] - 2


@inline_kernel
def _cheapest(
    data: SearchData, plan: Plan, customer: int, alone: bool, limit: float, random: Random
) -> Insertion:
    state, slot = plan.state[0], -1
    best, where = price_depots(data, plan, None, customer)
    best += state.vehicle_price if state.used >= state.prepaid else 0.0
    if state.used == len(plan.routes) or where < 0:
        best, alone = np.inf, False
    if best >= limit:
        best, where = limit, -1
    for j in range(0 if alone else state.listed):
        if _has_room(plan, plan.listed[j]):
            best, leg = best_leg(data, plan, customer, plan.listed[j], best, random)
            if leg >= 0:
                slot, where = plan.listed[j], leg
    return best, slot, where, 0


@inline_kernel
def _rule_penalty(rich: Rich) -> float:
    return total_penalty(rich.rules, rich.rules.activity, rich.rules.weights)


@inline_kernel
def _cheapest_rich(
    data: SearchData, plan: Plan, rich: Rich, customer: int, alone: bool, limit: float, random: Random
) -> Insertion:
    """Try the listed routes and then a new one. A customer that should go ``alone`` tries that first."""
    state, rebate = plan.state[0], _rule_penalty(rich)
    best, slot, where, vehicle = np.inf if alone else limit, -1, -1, 0
    price_depots(data, plan, rich, customer)
    for attempt in range(0 if alone else 1, 2):
        for j in range(state.listed * attempt):
            if _has_room(plan, plan.listed[j]):
                best, leg, v = best_rich_leg(data, plan, rich, customer, plan.listed[j], best, rebate, random)
                if leg >= 0:
                    slot, where, vehicle = plan.listed[j], leg, v
        best, depot, v = best_rich_route(data, plan, rich, customer, best, rebate, random)
        if depot >= 0:
            return best, -1, depot, v
    return best, slot, where, vehicle


@inline_kernel
def _cheapest_service(
    data: SearchData, plan: Plan, rich: Rich, i: int, alone: bool, limit: float, random: Random
) -> Insertion:
    """Choose between the routes and the carrier, for the i-th removed customer."""
    state, customer = plan.state[0], plan.removed[i]
    carrier, bonus = rich.places[customer].carrier, state.bonus if i < state.favoured else 0.0
    found = _cheapest_rich(data, plan, rich, customer, alone, min(limit, carrier + bonus), random)
    return (carrier, BY_CARRIER, 0, 0) if found[2] < 0 and carrier < limit else found


@inline_kernel
def _start_route(plan: Plan, rich: Rich | None, depot: int, vehicle: int) -> int:
    r = empty_slot(plan)
    route, legs = plan.routes[r], plan.legs[r]
    route.depot = legs[0].start = legs[1].start = depot
    route.vehicle, legs[0].length = vehicle, 0.0
    count_route(plan, rich, route, as_int(1))
    list_route(plan, r)
    return r


@inline_kernel
def _could_recover(data: SearchData, plan: Plan, rich: Rich | None, shortfall: float) -> bool:
    """Whether insertions could still save ``shortfall``: by bridging a missing road, or mending a breach."""
    state = plan.state[0]
    for t in range(state.touched):
        route = plan.routes[plan.touched[t]]
        if route.length >= data.blocked:
            return True
        if rich is not None and rich.shortcuts:
            shortfall -= state.excess_penalty * route.excess
    if rich is not None:
        shortfall -= _rule_penalty(rich)
    return shortfall < 0


@kernel
def recreate(
    data: SearchData, plan: Plan, rich: Rich | None, allowance: float, new_routes: int, random: Random
) -> float:
    """Insert the removed customers and return what is left of ``allowance``, or ``-inf`` if it gives up.

    The first ``new_routes`` of them each start a route, which one customer alone would rarely pay for.
    """
    state = plan.state[0]
    _list_routes(data, plan, rich, random)
    _sort_removed(data, plan, rich, random)
    to_come = state.removed * data.least_detour
    for i in range(state.removed):
        to_come += plan.least_cost[plan.removed[i]]
    for i in range(state.removed):
        customer, shortfall, alone = plan.removed[i], to_come - allowance, i < new_routes
        to_come -= data.least_detour + plan.least_cost[customer]
        limit = allowance - to_come if data.monotone else np.inf
        price, r, where, vehicle = np.inf, as_int(0), as_int(-1), as_int(0)
        if shortfall <= 0 or _could_recover(data, plan, rich, shortfall):
            if rich is None:
                price, r, where, vehicle = _cheapest(data, plan, customer, alone, limit, random)
            if rich is not None:
                price, r, where, vehicle = _cheapest_service(data, plan, rich, i, alone, limit, random)
        if where < 0:
            allowance = -np.inf
            break
        allowance -= price
        if rich is not None and r == BY_CARRIER:
            hand_over(plan, rich, customer)
            continue
        if r < 0:
            r, where = _start_route(plan, rich, where, vehicle), as_int(0)
        touch(plan, r)
        if rich is not None:
            set_vehicle(rich, plan.routes[r], vehicle)
        insert(data, plan, rich, customer, r, where)
    for j in range(state.listed):
        plan.routes[plan.listed[j]].listed = False
    state.listed = 0
    return allowance
