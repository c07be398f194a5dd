"""Routes with their loads, and each flow's parts with their rides, as arrays."""

from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.core.kernels import as_int, inline_kernel, kernel
from hubroute.heuristics.hndp.network import AVAILABLE, CAPACITY, FIXED_COST, RATE, REACH, SearchData
from hubroute.instances.hndp import Instance, Solution
from hubroute.instances.hndp.design import Service, Shipment, as_solution, services_of, shipments_of

MOST_RIDES = 3
# The columns of ``Plan.routes``, ``Plan.figures`` and ``Plan.parts``, and the entries of ``Plan.counts``.
SIZE, VEHICLE = range(2)
LENGTH, COST, HAULAGE = range(3)
RIDES, ROUTE, NODE = 0, 1, 1 + MOST_RIDES
SLOTS, USED = range(2)
#: Less than this share of the largest vehicle is no room, or no volume left to place.
TINY = 1e-10


class Flows(NamedTuple):
    """Flow f has the parts from ``first[f]`` to ``first[f + 1]``. ``number[i, j]`` is a flow, or −1."""

    ends: Ints
    volume: Floats
    first: Ints
    number: Ints
    hubs: Ints
    is_hub: Bools


class Plan(NamedTuple):
    """``place``, ``users`` and ``load`` are by route and node: the load is that on the leg out of the node.

    A part rides its ROUTE k from its NODE k to its NODE k + 1. ``counts`` has the number of route SLOTS that
    were ever used, and from USED on the routes of each type.
    """

    counts: Ints
    routes: Ints
    figures: Floats
    stops: Ints
    place: Ints
    #: The rides that begin or end at a stop.
    users: Ints
    load: Floats
    #: By flow, its number of parts and the volume that has no part.
    placed: Ints
    left: Floats
    parts: Ints
    volume: Floats


class Changes(NamedTuple):
    """The ``routes`` and ``flows`` that a move has touched: each a count, that many numbers, and flags."""

    routes: Ints
    route_flags: Bools
    flows: Ints
    flow_flags: Bools


def new_flows(instance: Instance, data: SearchData, hubs: Iterable[int]) -> Flows:
    ends, number = np.argwhere(data.volume > 0), np.full(data.volume.shape, -1)
    volume, smallest = data.volume[data.volume > 0], data.fleet[data.fleet[:, AVAILABLE] > 0, CAPACITY].min()
    number[data.volume > 0] = np.arange(len(volume))
    loads = np.minimum(volume / smallest, data.fleet[:, AVAILABLE].sum())
    room = 3 + np.ceil(4 * np.sqrt(loads) + 2 * loads)
    opened = np.array(sorted(hubs), dtype=np.int64)
    first = np.append(0, np.cumsum(room.astype(np.int64)))
    return Flows(
        np.ascontiguousarray(ends), volume, first, number, opened, np.isin(np.arange(instance.size), opened)
    )


def new_plan(data: SearchData, flows: Flows, slots: int) -> Plan:
    """Return a plan without routes, with room for so many."""
    shape, count = (slots, len(data.nodes)), len(flows.volume)
    return Plan(
        counts=np.zeros(USED + len(data.fleet), dtype=np.int64),
        routes=np.zeros((slots, 2), dtype=np.int64),
        figures=np.zeros((slots, 3)),
        stops=np.zeros(shape, dtype=np.int64),
        place=np.full(shape, -1),
        users=np.zeros(shape, dtype=np.int64),
        load=np.zeros(shape),
        placed=np.zeros(count, dtype=np.int64),
        left=flows.volume.copy(),
        parts=np.zeros((flows.first[-1], NODE + MOST_RIDES + 1), dtype=np.int64),
        volume=np.zeros(flows.first[-1]),
    )


def new_changes(plan: Plan) -> Changes:
    routes, flows = (
        (np.zeros(count + 1, dtype=np.int64), np.zeros(count, dtype=bool))
        for count in (len(plan.routes), len(plan.left))
    )
    return Changes(*routes, *flows)


@inline_kernel
def touch(listed: Ints, flags: Bools, number: int) -> None:
    if not flags[number]:
        listed[0] += 1
        listed[listed[0]], flags[number] = number, True


@kernel
def forget(changes: Changes) -> None:
    for route in changes.routes[1 : changes.routes[0] + 1]:
        changes.route_flags[route] = False
    for flow in changes.flows[1 : changes.flows[0] + 1]:
        changes.flow_flags[flow] = False
    changes.routes[0] = changes.flows[0] = 0


