"""A ``phcrp`` solution as arrays, which the published annealing and our own search share.

Route r belongs to the hub in slot r // vehicles.
"""

from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Floats, Ints
from hubroute.core.kernels import inline_kernel, kernel
from hubroute.heuristics.phc.allocation import Roads, roads_of
from hubroute.instances.phcrp import Instance, Solution
from hubroute.instances.phcrp.instance import from_positions, to_positions

#: The columns of ``Routes.measures``: C, D, the longest trip within the route, and its full length.
COLLECT, DELIVER, WITHIN, LENGTH = range(4)
#: The columns of ``Routes.where``. A hub's route is −1, and its place is its slot.
ROUTE, PLACE = range(2)


class Plan(NamedTuple):
    """The compact form: the hubs by slot, each route's number of stops, and all stops in order."""

    hubs: Ints
    counts: Ints
    stops: Ints


class Routes(NamedTuple):
    """The working form. ``along`` is each stop's distance from its route's first, forwards and backwards."""

    hubs: Ints
    counts: Ints
    stops: Ints
    where: Ints
    along: Floats
    measures: Floats
    #: Scratch: the largest C and D at each hub.
    worst: Floats
    vehicles: int


def drivable_roads(instance: Instance) -> Roads:
    """Return the roads, without the arcs that the side rules forbid."""
    if not instance.has_rules or instance.side_rules.may_drive.all():
        return roads_of(instance)
    return roads_of(instance, instance.side_rules.may_drive, instance.side_rules.may_drive.T)


def plan_of(instance: Instance, solution: Solution) -> Plan:
    routes = to_positions(instance, solution)
    hubs = [hub for hub, _ in routes[:: instance.vehicles_per_hub]]
    parts = (hubs, [len(stops) for _, stops in routes], [stop for _, stops in routes for stop in stops])
    return Plan(*(np.array(part, dtype=np.int64) for part in parts))


def solution_of(instance: Instance, plan: Plan) -> Solution:
    hubs = np.repeat(plan.hubs, instance.vehicles_per_hub).tolist()
    stops = (part.tolist() for part in np.split(plan.stops, np.cumsum(plan.counts)[:-1]))
    return from_positions(instance, zip(hubs, stops, strict=True))


def copy_of(plan: Plan) -> Plan:
    return Plan(*(part.copy() for part in plan))


def new_routes(instance: Instance, roads: Roads, plan: Plan) -> Routes:
    size, count = instance.size, instance.route_count
    routes = Routes(
        plan.hubs.copy(),
        plan.counts.copy(),
        np.zeros((count, size - count + 1), np.int64),
        np.zeros((size, 2), np.int64),
        np.zeros((size, 2)),
        np.zeros((count, 4)),
        np.zeros((instance.hubs, 2)),
        instance.vehicles_per_hub,
    )
    restore(roads, routes, plan)
    return routes


@inline_kernel
def hub_of(routes: Routes, route: int) -> int:
    return routes.hubs[route // routes.vehicles]


@kernel
def refresh(roads: Roads, routes: Routes, route: int) -> None:
    """Recompute what follows from a route's hub and stops."""
    first = last = routes.stops[route, 0]
    forwards, backwards, shortest = 0.0, 0.0, np.inf
    for place in range(routes.counts[route]):
        stop = routes.stops[route, place]
        if place:
            forwards += roads.out_of[last, stop]
            backwards += roads.into[last, stop]
            shortest = min(shortest, roads.out_of[last, stop])
        routes.where[stop, ROUTE], routes.where[stop, PLACE] = route, place
        routes.along[stop, 0], routes.along[stop, 1] = forwards, backwards
        last = stop
    hub = hub_of(routes, route)
    leave, come_back = roads.out_of[hub, first], roads.into[hub, last]
    routes.where[hub, ROUTE], routes.where[hub, PLACE] = -1, route // routes.vehicles
    routes.measures[route, COLLECT] = forwards + come_back
    routes.measures[route, DELIVER] = leave + forwards
    routes.measures[route, LENGTH] = leave + forwards + come_back
    routes.measures[route, WITHIN] = leave + forwards + come_back - min(shortest, leave, come_back)


@kernel
def longest_trip(roads: Roads, routes: Routes) -> float:
    longest = 0.0
    for slot in range(len(routes.hubs)):
        collect = deliver = -np.inf
        for route in range(slot * routes.vehicles, (slot + 1) * routes.vehicles):
            own_collect, own_deliver = routes.measures[route, COLLECT], routes.measures[route, DELIVER]
            longest = max(
                longest, routes.measures[route, WITHIN], collect + own_deliver, own_collect + deliver
            )
            collect, deliver = max(collect, own_collect), max(deliver, own_deliver)
        routes.worst[slot, COLLECT], routes.worst[slot, DELIVER] = collect, deliver
        for other in range(slot):
            here, there = routes.hubs[slot], routes.hubs[other]
            longest = max(longest, collect + roads.linehaul[here, there] + routes.worst[other, DELIVER])
            longest = max(longest, routes.worst[other, COLLECT] + roads.linehaul[there, here] + deliver)
    return longest


@kernel
def save(routes: Routes, plan: Plan) -> None:
    filled = 0
    for route in range(len(routes.counts)):
        plan.hubs[route // routes.vehicles] = hub_of(routes, route)
        plan.counts[route] = routes.counts[route]
        for place in range(routes.counts[route]):
            plan.stops[filled] = routes.stops[route, place]
            filled += 1


@kernel
def restore(roads: Roads, routes: Routes, plan: Plan) -> None:
    taken = 0
    for route in range(len(routes.counts)):
        routes.hubs[route // routes.vehicles] = plan.hubs[route // routes.vehicles]
        routes.counts[route] = plan.counts[route]
        for place in range(plan.counts[route]):
            routes.stops[route, place] = plan.stops[taken]
            taken += 1
        refresh(roads, routes, route)


@kernel
def swap_hub(roads: Roads, routes: Routes, slot: int, stop: int) -> None:
    """Make a stop the hub of a slot, and put the old hub in its place."""
    route = routes.where[stop, ROUTE]
    routes.stops[route, routes.where[stop, PLACE]] = routes.hubs[slot]
    routes.hubs[slot] = stop
    refresh(roads, routes, route)
    for moved in range(slot * routes.vehicles, (slot + 1) * routes.vehicles):
        refresh(roads, routes, moved)
