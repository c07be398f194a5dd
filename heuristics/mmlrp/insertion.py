"""Find the cheapest place for a city."""

from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Floats, Ints
from hubroute.core.kernels import inline_kernel, kernel
from hubroute.heuristics.mmlrp.data import ProblemData, fleet_cost, length_cost
from hubroute.heuristics.mmlrp.plan import HUBS, NONE, ROUTES, Plan, gather_flows, join
from hubroute.heuristics.sampling import Random, uniform


class Criteria(NamedTuple):
    """How places are compared."""

    #: Lengths cost nothing, but a small price for them favours routes that have room for more stops.
    per_length: float
    #: If not, fleets cost their rate for each unit: with many cities still to come, spare room means little.
    exact: bool
    #: The chance of overlooking a route, for variety.
    blink: float


@inline_kernel
def shortest_detour(data: ProblemData, plan: Plan, city: int, number: int) -> tuple[float, int]:
    """Return the least that a city adds to a route's length, and the stop that it then follows."""
    out_of, into = data.distance[city], data.inward[city]
    previous, following = plan.slots[plan.routes[number].slot].hub, plan.routes[number].first
    least, best, before = np.inf, NONE, NONE
    while following != NONE:
        detour = into[previous] + out_of[following] - data.distance[previous, following]
        if detour < least:
            least, best = detour, before
        previous = before = following
        following = plan.stops[following].after
    return (into[previous], before) if into[previous] < least else (least, best)


@inline_kernel
def _price_linehauls(data: ProblemData, plan: Plan, exact: bool) -> None:
    """Note in each slot what the gathered flows would add to the line-hauls if the city went there."""
    terms = data.terms[0]
    for slot in range(plan.counts[HUBS]):
        added = 0.0
        for other in range(plan.counts[HUBS]):
            flows, there, back = plan.slots[other], plan.hauled[slot, other], plan.hauled[other, slot]
            if other != slot and exact:
                added += fleet_cost(data, there + flows.sent) - fleet_cost(data, there)
                added += fleet_cost(data, back + flows.received) - fleet_cost(data, back)
            elif other != slot:
                added += (flows.sent + flows.received) * terms.repeat_cost / terms.repeat_load
        plan.slots[slot].linehaul = (
            terms.linehaul_factor * added + plan.slots[slot].handicap + plan.slots[slot].penalty
        )


@kernel
def insert(data: ProblemData, plan: Plan, city: int, criteria: Criteria, random: Random) -> None:
    """Place a city at the least cost, on a route or on a new one."""
    per_length, exact, blink = criteria
    gather_flows(data, plan, city)
    _price_linehauls(data, plan, exact)
    me, terms = data.cities[city], data.terms[0]
    volume, rate = me.outgoing + me.incoming, terms.repeat_cost / terms.repeat_load
    alone = terms.route_cost + fleet_cost(data, max(me.outgoing, me.incoming))
    least, best_slot, best_route, best_before = np.inf, NONE, NONE, NONE
    for slot in range(plan.counts[HUBS]):
        length = data.inward[city, plan.slots[slot].hub]
        cost = alone + plan.slots[slot].linehaul + length_cost(data, length, volume) + per_length * length
        if cost < least:
            least, best_slot = cost, slot
    for number in range(plan.counts[ROUTES]):
        route = plan.routes[number]
        cost = plan.slots[route.slot].linehaul - route.cost + terms.route_cost
        load = max(route.outgoing + me.outgoing, route.incoming + me.incoming)
        if exact:
            cost += fleet_cost(data, load)
        else:
            cost += route.fleet + rate * (load - max(route.outgoing, route.incoming))
        # The way to the city bounds the new length, which spares most routes the walk along their stops.
        total, way = route.outgoing + route.incoming + volume, data.ways[plan.slots[route.slot].hub, city]
        if cost + length_cost(data, max(way, min(route.length, terms.extended)), total) >= least:
            continue
        detour, before = shortest_detour(data, plan, city, number)
        cost += length_cost(data, route.length + detour, total) + per_length * detour
        if cost < least and uniform(random) > blink:
            least, best_slot, best_route, best_before = cost, route.slot, number, before
    join(data, plan, city, best_slot, best_route, best_before)


@inline_kernel
def way_from_hubs(data: ProblemData, hubs: Ints, count: int, city: int) -> float:
    way = np.inf
    for slot in range(count):
        way = min(way, data.ways[hubs[slot], city])
    return way


@kernel
def sort_by(cities: Ints, keys: Floats, count: int) -> None:
    """Sort the first ``count`` cities and their keys, smallest key first (Shell's method)."""
    gap = count
    while gap > 1:
        gap = max(1, gap * 5 // 11) if count > 16 else 1
        for place in range(gap, count):
            city, key = cities[place], keys[place]
            while place >= gap and keys[place - gap] > key:
                cities[place], keys[place] = cities[place - gap], keys[place - gap]
                place -= gap
            cities[place], keys[place] = city, key
