"""A network in arrays, with the few changes that every ``mmlrp`` heuristic is made of.

A hub has a slot, and each city the slot of its hub. A route that is too long is allowed, at a price
above that of any feasible network, so that every city can always be placed.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hubroute.heuristics.kernels import inline_kernel, kernel
from hubroute.instances.distance import Bools, Floats, Ints
from hubroute.instances.mmlrp import Instance, Solution
from hubroute.instances.mmlrp.bounds import carrying_costs
from hubroute.instances.mmlrp.instance import solution_from
from hubroute.instances.mmlrp.reach import allowing, reach_of
from hubroute.instances.mmlrp.tariff import FORGIVEN, tariff_of

Records = NDArray[Any]

NONE = np.int64(-1)
HUBS, ROUTES = 0, 1
_MOST_FREE_SLOTS = 200


def _record(whole: str = "", real: str = "") -> np.dtype[Any]:
    fields = [(name, "i8") for name in whole.split()] + [(name, "f8") for name in real.split()]
    return np.dtype(fields, align=True)


# A city's flows are ``partners[first:end]``.
_CITY = _record("first end forced candidate", "outgoing incoming hub_cost carrying")
_PARTNER = _record("city", "sent received")
_STEP = _record(real="load cost")
_TERMS = _record(
    real="regular extended route_cost late_penalty linehaul_factor repeat_load repeat_cost blocked"
)
_STOP = _record("slot route before after")
_ROUTE = _record("slot first", "length outgoing incoming fleet cost")
# ``sent`` and ``received`` hold the flows of the city in hand, and ``linehaul`` what they would add.
_SLOT = _record("hub", "sent received linehaul")


class Country(NamedTuple):
    """The instance. ``distance[a, b]`` is also ``inward[b, a]``, and a missing road is just too long."""

    distance: Floats
    inward: Floats
    ways: Floats
    compatible: Bools
    cities: Records
    partners: Records
    steps: Records
    terms: Records


class Plan(NamedTuple):
    """The first ``counts[HUBS]`` slots and ``counts[ROUTES]`` routes are in use."""

    stops: Records
    routes: Records
    slots: Records
    #: The volume from one slot's region to another's. The diagonal means nothing.
    hauled: Floats
    counts: Ints


def _records(kind: np.dtype[Any], size: int, **columns: Any) -> Records:
    table = np.zeros(size, kind)
    for name, column in columns.items():
        table[name] = column
    return table


def _partners(instance: Instance) -> tuple[Ints, Records]:
    """Return each city's flows, rounded to one binary grid so that adding and removing them is exact."""
    volumes = instance.volumes
    grid = 2.0 ** (math.frexp(float(instance.outgoing.sum()))[1] - 51)
    trades = volumes > 0
    owners, others = np.nonzero(trades | trades.T)
    sent, received = (np.ceil(volumes[ends] / grid) * grid for ends in ((owners, others), (others, owners)))
    starts = np.searchsorted(owners, np.arange(instance.size + 1))
    return starts, _records(_PARTNER, len(others), city=others, sent=sent, received=received)


def _terms(instance: Instance) -> tuple[Records, Records]:
    tariff, size = tariff_of(instance), instance.size
    dearest_rate = max(vehicle.cost / vehicle.capacity for vehicle in instance.vehicles)
    fleet = dearest_rate * instance.outgoing.sum() + size**2 * max(v.cost for v in instance.vehicles)
    fixed = instance.hub_costs.sum() + size * instance.route_cost + instance.lateness.sum()
    terms = _records(
        _TERMS,
        1,
        regular=allowing(instance.regular_limit),
        extended=allowing(instance.extended_limit),
        route_cost=instance.route_cost,
        late_penalty=instance.late_penalty,
        linehaul_factor=instance.linehaul_factor,
        repeat_load=tariff.repeat_load,
        repeat_cost=tariff.repeat_cost,
        blocked=1.0 + fixed + (2 + instance.linehaul_factor) * fleet,
    )
    return _records(_STEP, len(tariff.loads), load=tariff.loads, cost=tariff.costs), terms


def _read_only(matrix: Floats) -> Floats:
    """Numba compiles a kernel again for a writeable array, so all matrices are made alike."""
    matrix = np.ascontiguousarray(matrix).view()
    matrix.flags.writeable = False
    return matrix


def country_of(instance: Instance) -> Country:
    reach, (starts, partners), distance = reach_of(instance), _partners(instance), instance.matrix
    if distance.max() > (too_long := 3 * instance.extended_limit + 1):
        distance = np.minimum(distance, too_long)
    cities = _records(
        _CITY,
        instance.size,
        first=starts[:-1],
        end=starts[1:],
        forced=instance.must_open,
        candidate=reach.candidates,
        outgoing=instance.outgoing,
        incoming=instance.incoming,
        hub_cost=instance.hub_costs,
        carrying=carrying_costs(instance),
    )
    matrices = map(_read_only, (distance, distance if instance.symmetric else distance.T, reach.ways))
    return Country(*matrices, reach.compatible, cities, partners, *_terms(instance))  # type: ignore[call-arg]