@kernel
def copy_changes(target: Plan, source: Plan, flows: Flows, changes: Changes) -> None:
    for k in range(len(source.counts)):
        target.counts[k] = source.counts[k]
    for route in changes.routes[1 : changes.routes[0] + 1]:
        for node in target.stops[route, : target.routes[route, SIZE]]:
            target.place[route, node] = -1
        for place in range(source.routes[route, SIZE]):
            node = target.stops[route, place] = source.stops[route, place]
            target.place[route, node], target.users[route, node] = place, source.users[route, node]
            target.load[route, node] = source.load[route, node]
        for k in range(2):
            target.routes[route, k] = source.routes[route, k]
        for k in range(3):
            target.figures[route, k] = source.figures[route, k]
    for flow in changes.flows[1 : changes.flows[0] + 1]:
        target.placed[flow], target.left[flow] = source.placed[flow], source.left[flow]
        for part in range(flows.first[flow], flows.first[flow] + source.placed[flow]):
            target.volume[part] = source.volume[part]
            for k in range(source.parts.shape[1]):
                target.parts[part, k] = source.parts[part, k]


@kernel
def add_stop(data: SearchData, plan: Plan, route: int, after: int, node: int) -> None:
    """Let a route call at a node next ``after`` another."""
    size, stops, at = plan.routes[route, SIZE], plan.stops[route], plan.place[route, after] + 1
    following, distance = stops[at if at < size else 0], data.distance
    plan.figures[route, LENGTH] += (
        distance[after, node] + distance[node, following] - distance[after, following]
    )
    for place in range(size, at, -1):
        stops[place] = stops[place - 1]
        plan.place[route, stops[place]] = place
    stops[at], plan.place[route, node], plan.routes[route, SIZE] = node, at, size + 1
    plan.users[route, node], plan.load[route, node] = 0, plan.load[route, after]


@kernel
def start_route(plan: Plan, vehicle: int, node: int) -> int:
    """Return a new route with one stop, or −1 if no slot is free."""
    route = 0
    while route < plan.counts[SLOTS] and plan.routes[route, SIZE]:
        route += 1
    if route == len(plan.routes):
        return -1
    plan.counts[SLOTS] = max(plan.counts[SLOTS], route + 1)
    plan.counts[USED + vehicle] += 1
    plan.routes[route, SIZE], plan.routes[route, VEHICLE], plan.figures[route, LENGTH] = 1, vehicle, 0.0
    plan.stops[route, 0], plan.place[route, node], plan.users[route, node], plan.load[route, node] = (
        node,
        0,
        0,
        0.0,
    )
    return route


@kernel
def load_ride(plan: Plan, route: int, board: int, alight: int, volume: float, users: int) -> None:
    """Add a volume to the legs of a ride, and ``users`` to its ends. Both may be negative."""
    place, size, node = plan.place[route, board], plan.routes[route, SIZE], board
    while node != alight:
        plan.load[route, node] += volume
        place = place + 1 if place + 1 < size else 0
        node = plan.stops[route, place]
    plan.users[route, board] += users
    plan.users[route, alight] += users


@kernel
def load_part(plan: Plan, changes: Changes, part: int, volume: float, users: int) -> None:
    line = plan.parts[part]
    for ride in range(line[RIDES]):
        touch(changes.routes, changes.route_flags, line[ROUTE + ride])
        load_ride(plan, line[ROUTE + ride], line[NODE + ride], line[NODE + ride + 1], volume, users)


@kernel
def unload(plan: Plan, flows: Flows, changes: Changes, flow: int) -> None:
    """Take all parts of a flow off their routes."""
    touch(changes.flows, changes.flow_flags, flow)
    for part in range(flows.first[flow], flows.first[flow] + plan.placed[flow]):
        load_part(plan, changes, part, -plan.volume[part], as_int(-1))
    plan.placed[flow], plan.left[flow] = 0, flows.volume[flow]


