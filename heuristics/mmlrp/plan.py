"""A network in arrays, with the few changes that every ``mmlrp`` heuristic is made of.

A hub has a slot, and each city the slot of its hub. A route that is too long is allowed, at a price
above that of any feasible network, so that every city can always be placed.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hubroute.core import Run
from hubroute.core.arrays import Floats, Ints
from hubroute.core.kernels import as_int, inline_kernel, kernel
from hubroute.core.verdict import exceeds
from hubroute.heuristics.mmlrp.data import ProblemData, Records, fleet_cost, length_cost, record_of
from hubroute.instances.mmlrp import Instance, Solution
from hubroute.instances.mmlrp.instance import solution_from
from hubroute.instances.mmlrp.reach import reach_of
from hubroute.instances.rules.checks import path_length

NONE = as_int(-1)
HUBS, ROUTES = 0, 1
_MOST_FREE_SLOTS = 200


_STOP = record_of("slot route before after")
_ROUTE = record_of("slot first", "length outgoing incoming fleet cost")
# ``sent`` and ``received`` hold the flows of the city in hand, and ``linehaul`` what they would add.
# A ``handicap`` makes a hub look dearer to each city during a construction, and a ``penalty`` is
# what the city in hand would pay there for side rules.
_SLOT = record_of("hub", "sent received linehaul handicap penalty")


class Plan(NamedTuple):
    """The first ``counts[HUBS]`` slots and ``counts[ROUTES]`` routes are in use."""

    stops: Records
    routes: Records
    slots: Records
    #: The volume from one slot's region to another's. The diagonal means nothing.
    hauled: Floats
    counts: Ints


def most_hubs(instance: Instance, start: Solution | None = None) -> int:
    """Return the number of slots to provide."""
    given = max(len(start.hubs) if start else int(reach_of(instance).forced.sum()), instance.min_sites or 0)
    return min(instance.size, given + _MOST_FREE_SLOTS)


def new_plan(size: int, slots: int) -> Plan:
    tables = np.zeros(size, _STOP), np.zeros(size, _ROUTE), np.zeros(slots, _SLOT)
    return Plan(*tables, np.zeros((slots, slots)), np.zeros(2, dtype=np.int64))


@kernel
def copy_plan(target: Plan, source: Plan) -> None:
    for city in range(len(source.stops)):
        target.stops[city] = source.stops[city]
    for route in range(source.counts[ROUTES]):
        target.routes[route] = source.routes[route]
    for slot in range(source.counts[HUBS]):
        target.slots[slot] = source.slots[slot]
        for other in range(source.counts[HUBS]):
            target.hauled[slot, other] = source.hauled[slot, other]
    target.counts[HUBS], target.counts[ROUTES] = source.counts[HUBS], source.counts[ROUTES]


@kernel
def plan_cost(data: ProblemData, plan: Plan) -> float:
    cost, linehauls = 0.0, 0.0
    for route in range(plan.counts[ROUTES]):
        cost += plan.routes[route].cost
    for slot in range(plan.counts[HUBS]):
        cost += data.cities[plan.slots[slot].hub].hub_cost
        for other in range(plan.counts[HUBS]):
            if other != slot:
                linehauls += fleet_cost(data, plan.hauled[slot, other])
    return float(cost + data.terms[0].linehaul_factor * linehauls)


@kernel
def _price_route(data: ProblemData, plan: Plan, number: int) -> None:
    route = plan.routes[number]
    previous, city = plan.slots[route.slot].hub, route.first
    length, outgoing, incoming = 0.0, 0.0, 0.0
    while city != NONE:
        length += data.distance[previous, city]
        outgoing += data.cities[city].outgoing
        incoming += data.cities[city].incoming
        plan.stops[city].route = number
        previous, city = city, plan.stops[city].after
    route.length, route.outgoing, route.incoming = length, outgoing, incoming
    route.fleet = fleet_cost(data, max(outgoing, incoming))
    route.cost = data.terms[0].route_cost + route.fleet + length_cost(data, length, outgoing + incoming)


@inline_kernel
def gather_flows(data: ProblemData, plan: Plan, city: int) -> None:
    """Add up a city's flows to and from each region, as ``join`` needs them."""
    for slot in range(plan.counts[HUBS]):
        plan.slots[slot].sent = plan.slots[slot].received = 0.0
    if plan.counts[HUBS] > 1:
        for entry in range(data.cities[city].first, data.cities[city].end):
            partner = data.partners[entry]
            slot = plan.stops[partner.city].slot
            if slot != NONE:
                plan.slots[slot].sent += partner.sent
                plan.slots[slot].received += partner.received