def most_hubs(instance: Instance, start: Solution | None = None) -> int:
    """Return the number of slots to provide."""
    given = len(start.hubs) if start else len(instance.open)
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


@inline_kernel
def fleet_cost(country: Country, load: float) -> float:
    steps, terms = country.steps, country.terms[0]
    load *= FORGIVEN
    repeats = max(0.0, np.ceil((load - steps[len(steps) - 1].load) / terms.repeat_load))
    load -= repeats * terms.repeat_load
    # A binary search without branches: which way it goes cannot be predicted.
    low, span = 0, len(steps)
    while span > 1:
        half = span >> 1
        low += half * (steps[low + half - 1].load < load)
        span -= half
    return float(repeats * terms.repeat_cost + steps[low].cost)


@inline_kernel
def length_cost(country: Country, length: float, volume: float) -> float:
    """Return what a route pays for its length: nothing, the late penalty, or the price of being too long."""
    terms = country.terms[0]
    if length <= terms.regular:
        return 0.0
    penalty: float = terms.late_penalty * volume
    return (
        penalty if length <= terms.extended else penalty + terms.blocked * (1 + length / (terms.extended + 1))
    )


@kernel
def plan_cost(country: Country, plan: Plan) -> float:
    cost, linehauls = 0.0, 0.0
    for route in range(plan.counts[ROUTES]):
        cost += plan.routes[route].cost
    for slot in range(plan.counts[HUBS]):
        cost += country.cities[plan.slots[slot].hub].hub_cost
        for other in range(plan.counts[HUBS]):
            if other != slot:
                linehauls += fleet_cost(country, plan.hauled[slot, other])
    return float(cost + country.terms[0].linehaul_factor * linehauls)


@kernel
def _price_route(country: Country, plan: Plan, number: int) -> None:
    route = plan.routes[number]
    previous, city = plan.slots[route.slot].hub, route.first
    length, outgoing, incoming = 0.0, 0.0, 0.0
    while city != NONE:
        length += country.distance[previous, city]
        outgoing += country.cities[city].outgoing
        incoming += country.cities[city].incoming
        plan.stops[city].route = number
        previous, city = city, plan.stops[city].after
    route.length, route.outgoing, route.incoming = length, outgoing, incoming
    route.fleet = fleet_cost(country, max(outgoing, incoming))
    route.cost = country.terms[0].route_cost + route.fleet + length_cost(country, length, outgoing + incoming)


@inline_kernel
def gather_flows(country: Country, plan: Plan, city: int) -> None:
    """Add up a city's flows to and from each region, as ``join`` needs them."""
    for slot in range(plan.counts[HUBS]):
        plan.slots[slot].sent = plan.slots[slot].received = 0.0
    if plan.counts[HUBS] > 1:
        for entry in range(country.cities[city].first, country.cities[city].end):
            partner = country.partners[entry]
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
def open_hubs(country: Country, plan: Plan, hubs: Ints, count: int) -> None:
    """Start afresh with the first ``count`` of ``hubs``, and no other city placed."""
    plan.counts[HUBS], plan.counts[ROUTES] = count, 0
    for city in range(len(plan.stops)):
        plan.stops[city].slot = plan.stops[city].route = NONE
    for slot in range(count):
        for other in range(count):
            plan.hauled[slot, other] = 0.0
    for slot in range(count):
        gather_flows(country, plan, hubs[slot])
        _haul(plan, slot, 1.0)
        plan.slots[slot].hub, plan.stops[hubs[slot]].slot = hubs[slot], slot


@kernel
def join(country: Country, plan: Plan, city: int, slot: int, number: int, before: int) -> int:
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
    _price_route(country, plan, number)
    return number


@kernel
def leave(country: Country, plan: Plan, city: int) -> None:
    """Take a city off its route. If that empties the route, the last route takes its number."""
    stop = plan.stops[city]
    number = stop.route
    gather_flows(country, plan, city)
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
    _price_route(country, plan, number)


@kernel
def _lay_routes(country: Country, plan: Plan, cities: Ints, slots: Ints) -> None:
    """Append the cities in order. One that has a slot starts a route there."""
    slot = number = before = NONE
    for place in range(len(cities)):
        if slots[place] != NONE:
            slot, number, before = slots[place], NONE, NONE
        gather_flows(country, plan, cities[place])
        number, before = join(country, plan, cities[place], slot, number, before), cities[place]


def load_plan(instance: Instance, country: Country, plan: Plan, solution: Solution) -> None:
    hubs = np.array([instance.index[hub] for hub in solution.hubs], dtype=np.int64)
    open_hubs(country, plan, hubs, len(hubs))
    visits = [
        (instance.index[stop], NONE if place else solution.hubs.index(route.hub))
        for route in solution.routes
        for place, stop in enumerate(route.stops)
    ]
    _lay_routes(country, plan, *np.array(visits, dtype=np.int64).reshape(-1, 2).T.copy())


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
