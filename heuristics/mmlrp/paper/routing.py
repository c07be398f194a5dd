"""The routing steps of Bahrami (2025): forward and backward routing, two neighbourhoods, two local searches.

The paper does not say which limit a route is built to. Here cities within the regular limit of their hub
fill regular routes, and only the others share extended ones.
"""

import numpy as np

from hubroute.core.arrays import Ints
from hubroute.core.kernels import as_int, kernel
from hubroute.heuristics.mmlrp.data import ProblemData
from hubroute.heuristics.mmlrp.insertion import shortest_detour
from hubroute.heuristics.mmlrp.plan import (
    HUBS,
    NONE,
    ROUTES,
    Plan,
    copy_plan,
    gather_flows,
    join,
    leave,
    open_hubs,
    plan_cost,
)
from hubroute.heuristics.sampling import Random, below


@kernel
def _place(data: ProblemData, plan: Plan, city: int, slot: int, number: int, before: int) -> int:
    gather_flows(data, plan, city)
    return join(data, plan, city, slot, number, before)


@kernel
def _limit(data: ProblemData, hub: int, city: int) -> float:
    terms = data.terms[0]
    return float(terms.regular if data.ways[hub, city] <= terms.regular else terms.extended)


@kernel
def _forward_route(data: ProblemData, plan: Plan, allocation: Ints, slot: int) -> bool:
    """Go from the hub to the nearest waiting city, and on, while the limit holds. Say if any was waiting."""
    hub = here = plan.slots[slot].hub
    number, length, limit = NONE, 0.0, np.inf
    while True:
        nearest, road = NONE, np.inf
        for city in range(len(allocation)):
            if allocation[city] == hub and plan.stops[city].slot == NONE and data.distance[here, city] < road:
                nearest, road = city, data.distance[here, city]
        if nearest == NONE or length + road > limit:
            return bool(number != NONE)
        before = NONE if here == hub else here
        limit = _limit(data, hub, nearest) if here == hub else limit
        number, here, length = _place(data, plan, nearest, slot, number, before), nearest, length + road


@kernel
def _backward_route(data: ProblemData, plan: Plan, allocation: Ints, slot: int) -> bool:
    """Begin with the farthest waiting city, and work back by the least detour while the limit holds."""
    hub, first = plan.slots[slot].hub, NONE
    from_hub = data.distance[hub]
    for city in range(len(allocation)):
        waits = allocation[city] == hub and plan.stops[city].slot == NONE
        if waits and (first == NONE or data.ways[hub, city] > data.ways[hub, first]):
            first = city
    if first == NONE:
        return False
    limit, number = _limit(data, hub, first), _place(data, plan, first, slot, NONE, NONE)
    while True:
        chosen, least, onward = NONE, np.inf, plan.routes[number].length - from_hub[first]
        # A route that is too long so far may take any city, since that can bridge a missing road.
        rescue = plan.routes[number].length > data.terms[0].extended
        for city in range(len(allocation)):
            if allocation[city] == hub and plan.stops[city].slot == NONE:
                length = data.ways[hub, city] if rescue else from_hub[city]
                length += data.inward[first, city] + onward
                if length < least and (rescue or _limit(data, hub, city) == limit):
                    chosen, least = city, length
        if least > limit:
            return True
        _place(data, plan, chosen, slot, number, NONE)
        first = chosen


@kernel
def route_regions(data: ProblemData, plan: Plan, allocation: Ints, hubs: Ints, forward: bool) -> float:
    """Route an ``allocation`` of each city to a hub, and return the cost. ``hubs`` is scratch."""
    count = as_int(0)
    for city in range(len(allocation)):
        if allocation[city] == city:
            hubs[count] = city
            count += 1
    open_hubs(data, plan, hubs, count)
    for slot in range(count):
        while (
            _forward_route(data, plan, allocation, slot)
            if forward
            else _backward_route(data, plan, allocation, slot)
        ):
            pass
    return plan_cost(data, plan)


@kernel
def _draw_stop(plan: Plan, random: Random) -> int:
    while plan.counts[ROUTES]:
        city = below(random, len(plan.stops))
        if plan.stops[city].route != NONE:
            return city
    return NONE


@kernel
def reallocate(data: ProblemData, plan: Plan, random: Random) -> None:
    """Move a random stop to another hub: onto the route with the least detour that fits, or a new one."""
    city = _draw_stop(plan, random)
    if city == NONE or plan.counts[HUBS] == 1:
        return
    slot = (plan.stops[city].slot + 1 + below(random, plan.counts[HUBS] - 1)) % plan.counts[HUBS]
    hub = plan.slots[slot].hub
    if data.ways[hub, city] > data.terms[0].extended:
        return
    leave(data, plan, city)
    least, chosen, place = np.inf, NONE, NONE
    for number in range(plan.counts[ROUTES]):
        if plan.routes[number].slot == slot:
            detour, before = shortest_detour(data, plan, city, number)
            if detour < least and plan.routes[number].length + detour <= _limit(data, hub, city):
                least, chosen, place = detour, number, before
    _place(data, plan, city, slot, chosen, place)


@kernel
def reroute(data: ProblemData, plan: Plan, random: Random) -> None:
    """Move a random stop to its best place on a random route of any hub, or to a new route."""
    city = _draw_stop(plan, random)
    if city == NONE:
        return
    slot = plan.stops[city].slot
    leave(data, plan, city)
    number, before = below(random, plan.counts[ROUTES] + 1), NONE
    if number == plan.counts[ROUTES]:
        number = NONE
    else:
        slot, before = plan.routes[number].slot, shortest_detour(data, plan, city, number)[1]
    _place(data, plan, city, slot, number, before)


@kernel
def _nearest_other_slot(data: ProblemData, plan: Plan, city: int) -> int:
    """Return the slot of the nearest hub but the city's own, or ``NONE``."""
    nearest, way = NONE, np.inf
    for slot in range(plan.counts[HUBS]):
        if slot != plan.stops[city].slot and data.ways[plan.slots[slot].hub, city] < way:
            nearest, way = slot, data.ways[plan.slots[slot].hub, city]
    return nearest


@kernel
def _try_tail(data: ProblemData, plan: Plan, trial: Plan, city: int, slot: int) -> bool:
    """Make the stops from ``city`` onward a route of their own at ``slot``, if that costs less."""
    copy_plan(trial, plan)
    before = NONE
    while city != NONE:
        leave(data, trial, city)
        number = NONE if before == NONE else trial.stops[before].route
        _place(data, trial, city, slot, number, before)
        before, city = city, plan.stops[city].after
    better = plan_cost(data, trial) < plan_cost(data, plan) * (1 - 1e-12)
    if better:
        copy_plan(plan, trial)
    return better


@kernel
def local_searches(data: ProblemData, plan: Plan, trial: Plan, first: int, end: int) -> bool:
    """Try both local searches at the cities from ``first`` to ``end``, and say whether one helped.

    The first gives all or the end of a route to the second nearest hub. The second cuts an extended route
    short, and gives the rest to any hub.
    """
    improved = False
    for city in range(first, end):
        if plan.stops[city].route == NONE:
            continue
        other = _nearest_other_slot(data, plan, city)
        if other != NONE:
            improved |= _try_tail(data, plan, trial, city, other)
        for slot in range(plan.counts[HUBS]):
            if plan.routes[plan.stops[city].route].length > data.terms[0].regular:
                improved |= _try_tail(data, plan, trial, city, slot)
    return improved