@inline_kernel
def _haul(plan: Plan, slot: int, sign: float) -> None:
    for other in range(plan.counts[HUBS]):
        plan.hauled[slot, other] += sign * plan.slots[other].sent
        plan.hauled[other, slot] += sign * plan.slots[other].received


@kernel
def open_hubs(data: ProblemData, plan: Plan, hubs: Ints, count: int) -> None:
    """Start afresh with the first ``count`` of ``hubs``, and no other city placed."""
    plan.counts[HUBS], plan.counts[ROUTES] = count, 0
    for city in range(len(plan.stops)):
        plan.stops[city].slot = plan.stops[city].route = NONE
    for slot in range(count):
        for other in range(count):
            plan.hauled[slot, other] = 0.0
    for slot in range(count):
        gather_flows(data, plan, hubs[slot])
        _haul(plan, slot, 1.0)
        plan.slots[slot].hub, plan.stops[hubs[slot]].slot = hubs[slot], slot


@kernel
def join(data: ProblemData, plan: Plan, city: int, slot: int, number: int, before: int) -> int:
    """Put a city, whose flows have just been gathered, on a route after the stop ``before``.

    ``NONE`` stands for a new route, and for the first place. Return the route's number.
    """
    if number == NONE:
        number = plan.counts[ROUTES]
        plan.counts[ROUTES] += 1
        plan.routes[number].slot, plan.routes[number].first = slot, NONE
    stop, route = plan.stops[city], plan.routes[number]
    stop.slot, stop.before = slot, before
    if before == NONE:
        stop.after, route.first = route.first, city
    else:
        stop.after, plan.stops[before].after = plan.stops[before].after, city
    if stop.after != NONE:
        plan.stops[stop.after].before = city
    _haul(plan, slot, 1.0)
    _price_route(data, plan, number)
    return number


@kernel
def leave(data: ProblemData, plan: Plan, city: int) -> None:
    """Take a city off its route. If that empties the route, the last route takes its number."""
    stop = plan.stops[city]
    number = stop.route
    gather_flows(data, plan, city)
    _haul(plan, stop.slot, -1.0)
    if stop.before == NONE:
        plan.routes[number].first = stop.after
    else:
        plan.stops[stop.before].after = stop.after
    if stop.after != NONE:
        plan.stops[stop.after].before = stop.before
    stop.slot = stop.route = NONE
    if plan.routes[number].first == NONE:
        plan.counts[ROUTES] -= 1
        plan.routes[number] = plan.routes[plan.counts[ROUTES]]
    _price_route(data, plan, number)


@kernel
def _lay_routes(data: ProblemData, plan: Plan, cities: Ints, slots: Ints) -> None:
    """Append the cities in order. One that has a slot starts a route there."""
    slot = number = before = NONE
    for place in range(len(cities)):
        if slots[place] != NONE:
            slot, number, before = slots[place], NONE, NONE
        gather_flows(data, plan, cities[place])
        number, before = join(data, plan, cities[place], slot, number, before), cities[place]


def load_plan(instance: Instance, data: ProblemData, plan: Plan, solution: Solution) -> None:
    hubs = np.array([instance.index[hub] for hub in solution.hubs], dtype=np.int64)
    open_hubs(data, plan, hubs, len(hubs))
    visits = [
        (instance.index[stop], NONE if place else solution.hubs.index(route.hub))
        for route in solution.routes
        for place, stop in enumerate(route.stops)
    ]
    _lay_routes(data, plan, *np.array(visits, dtype=np.int64).reshape(-1, 2).T.copy())


def hubs_of(plan: Plan) -> tuple[int, ...]:
    return tuple(sorted(plan.slots["hub"][: plan.counts[HUBS]].tolist()))


def paths_of(plan: Plan) -> Iterator[tuple[int, ...]]:
    """Yield each route as its hub and then its stops."""
    after, hubs = plan.stops["after"].tolist(), plan.slots["hub"].tolist()
    for slot, first in plan.routes[["slot", "first"]][: plan.counts[ROUTES]].tolist():
        path = [hubs[slot], first]
        while after[path[-1]] >= 0:
            path.append(after[path[-1]])
        yield tuple(path)


def as_solution(instance: Instance, plan: Plan) -> Solution:
    return solution_from(instance, hubs_of(plan), paths_of(plan))


def name_stranded(instance: Instance, run: Run, plan: Plan) -> None:
    """Tell the user which cities kept a failed search's best plan from being feasible."""
    paths = ([instance.ids[city] for city in path] for path in paths_of(plan))
    ends = [path[-1] for path in paths if exceeds(path_length(instance, path), instance.extended_limit)]
    if ends:
        shown = ", ".join(repr(instance.label(end)) for end in ends[:10])
        run.notice(f"A search ended with no route to {shown} within the extended limit.")