@kernel
def tidy(data: SearchData, plan: Plan, route: int) -> None:
    """Drop the stops that no ride uses, unless they are short cuts, and measure the route."""
    size, stops, distance, kept, users = plan.routes[route, SIZE], plan.stops[route], data.distance, 0, 0
    for node in stops[:size]:
        users += plan.users[route, node]
    for place in range(size):
        node, before = stops[place], stops[kept - 1 if kept else size - 1]
        after = stops[place + 1 if place + 1 < size else 0]
        plan.place[route, node] = -1
        short_cut = distance[before, node] + distance[node, after] < distance[before, after] * (1 - 1e-12)
        if plan.users[route, node] or (users and short_cut):
            stops[kept], plan.place[route, node], kept = node, kept, kept + 1
    plan.counts[USED + plan.routes[route, VEHICLE]] -= size > 0 and kept == 0
    plan.routes[route, SIZE], length, haulage = kept, 0.0, 0.0
    for place in range(kept):
        leg = distance[stops[place], stops[place + 1 if place + 1 < kept else 0]]
        length, haulage = length + leg, haulage + leg * plan.load[route, stops[place]]
    plan.figures[route, LENGTH], plan.figures[route, HAULAGE] = length, haulage


@kernel
def choose_vehicle(data: SearchData, plan: Plan, route: int) -> None:
    """Give a tidy route the cheapest spare type that can drive it, and price it."""
    peak, length, own = 0.0, plan.figures[route, LENGTH], plan.routes[route, VEHICLE]
    for node in plan.stops[route, : plan.routes[route, SIZE]]:
        peak = max(peak, plan.load[route, node])
    least = np.inf if plan.routes[route, SIZE] else 0.0
    plan.counts[USED + own] -= least > 0
    for vehicle in range(len(data.fleet) if least else 0):
        kind = data.fleet[vehicle]
        cost = kind[FIXED_COST] + kind[RATE] * length
        able = peak <= kind[CAPACITY] * (1 + 5e-7) and length <= kind[REACH]
        if able and cost < least and plan.counts[USED + vehicle] < kind[AVAILABLE]:
            least, plan.routes[route, VEHICLE] = cost, vehicle
    plan.counts[USED + plan.routes[route, VEHICLE]] += plan.routes[route, SIZE] > 0
    plan.figures[route, COST] = least


def load_solution(instance: Instance, data: SearchData, flows: Flows, plan: Plan, solution: Solution) -> None:
    """Fill an empty plan. A path of too many rides, or through a closed hub, is left to be placed."""
    changes, unit = new_changes(plan), instance.fleet.capacity.max()
    for vehicle, stops in services_of(instance, solution.routes):
        route = start_route(plan, vehicle, stops[0])
        for before, node in pairwise(stops):
            add_stop(data, plan, route, before, node)
    for shipment in shipments_of(instance, solution):
        flow, (routes, boards, alights) = flows.number[shipment.pair], zip(*shipment.rides, strict=True)
        part = flows.first[flow] + plan.placed[flow]
        if (
            len(routes) <= MOST_RIDES
            and part + 1 < flows.first[flow + 1]
            and flows.is_hub[list(boards[1:])].all()
        ):
            plan.parts[part, : ROUTE + len(routes)] = len(routes), *routes
            plan.parts[part, NODE : NODE + len(routes) + 1] = *boards, alights[-1]
            plan.volume[part], plan.placed[flow] = shipment.volume / unit, plan.placed[flow] + 1
            plan.left[flow] -= plan.volume[part]
            load_part(plan, changes, part, plan.volume[part], 1)
    plan.left[plan.left < 1e-7 * flows.volume] = 0.0


def solution_of(instance: Instance, flows: Flows, plan: Plan) -> Solution:
    """Write out a plan in which all flows are placed."""
    used, unit = np.flatnonzero(plan.routes[:, SIZE]), instance.fleet.capacity.max()
    number = dict(zip(used.tolist(), range(len(used)), strict=True))
    services = [
        Service(vehicle, tuple(plan.stops[r, :size].tolist()))
        for r, (size, vehicle) in zip(used, plan.routes[used].tolist(), strict=True)
    ]
    parts = np.repeat(flows.first[:-1] + plan.placed - np.cumsum(plan.placed), plan.placed) + np.arange(
        plan.placed.sum()
    )
    shipments = [
        Shipment(
            volume,
            tuple((number[line[ROUTE + k]], line[NODE + k], line[NODE + k + 1]) for k in range(line[RIDES])),
        )
        for volume, line in zip((unit * plan.volume[parts]).tolist(), plan.parts[parts].tolist(), strict=True)
    ]
    return as_solution(instance, services, shipments, flows.hubs.tolist() if instance.keeps_idle_hubs else ())
